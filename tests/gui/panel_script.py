"""Runs inside the QGIS desktop: the panel, driven by mouse and key events."""

import threading
from pathlib import Path

import numpy as np
import processing
import qgis.utils
from desktop_side import FOLDER, TASK, run, screenshot, wait
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtGui import QColor, QKeySequence
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QToolButton
from qgis.utils import iface

LEFT, RIGHT, PLAIN = (
    Qt.MouseButton.LeftButton,
    Qt.MouseButton.RightButton,
    Qt.KeyboardModifier.NoModifier,
)
project, canvas = QgsProject.instance(), iface.mapCanvas()


def panel():
    return qgis.utils.plugins["objectchange"].panel


def settle():
    if engine := panel().engine:
        answered = []
        engine.ask("test", lambda _: None, answered.append)
        wait(lambda: answered or panel().engine is None or not panel().shared.taught)
    wait(lambda: not canvas.isDrawing())
    wait(lambda: False, 3)


def press(button):
    QTest.mouseClick(button, LEFT)


def key(letter):
    QTest.keyClick(QApplication.focusWidget() or canvas, letter)
    settle()


def turn_to(page):
    bar = panel().tabs.tabBar()
    QTest.mouseClick(bar, LEFT, PLAIN, bar.tabRect(panel().tabs.indexOf(page)).center())
    settle()


def on_screen(place):
    crs = panel().images.before.currentLayer().crs()
    move = QgsCoordinateTransform(crs, canvas.mapSettings().destinationCrs(), project)
    point = canvas.getCoordinateTransform().transform(move.transform(QgsPointXY(*place)))
    return QPoint(round(point.x()), round(point.y()))


def click(place, button):
    QTest.mouseClick(canvas.viewport(), button, PLAIN, on_screen(place))
    settle()


def flagged(place):
    """By what the user sees: the overlay makes the ground at the place less blue."""
    taught, blues = panel().shared.taught, []
    taught.examples.setOpacity(0)
    taught.examples.triggerRepaint()
    settle()
    for shown in (False, True):
        taught.overlay.setVisible(shown)
        blues.append(QColor(canvas.grab().toImage().pixel(on_screen(place))).blue())
    taught.examples.setOpacity(1)
    taught.examples.triggerRepaint()
    return blues[1] < blues[0]


def start():
    press(panel().start)
    wait(lambda: panel().shared.taught or panel().engine is None)
    settle()


def save():
    press(panel().teach.save)
    wait(lambda: not panel().engine.busy)
    settle()
    return project.layerTreeRoot().layerOrder()[0]


def add_images():
    layers = [iface.addRasterLayer(TASK[date], date) for date in ("after", "before")]
    canvas.zoomToFullExtent()
    wait(lambda: False, 5)
    return layers[::-1]


def leftovers():
    """Threads, tasks and working files."""

    def threads():
        return [own for own in threading.enumerate() if own.name.startswith("objectchange")]

    wait(lambda: not threads() and not QgsApplication.taskManager().countActiveTasks(), 100)
    files = list((FOLDER / "temporary").glob("objectchange-*"))
    return len(threads()) + QgsApplication.taskManager().countActiveTasks() + len(files)


