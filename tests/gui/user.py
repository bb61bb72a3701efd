"""What a user does and sees in the desktop, for the checks of the panel."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import qgis.utils
from desktop_side import FOLDER, TASK, wait
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QEvent, QObject, QPoint, QPointF, Qt, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QColor, QDesktopServices, QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QToolButton
from qgis.utils import iface
from scipy import ndimage

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
PLAIN, SHIFT = Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ShiftModifier
WEST, NORTH = 500_000, 5_000_000
project, canvas = QgsProject.instance(), iface.mapCanvas()


class Browser(QObject):
    """Stands in for the user's web browser."""

    pages = ()

    @pyqtSlot(QUrl)
    def show(self, url):
        self.pages += (Path(url.toLocalFile()),)


browser = Browser()
QDesktopServices.setUrlHandler("file", browser.show)


def panel():
    return qgis.utils.plugins["objectchange"].panel


def taught():
    return panel().context.taught


def folder():
    return Path(project.absolutePath())


def begin(name):
    """Open a saved project that holds copies of the town's two images, and the panel."""
    if "objectchange" not in qgis.utils.plugins:
        qgis.utils.loadPlugin("objectchange")
        qgis.utils.startPlugin("objectchange")
    close_project()
    iface.messageBar().clearWidgets()
    iface.mainWindow().resize(1366, 738)  # a screen of 768 rows, less the window's title
    iface.mainWindow().activateWindow()
    canvas.setRotation(0)
    (FOLDER / name).mkdir()
    project.write(str(FOLDER / name / "project.qgs"))
    add_images(*(shutil.copy(TASK[date], folder()) for date in ("before", "after")))
    action = iface.mainWindow().findChild(QAction, "objectchange_teach")
    buttons = iface.pluginToolBar().findChildren(QToolButton)
    press(next(button for button in buttons if button.defaultAction() is action))
    for group in panel().findChildren(QgsCollapsibleGroupBoxBasic):
        group.setCollapsed(True)
    show_all()


def close_project():
    for layer in project.mapLayers().values():
        if isinstance(layer, QgsVectorLayer):
            layer.rollBack()
    project.clear()
    wait(lambda: False, 1)


def reopen(saved=True):
    """Close the project and open it again, with or without saving it first."""
    file = project.fileName()
    if saved:
        project.write()
    close_project()
    project.read(file)
    settle()
    show_all()


def add_images(*files):
    layers = [iface.addRasterLayer(str(file), Path(file).stem) for file in files]
    project.setCrs(layers[0].crs() or QgsCoordinateReferenceSystem())
    settle()
    return layers


def show_all():
    canvas.zoomToFullExtent()
    settle()


def settle():
    """Wait until the panel has nothing left to do, and the map is drawn."""
    for _ in range(3):
        wait(lambda: True)
        if panel() is not None:
            wait(lambda: not panel().cancel.isVisibleTo(panel()))
            if taught() is not None:
                answered = []
                panel().engine.submit("test", lambda _: None, answered.append)
                wait(lambda answered=answered: answered or taught() is None)
    wait(lambda: not canvas.isDrawing())


