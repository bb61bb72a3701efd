"""From the choice of images to the report, without leaving the panel."""

import shutil
import sys
from pathlib import Path

import numpy as np
import processing
from desktop_side import TASK, screenshot
from helpers import sheets_of, write_raster
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsProcessingOutputLayerDefinition,
    QgsRasterLayer,
    QgsSettings,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QMetaObject, QPoint, QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QLineEdit
from qgis.utils import iface
from user import (
    LEFT,
    NORTH,
    SHIFT,
    WEST,
    add_images,
    browser,
    canvas,
    choose,
    click,
    deepest,
    disc,
    examples,
    folder,
    keys,
    label_the_sample,
    live_mask,
    mark_in_the_form,
    marks,
    name_the_question,
    on_disk,
    panel,
    press,
    press_and_answer,
    project,
    reopen,
    report,
    result,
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
    unfold,
)

LONG = "S2B_MSIL2A_2023{}T221941_N0509_R029_T01KAB_20230822T021825.SAFE"


def check_named_questions_keep_their_own_examples_settings_and_results():
    for name, sensitivity, clicks in (("new <b>houses", 70, 2), ("felled trees", 40, 1)):
        name_the_question(name)
        start()
        assert not examples()
        slide(sensitivity)
        for _ in range(clicks):
            click(deepest(live_mask() == 0), LEFT)
        assert save().name() == f"{name}: before to after"
        assert {polygon["direction"] for polygon in on_disk(result())} == {name}
        assert result().renderer().categories()[0].label() == name
        stop()
    reopen()
    box = panel().form.name
    assert [box.itemText(index) for index in range(box.count())] == [
        "felled trees",
        "new <b>houses",
    ]
    name_the_question("new <b>houses")
    start()
    assert (len(examples()), panel().teach.slider.value()) == (2, 70)
    assert len(project.mapLayers()) == 6 and save().name().startswith("new <b>houses")


def check_each_target_is_a_question_of_its_own():
    scene = {"SCENE": 1, "SIZE": 256, "OUTPUT": str(folder() / "scene")}
    project.removeAllMapLayers()
    files = processing.runAndLoadResults("objectchange:sampledata", scene)
    dates = {date: files[f"OUTPUT_{date}"] for date in ("BEFORE", "AFTER")}
    given = {**dates, "TARGET": 1, "OUTPUT": "TEMPORARY_OUTPUT"}
    burn = processing.runAndLoadResults("objectchange:detect", given)["OUTPUT"]
    assert project.mapLayer(burn).name() == "Change polygons (burnt area)"
    project.removeMapLayer(burn)
    show_all()
    for label in ("Burnt area", "New water"):
        panel().form.looking_for.setCurrentText(label)
        start()
        click(deepest(live_mask() == 0), LEFT, SHIFT)
        layer = save()
        assert layer.name().startswith(label) and len(examples()) == 1
        assert {polygon["direction"] for polygon in layer.getFeatures()} == {label.lower()}
        np.testing.assert_array_equal(saved_mask(), live_mask())
        stop()


def check_start_over_begins_afresh_and_leaves_the_old_result():
    start()
    first = live_mask()
    click(deepest(first == 0), LEFT)
    slide(80)
    old = save()
    mark_in_the_form(old, on_disk(old)[0].id(), "rejected")
    earlier = marks(old)
    turn_to(panel().teach)
    unfold(panel().teach.more)
    press_and_answer(panel().teach.start_over, "Yes")
    unfold(panel().teach.more, False)
    assert not examples()
    np.testing.assert_array_equal(live_mask(), first)
    assert save() is not old and marks(old) == earlier and not any(marks(result()))


