"""A click does what it says, and the keys work wherever the user is."""

import shutil
import threading

import numpy as np
import processing
import qgis.utils
from desktop_side import FOLDER, TASK, screenshot, wait
from helpers import BAND_NAMES, agreement, read_raster, write_pair
from osgeo import gdal
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import QPoint, QPointF, Qt, QTimer
from qgis.PyQt.QtGui import QKeySequence, QWheelEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QFileDialog, QLineEdit
from qgis.utils import iface
from scipy import ndimage
from user import (
    LEFT,
    PLAIN,
    RIGHT,
    SHIFT,
    add_images,
    canvas,
    choose,
    click,
    colour_at,
    deepest,
    examples,
    folder,
    hover,
    keys,
    live_mask,
    name_the_question,
    on_screen,
    panel,
    press,
    project,
    reopen,
    save,
    saved_mask,
    says,
    settle,
    show_all,
    slide,
    start,
    stop,
    taught,
    turn_to,
)

from objectchange.core import detect
from objectchange.core.town.town import make_town


def hide_the_examples():
    project.layerTreeRoot().findLayer(taught().examples.id()).setItemVisibilityChecked(False)
    settle()


def is_tinted(pixel):
    """By what the user sees: the overlay makes the ground less blue."""
    hide_the_examples()
    wait(lambda: False, 11)  # for the flash to end
    blues = [(keys("h"), colour_at(pixel).blue())[1] for _ in range(2)]
    return blues[1] < blues[0]


def check_a_detector_is_saved_and_the_next_pair_starts_from_it():
    def save_detector():
        def reply():
            if isinstance(dialog := QApplication.activeModalWidget(), QFileDialog):
                dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
                QTest.keyClick(dialog.findChild(QLineEdit, "fileNameEdit"), Qt.Key.Key_Return)

        waiting = QTimer(timeout=reply, interval=100)
        waiting.start()
        press(panel().teach.save_detector)
        waiting.stop()

    name_the_question("new roads")
    start()
    for _ in range(3):
        click(deepest(live_mask() == 1), RIGHT)
    save_detector()
    says("‘new roads’ knows 1 pair,")
    file, mask = folder() / "new-roads.json", folder() / "applied.tif"
    detect(TASK["before"], TASK["after"], folder() / "a.gpkg", detector=file, output_mask=mask)
    assert agreement(read_raster(mask), live_mask()) > 0.99
    stop()
    town = make_town(256, 1)
    (folder() / "next").mkdir()
    pair = write_pair(folder() / "next", town.before, town.after, names=BAND_NAMES)
    for box, layer in zip(panel().form.boxes, add_images(*pair)):
        choose(box, layer)
    assert panel().form.detector.isVisible() and panel().form.detector.filePath() == str(file)
    screenshot("detector")
    start()
    detect(*pair, folder() / "a.gpkg", detector=file, output_mask=mask)
    begun = live_mask()
    assert (read_raster(mask) == begun).all()
    click(deepest(begun == 1), RIGHT)
    for _ in range(2):
        save_detector()
        says("knows 2 pairs")
    screenshot("detector_saved")
    file.unlink()
    reopen()
    start()
    keys("U")
    assert (live_mask() == begun).all() and set(save().uniqueValues(4)) == {"new roads"}


def check_left_adds_right_removes_and_undo_takes_back():
    start()
    first = live_mask()
    changed, quiet = deepest(first == 1), deepest(first == 0)
    assert is_tinted(changed) and not is_tinted(quiet)
    click(changed, RIGHT)
    second = live_mask()
    click(quiet, LEFT)
    assert is_tinted(quiet) and not is_tinted(changed)
    assert np.all(second <= first) and np.all(live_mask() >= second)
    assert panel().teach.counts.text() == "Examples: 1 wanted, 1 not."
    keys("u")
    np.testing.assert_array_equal(live_mask(), second)
    assert examples() == [("click", 0)]


def check_clicks_land_in_another_crs_and_rotation():
    start()
    quiet = deepest(live_mask() == 0)
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:3035"))
    canvas.setRotation(20)
    show_all()
    click(quiet, LEFT)
    assert live_mask()[quiet] and is_tinted(quiet)


def check_learn_gives_the_same_map_from_the_examples():
    start()
    for button, modifier in ((RIGHT, PLAIN), (LEFT, PLAIN), (LEFT, SHIFT), (RIGHT, PLAIN)):
        click(deepest(live_mask() == (button == RIGHT)), button, modifier)
    slide(70)
    save()
    given = dict(zip(("BEFORE", "AFTER"), panel().form.layers), SAMPLES=taught().examples)
    outputs = {"OUTPUT": "memory:", "OUTPUT_MASK": str(folder() / "again.tif")}
    processing.run("objectchange:learn", {**given, "SENSITIVITY": 70, **outputs})
    np.testing.assert_array_equal(gdal.Open(outputs["OUTPUT_MASK"]).ReadAsArray(), saved_mask())
    assert len(examples()) == 4 and "close to" not in panel().messages.text()


