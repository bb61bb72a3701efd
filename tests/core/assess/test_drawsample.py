"""Drawing an accuracy sample."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from helpers import box, labelled, layer_of, pixels_of, read_raster, write_raster
from scipy import ndimage, stats

from objectchange.core.errors import ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.io.raster.source import RasterFile
from objectchange.core.io.vector.reader import read_features
from objectchange.core.open.imagery import Imagery
from objectchange.core.runs.drawsample import Draw, run_drawsample
from objectchange.core.runs.estimatearea import run_estimatearea


def drawn(folder, source, file="sample.gpkg", **settings):
    if isinstance(source, np.ndarray):
        source = RasterFile(write_raster(folder / "map.tif", source.astype("u1"), nodata=255))
    result = run_drawsample(Draw(source, **settings), {"OUTPUT": str(folder / file)}, Feedback())
    return read_features("SAMPLES", result.outputs["OUTPUT"]), result


def areas_of(sample):
    return dict(zip(sample.column("stratum"), sample.column("stratum_m2")))


def square_mask(shape=(100, 100)):
    mask = np.zeros(shape, np.uint8)
    mask[40:50, 40:50], mask[:10] = 1, 255
    return mask


@pytest.mark.parametrize("file", ["sample.gpkg", "sample.shp", "sample.csv"])
def test_points_lie_in_their_strata_across_tile_edges(tmp_path, file):
    mask = square_mask((60, 1300))
    mask[20:50, 990:1022] = 1
    sample, result = drawn(tmp_path, mask, file)
    distance = ndimage.distance_transform_cdt(mask != 1)
    reach = next(d for d in range(1, 33) if np.sum((distance <= d) & (mask == 0)) >= 3 * 1060)
    names = np.where(mask == 1, "changed", np.where(distance <= reach, "near change", "unchanged"))
    names[mask == 255] = ""
    assert names[pixels_of(sample)].tolist() == sample.column("stratum")
    assert {name: float(area) for name, area in areas_of(sample).items()} == {
        name: 4 * n for name, n in Counter(names[mask < 255]).items()
    }
    assert len(set(sample.geometries)) == 300 and not any(sample.column("changed"))
    assert not result.warnings


def test_every_pixel_of_a_stratum_is_as_likely(tmp_path):
    sample, _ = drawn(tmp_path, np.zeros((40, 2500)), count=5000)
    rows, cols = pixels_of(sample)
    assert stats.chisquare(np.bincount(rows // 10 * 25 + cols // 100)).pvalue > 0.01


def test_in_degrees_the_chance_follows_the_true_area(tmp_path):
    transform = (0, 0.1, 0, 80, 0, -0.1)
    path = write_raster(tmp_path / "m.tif", np.zeros((800, 200), "u1"), transform, "EPSG:4326")
    sample, _ = drawn(tmp_path, RasterFile(path), count=4000)
    south = np.sin(np.radians(40)) / np.sin(np.radians(80))
    assert np.mean(pixels_of(sample, transform)[0] >= 400) == pytest.approx(south, abs=0.025)
    sphere = 6_371_000**2 * np.radians(20) * np.sin(np.radians(80))
    assert areas_of(sample)["unchanged"] == pytest.approx(sphere, rel=0.005)


def test_the_seed_decides_and_the_order_tells_nothing(tmp_path):
    first, same, other = (drawn(tmp_path, square_mask(), seed=seed)[0] for seed in (1, 1, 2))
    assert first == same and first.geometries != other.geometries
    places = np.flatnonzero(first.column("mapped"))
    assert stats.kstest(places, "uniform", (0, 300)).pvalue > 0.01


def test_high_scores_join_the_stratum_near_change(tmp_path):
    score = np.random.default_rng(0).random((100, 100), "f4")
    score[80:90, :15] = 2
    file = RasterFile(write_raster(tmp_path / "score.tif", score))
    sample, _ = drawn(tmp_path, square_mask(), count=2000, score=file)
    strata = np.array(sample.column("stratum"))[score[pixels_of(sample)] == 2]
    assert set(strata) == {"near change"}


def test_polygons_count_as_reviewed_on_the_ground_that_was_analysed(town, tmp_path):
    shapes = [box(100, 0, 110, 10), box(120, 0, 130, 20), box(140, 0, 150, 40), box(0, 0, 5, 10)]
    layer = layer_of(shapes, crs="EPSG:4326", changed=[1, 1, 0, 1], review=["", "no", "yes", ""])
    imagery = replace(Imagery.of(town.before, town.after), mask=layer_of([box(0, 0, 56, 256)]))
    sample, result = drawn(tmp_path, layer, imagery=imagery)
    assert areas_of(sample)["changed"] == 4 * 500
    assert sum(areas_of(sample).values()) == 4 * 200 * 256
    assert "9% of the mapped change lies on ground that is left out" in result.warnings[0]


def test_two_class_maps_give_an_estimate_of_each_pair(town, tmp_path):
    before, after = map(read_raster, (town.classes_before, town.classes_after))
    shifted = write_raster(tmp_path / "shifted.tif", np.roll(after, 1, axis=0))
    first = write_raster(tmp_path / "first.tif", np.roll(before, 1, axis=0))
    sample, _ = drawn(tmp_path, RasterFile(first), classes_after=RasterFile(shifted), count=2000)
    pairs = np.char.add(np.char.add(before.astype(str), "->"), after.astype(str))
    sample = labelled(sample, true_class=pairs)
    commonest = Counter(pairs[before != after]).most_common(1)[0][0]
    for name, truth in (("", before != after), (commonest, pairs == commonest)):
        values = run_estimatearea(sample, {}, Feedback(), wanted=name).values
        assert 0.7 * 4 * truth.sum() < values["AREA_LOW"] < 4 * truth.sum() < values["AREA_HIGH"]
        assert values["MAPPED_AREA"] == pytest.approx(4 * truth.sum())


def test_small_classes_share_a_stratum_and_keep_their_own_areas(tmp_path):
    classes = np.sqrt(np.arange(900)).astype(int).reshape(30, 30) + 1
    sample, result = drawn(tmp_path, classes, count=100, unchanged=(30,))
    assert {"29", "other change"} < set(areas_of(sample)) and result.values["STRATUM_COUNT"] <= 6
    under = classes[pixels_of(sample)]
    assert sample.column("map_class") == list(map(str, under))
    assert sample.column("class_m2") == (4 * (2 * under - 1)).tolist()
    assert sample.column("mapped") == (under != 30).tolist()


def test_the_suggested_count_gives_the_wanted_precision(tmp_path):
    mask = square_mask((300, 100))
    mask[100:130, :50] = 1
    count = drawn(tmp_path, mask, precision=12)[1].values["SUGGESTED_COUNT"]
    expected = drawn(tmp_path, mask, count=count)[1].values["EXPECTED_PRECISION"]
    assert count > 300 and expected == pytest.approx(12, rel=0.02)


def test_a_tiny_map_and_an_empty_one_are_warned_of(tmp_path):
    sample, result = drawn(tmp_path, np.zeros((3, 3)))
    assert len(sample.rows) == 9
    assert "only 9 pixels" in result.warnings[0] and "maps no change" in result.warnings[1]


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        (square_mask(), {"count": 5}, "too few for 3 strata"),
        (square_mask(), {"unchanged": (7,)}, "Choose among: 0, 1"),
        (np.full((9, 9), 255), {}, "no data anywhere"),
        (np.arange(100).reshape(10, 10), {}, "not an image"),
        (layer_of([box(0, 0, 5, 5)]), {}, "Give their images"),
    ],
)
def test_refusals(tmp_path, source, settings, message):
    with pytest.raises(ObjectChangeError, match=message):
        drawn(tmp_path, source, **settings)


def test_a_sample_is_not_quietly_learnt_from(town, tmp_path):
    from objectchange.core.decide.methods.learn import Learn

    result = town.run(tmp_path, Learn(), examples=read_features("SAMPLES", town.labelled_sample))
    assert any("biases the estimate" in warning for warning in result.warnings)
