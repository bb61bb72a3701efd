"""A saved result is the user's alone, and a newer one takes over the decisions in it."""

import time
from pathlib import Path

import numpy as np
import processing
from desktop_side import TASK
from qgis.core import (
    QgsGeometry,
    QgsNullSymbolRenderer,
    QgsProcessingException,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtTest import QTest
from user import (
    LEFT,
    NORTH,
    WEST,
    add_column,
    browser,
    canvas,
    click,
    contents,
    decided,
    deepest,
    delete_column,
    disc,
    draw,
    editing,
    examples,
    folder,
    keys,
    label_the_sample,
    live_mask,
    mark_in_the_form,
    marks,
    on_disk,
    outlines,
    panel,
    pixel_in,
    press,
    project,
    reopen,
    report,
    result,
    save,
    saved_anew,
    saved_mask,
    says,
    set_values,
    settle,
    show_all,
    slide,
    start,
    stop,
    taught,
    turn_to,
    unfold,
)

from objectchange.core.grid import Grid
from objectchange.core.objects.components import label_regions
from objectchange.core.objects.outline import corners_of, polygons


def reviewed(answers):
    start()
    layer = save()
    keys(answers)
    return layer


def check_a_column_of_hectares_that_comes_and_goes_changes_no_polygon():
    layer = reviewed("")
    first = outlines(layer)
    add_column(layer, "ha")
    set_values(layer, "ha", {one.id(): one.geometry().area() / 1e4 for one in on_disk(layer)})
    layer = saved_anew()
    says("0 new, 0 gone, 0 decisions kept.")
    assert all(np.isclose(one["ha"], one["area_m2"] / 1e4) for one in on_disk(layer))
    slide(20)
    assert outlines(save()) != first  # The column does not freeze the map.
    slide(50)
    delete_column(save(), "ha")
    assert sorted(outlines(saved_anew()).values()) == sorted(first.values())


def check_a_value_that_is_changed_and_changed_back_deletes_nothing():
    layer = reviewed("")
    first, polygon = outlines(layer), on_disk(layer)[0]
    for value in ("a new road", polygon["direction"]):
        set_values(result(), "direction", {on_disk(result())[0].id(): value})
        assert outlines(saved_anew()) == first and on_disk(result())[0]["direction"] == value


def check_a_note_on_one_polygon_follows_it():
    layer = reviewed("")
    add_column(layer, "note", "string")
    set_values(layer, "note", {on_disk(layer)[1].id(): "ask the owner"})
    number = on_disk(layer)[1]["poly_id"]
    for sensitivity in (60, 50):
        slide(sensitivity)
        noted = [(one["poly_id"], one["note"]) for one in on_disk(save()) if one["note"]]
        assert noted == [(number, "ask the owner")]


def check_deleting_most_and_accepting_the_rest_leaves_just_those():
    layer = reviewed("yyy")
    accepted = decided(layer, [one["poly_id"] for one in on_disk(layer)[:3]])
    others = [one.id() for one in on_disk(layer)[3:]]
    with editing(layer):
        layer.deleteFeatures(others)
    for sensitivity in (50, 60):
        slide(sensitivity)
        assert decided(save(), range(1000)) == accepted
        says(f"Saved 3 polygons: 0 new, 0 gone, {3 + len(others)} decisions kept.")


def check_rejecting_most_leaves_the_rest():
    layer = reviewed("nnnnnn")
    first = outlines(layer), marks(layer)
    assert (outlines(saved_anew()), marks(result())) == first and not examples()


def check_detect_onto_the_result_keeps_a_copy_with_the_users_fields():
    layer = reviewed("")
    add_column(layer, "owner", "string")
    set_values(layer, "owner", {on_disk(layer)[0].id(): "the parish"})
    source, earlier = layer.source(), contents(layer.source())
    given = dict(zip(("BEFORE", "AFTER"), panel().form.layers), OUTPUT=source)
    try:
        processing.run("objectchange:detect", {**given, "PREVIOUS": layer})
        raise AssertionError("PREVIOUS was replaced")
    except QgsProcessingException as error:
        assert "would overwrite the input" in str(error)
    processing.run("objectchange:detect", given)
    assert contents(f"{source}_reviewed") == earlier


def check_an_untouched_result_is_simply_replaced():
    layer = reviewed("")
    first = outlines(layer)
    slide(90)
    assert save() is layer and outlines(layer) != first
    keys("y")
    layer = saved_anew()
    slide(40)
    assert save() is layer and marks(layer).count("accepted") == 1
    assert len(project.mapLayers()) == 5 and len(layer.dataProvider().subLayers()) <= 2
    assert not any("reviewed" in name for name in layer.dataProvider().subLayers())


def check_marked_polygons_keep_their_shape_and_mark():
    layer = reviewed("yny")
    polygons = on_disk(layer)[:3]
    earlier = decided(layer, [polygon["poly_id"] for polygon in polygons])
    assert [mark for _, mark in earlier.values()] == ["accepted", "rejected", "accepted"]
    slide(100)
    assert decided(saved_anew(), earlier) == earlier and outlines(result()) != outlines(layer)
    slide(0)
    assert decided(save(), earlier) == earlier
    assert [saved_mask()[pixel_in(polygon)] for polygon in polygons] == [1, 0, 1]


def check_marks_teach_only_when_asked_and_that_can_be_undone():
    layer = reviewed("yyn")
    mark_in_the_form(layer, on_disk(layer)[1].id(), "rejected")
    assert not examples() and taught().examples not in canvas.layers()
    draft, saved = live_mask(), contents(layer.source())
    for _ in range(2):
        turn_to(panel().review)
        press(panel().review.learn)
        assert examples() == [("review", 1), ("review", 0), ("review", 0)]
    assert panel().page is panel().teach and np.any(live_mask() != draft)
    keys("u")
    np.testing.assert_array_equal(live_mask(), draft)
    assert not examples() and contents(layer.source()) == saved


def check_drawn_reshaped_and_deleted_polygons_stay_so():
    layer = reviewed("")
    deleted, reshaped, *_ = on_disk(layer)
    quiet = deepest(saved_mask() == 0)
    with editing(layer):
        layer.deleteFeature(deleted.id())
        layer.changeGeometry(reshaped.id(), disc(pixel_in(reshaped), 5))
    drawn = draw(layer, disc(quiet))
    for polygon in (drawn, layer.getFeature(reshaped.id())):
        assert np.isclose(polygon["area_m2"], polygon.geometry().area())
    earlier = decided(layer, [reshaped["poly_id"], drawn["poly_id"]])
    assert (live_mask()[pixel_in(deleted)], live_mask()[quiet], len(earlier)) == (0, 1, 2)
    assert decided(saved_anew(), earlier) == earlier == decided(save(), earlier)
    says("3 decisions kept")
    assert (saved_mask()[pixel_in(deleted)], saved_mask()[quiet]) == (0, 1)
    turn_to(panel().teach)
    show_all()
    click(pixel_in(deleted), LEFT)
    assert "You decided this ground" in panel().messages.text() and not examples()


def check_the_report_asks_first_if_the_draft_differs():
    layer = reviewed("y")
    report()
    slide(90)
    pages, first = len(browser.pages), outlines(layer)
    report("Cancel")
    assert len(browser.pages) == pages
    report("Use the saved result")
    delivered = QgsVectorLayer(str(browser.pages[-1].with_name("changes.gpkg")))
    assert result() is layer and outlines(delivered) == first
    reopen()
    report("Use the saved result")
    start()
    report("Save the draft first")
    assert outlines(result()) != first and len(browser.pages) == pages + 3
    turn_to(panel().teach)
    show_all()
    click(deepest(live_mask() == 0), LEFT)
    keys("u")
    report()


def check_nothing_can_be_edited_while_a_save_runs():
    layer = reviewed("")
    slide(80)
    layer.startEditing()
    QTest.mouseClick(panel().teach.save, LEFT)
    panel().go_to(panel().review)
    QTest.keyClick(canvas, "y")
    assert not layer.isEditable() and not layer.startEditing()
    settle()
    assert not any(marks(layer)) and not layer.readOnly()
    ring = panel().context.highlighter.band.asGeometry()
    keys("y")
    (accepted,) = (polygon for polygon in on_disk(layer) if polygon["review"])
    assert accepted.geometry().boundingBox() == ring.boundingBox()


def check_an_answer_for_a_deleted_polygon_lands_on_no_other():
    layer = reviewed("")
    layer.dataProvider().deleteFeatures([on_disk(layer)[0].id()])
    keys("y")
    assert not any(marks(layer)) and "not stored" in panel().messages.text()
    keys("y")
    assert marks(layer)[:2] == ["accepted", ""]


def check_marks_made_while_stopped_and_under_a_filter_are_kept():
    layer = reviewed("")
    stop()
    turn_to(panel().review)
    keys("ny")
    first = outlines(layer), marks(layer)
    layer.setSubsetString("review = 'accepted'")
    start()
    assert (outlines(save()), marks(result())) == first and not examples()


def check_unsaved_edits_stop_a_save_and_a_report():
    layer = reviewed("")
    layer.startEditing()
    layer.deleteFeature(on_disk(layer)[0].id())
    earlier = len(marks(layer))
    for page, button in (
        (panel().teach, panel().teach.save),
        (panel().deliver, panel().deliver.report),
    ):
        turn_to(page)
        press(button)
        says("has unsaved edits")
    assert layer.isModified() and len(marks(layer)) == earlier


def check_the_users_style_follows_and_a_lost_result_is_reported():
    layer = reviewed("y")
    layer.setOpacity(0.4)
    file = Path(saved_anew().source().partition("|")[0])
    assert result().opacity() == 0.4
    project.removeMapLayer(result())
    stop()
    file.rename(file.with_name("elsewhere.gpkg"))
    start()
    says("takes over none of your decisions")


def check_labels_of_a_scratch_sample_outlast_the_project():
    given = {"INPUT": TASK["reference"], "COUNT": 20, "OUTPUT": "TEMPORARY_OUTPUT"}
    key = processing.runAndLoadResults("objectchange:drawsample", given)["OUTPUT"]
    label_the_sample()
    keys("yn")
    reopen()
    points = sorted(project.mapLayer(key).getFeatures(), key=lambda point: point["point_id"])
    assert [point["changed"] for point in points[:2]] == [1, 0] and len(points) == 20


def check_sensitivity_and_result_are_found_after_a_crash():
    project.write()
    reviewed("y")
    slide(70)
    file = save().source()
    reopen(saved=False)
    start()
    assert panel().teach.slider.value() == 70 and result().source() == file


def check_no_file_of_the_users_is_overwritten():
    endings = "_mask.tif", "_delivery", "_sample.gpkg"
    theirs = [folder() / f"Any-change_before_after{ending}" for ending in endings]
    for file in theirs:
        file.write_text("mine")
    start()
    report()
    report()
    sample = label_the_sample()
    press(panel().deliver.draw)
    assert [file.read_text() for file in theirs] == ["mine"] * 3
    assert len(list(folder().glob("*/report.html"))) == 2 and sample.queue.total == 300


def check_the_share_is_of_the_view_that_was_analysed():
    unfold(panel().form.area)
    canvas.setExtent(QgsRectangle(WEST + 100, NORTH - 250, WEST + 250, NORTH - 100))
    press(panel().form.view_only)
    start()
    layer, mask = save(), saved_mask()
    images = dict(zip(("BEFORE", "AFTER"), panel().form.layers))
    totals = processing.run("objectchange:summarise", {"INPUT": layer, **images})
    assert mask.size < 128**2 and np.isclose(totals["CHANGED_PERCENT"], 100 * mask.mean())
    reopen()
    start()
    assert live_mask().shape == mask.shape


def check_a_vast_polygon_is_answered_without_a_freeze():
    start()
    layer, noise = save(), np.random.default_rng(0).random((1000, 1000))
    patches = label_regions(noise < 0.9)
    ragged = (patches == np.bincount(patches.ravel())[1:].argmax() + 1).astype(np.int32)
    grid, outline = Grid(1000, 1000, (WEST, 0.5, 0, NORTH, 0, -0.5), ""), QgsGeometry()
    outline.fromWkb(polygons(corners_of(ragged, grid.window), grid)[0][0])
    assert outline.constGet().nCoordinates() > 290_000
    layer.setRenderer(QgsNullSymbolRenderer())  # QGIS itself is slow to draw it
    key = draw(layer, outline).id()
    began = time.monotonic()
    keys("y")
    press(panel().review.learn)
    assert layer.getFeature(key)["review"] == "accepted" and examples() == [("review", 1)]
    assert time.monotonic() - began < 60  # a guard against a hang, and no measure of speed