def check_an_area_of_interest_in_another_crs_limits_the_map():
    layer, polygon = QgsVectorLayer("Polygon?crs=EPSG:4326", "site", "memory"), QgsFeature()
    outline, degrees = disc((128, 128), 150), QgsCoordinateReferenceSystem("EPSG:4326")
    area = outline.area()
    outline.transform(QgsCoordinateTransform(project.crs(), degrees, project))
    polygon.setGeometry(outline)
    layer.dataProvider().addFeature(polygon)
    project.addMapLayer(layer)
    settle()
    choose(panel().form.aoi, layer)
    start()
    assert np.isclose(4 * np.sum(live_mask() != 255), area, rtol=0.01)
    stop()
    project.removeMapLayer(layer)
    reopen()
    press(panel().start)
    assert taught() is None and "is not in the project" in panel().messages.text()


def check_a_quality_layer_leaves_its_clouds_out():
    path = shutil.copy(TASK["reference"], folder() / "clouds.tif")
    clouds = project.addMapLayer(QgsRasterLayer(str(path), "clouds"))
    settle()
    for box, name in zip(panel().form.boxes, ("before", "after")):
        choose(box, project.mapLayersByName(name)[0])
    choose(panel().form.qualities[1], clouds)
    reopened = []
    for _ in range(2):
        start()
        reopened.append(live_mask() == 255)
        reopen()
    for left_out in reopened:
        assert left_out[gdal.Open(str(path)).ReadAsArray() == 1].mean() > 0.9 > left_out.mean()


def pick_product(button, path):
    def answer():
        if (dialog := QApplication.activeModalWidget()) is not None:
            dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
            QMetaObject.invokeMethod(dialog, "accept")

    typing = QTimer(timeout=answer, interval=300)
    typing.start()
    button.menu().actions()[1].trigger()
    typing.stop()
    settle()


def products():
    sys.path.append(str(Path(__file__).parents[1] / "core" / "open" / "products"))
    from deliveries import sentinel2

    project.removeAllMapLayers()
    for date, day, button in zip(("before", "after"), ("0601", "0821"), panel().form.products):
        (folder() / date).mkdir()
        safe = Path(sentinel2(folder() / date, gdal.Open(TASK[date]).ReadAsArray()))
        pick_product(button, safe.rename(folder() / LONG.format(day)))
    project.setCrs(panel().form.before.currentLayer().crs())
    show_all()


def check_a_folder_of_sheets_is_shown_and_taught_as_one_image():
    project.removeAllMapLayers()
    for date, button in zip(("before", "after"), panel().form.products):
        (sheets := folder() / f"sheets_{date}").mkdir()
        image = gdal.Open(TASK[date]).ReadAsArray()
        for row, col in ((0, 0), (0, 128), (128, 0)):
            transform = WEST + 2 * col, 2, 0, NORTH - 2 * row, 0, -2
            part = image[:, row : row + 128, col : col + 128]
            write_raster(sheets / f"{row}_{col}.tif", part, transform)
        pick_product(button, sheets)
    show_all()
    start()
    mask = live_mask()
    assert (mask[130:, 130:] == 255).all() and np.mean(mask == 255) < 0.3 and (mask == 1).any()


def is_in_view(widget):
    corner = widget.mapTo(panel(), QPoint(widget.width() - 1, widget.height() - 1))
    return widget.isVisible() and panel().rect().contains(corner)


def check_products_with_long_names_fit_a_small_screen():
    products()
    assert is_in_view(panel().start)
    start()
    assert 0 < np.mean(live_mask() == 255) < 0.5  # the product's own clouds
    save()
    screenshot("small-screen")
    assert iface.mainWindow().height() <= 738 and panel().width() < 420
    says(LONG.format("0601")[:30])
    assert not panel().widget().horizontalScrollBar().isVisible()
    steps = {"teach": "save", "review": "yes", "deliver": "report"}
    for page, action in ((getattr(panel(), step), action) for step, action in steps.items()):
        turn_to(page)
        assert is_in_view(getattr(page, action))
    assert panel().comparison.composite.currentText() == "True colour"
    assert panel().comparison.composite.findText("Colour infrared") > 0
    reopen()
    start()
    assert save().featureCount()


def check_it_opens_as_a_tab_beside_the_toolbox():
    toolbox = iface.mainWindow().findChild(QDockWidget, "ProcessingToolbox")
    toolbox.show()
    settle()
    assert panel() in iface.mainWindow().tabifiedDockWidgets(toolbox)
    panel().setUserVisible(True)