def press(button):
    assert button.isVisible() and button.isEnabled(), button.text()
    QTest.mouseClick(button, LEFT, PLAIN, QPoint(8, button.height() // 2))
    settle()


def press_and_answer(button, answer):
    """Press a button, and then the one with this text in the question that must follow."""
    asked = []

    def reply():
        if (box := QApplication.activeModalWidget()) is not None:
            asked.append(box.text())
            (chosen,) = (one for one in box.buttons() if one.text().replace("&", "") == answer)
            QTest.mouseClick(chosen, LEFT)

    waiting = QTimer(timeout=reply, interval=100)
    waiting.start()
    press(button)
    waiting.stop()
    assert len(asked) == 1


def keys(letters):
    for letter in letters:
        QTest.keyClick(QApplication.focusWidget() or canvas, letter)
        settle()


def slide(to):
    """Move the slider by its keys, to a multiple of ten."""
    turn_to(panel().teach)
    for key in (Qt.Key.Key_Home, *[Qt.Key.Key_PageUp] * (to // 10)):
        QTest.keyClick(panel().teach.slider, key)
    settle()


def name_the_question(name):
    turn_to(panel().images)
    editor = panel().form.name.lineEdit()
    editor.selectAll()
    QTest.keyClicks(editor, name)
    settle()


def choose(box, layer):
    """Pick a layer in a box by the arrow keys."""
    QTest.keyClick(box, Qt.Key.Key_Home)
    for _ in range(box.count()):
        if box.currentLayer() is not layer:
            QTest.keyClick(box, Qt.Key.Key_Down)
    assert box.currentLayer() is layer
    settle()


def turn_to(page):
    bar, pages = panel().steps, [panel().images, panel().teach, panel().review, panel().deliver]
    QTest.mouseClick(bar, LEFT, PLAIN, bar.tabRect(pages.index(page)).center())
    settle()


def unfold(group, unfolded=True):
    if group.isCollapsed() == unfolded:
        press(group.findChild(QToolButton, "collapseButton"))


def label_the_sample():
    turn_to(panel().deliver)
    unfold(panel().deliver.sampling)
    canvas.setFocus()
    return panel().deliver.sample


def report(answer=None):
    """Press Report, giving the answer with this text if the panel asks."""
    turn_to(panel().deliver)
    if answer is None:
        press(panel().deliver.report)
    else:
        press_and_answer(panel().deliver.report, answer)


def start():
    turn_to(panel().images)
    press(panel().start)
    assert taught() is not None, panel().messages.text()


def stop():
    turn_to(panel().images)
    press(panel().stop_button)
    assert taught() is None


def save():
    """Press Save, which leads on to the review, and return the result layer."""
    turn_to(panel().teach)
    press(panel().teach.save)
    assert panel().messages.text().startswith("Saved"), panel().messages.text()
    assert result().featureCount() == len(on_disk(result())) and panel().page is panel().review
    return result()


def result():
    file = panel().context.question.result.partition("|")[0]
    (layer,) = (
        candidate
        for candidate in project.mapLayers().values()
        if candidate.source().startswith(file)
    )
    return layer


def on_screen(pixel):
    """Find a row and column of the town."""
    place = QgsPointXY(WEST + 2 * pixel[1] + 1, NORTH - 2 * pixel[0] - 1)
    crs = panel().form.before.currentLayer().crs()
    move = QgsCoordinateTransform(crs, canvas.mapSettings().destinationCrs(), project)
    point = canvas.getCoordinateTransform().transform(move.transform(place))
    return QPoint(round(point.x()), round(point.y()))


def click(pixel, button, modifier=PLAIN):
    QTest.mouseClick(canvas.viewport(), button, modifier, on_screen(pixel))
    settle()


def hover(pixel):
    none, place = Qt.MouseButton.NoButton, QPointF(on_screen(pixel))
    event = QMouseEvent(QEvent.Type.MouseMove, place, none, none, PLAIN)
    QApplication.sendEvent(canvas.viewport(), event)
    settle()


def colour_at(pixel):
    image = canvas.grab().toImage()
    return QColor(image.pixel(on_screen(pixel) * image.devicePixelRatio()))


def live_mask():
    masks = []
    panel().engine.submit("mask", lambda teaching: teaching.mask(teaching.frame), masks.append)
    wait(lambda: masks)
    return masks[0]


def saved_mask():
    return gdal.Open(panel().context.question.mask).ReadAsArray()


def deepest(mask):
    depth = ndimage.distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1]
    return np.unravel_index(depth.argmax(), depth.shape)


def pixel_in(polygon):
    place = polygon.geometry().poleOfInaccessibility(0.5)[0].asPoint()
    return int((NORTH - place.y()) // 2), int((place.x() - WEST) // 2)


def on_disk(layer):
    """Read the features from the layer's file, the largest first."""
    features = QgsVectorLayer(layer.source()).getFeatures()
    return sorted(features, key=lambda feature: (-feature.geometry().area(), feature.id()))


def decided(layer, numbers):
    """Give the outline and the mark of the polygons with these numbers."""
    return {
        polygon["poly_id"]: (polygon.geometry().asWkt(), polygon["review"] or "")
        for polygon in on_disk(layer)
        if polygon["poly_id"] in numbers
    }


def marks(layer):
    return [polygon["review"] or "" for polygon in on_disk(layer)]


def examples():
    return [(example["made_by"], example["changed"]) for example in on_disk(taught().examples)]


@contextmanager
def editing(layer):
    """Edit as the form and the digitising tools do, and save the edits."""
    assert layer.startEditing()
    yield
    assert layer.commitChanges(), layer.commitErrors()
    settle()


def mark_in_the_form(layer, key, value):
    set_values(layer, "review", {key: value})


def draw(layer, geometry):
    """Add a polygon, and return it as it is once the edit is saved."""
    earlier, polygon = set(layer.allFeatureIds()), QgsFeature(layer.fields())
    polygon.setGeometry(geometry)
    with editing(layer):
        layer.addFeature(polygon)
    (key,) = set(layer.allFeatureIds()) - earlier
    return layer.getFeature(key)


def disc(pixel, radius=21.3):
    centre = QgsPointXY(WEST + 2 * pixel[1] + 1, NORTH - 2 * pixel[0] - 1)
    return QgsGeometry.fromPointXY(centre).buffer(radius, 3)


def add_column(layer, name, kind="double"):
    with editing(layer):
        layer.addAttribute(
            QgsVectorLayer(f"None?field={name}:{kind}(0,0)", "", "memory").fields()[0]
        )


def set_values(layer, field, values):
    """Set a field's values, which are given by feature id."""
    with editing(layer):
        for key, value in values.items():
            layer.changeAttributeValue(key, layer.fields().lookupField(field), value)


def delete_column(layer, name):
    with editing(layer):
        layer.deleteAttribute(layer.fields().lookupField(name))


def contents(source):
    """Read all that a result's file holds: its fields, and each polygon's outline and values."""
    layer = QgsVectorLayer(source)
    return layer.fields().names(), [
        (polygon.geometry().asWkt(), repr(polygon.attributes())) for polygon in layer.getFeatures()
    ]


def outlines(layer):
    return {polygon["poly_id"]: polygon.geometry().asWkt() for polygon in on_disk(layer)}


def says(text):
    assert text in panel().messages.text(), panel().messages.text()


def saved_anew():
    """Save, and check that this made a new layer and left the last one as it was."""
    earlier = result()
    source, before = earlier.source(), contents(earlier.source())
    layer = save()
    assert layer is not earlier and contents(source) == before and not earlier.readOnly()
    assert layer in canvas.layers() and earlier not in canvas.layers()
    says(f"stays as you left it, in the layer ‘{earlier.name()}’")
    return layer


def sample_scene(**parameters):
    """Replace the project's layers by those of the sample data, and return the register's."""
    import processing

    project.removeAllMapLayers()
    given = {"OUTPUT": str(folder() / "sample"), "LOAD": False, **parameters}
    files = processing.run("objectchange:sampledata", given)
    add_images(files["OUTPUT_BEFORE"], files["OUTPUT_AFTER"])
    layers = {
        name: project.addMapLayer(
            QgsVectorLayer(files[f"OUTPUT_{name.upper()}"], f"Sample: {name}")
        )
        for name in ("parcels", "roads", "buildings")
    }
    show_all()
    return layers


def tick(name, field=""):
    """Tick a layer to check under Deliver, and choose the field to total it by."""
    layers = panel().deliver.layers
    (item,) = layers.findItems(name, Qt.MatchFlag.MatchExactly)
    if field:
        QTest.keyClicks(layers.itemWidget(item, 1), field)
    else:
        row = layers.visualItemRect(item)
        QTest.mouseClick(layers.viewport(), LEFT, PLAIN, QPoint(row.left() + 10, row.center().y()))
    assert item.checkState(0) == Qt.CheckState.Checked
