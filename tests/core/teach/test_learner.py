"""Teaching by clicks: it starts as `detect`, obeys each click, and is one model with `learn`."""

import threading

import numpy as np
import pytest
from helpers import (
    NORTH,
    WEST,
    agreement,
    box,
    burn,
    layer_of,
    point,
    read_raster,
    smooth_ground,
    snapshot,
    write_pair,
    write_raster,
)
from osgeo import ogr
from scipy import ndimage

from objectchange.core import Learner, ObjectChangeError, detect
from objectchange.core.compute import store
from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.feedback import Feedback
from objectchange.core.grid import Window
from objectchange.core.io.destination import Destination
from objectchange.core.io.vector.writer import write_features
from objectchange.core.teach import live_map

TILE = 100


@pytest.fixture
def learner(town):
    with Learner(town.before, town.after, tile_size=TILE) as opened:
        yield opened


def add(learner, row, col, wanted):
    learner.add(WEST + 2 * col + 1, NORTH - 2 * row - 1, wanted)


def deepest(mask):
    depth = ndimage.distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1]
    return np.unravel_index(depth.argmax(), depth.shape), depth.max()


def correct(learner, truth, clicks):
    made = []
    for _ in range(clicks):
        found = learner.mask() == 1
        errors = [
            (*deepest(error), wanted)
            for error, wanted in ((truth & ~found, 1), (found & ~truth, 0))
        ]
        place, _, wanted = max(errors, key=lambda error: error[1])
        add(learner, *place, wanted)
        made.append((place, wanted))
    return made


@pytest.mark.parametrize("sensitivity", [50, 80])
def test_without_examples_it_is_detect(town, learner, tmp_path, sensitivity):
    learner.sensitivity = sensitivity
    detected = town.run(tmp_path, Detect(sensitivity), compute=Compute(TILE))
    np.testing.assert_array_equal(learner.mask(), detected.mask)


@pytest.mark.parametrize("wanted", [False, True])
def test_a_first_click_of_either_kind_is_obeyed_and_undone(learner, wanted):
    start = learner.mask()
    place, _ = deepest(start != wanted)
    add(learner, *place, wanted)
    assert learner.mask()[place] == wanted
    assert np.mean(learner.mask() != start) < 0.05
    learner.undo()
    learner.undo()
    np.testing.assert_array_equal(learner.mask(), start)


def test_clicks_teach_a_kind_of_change(town, learner):
    """Only what became built-up is wanted."""
    built = np.bincount(town.arrays.classes_after[town.truth == 1]).argmax()
    truth = (town.truth == 1) & (town.arrays.classes_after == built)
    start = agreement(learner.mask(), truth)
    correct(learner, truth, 15)
    assert agreement(learner.mask(), truth) > max(start + 0.1, 0.8)


def panels_examples(made):
    points, answers = [point(*place) for place, _ in made], [answer for _, answer in made]
    return layer_of(points, changed=answers, made_by=["click"] * len(made))


@pytest.mark.parametrize("seed", range(3))
def test_a_wanted_click_removes_nothing_and_an_unwanted_one_adds_nothing(learner, seed):
    rng = np.random.default_rng(seed)
    learner.sensitivity = rng.uniform(30, 70)
    masks = [learner.mask()]
    for _ in range(15):
        wanted, on_change = rng.integers(0, 2, 2)
        add(learner, *rng.choice(np.argwhere(masks[-1] == on_change)), wanted)
        masks.append(learner.mask())
        assert np.all(masks[-1] >= masks[-2] if wanted else masks[-1] <= masks[-2])
    assert len({mask.tobytes() for mask in masks}) > 8
    for earlier in masks[-2::-1]:
        learner.undo()
        np.testing.assert_array_equal(learner.mask(), earlier)


def test_the_other_answer_on_the_same_spot_overrules_a_click(learner):
    place, _ = deepest(learner.mask() == 1)
    for wanted in (False, True, False):
        add(learner, *place, wanted)
        assert learner.mask()[place] == wanted


@pytest.mark.parametrize("wanted", [False, True])
def test_a_single_object_changes_alone_and_grows_with_its_level(learner, wanted):
    start = learner.mask()
    (row, col), _ = deepest(start != wanted)
    changed = [np.zeros_like(start, bool)]
    for level in range(4):
        learner.add(WEST + 2 * col + 1, NORTH - 2 * row - 1, wanted, level)
        changed.append(learner.mask() != start)
        assert changed[-1][row, col] and np.all(changed[-1] >= changed[-2])
        learner.undo()
    assert ndimage.label(changed[1])[1] == 1 and changed[1].sum() < 100 < changed[-1].sum()


def test_a_single_object_outlasts_later_clicks_and_is_the_same_in_learn(town, learner, tmp_path):
    row, col = 99, 101  # by a corner of four tiles
    learner.add(WEST + 2 * col + 1, NORTH - 2 * row - 1, not learner.mask()[row, col], 3)
    outline, wanted = learner._open.object_at(row, col, 3), int(learner.mask()[row, col])
    add(learner, row, col, 1 - wanted)
    examples = layer_of(
        [point(row, col)] * 2,
        changed=[wanted, 1 - wanted],
        made_by=["object", "click"],
        outline=[outline, None],
    )
    learned = town.run(tmp_path, Learn(), examples=examples, compute=Compute(TILE))
    learned.check_polygons()
    np.testing.assert_array_equal(learner.mask(), learned.mask)
    inside = burn([ogr.CreateGeometryFromWkt(outline)], town.before) > 0
    assert inside.sum() > 100 and np.all(learned.mask[inside] == wanted)