def teaching(found, images):
    action = iface.mainWindow().findChild(QAction, "objectchange_teach")
    buttons = iface.pluginToolBar().findChildren(QToolButton)
    press(next(own for own in buttons if own.defaultAction() is action))
    wait(lambda: False, 3)
    found["guessed"] = [box.currentLayer().name() for box in panel().images.boxes]
    start()
    seen = [[flagged(TASK["changed"]), flagged(TASK["unchanged"])]]
    for place, button in ((TASK["changed"], RIGHT), (TASK["unchanged"], LEFT)):
        click(place, button)
        seen.append([flagged(TASK["changed"]), flagged(TASK["unchanged"])])
    screenshot("taught")
    key("u")
    found["seen"] = [*seen, [flagged(TASK["changed"]), flagged(TASK["unchanged"])]]
    found["flips"] = [(key("b"), canvas.layers()[-1].name())[1] for _ in range(2)]
    examples = panel().shared.taught.examples
    found["on_disk"] = QgsVectorLayer(examples.source()).featureCount()

    def answers():
        return [own["changed"] for own in QgsVectorLayer(examples.source()).getFeatures()]

    click(TASK["changed"], LEFT)
    found["overruled"] = [answers(), flagged(TASK["changed"]), (key("u"), answers())[1]]

    yellow = []
    for end in (Qt.Key.Key_Home, Qt.Key.Key_End, Qt.Key.Key_PageDown, Qt.Key.Key_PageDown):
        QTest.keyClick(panel().teach.slider, end)
        settle()
        image = canvas.grab().toImage()
        pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint32)
        yellow.append(int(np.sum(pixels == 0xFFFFE600)))
    found["slider"] = yellow[0] < yellow[-1] and panel().teach.slider.value()

    project.setCrs(QgsCoordinateReferenceSystem("EPSG:3035"))
    canvas.setRotation(20)
    canvas.zoomToFullExtent()
    settle()
    click(TASK["unchanged"], LEFT)
    found["in_another_crs"] = flagged(TASK["unchanged"])
    screenshot("another-crs")
    canvas.setRotation(0)
    project.setCrs(images[0].crs())
    scale = canvas.scale()
    key("j")
    found["doubt_zooms"] = canvas.scale() != scale
    screenshot("doubt")

    result = save()
    given = dict(zip(("BEFORE", "AFTER"), images), SAMPLES=examples, SENSITIVITY=80)
    again = FOLDER / "again.tif"
    processing.run("objectchange:learn", {**given, "OUTPUT": "memory:", "OUTPUT_MASK": str(again)})
    saved = Path(result.source().partition("|")[0]).with_suffix("")
    masks = [gdal.Open(str(own)).ReadAsArray() for own in (again, f"{saved}_mask.tif")]
    found["saved"] = [result.name(), saved.name, bool(np.array_equal(*masks))]
    return result, f"{saved}_mask.tif"


def reviewing(found, result):
    turn_to(panel().review)
    press(panel().start)  # stops, so that the first mark comes before Start
    key("y")
    start()
    for letter in "nkyu":
        key(letter)
    screenshot("review")
    stored = sorted(QgsVectorLayer(result.source()).getFeatures(), key=lambda own: -own["area_m2"])
    found["marks"] = [own["review"] or "" for own in stored[:4]]
    examples = panel().shared.taught.examples
    found["reviewed"] = [panel().review.progress.value(), examples.featureCount()]
    turn_to(panel().teach)
    key("u")
    found["undo_spares_marks"] = sorted(own["made_by"] for own in examples.getFeatures())
    click(TASK["unchanged"], LEFT)
    panel().teach.path.setFilePath(str(FOLDER / "second.gpkg"))
    found["marks_survive"] = [own["review"] or "" for own in save().getFeatures()].count("accepted")


def sampling(found, mask):
    given = {"INPUT": mask, "COUNT": 60, "OUTPUT": str(FOLDER / "sample.gpkg")}
    processing.runAndLoadResults("objectchange:drawsample", dict(given))
    turn_to(panel().sample)
    for letter in "yn":
        key(letter)
    screenshot("sample")
    points = sorted(QgsVectorLayer(given["OUTPUT"]).getFeatures(), key=lambda own: own["point_id"])
    taught = panel().shared.taught
    found["sample"] = {
        "labels": [own["changed"] for own in points[:2]],
        "maps_shown": taught.overlay.isVisible()
        + sum(not own.name().islower() for own in canvas.layers()),
        "examples": taught.examples.featureCount(),
    }
    turn_to(panel().teach)


def leaving(found):
    file = str(FOLDER / "project.qgz")
    project.write(file)
    project.clear()
    found["left_after_clear"] = leftovers()
    project.read(file)
    wait(lambda: False, 5)
    start()
    found["reopened"] = [panel().teach.counts.text(), len(project.mapLayers())]
    project.removeMapLayer(panel().images.after.currentLayer())
    found["left_after_removal"] = leftovers() + bool(panel().engine)

    project.clear()  # as after a crash, with a project that was never saved
    add_images()
    start()
    found["after_a_crash"] = panel().teach.counts.text()
    for interrupt in (
        lambda: press(panel().start),
        lambda: qgis.utils.unloadPlugin("objectchange"),
    ):
        panel().stop()
        press(panel().start)
        wait(lambda: panel().progress.value() > 0, 50)
        interrupt()
        found.setdefault("left_after_interrupting", []).append(leftovers())
    found["items"] = sum("Overlay" in type(own).__name__ for own in canvas.scene().items())


def walk():
    iface.mainWindow().resize(1400, 900)
    iface.mainWindow().activateWindow()
    taken = (QgsGui.shortcutsManager().objectForSequence(QKeySequence(own)) for own in "BHUJYNK")
    found = {"clashes": sum(own is not None for own in taken)}
    result, mask = teaching(found, add_images())
    reviewing(found, result)
    sampling(found, mask)
    leaving(found)
    return found


run(walk)
