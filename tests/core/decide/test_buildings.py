"""New and removed buildings in a drawn suburb. Tests that take `model_folder` need the weights."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    HALF_METRES,
    NORTH,
    WEST,
    agreement,
    layer_of,
    read_raster,
    read_rows,
    run,
    write_pair,
)

from objectchange import core
from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.decide.targets import buildings
from objectchange.core.decide.targets.building_model import pixel_size_to_use
from objectchange.core.decide.targets.buildings import MOST_ADDED, RoofColours
from objectchange.core.errors import Cancelled, ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.measure import inference
from objectchange.core.network import cache, head
from objectchange.core.town import suburb
from objectchange.core.town.suburb import NEW, OLD, REMOVED, footprints
from objectchange.core.town.town import make_town
from objectchange.core.town.weather import with_clouds

DATES = np.array(suburb.pair())
TRUTH = (footprints(NEW) > 0).astype(np.uint8)


@pytest.fixture(scope="module")
def find(model_folder, tmp_path_factory):
    """Maps two arrays. `raster` has the settings of their files, and `job` those of the run."""

    def find(dates=DATES, raster=(), job=(), **settings):
        folder = tmp_path_factory.mktemp("buildings")
        files = write_pair(folder, *dates, **{"transform": HALF_METRES, **dict(raster)})
        method = Detect(**{"target": "buildings_new", "model_folder": model_folder, **settings})
        return run(*files, folder, method, **dict(job))

    return find


@pytest.fixture(scope="module")
def plain(find):
    return find()


def centre_of(lot):
    return WEST + (lot[1] + suburb.WIDTH / 2) / 2, NORTH - (lot[0] + suburb.HEIGHT / 2) / 2


def test_each_new_house_is_one_polygon_and_no_other_house_is(plain):
    assert agreement(plain.mask, TRUTH) > 0.9
    assert len(plain.polygons) == len(NEW)
    assert not plain.mask[footprints(OLD + REMOVED) > 0].any()
    assert {row["direction"] for row in plain.polygons} == {"new buildings"}
    assert plain.values["PIXEL_SIZE_USED"] == pytest.approx(0.5, rel=1e-3)
    assert not plain.warnings
    plain.check_polygons()


def test_removed_buildings_are_new_ones_with_the_dates_swapped(find, plain):
    swapped = find(DATES[::-1], target="buildings_removed")
    assert agreement(swapped.mask, plain.mask) > 0.97
    assert {row["direction"] for row in swapped.polygons} == {"removed buildings"}


def test_an_unchanged_town_under_other_light_has_no_new_buildings(find):
    town = [suburb.photograph(suburb.LOTS, seed) for seed in (1, 2)]
    hazy = 255 * (np.roll(town[0], 1, axis=2) / 255) ** 0.7 * np.reshape([0.9, 0.8, 0.7], (3, 1, 1))
    assert find([hazy.astype(np.uint8), town[1]]).values["CHANGED_PERCENT"] < 0.5


def test_touching_houses_are_parted(find, monkeypatch):
    """In one grey band, with the ground between them as light as the roofs."""
    before, after = DATES.mean(axis=1, keepdims=True)
    for top, left in NEW[1:6]:
        after[:, top : top + suburb.HEIGHT, left - 5 : left] = 95
    result = find(np.array([before, after], np.uint8))
    assert agreement(result.mask, TRUTH) > 0.85 and len(NEW) - 2 <= len(result.polygons) <= len(NEW)
    monkeypatch.setattr(buildings, "PROMINENCE", np.inf)
    assert len(find(np.array([before, after], np.uint8)).polygons) < len(result.polygons) - 1


def test_bit_depth_band_order_and_finer_pixels_change_little(find, plain, monkeypatch):
    monkeypatch.setattr(inference, "_READ_SIDE", 200)
    fine = DATES[:, ::-1].repeat(2, axis=2).repeat(3, axis=3).astype(np.uint16)
    fine *= np.array([8, 30], np.uint16)[:, None, None, None]
    transform = (WEST, 0.5 / 3, 0, NORTH, 0, -0.25)
    result = find(fine, {"transform": transform, "names": ("blue", "green", "red")})
    assert "with bands 3, 2, 1 as red, green and blue" in result.log
    assert agreement(result.mask[::2, ::3], plain.mask) > 0.9 and len(result.polygons) == len(NEW)


def test_windows_and_tiles_leave_no_seam_and_nodata_is_skipped(find):
    dates = np.zeros((2, 3, 256, 900), np.uint8)
    dates[..., 400:656] = DATES
    dates[..., 656:] = DATES[..., :-245:-1]
    truth = np.hstack([np.zeros((256, 400), np.uint8), TRUTH, TRUTH[:, :-245:-1]])
    whole, tiled = (
        find(dates, {"nodata": 0}, {"compute": Compute(side, threads)})
        for side, threads in ((1024, 1), (100, 2))
    )
    assert (whole.mask[:, :400] == 255).all() and agreement(whole.mask, truth) > 0.88
    assert agreement(tiled.mask, whole.mask) > 0.98
    assert len(tiled.polygons) == len(whole.polygons)


def test_each_footprint_gets_a_verdict(find):
    def outline(lot):
        (x, y), across, down = centre_of(lot), suburb.WIDTH / 4, suburb.HEIGHT / 4
        corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
        return f"POLYGON(({', '.join(f'{x + i * across} {y + j * down}' for i, j in corners)}))"

    job = {"parcels": layer_of(list(map(outline, suburb.LOTS)))}
    result = find(job={**job, "outputs": {"OUTPUT_OBJECTS": "all.gpkg"}})
    verdicts = [row["changed"] for row in read_rows(result.outputs["OUTPUT_OBJECTS"])]
    assert verdicts == [int(lot in NEW) for lot in suburb.LOTS]


def test_squared_outlines_leave_the_mask_as_it_is(find, plain):
    result = find(job={"square": True})
    np.testing.assert_array_equal(result.mask, plain.mask)
    corners = [row["geometry"].GetGeometryRef(0).GetPointCount() - 1 for row in result.polygons]
    assert 2 * corners.count(4) > len(NEW) and max(corners) <= 8  # A drive may add a corner.


def test_clicks_start_from_the_same_map_and_correct_it(model_folder, plain, tmp_path):
    files = write_pair(tmp_path, *DATES, transform=HALF_METRES)
    with core.Learner(*files, target="buildings_new", model_folder=model_folder) as learner:
        assert agreement(learner.mask(), plain.mask) > 0.99
        learner.add(*centre_of(REMOVED[0]), wanted=False)
        learner.add(*centre_of(NEW[0]), wanted=True)
        result = learner.save(tmp_path / "taught.gpkg", output_mask=tmp_path / "taught.tif")
        np.testing.assert_array_equal(read_raster(tmp_path / "taught.tif"), learner.mask())
        assert result.values["POLYGON_COUNT"] == len(NEW)
        learner.add(*centre_of(NEW[-1]), wanted=False)
        assert learner.mask()[footprints(NEW[-1:]) > 0].mean() < 0.5


@pytest.fixture
def passes(monkeypatch, tmp_path_factory):
    """Empties the cache, and lists the images that the network is then run on."""
    images, tokens_of = [], head.tokens_of
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path_factory.mktemp("cache")))
    monkeypatch.setattr(
        head, "tokens_of", lambda n, image: images.append(image) or tokens_of(n, image)
    )
    return images


def test_the_network_never_runs_twice_on_the_same_pixels(find, passes):
    first, count = find(), len(passes)
    second = find(job={"compute": Compute(100, 1)})
    assert len(passes) == count == 2 and agreement(second.mask, first.mask) > 0.98
    assert "will take about" in first.log and "will take" not in second.log
    assert "1 of the model's 1 windows came from the cache" in second.log
    find(DATES[..., ::-1])
    assert len(passes) == 2 * count


def test_a_damaged_or_unwritable_cache_only_costs_time(find, plain, passes, monkeypatch):
    find()
    (file,) = cache.cache_folder().iterdir()
    file.write_bytes(file.read_bytes()[:200])
    np.testing.assert_array_equal(find().mask, plain.mask)
    monkeypatch.setenv(cache.VARIABLE, str(file))
    np.testing.assert_array_equal(find().mask, plain.mask)
    assert len(passes) == 6


def test_the_cache_stays_within_its_bound_and_keeps_what_is_used(passes, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 100 * 4096)
    for number in range(1, 1500):
        cache.cached(b"", np.array([number]), np.negative)
        assert cache.cached(b"", np.array([0]), np.negative)[1] == (number == 1)
    assert 100 <= len(list(cache.cache_folder().iterdir())) < 800


def test_the_other_date_is_skipped_where_nothing_stands(find, passes):
    result = find(np.array([DATES[1], suburb.photograph([], 1)]))
    assert len(passes) == 1 and not result.polygons
    assert "barely correlate" not in result.log


def test_roofs_that_lean_are_not_new(find):
    town = suburb.photograph(suburb.LOTS, 1)
    leaning, roofs = town.copy(), footprints(suburb.LOTS) > 0
    for step in range(8):
        leaning[:, np.roll(roofs, (step, step), (0, 1))] = 160
    moved = np.roll(roofs, (7, 7), (0, 1))
    leaning[:, moved] = np.roll(town, (7, 7), (1, 2))[:, moved]
    assert (find([town, leaning]).mask[moved] == 1).mean() < 0.02


def test_a_head_of_an_earlier_release_still_works(find, model_folder, tmp_path):
    (tmp_path / "model.safetensors").symlink_to(Path(model_folder, "model.safetensors"))
    stored = json.loads(Path(head.__file__).with_name(head.FILE_NAME).read_text())
    del stored["lean"]
    (tmp_path / head.FILE_NAME).write_text(json.dumps(stored))
    assert head.Head.read(tmp_path / head.FILE_NAME, 384).lean == 0
    assert len(find(model_folder=str(tmp_path)).polygons) == len(NEW)


@pytest.mark.parametrize("pixel", [0.1, 10])
def test_clouds_are_not_sought_in_images_from_below_them(pixel, tmp_path):
    town = make_town(256, 0)
    cloudy, _ = with_clouds(town.after, np.random.default_rng(0))
    files = write_pair(tmp_path, town.before, cloudy, transform=(WEST, pixel, 0, NORTH, 0, -pixel))
    assert (run(*files, tmp_path).values["CLOUD_PERCENT"] > 0) == (pixel == 10)


def test_a_cancel_stops_the_network_and_writes_nothing(model_folder, tmp_path, passes):
    class Impatient(Feedback):
        def is_cancelled(self):
            return any("will take" in note for note in self.notes)

    files = write_pair(tmp_path, *np.tile(DATES, 4), transform=HALF_METRES)
    with pytest.raises(Cancelled):
        method = Detect(target="buildings_new", model_folder=model_folder)
        run(*files, tmp_path, method, feedback=(feedback := Impatient()))
    assert "network" in feedback.seconds and "measure" not in feedback.seconds
    assert sorted(file.name for file in tmp_path.iterdir()) == ["after.tif", "before.tif"]
    assert "windows came from the cache" in run(*files, tmp_path, method).log


def test_a_head_in_the_models_folder_replaces_the_plugins(find, model_folder, tmp_path):
    (tmp_path / "model.safetensors").symlink_to(Path(model_folder, "model.safetensors"))
    shipped = head.Head.read(Path(head.__file__).with_name(head.FILE_NAME), 384)
    replace(shipped, bias=np.float32(-50)).write(tmp_path / head.FILE_NAME)
    result = find(model_folder=str(tmp_path))
    assert not result.polygons and "in place of the plugin's own" in result.log
    (tmp_path / head.FILE_NAME).write_text(json.dumps({"mean": [1]}))
    with pytest.raises(ObjectChangeError, match="is no head for the building model"):
        find(model_folder=str(tmp_path))


def test_radar_is_refused(find):
    with pytest.raises(ObjectChangeError, match="cannot be mapped from radar images"):
        find(job={"imagery": {"image_kind": "radar"}})


@pytest.mark.parametrize(
    ("content", "message"), [(None, "has no model.safetensors"), (b"other", "SHA-256 differs")]
)
def test_missing_or_wrong_weights_name_the_remedy(tmp_path, content, message):
    if content:
        (tmp_path / "model.safetensors").write_bytes(content)
    files = write_pair(tmp_path, *DATES, transform=HALF_METRES)
    with pytest.raises(ObjectChangeError, match=f"{message}.*downloadmodel.*MODEL_FOLDER"):
        core.detect(*files, tmp_path / "out.gpkg", target="buildings_new", model_folder=tmp_path)


def test_coarse_images_are_refused_before_the_model_is_read(tmp_path):
    (tmp_path / "model.safetensors").touch()
    files = write_pair(tmp_path, *DATES, transform=(WEST, 10, 0, NORTH, 0, -10))
    with pytest.raises(ObjectChangeError, match="10 m are too coarse.*Learn from examples"):
        core.detect(*files, tmp_path / "out.gpkg", target="buildings_new", model_folder=tmp_path)


@pytest.mark.parametrize(
    ("georeferenced", "stated", "used", "warning"),
    [
        ((0.6, 0.4), None, (0.6, 0.4), ""),
        (None, 0.3, (0.3, 0.3), ""),
        (None, None, (0.5, 0.5), "taken to be 0.5 m"),
        ((10, 10), 0.5, (0.5, 0.5), "by the georeferencing a pixel is 10 m"),
        ((2.001, 2.001), None, (2.001, 2.001), "many houses are missed"),
    ],
)
def test_the_pixel_size_is_known_or_warned_of(georeferenced, stated, used, warning):
    feedback = Feedback()
    assert pixel_size_to_use(georeferenced, stated, feedback) == used
    assert [warning in text for text in feedback.warnings] == [True] * bool(warning)


def test_the_colour_of_sure_roofs_adds_and_that_of_their_surroundings_takes_away():
    roof, drive, field = [1.0, 0.2, 0.1], [2.0, 2.0, 2.0], [0.0, 1.0, 0.0]
    colours = np.repeat(np.array([roof, drive, field], "f4"), [300, 300, 5000], axis=0)
    added = RoofColours.fit(colours, np.repeat([0.9, 0.3, 0.001], [300, 300, 5000]))(colours[::300])
    assert added[0] == MOST_ADDED and added[1] < -2