def check_messages_and_warnings_are_shown_whole():
    plain = gdal.Translate(str(folder() / "plain.png"), TASK["after"], outputType=gdal.GDT_UInt16)
    del plain
    (folder() / "plain.png.aux.xml").unlink()
    choose(
        panel().form.after, project.addMapLayer(QgsRasterLayer(str(folder() / "plain.png"), "p"))
    )
    start()
    messages = panel().messages
    assert "no georeferencing" in messages.toPlainText() and messages.isVisible()
    assert messages.document().size().height() <= messages.height()
    assert not messages.horizontalScrollBar().maximum()


def check_five_actions_lead_to_a_report_with_an_estimate():
    truth = gdal.Open(TASK["reference"]).ReadAsArray()
    start()
    layer = save()
    keys("yn")
    sample = label_the_sample()
    panel().deliver.count.setValue(40)
    press(panel().deliver.draw)
    panel().deliver.count.setValue(300)
    assert sample.yes.isVisible() and not taught().overlay.isVisible()
    assert [shown.name() for shown in canvas.layers()] == ["after"]
    keys("y")
    report()
    assert "no estimate of area" in panel().messages.text()
    canvas.setFocus()
    keys("u")
    while point := sample.queue.current():
        place = point.geometry().asPoint()
        row, col = int((NORTH - place.y()) // 2), int((place.x() - WEST) // 2)
        keys("y" if truth[row, col] == 1 else "n")
    assert not examples()
    report()
    page = browser.pages[-1]
    area = sum(
        polygon.geometry().area() for polygon in on_disk(layer) if polygon["review"] != "rejected"
    )
    assert page.parents[1] == folder() and "95%" in page.read_text(encoding="utf-8")
    assert sheets_of(page.with_name("totals.xlsx"))["By class"][-1][2] == round(area / 1e4, 4)
    assert 4 * saved_mask().sum() == area


def check_review_picks_the_result_of_the_chosen_pair():
    results, pairs = [], [panel().form.layers]
    copies = (shutil.copy(TASK[date], folder() / f"{date} 2.tif") for date in ("before", "after"))
    pairs.append(add_images(*copies))
    for pair in pairs:
        for box, layer in zip(panel().form.boxes, pair):
            choose(box, layer)
        start()
        results.append(save())
        stop()
    for pair, layer in zip(pairs, results):
        for box, image in zip(panel().form.boxes, pair):
            choose(box, image)
        start()
        turn_to(panel().review)
        assert panel().review.layers.currentLayer() is layer
        stop()


def check_tile_layers_are_not_offered():
    source = f"type=xyz&url={(folder() / 'tiles').as_uri()}/{{z}}/{{x}}/{{y}}.png"
    assert project.addMapLayer(QgsRasterLayer(source, "tiles", "wms")) is not None
    settle()
    for box in (*panel().form.boxes, *panel().form.qualities):
        assert "tiles" not in [box.itemText(index) for index in range(box.count())]
    assert [image.name() for image in panel().form.layers] == ["before", "after"]


def check_the_dialog_starts_with_the_two_dates():
    dialog = processing.createAlgorithmDialog("objectchange:detect")
    given = dialog.createProcessingParameters()
    dialog.close()
    for date, layer in zip(("BEFORE", "AFTER"), panel().form.layers):
        assert given[date] in (layer.id(), layer.source())


def check_results_of_a_batch_are_named_after_their_files():
    QgsSettings().setValue("Processing/Configuration/PREFER_FILENAME_AS_LAYER_NAME", False)
    for name in ("north", "south"):
        output = QgsProcessingOutputLayerDefinition(str(folder() / f"{name}.gpkg"), project)
        given = dict(zip(("BEFORE", "AFTER"), panel().form.layers), OUTPUT=output)
        processing.runAndLoadResults("objectchange:detect", given)
        assert project.mapLayersByName(name)
