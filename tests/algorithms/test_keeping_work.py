"""A run neither damages a GeoPackage that QGIS is editing, nor erases a review."""

import shutil
import subprocess
import sys

import pytest
from helpers import box, point, read_rows, snapshot
from in_qgis import memory_layer
from osgeo import gdal, ogr
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

from objectchange.core.decide.methods.detect import Detect
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.io.geopackage import layer_names
from objectchange.core.io.vector.saved_result import SavedResult
from objectchange.host.compat import save_default_style

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")

TRY_TO_LOCK = (
    "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+b'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
)


def locked(file):
    """As another program sees it."""
    command = [sys.executable, "-c", TRY_TO_LOCK, file]
    return b"BlockingIOError" in subprocess.run(command, capture_output=True).stderr


@pytest.fixture
def context(project):
    context = QgsProcessingContext()
    context.setProject(project)
    return context


@pytest.mark.parametrize("spelling", ["absolute", "relative", "link"])
@pytest.mark.parametrize("use", ["layer", "path", "output"])
def test_qgis_keeps_its_locks(run, town, tmp_path, project, context, monkeypatch, spelling, use):
    monkeypatch.chdir(tmp_path)
    file = shutil.copy(town.clean.outputs["OUTPUT"], tmp_path)
    (tmp_path / "link.gpkg").symlink_to(file)
    source = {"absolute": file, "relative": "./change.gpkg", "link": f"{tmp_path}/link.gpkg"}
    layer = project.addMapLayer(QgsVectorLayer(source[spelling], "review"))
    assert layer.startEditing() and layer.featureCount() and locked(file)
    output = f"{file}|layername=final" if use == "output" else "memory:"
    run("summarise", context=context, INPUT=file if use == "path" else layer, OUTPUT=output)
    assert locked(file)
    subprocess.run(["ogr2ogr", "-update", file, town.samples], check=True)
    feature = QgsFeature(layer.fields())
    feature.setGeometry(QgsGeometry.fromWkt(box(0, 0, 5, 5)))
    assert layer.addFeature(feature) and layer.commitChanges()
    project.clear()
    assert len(read_rows(file)) == len(town.clean.polygons) + 1


def edit(file, change):
    dataset = gdal.OpenEx(file.partition("|")[0], gdal.OF_VECTOR | gdal.OF_UPDATE)
    layer = dataset.GetLayer(0)
    feature = layer.GetNextFeature()
    if change == "delete":
        layer.DeleteFeature(feature.GetFID())
    elif change == "draw":
        drawn = ogr.Feature(layer.GetLayerDefn())
        drawn.SetGeometry(ogr.CreateGeometryFromWkt(box(0, 0, 5, 5)))
        layer.CreateFeature(drawn)
    elif change == "column":
        del feature  # GDAL crashes on a feature that is older than its layer's fields.
        layer.CreateField(ogr.FieldDefn("note", ogr.OFTString))
        noted = layer.GetNextFeature()
        noted["note"] = "ask the owner"
        layer.SetFeature(noted)
    elif change == "reshape":
        feature.SetGeometry(feature.geometry().Buffer(1.5))
        layer.SetFeature(feature)
    else:
        feature.SetField(*change)
        layer.SetFeature(feature)


def contents(file):
    return [{**row, "geometry": row["geometry"].ExportToWkt()} for row in read_rows(file)]


@pytest.mark.parametrize(
    "change", [("review", "accepted"), "delete", "draw", "column", "reshape"], ids=str
)
@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson"])
def test_a_rerun_keeps_the_reviewed_layer_and_says_where(town, tmp_path, gdal_mode, ending, change):
    outputs = {"OUTPUT": f"a.{ending}"}
    file = town.run(tmp_path, Detect(80), outputs=outputs).outputs["OUTPUT"]
    for kept in ("a_reviewed", "a_reviewed_2"):
        edit(file, change)
        reviewed = contents(file)
        result = town.run(tmp_path, outputs=outputs)
        place = f"{file}|layername={kept}" if ending == "gpkg" else tmp_path / f"{kept}.{ending}"
        assert contents(place) == reviewed and kept in result.warnings[0]
        assert len(read_rows(file)) == len(town.clean.polygons)  # still the file's first layer
    assert not town.run(tmp_path, outputs=outputs).warnings
    assert len(read_rows(file)) == len(town.clean.polygons)


