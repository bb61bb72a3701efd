"""The steps of the panel: comparing the dates, the form's settings and the review's details."""

import numpy as np
from desktop_side import TASK, wait
from helpers import write_pair
from osgeo import gdal
from qgis.core import QgsMapLayerStyle
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QPushButton
from user import (
    LEFT,
    PLAIN,
    RIGHT,
    add_images,
    canvas,
    choose,
    click,
    colour_at,
    deepest,
    disc,
    draw,
    folder,
    keys,
    live_mask,
    name_the_question,
    on_disk,
    on_screen,
    panel,
    pixel_in,
    press,
    project,
    reopen,
    result,
    save,
    saved_anew,
    says,
    settle,
    show_all,
    start,
    stop,
    taught,
    turn_to,
    unfold,
)

from objectchange.core.town.countryside import BANDS, make_countryside


def replace_the_images(before, after, **settings):
    project.removeAllMapLayers()
    (folder() / "other").mkdir()
    layers = add_images(*write_pair(folder() / "other", before, after, **settings))
    show_all()
    return layers


def countryside(names=BANDS):
    scene, _ = make_countryside(256, 0)
    panel().form.looking_for.setCurrentText("Burnt area")
    return replace_the_images(scene.before, scene.after, names=names)


def styles_of(layers):
    styles = [QgsMapLayerStyle() for _ in layers]
    for style, layer in zip(styles, layers):
        style.readFromLayer(layer)
    return [sorted(style.xmlData().split()) for style in styles]


def brightness(pixels):
    return np.mean([colour_at(pixel).getRgb()[:3] for pixel in pixels])


