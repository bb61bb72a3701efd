"""segment, preparepair, accuracy and sweep."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    NORTH,
    SIZE,
    WEST,
    agreement,
    box,
    burn,
    layer_of,
    point,
    read_raster,
    read_rows,
    run,
    write_raster,
)
from osgeo import gdal
from scipy import ndimage

from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods.compoundclassification import CompoundClassification
from objectchange.core.decide.methods.cva import Cva
from objectchange.core.decide.methods.irmad import IrMad
from objectchange.core.decide.methods.kstest import KsTest
from objectchange.core.decide.methods.polygonvalidation import PolygonValidation
from objectchange.core.errors import ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.io.raster.source import RasterFile
from objectchange.core.io.vector.reader import read_features
from objectchange.core.measure.job import Job
from objectchange.core.objects.components import label_regions
from objectchange.core.open.imagery import Imagery
from objectchange.core.runs import accuracy
from objectchange.core.runs.accuracy import Assessment, run_accuracy
from objectchange.core.runs.preparepair import run_prepare
from objectchange.core.runs.segment import BandMeans, run_segment
from objectchange.core.runs.sweep import Sweep, run_sweep
from objectchange.core.segment.segmenter import Segmenter


def segment(imagery, folder, levels=1, tile=None, **segmenter):
    outputs = {"OUTPUT": str(folder / "objects.gpkg"), "OUTPUT_LABELS": str(folder / "labels.tif")}
    job = Job(imagery, BandMeans(levels), Segmenter(**segmenter), compute=Compute(tile))
    values = run_segment(job, outputs, Feedback()).values
    return read_raster(outputs["OUTPUT_LABELS"]), read_rows(outputs["OUTPUT"]), values


@pytest.mark.parametrize("kind", ["fnea", "watershed"])
@pytest.mark.parametrize("tile", [512, 64])
def test_segments_are_connected_nested_and_described(town, tmp_path, kind, tile):
    imagery = replace(Imagery.of(town.before, town.after), mask=layer_of([box(60, 60, 70, 140)]))
    labels, rows, values = segment(imagery, tmp_path, 3, tile, algorithm=kind, min_size=4)
    assert (labels[0] == 0).sum() == 800
    assert [label_regions(level).max() for level in labels] == labels.max(axis=(1, 2)).tolist()
    assert (
        len(set(zip(*(level.flat for level in labels)))) - 1 == values["OBJECT_COUNT"] == len(rows)
    )
    assert labels[0].max() > labels[1].max() > labels[2].max()
    shapes = [row["geometry"] for row in rows]
    assert all(shape.IsValid() for shape in shapes)
    for level, field in enumerate(("label", "level_2", "level_3")):
        np.testing.assert_array_equal(
            burn(shapes, town.before, [row[field] for row in rows]), labels[level]
        )
    means = ndimage.mean(town.arrays.before[2], labels[0], [row["label"] for row in rows])
    np.testing.assert_allclose([row["mean_b3"] for row in rows], means, rtol=1e-4)


def test_tile_edges_leave_no_seams(town, tmp_path):
    whole, tiled = (
        segment(Imagery.of(town.before, town.after), tmp_path, tile=t)[0] for t in (512, 64)
    )
    borders = [labels[:, 1:] != labels[:, :-1] for labels in (whole, tiled)]
    assert borders[1][:, 63::64].mean() == pytest.approx(borders[0][:, 63::64].mean(), abs=0.01)
    assert np.mean(borders[0] == borders[1]) > 0.99


def test_scale_means_the_same_in_any_units_unless_raw(town, tmp_path):
    small = write_raster(tmp_path / "small.tif", (town.arrays.before / 1024).astype(np.float32))
    counts = [
        segment(Imagery((RasterFile(file),)), tmp_path, scale=15, raw=raw)[2]["OBJECT_COUNT"]
        for raw in (False, True)
        for file in (town.before, small)
    ]
    assert counts[0] == counts[1] and counts[2] > 20 * counts[3]


def test_the_automatic_scale_gives_the_intended_size(town, tmp_path):
    values = segment(Imagery.of(town.before, town.after), tmp_path)[2]
    assert SIZE**2 / values["OBJECT_COUNT"] == pytest.approx(BandMeans.object_size, rel=0.2)


def test_band_files_are_stacked_aligned_and_normalised(town, tmp_path):
    dates = []
    for name, image in (("T1", town.arrays.before), ("later", town.arrays.before * 2.0 + 1000)):
        files = [
            write_raster(tmp_path / f"{name}_B0{band + 2}.tif", image[band]) for band in range(3)
        ]
        coarse = image[3].reshape(128, 2, 128, 2).mean(axis=(1, 3))
        files.append(write_raster(tmp_path / f"{name}_B11.tif", coarse, (WEST, 4, 0, NORTH, 0, -4)))
        dates.append(tuple(map(RasterFile, files)))
    outputs = {f"OUTPUT_{name}": str(tmp_path / f"{name}.tif") for name in ("BEFORE", "AFTER")}
    result = run_prepare(Imagery(dates[0], dates[1][::-1]), Compute(100), outputs, Feedback())
    before, after = map(read_raster, outputs.values())
    np.testing.assert_array_equal(before[:3], town.arrays.before[:3])
    np.testing.assert_allclose(after, before, rtol=1e-3)
    assert gdal.Open(outputs["OUTPUT_AFTER"]).GetRasterBand(4).GetDescription() == "B11"
    assert result.values["VALID_PERCENT"] == 100


def test_a_prepared_pair_gives_the_same_changes(town, tmp_path):
    outputs = {f"OUTPUT_{name}": str(tmp_path / f"{name}.tif") for name in ("BEFORE", "AFTER")}
    run_prepare(Imagery.of(town.before, town.after), Compute(), outputs, Feedback())
    assert agreement(run(*outputs.values(), tmp_path).mask, town.clean.mask) > 0.99


@pytest.fixture
def found(tmp_path):
    """100 pixels flagged, of which 50 lie in the first of two true changes."""
    mask = np.zeros((40, 40), np.uint8)
    mask[:10, 5:15] = 1
    return RasterFile(write_raster(tmp_path / "found.tif", mask, nodata=255))


TRUE_CHANGES = [box(0, 0, 10, 10), box(20, 20, 25, 26)]


def assess(*arguments, outputs=None, **settings):
    return run_accuracy(Assessment(*arguments, **settings), outputs or {}, Feedback()).values


@pytest.mark.parametrize(
    "kind", ["raster", "0 and 255", "polygons", "polygons in degrees", "result as polygons"]
)
@pytest.mark.parametrize("tile", [1024, 7])
def test_accuracy_by_pixel_and_by_polygon(tmp_path, found, monkeypatch, kind, tile):
    monkeypatch.setattr(accuracy, "TILE", tile)
    truth = np.zeros((40, 40), np.uint8)
    truth[:10, :10] = truth[20:25, 20:26] = 255 if "255" in kind else 1
    reference = RasterFile(write_raster(tmp_path / "truth.tif", truth))
    if kind.startswith("polygons"):
        reference = layer_of(TRUE_CHANGES, crs="EPSG:4326" if "degrees" in kind else "EPSG:32626")
    values = assess(
        layer_of([box(0, 5, 10, 15)]) if kind.startswith("result") else found, reference
    )
    names = "TRUE_CHANGED", "FALSE_ALARMS", "MISSED_ALARMS", "DETECTION_RATE", "LARGEST_MISSED_AREA"
    assert [values[name] for name in names] == [50, 50, 80, 0.5, 120]


def test_two_polygon_layers_are_compared(found):
    values = assess(layer_of([box(0, 5, 10, 15)]), layer_of(TRUE_CHANGES), min_overlap=60)
    assert values["IOU"] == pytest.approx(50 / 180, abs=0.002) and values["DETECTION_RATE"] == 0


def test_unlabelled_ground_is_left_out(tmp_path, found):
    truth = np.full((40, 40), 255, np.uint8)
    truth[:10, :10], truth[30:] = 1, 0
    polygons = layer_of(
        [box(0, 0, 10, 10), box(30, 0, 40, 40), box(0, 10, 9, 20)], ok=["yes", "no", None]
    )
    for reference in ((RasterFile(write_raster(tmp_path / "t.tif", truth)),), (polygons, "ok")):
        values = assess(found, *reference)
        assert (values["FALSE_ALARMS"], values["TRUE_UNCHANGED"], values["MISSED_ALARMS"]) == (
            0,
            400,
            50,
        )


def test_points_as_reference(tmp_path, found):
    points = layer_of([point(1, 6), point(1, 1), point(30, 30), point(2, 12)], changed=[1, 1, 0, 0])
    assess(found, points, outputs={"OUTPUT_MATRIX": str(tmp_path / "m.gpkg")})
    assert [row["pixels"] for row in read_rows(tmp_path / "m.gpkg")] == [1, 1, 1, 1]


def test_an_ambiguous_reference_is_refused(tmp_path, found):
    with pytest.raises(ObjectChangeError, match="holds the values 1, 2. Reclassify"):
        assess(found, RasterFile(write_raster(tmp_path / "t.tif", np.eye(40, dtype=np.uint8) + 1)))


def test_from_to_matrix_matches_classes_by_name(town, tmp_path):
    outputs = {"OUTPUT_CLASSES_BEFORE": "b.tif", "OUTPUT_CLASSES_AFTER": "a.tif"}
    result = town.run(tmp_path, CompoundClassification(), outputs=outputs, **town.classes)
    mask, maps = (
        RasterFile(result.outputs["OUTPUT_MASK"]),
        [RasterFile(result.outputs[n]) for n in outputs],
    )
    truths = [(RasterFile(file), "") for file in (town.classes_before, town.classes_after)]
    table = {"OUTPUT_FROM_TO": str(tmp_path / "pairs.gpkg")}
    values = assess(
        mask, RasterFile(town.reference), classes=maps, true_classes=truths, outputs=table
    )
    recode = np.array([0, 4, 3, 1, 2])
    right = [
        recode[getattr(town.arrays, f"classes_{d}")] == read_raster(m.path)
        for d, m in zip(("before", "after"), maps)
    ]
    assert values["FROM_TO_ACCURACY"] == np.all(right, axis=0).mean()
    assert values["AFTER_ACCURACY"] == right[1].mean()
    assert sum(row["pixels"] for row in read_rows(table["OUTPUT_FROM_TO"])) == SIZE**2
    points = read_features("REFERENCE", town.training)
    by_points = assess(
        mask, points, classes=maps, true_classes=[(points, "before"), (points, "after")]
    )
    assert by_points["FROM_TO_ACCURACY"] > 0.9


def sweep(town, folder, methods, **grid):
    jobs = {
        type(method).__name__: Job(Imagery.of(town.before, town.after), method)
        for method in methods
    }
    outputs, feedback = (
        {"OUTPUT": str(folder / "t.gpkg"), "OUTPUT_PLOT": str(folder / "p.html")},
        Feedback(),
    )
    values = run_sweep(Sweep(jobs, RasterFile(town.reference), **grid), outputs, feedback).values
    return read_rows(outputs["OUTPUT"]), values, feedback.notes


def test_sweep_rows_equal_single_runs(town, tmp_path):
    rows, values, _ = sweep(town, tmp_path, [KsTest()], scales=(6, 12), alphas=(1e-6, 0.05))
    assert [(row["scale"], row["alpha"]) for row in rows] == [
        (6, 1e-6),
        (6, 0.05),
        (12, 1e-6),
        (12, 0.05),
    ]
    for row in rows:
        single = town.run(
            tmp_path, KsTest(alpha=row["alpha"]), segmenter=Segmenter(scale=row["scale"])
        )
        assert row["errors"] == (single.mask != town.truth).sum()
    assert values["BEST_KAPPA"] == max(row["kappa"] for row in rows)
    assert (tmp_path / "p.html").read_text().count("<polyline") == 4


def test_sweep_reuses_a_segmentation_between_methods(town, tmp_path):
    rows, _, notes = sweep(town, tmp_path, [Cva(), IrMad(), PolygonValidation()], scales=(8, 16))
    assert len(rows) == 5 and notes.count("The segmentation is reused.") == 2
    assert rows[1]["kappa"] == agreement(
        town.run(tmp_path, IrMad(), segmenter=Segmenter(scale=8)).mask, town.truth
    )