def test_a_corrected_value_is_kept_and_the_copy_still_knows_its_deletions(town, tmp_path):
    file = town.run(tmp_path).outputs["OUTPUT"]
    edit(file, ("direction", "new road"))
    assert "change_reviewed" in town.run(tmp_path).warnings[0]
    edit(file, "delete")
    town.run(tmp_path)
    previous = SavedResult.read("PREVIOUS", f"{file}|layername=change_reviewed_2")
    assert town.run(tmp_path, previous=previous).values["KEPT_COUNT"] == 1
    # The new layer has no marks, but replacing it would forget what was deleted.
    assert "change_reviewed_3" in town.run(tmp_path).warnings[0]


@pytest.mark.parametrize("job", [{}, {"simplify": 1}, {"square": True}], ids=str)
def test_untouched_outputs_are_simply_replaced(town, tmp_path, job):
    outputs = {"OUTPUT": "a.shp", "OUTPUT_RECTANGLES": "boxes.gpkg", "OUTPUT_OBJECTS": "all.gpkg"}
    for sensitivity in (50, 80, 40):
        assert not town.run(tmp_path, Detect(sensitivity), outputs=outputs, **job).warnings


@pytest.mark.parametrize("name", ["detect", "learn"])
@pytest.mark.parametrize("place", ["memory:", "a.gpkg", "a.sqlite"])
def test_previous_takes_over_from_a_layer(run, town, tmp_path, context, project, name, place):
    given = {"SAMPLES": town.samples} if name == "learn" else {}

    def layer_of(results):
        output = results["OUTPUT"]
        return project.addMapLayer(QgsVectorLayer(output) if isinstance(output, str) else output)

    first = layer_of(run(name, **given))
    keys, review = sorted(first.allFeatureIds()), first.fields().lookupField("review")
    first.dataProvider().deleteFeatures(keys[:1])
    first.startEditing()
    first.changeAttributeValue(keys[1], review, "rejected")
    with pytest.raises(QgsProcessingException, match="has unsaved edits"):
        run(name, context=context, PREVIOUS=first, **given)
    assert first.commitChanges()
    output = place if place == "memory:" else str(tmp_path / place)
    second = layer_of(run(name, context=context, PREVIOUS=first.id(), OUTPUT=output, **given))
    if place != "memory:":
        assert second.setSubsetString("review IS NULL")
    third = run(name, context=context, PREVIOUS=second, **given)
    counts = [third[f"{word}_COUNT"] for word in ("POLYGON", "NEW", "GONE", "KEPT")]
    assert counts == [len(keys) - 2, 0, 0, 2] and third["OUTPUT"].featureCount() == len(keys) - 1


def test_labelled_suggestions_are_kept(town, tmp_path):
    job = {"examples": town.examples, "outputs": {"OUTPUT_SUGGESTIONS": "next.gpkg"}}
    file = town.run(tmp_path, Learn(), **job).outputs["OUTPUT_SUGGESTIONS"]
    edit(file, ("changed", 0))
    town.run(tmp_path, Learn(), **job)
    assert read_rows(f"{file}|layername=next_reviewed")[0]["changed"] == 0


def test_marks_that_the_new_layer_carries_too_are_not_kept_again(run, town, tmp_path):
    file = shutil.copy(town.clean.outputs["OUTPUT"], tmp_path)
    edit(file, ("review", "rejected"))
    for _ in range(2):
        run("summarise", INPUT=file, OUTPUT_REVIEWED=str(tmp_path / "final.gpkg"))
    assert layer_names(tmp_path / "final.gpkg") == ["final", "layer_styles"]