def test_the_tally_is_that_of_the_saved_polygons(town, learner, tmp_path):
    correct(learner, town.truth == 1, 3)
    saved = learner.save(tmp_path / "saved.gpkg").values
    assert learner._open.tally() == (saved["POLYGON_COUNT"], saved["CHANGED_AREA"], True)


def test_examples_that_were_not_clicked_teach_the_same_in_any_order(town, tmp_path):
    orders = (list(range(len(town.examples.rows)))[::way] for way in (1, -1))
    masks = [
        town.run(tmp_path, Learn(), examples=town.examples.subset(order)).mask for order in orders
    ]
    np.testing.assert_array_equal(*masks)


def test_the_panels_examples_give_the_same_map_in_learn(town, learner, tmp_path):
    made = correct(learner, town.truth == 1, 8)
    learner.sensitivity = 60
    learned = town.run(tmp_path, Learn(60), examples=panels_examples(made), compute=Compute(TILE))
    assert not learned.warnings
    np.testing.assert_array_equal(learner.mask(), learned.mask)
    saved = learner.save(tmp_path / "saved.gpkg", output_mask=tmp_path / "saved.tif")
    np.testing.assert_array_equal(read_raster(tmp_path / "saved.tif"), learned.mask)
    assert saved.values == pytest.approx(learned.values, rel=1e-4)


def test_a_window_is_a_part_of_the_whole(town, learner):
    correct(learner, town.truth == 1, 4)
    whole = np.pad(learner.mask(), 20, constant_values=255)
    for row, col, height, width in ((0, 0, 100, 100), (90, 95, 20, 130), (-20, 200, 50, 76)):
        expected = whole[row + 20 :, col + 20 :][:height, :width]
        np.testing.assert_array_equal(learner.mask((row, col, height, width)), expected)


def test_saving_with_a_smallest_area_leaves_the_model_whole(town, tmp_path):
    with Learner(town.before, town.after, min_area=1500, tile_size=TILE) as learner:
        start = learner.mask()
        first, second = (learner.save(tmp_path / "a.gpkg").values for _ in range(2))
        assert first == second and first["CHANGED_AREA"] < 4 * start.sum()
        np.testing.assert_array_equal(learner.mask(), start)


def test_clicks_off_the_images_or_on_nodata_are_refused(town, tmp_path):
    after = town.arrays.after.copy()
    after[:, :30] = 0
    with Learner(town.before, write_raster(tmp_path / "after.tif", after, nodata=0)) as learner:
        start = learner.mask()
        for row, reason in ((-5, "off the images"), (np.nan, "off the images"), (5, "nodata")):
            with pytest.raises(ObjectChangeError, match=reason):
                add(learner, row, 50, True)
        np.testing.assert_array_equal(learner.mask(), start)


def test_a_large_scene_is_previewed_and_its_files_are_freed(town, tmp_path, monkeypatch):
    monkeypatch.setattr(live_map, "_EXACT_PIXELS", 100**2)
    monkeypatch.setattr(live_map, "_PREVIEW_PIXELS", 90**2)
    monkeypatch.setattr(store, "MEMORY_BUDGET", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    earlier = set(threading.enumerate())
    with Learner(town.before, town.after, tidy=False) as learner:
        correct(learner, town.truth == 1, 3)
        learner.add(WEST + 201, NORTH - 201, not learner.mask()[100, 100], level=3)
        preview, _, step = learner._open.view(Window(0, 0, 256, 256))
        assert step == 3 and list(tmp_path.iterdir())
        np.testing.assert_array_equal(preview[:85, :85], learner.mask()[1::3, 1::3])
    for thread in set(threading.enumerate()) - earlier:
        thread.join(5)
    assert not list(tmp_path.iterdir()) and set(threading.enumerate()) <= earlier
    with pytest.raises(ObjectChangeError, match="closed"):
        learner.mask()


def test_a_click_on_the_rim_of_a_wide_change_spares_its_middle(tmp_path):
    before = smooth_ground(shape=(200, 200))[None].astype("f4")
    after = before + np.random.default_rng(0).normal(0, before.std() / 20, before.shape)
    after[:, 50:150, 50:150] = 3 * before.std() + smooth_ground(1, (100, 100)) / 4
    with Learner(*write_pair(tmp_path, before, after.astype("f4"))) as learner:
        assert learner.mask()[50:150, 50:150].mean() > 0.95
        for place in ((52, 100), (100, 52)):
            add(learner, *place, False)
        # Other noise leaves 0.4 to 0.9 of it. Without the depth of the clicks, none is left.
        assert learner.mask()[70:130, 70:130].mean() > 0.35


@pytest.mark.parametrize("ending", ["gpkg", "shp", "csv"])
def test_no_output_replaces_the_area_of_interest(town, tmp_path, ending):
    aoi, site = str(tmp_path / f"aoi.{ending}"), layer_of([box(9, 9, 200, 200)], name_=["site"])
    write_features(Destination.parse(aoi), site, "polygon", Feedback())
    earlier = snapshot(tmp_path)
    with pytest.raises(ObjectChangeError, match="would overwrite the input"):
        detect(town.before, town.after, aoi, aoi=aoi)
    with (
        Learner(town.before, town.after, aoi=aoi) as learner,
        pytest.raises(ObjectChangeError, match="would overwrite the input"),
    ):
        learner.save(aoi)
    assert snapshot(tmp_path) == earlier


@pytest.mark.parametrize("wanted", [2, None, "yes", 0.5])
def test_a_refused_example_is_not_kept(learner, wanted):
    start = learner.mask()
    (row, col), _ = deepest(start == 1)
    add(learner, row, col, False)
    with pytest.raises(ObjectChangeError, match="Give True or False"):
        add(learner, row, col, wanted)
    assert learner.mask()[row, col] == 0
    learner.undo()
    np.testing.assert_array_equal(learner.mask(), start)