def check_a_shift_click_changes_the_outlined_object_alone():
    start()
    first = live_mask()
    quiet = deepest(first == 0)
    hover(quiet)
    outlined = panel().teach.outline.band.asGeometry().area()
    click(quiet, LEFT, SHIFT)
    added = live_mask() != first
    assert 4 * added.sum() == round(outlined) > 0 and ndimage.label(added)[1] == 1
    click(quiet, RIGHT)
    assert "Shift-click it" in panel().messages.text()
    click(quiet, RIGHT, SHIFT)
    np.testing.assert_array_equal(live_mask(), first)


def check_keys_and_the_wheel_make_the_object_finer_and_coarser():
    def outlined():
        return panel().teach.outline.band.asGeometry().area()

    def roll(notches):
        place, turn = QPointF(on_screen(pixel)), QPoint(0, 120 * notches)
        rest = Qt.MouseButton.NoButton, SHIFT, Qt.ScrollPhase.NoScrollPhase, False
        QApplication.sendEvent(canvas.viewport(), QWheelEvent(place, place, QPoint(), turn, *rest))
        settle()

    start()
    pixel, scale = deepest(live_mask() == 0), canvas.scale()
    hover(pixel)
    usual = outlined()
    keys("ff")
    assert outlined() < usual
    keys("cc")
    assert outlined() == usual
    roll(1)
    assert outlined() > usual
    roll(-1)
    assert outlined() == usual and canvas.scale() == scale


def check_a_click_flashes_what_it_added_or_removed():
    start()
    hide_the_examples()
    for button, hue in ((LEFT, "green"), (RIGHT, "red")):
        pixel = deepest(live_mask() == (button == RIGHT))
        click(pixel, button)
        flashed = colour_at(pixel)
        assert getattr(flashed, hue)() > 50 + max(sorted(flashed.getRgb()[:3])[:2]), hue
        assert wait(lambda pixel=pixel, flashed=flashed: colour_at(pixel) != flashed, 30)


def check_the_count_and_the_hectares_are_live():
    start()
    seen = []
    for action in (lambda: None, lambda: click(deepest(live_mask()), RIGHT), lambda: slide(90)):
        action()
        mask = live_mask()
        seen.append(panel().teach.tally.text())
        assert seen[-1] == f"{ndimage.label(mask)[1]} changes, {4 * mask.sum() / 1e4:.2f} ha"
    assert len(set(seen)) == 3


def check_j_goes_to_an_uncertain_place():
    start()
    scale = canvas.scale()
    keys("j")
    assert canvas.scale() != scale and panel().context.highlighter.band.size()


def check_b_flips_after_a_click_in_the_layers_panel():
    start()
    QTest.mouseClick(iface.layerTreeView().viewport(), LEFT)
    iface.layerTreeView().setFocus()
    assert [(keys("b"), canvas.layers()[-1].name())[1] for _ in range(2)] == ["before", "after"]
    assert not any(
        QgsGui.shortcutsManager().objectForSequence(QKeySequence(letter)) for letter in "BWHUJYNKFC"
    )


def check_the_caption_names_the_image_that_is_seen():
    start()
    assert panel().comparison.caption.text() == "Showing after"
    iface.setActiveLayer(taught().examples)
    (cover,) = add_images(shutil.copy(TASK["before"], folder() / "old survey.tif"))
    assert panel().comparison.caption.text() == "Showing old survey"
    canvas.setFocus()
    keys("b")
    assert panel().comparison.caption.text() == "Showing after" and cover not in canvas.layers()
    stop()
    assert cover in canvas.layers()


def leftovers():
    """Count threads, tasks and working files."""

    def threads():
        return [
            thread for thread in threading.enumerate() if thread.name.startswith("objectchange")
        ]

    tasks = QgsApplication.taskManager().countActiveTasks
    wait(lambda: not threads() and not tasks(), 100)
    return len(threads()) + tasks() + len(list((FOLDER / "temporary").glob("objectchange-*")))


def check_removing_an_image_or_closing_the_project_stops_it():
    start()
    project.removeMapLayer(panel().form.after.currentLayer())
    assert not leftovers() and panel().engine is None
    add_images(folder() / "after.tif")
    start()
    save()
    turn_to(panel().deliver)
    QTest.mouseClick(panel().deliver.report, LEFT)
    project.clear()
    assert not leftovers() and not project.mapLayers()


def check_cancelling_and_unloading_leave_nothing_behind():
    for interrupt in (
        lambda: QTest.mouseClick(panel().cancel, LEFT),
        lambda: qgis.utils.unloadPlugin("objectchange"),
    ):
        panel().stop()
        QTest.mouseClick(panel().start, LEFT)
        wait(lambda: panel().progress.value() > 0, 50)
        interrupt()
        assert not leftovers()
    assert not any("Overlay" in type(item).__name__ for item in canvas.scene().items())