def test_a_review_in_a_format_that_qgis_writes_is_kept(run, tmp_path):
    file = run("cva", OUTPUT=str(tmp_path / "a.sqlite"))["OUTPUT"]
    edit(file, ("review", "rejected"))
    run("cva", OUTPUT=file)
    assert read_rows(tmp_path / "a_reviewed.sqlite")[0]["review"] == "rejected"


@pytest.mark.parametrize("ending", ["gpkg", "shp"])
@pytest.mark.parametrize("when", ["before", "during"])
def test_unsaved_edits_are_not_replaced(run, tmp_path, project, context, ending, when):
    file = run("cva", OUTPUT=str(tmp_path / f"a.{ending}"))["OUTPUT"]
    layer, feedback = project.addMapLayer(QgsVectorLayer(file, "mine")), QgsProcessingFeedback()
    layer.startEditing()
    earlier, count = snapshot(tmp_path)["mask.tif"], layer.featureCount()

    def mark(*_):
        layer.changeAttributeValue(1, layer.fields().lookupField("review"), "accepted")

    mark() if when == "before" else feedback.progressChanged.connect(mark)
    with pytest.raises(QgsProcessingException, match="the layer 'mine', which has unsaved edits"):
        run("detect", feedback, context, OUTPUT=file)
    assert layer.commitChanges() and len(read_rows(file)) == count
    assert (tmp_path / "mask.tif").read_bytes() == earlier


def test_examples_come_from_both_fields_and_every_layer(run, town):
    rows = [(point(row, col), int(flag)) for row, col, flag in town.arrays.examples]
    expected = run("learn", SAMPLES=town.samples)["CHANGED_AREA"]
    words = {0: "rejected", 1: "accepted"}
    mixed = [(place, words[flag], 1 - flag) for place, flag in rows[:25]]
    mixed += [(place, None, flag) for place, flag in rows[25:45]]
    kind, feedback = "Point?crs=EPSG:32626&field=", QgsProcessingFeedback()
    first = memory_layer(f"{kind}review:string&field=changed:integer", mixed)
    more = [
        memory_layer(f"{kind}changed:integer", subset)
        for subset in (rows[45:], [(rows[0][0], None)])
    ]
    assert run("learn", feedback, SAMPLES=first, MORE_SAMPLES=more)["CHANGED_AREA"] == expected
    log = feedback.textLog()
    assert "SAMPLES: 25 in the field review, 20 in the field changed" in log
    assert "MORE_SAMPLES (scratch): 15 in the field changed" in log and "empty throughout" in log


def test_a_methods_own_verdicts_are_no_examples(run, tmp_path):
    objects = run("cva", OUTPUT_OBJECTS="memory:")["OUTPUT_OBJECTS"]
    review, feedback = objects.fields().lookupField("review"), QgsProcessingFeedback()
    objects.dataProvider().changeAttributeValues({1: {review: "accepted"}, 2: {review: "rejected"}})
    run("learn", feedback, SAMPLES=objects)
    assert "SAMPLES: 2 in the field review." in feedback.textLog()


def test_the_style_is_stored_with_the_result_but_never_over_the_users(run, tmp_path):
    file = str(tmp_path / "styled.gpkg")
    for _ in range(2):
        run("detect", OUTPUT=file)
    layer = QgsVectorLayer(file)
    form, fields = layer.editFormConfig(), layer.fields().names()
    assert layer.renderer().classAttribute() == "direction"
    assert form.tabs()[0].name() == layer.attributeTableConfig().columns()[0].name == "review"
    assert [name for name in fields[1:] if not form.readOnly(fields.index(name))] == ["review"]
    layer.renderer().setClassAttribute("review")
    save_default_style(layer, "mine", "")
    del layer
    run("detect", OUTPUT=file)
    assert QgsVectorLayer(file).renderer().classAttribute() == "review"