def check_both_dates_get_one_stretch_and_the_layers_keep_their_style():
    before, after = (gdal.Open(TASK[date]).ReadAsArray() for date in ("before", "after"))
    before[:, :40, :60] = 30_000  # QGIS stretches up to this cloud, which blackens the ground.
    layers = replace_the_images(before, after // 2 + 500, names=BANDS[:4])
    start()
    keys("h")
    places, own = np.argwhere(live_mask() == 0)[::997], styles_of(layers)
    later, earlier = brightness(places), (keys("b"), brightness(places))[1]
    assert abs(later - earlier) < 12 and earlier > 40, (earlier, later)
    panel().comparison.composite.setCurrentText("The layers' own style")
    settle()
    assert brightness(places) < earlier / 3 and styles_of(layers) == own
    panel().comparison.composite.setCurrentIndex(0)
    reopen()
    assert not canvas.layerStyleOverrides()
    turn_to(panel().review)
    assert len(canvas.layerStyleOverrides()) == 2
    panel().close()
    settle()
    assert not canvas.layerStyleOverrides()


def check_the_swipe_shows_the_earlier_date_to_the_left_of_its_divider():
    def drag_to(x):
        divider = panel().comparison.divider
        place = QPointF(divider.mapFromParent(QPoint(x, 50)))
        QApplication.sendEvent(
            divider, QMouseEvent(QEvent.Type.MouseMove, place, LEFT, LEFT, PLAIN)
        )
        settle()
        assert wait(lambda: not divider.is_drawing)

    start()
    changed = deepest(live_mask() == 1)
    keys("h")
    after, before = colour_at(changed), (keys("b"), colour_at(changed))[1]
    keys("w")
    for offset, expected in ((40, before), (-40, after)):
        drag_to(on_screen(changed).x() + offset)
        assert colour_at(changed) == expected and before != after
    click(changed, RIGHT)
    assert not live_mask()[changed]
    keys("b")
    assert panel().comparison.divider is None and not panel().comparison.swipe.isChecked()
    keys("w")
    project.removeMapLayer(panel().form.before.currentLayer())
    assert panel().comparison.divider is None


def check_a_burn_is_shown_in_infrared_and_its_review_takes_notes_and_severities():
    countryside()
    start()
    assert panel().comparison.composite.currentText() == "Short-wave infrared"
    layer, review = save(), panel().review
    first, second = on_disk(layer)[:2]
    assert review.title.text() == f"Polygon {first['poly_id']}, {first['area_m2'] / 1e4:.2f} ha"
    assert review.severity.currentText() == first["severity"] != "very low"
    QTest.keyClicks(review.note, "<b>ask the owner")
    QTest.keyClick(review.severity, Qt.Key.Key_Home)
    press(review.yes)
    assert review.progress.text() == f"1 of {layer.featureCount()}"
    assert not review.note.text() and review.severity.currentText() == second["severity"]
    drawn = draw(layer, disc(pixel_in(second), 1.5))
    assert (drawn["direction"], drawn["severity"]) == ("burnt area", second["severity"])
    form = saved_anew().editFormConfig()
    kept = on_disk(result())[0]
    assert (kept["note"], kept["severity"]) == ("<b>ask the owner", "very low")
    assert not form.readOnly(result().fields().lookupField("severity"))
    assert "note" in [tab.name() for tab in form.tabs()]


def check_unnamed_bands_are_chosen_in_the_panel():
    countryside(names=())
    press(panel().start)
    assert taught() is None
    says("‘Near infrared band’")
    bands = panel().form.bands
    unfold(bands.group)
    for role, number in (("nir", 4), ("swir2", 6)):
        bands.boxes[role].setCurrentIndex(number)
    QTest.keyClicks(bands.lists[0], "3, four")
    press(panel().start)
    says("Type band numbers")
    for editor in bands.lists:
        editor.setText("3, 4;6")
    start()
    burnt = live_mask()
    assert 0.01 < burnt.mean() < 0.5
    reopen()
    assert (bands.roles, bands.numbers) == ({"nir": 4, "swir2": 6}, [[3, 4, 6]] * 2)
    start()
    np.testing.assert_array_equal(live_mask(), burnt)


def check_outlines_can_be_squared():
    start()
    corners = [one.geometry().constGet().nCoordinates() for one in on_disk(save())]
    turn_to(panel().teach)
    unfold(panel().teach.more)
    press(panel().teach.square)
    squared = [one.geometry().constGet().nCoordinates() for one in on_disk(save())]
    assert len(squared) == len(corners) and 3 * sum(squared) < sum(corners)
    reopen()
    start()
    assert panel().teach.square.isChecked()


def check_what_is_looked_for_stays_when_an_image_changes():
    form, images = panel().form, panel().form.layers
    form.looking_for.setCurrentText("Vegetation lost")
    name_the_question("felling")
    start()
    stop()
    (other,) = add_images(TASK["after"])
    for image, is_stored in ((other, False), (images[1], True)):
        choose(form.after, image)
        assert (form.looking_for.currentText(), form.name.currentText()) == (
            "Vegetation lost",
            "felling",
        )
        assert (form.stored is not None) == is_stored
    project.clear()
    assert (form.looking_for.currentText(), form.name.currentText()) == ("Any change", "")


def check_one_change_is_counted_in_the_singular():
    before = gdal.Open(TASK["before"]).ReadAsArray()
    after = before + np.random.default_rng(0).integers(0, 20, before.shape, before.dtype)
    after[:, 100:130, 100:130] = before[:, 10:40, 200:230][::-1]
    replace_the_images(before, after)
    start()
    assert panel().teach.tally.text().startswith("1 change, ")
    save()
    says("Saved 1 polygon.")


def check_each_step_has_one_main_action_and_leads_to_the_next():
    def main_action():
        (button,) = (
            one for one in panel().findChildren(QPushButton) if one.isVisible() and one.styleSheet()
        )
        assert not button.icon().isNull()
        return button

    seen = []
    while panel().page is not panel().deliver:
        seen.append(main_action().text())
        press(main_action())
    assert list(dict.fromkeys(seen)) == ["Start", "Save", "Accept (Y)", "Go on to Deliver"]
    area = sum(polygon["area_m2"] for polygon in on_disk(result()))
    assert panel().deliver.title.text() == f"{len(seen) - 3} polygons, {area / 1e4:.2f} ha"
    press(main_action())
    says("The files are in")
