"""Each TARGET finds its own event on the generated countryside, and nothing else."""

import numpy as np
import pytest
from helpers import (
    NORTH,
    SIZE,
    WEST,
    agreement,
    box,
    layer_of,
    point,
    read_raster,
    read_rows,
    run,
    text_of,
    write_pair,
    write_raster,
)
from scipy import ndimage

from objectchange import core
from objectchange.core.assess.totals import kinds_of
from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.decide.targets.burnt import severity_of
from objectchange.core.errors import ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.fields import SEVERITIES, TARGETS
from objectchange.core.io.raster.source import RasterFile
from objectchange.core.io.vector.reader import read_features
from objectchange.core.runs.summarise import Review, run_summarise
from objectchange.core.town.countryside import BANDS, BURN, CLEARING, FLOOD, make_countryside
from objectchange.core.town.weather import with_clouds

SCENE, EVENTS = make_countryside(SIZE)
DATES = np.array([SCENE.before, SCENE.after], np.float32)
BLUE, GREEN, RED, NIR, SWIR1, SWIR2 = range(6)
FINDS = {"burnt": BURN, "water_gained": FLOOD, "vegetation_lost": CLEARING}
REVERSES = {"water_lost": FLOOD, "vegetation_gained": CLEARING}


def ask(folder, target, dates=DATES, bands=range(6), names=None, method=Detect, **settings):
    names = [BANDS[band] for band in bands] if names is None else names
    files = write_pair(folder, *np.asarray(dates)[:, list(bands)], names=names)
    return run(*files, folder, method(target=target), **settings)


def match(result, event):
    return agreement(result.mask, (event == EVENTS).astype(np.uint8))


def index(first, second):
    return ((DATES[:, first] - DATES[:, second]) / (DATES[:, first] + DATES[:, second]))[:, None]


def noisy(image, seed):
    return image + np.random.default_rng(seed).normal(0, 30, image.shape).astype(np.float32)


@pytest.mark.parametrize("target", [*FINDS, *REVERSES])
def test_each_target_finds_its_own_event_and_not_the_others(tmp_path, target):
    event = {**FINDS, **REVERSES}[target]
    result = ask(tmp_path, target, DATES[::-1] if target in REVERSES else DATES)
    assert match(result, event) > 0.93 and not result.warnings
    assert result.mask[(EVENTS > 0) & (event != EVENTS)].mean() < 0.01
    assert {row["direction"] for row in result.polygons} == {TARGETS[target]}
    result.check_polygons()


@pytest.mark.parametrize("target", [*FINDS, *REVERSES])
def test_the_reverse_of_an_event_and_an_unchanged_pair_give_nothing(tmp_path, target):
    assert not ask(tmp_path, target, DATES if target in REVERSES else DATES[::-1]).mask.any()
    assert not ask(tmp_path, target, [noisy(DATES[0], 0), noisy(DATES[0], 1)]).mask.any()


@pytest.mark.parametrize("scale", [1e-4, 1e4])
@pytest.mark.parametrize("target", FINDS)
def test_the_dates_may_be_in_different_units(tmp_path, target, scale):
    mask = ask(tmp_path, target, [DATES[0], DATES[1] * scale]).mask
    assert mask[FINDS[target] == EVENTS].mean() > 0.93 and mask[EVENTS == 0].mean() < 0.01


def test_dnbr_is_that_of_the_delivered_values_and_sets_the_severity(tmp_path):
    dates = [DATES[0], DATES[1] * np.float32([1, 1, 1, 0.8, 1, 1.1])[:, None, None]]
    result = ask(tmp_path, "burnt", dates)
    before, after = ((date[NIR] - date[SWIR2]) / (date[NIR] + date[SWIR2]) for date in dates)
    areas, dnbr = np.transpose([(row["area_m2"], row["dnbr"]) for row in result.polygons])
    assert np.average(dnbr, weights=areas) == pytest.approx(
        (before - after)[result.mask == 1].mean(), abs=0.02
    )
    classes = [row["severity"] for row in result.polygons]
    assert classes == [SEVERITIES[code] for code in severity_of(dnbr)] and len(set(classes)) >= 3


def test_severity_follows_the_published_breaks():
    dnbr = np.array([0.09, 0.10, 0.269, 0.27, 0.439, 0.44, 0.659, 0.66, 1.3])
    assert severity_of(dnbr).tolist() == [0, 1, 1, 2, 2, 3, 3, 4, 4]


def test_the_smallest_area_counts_a_burn_whole_and_not_by_severity(tmp_path):
    whole = ask(tmp_path, "burnt")
    area = whole.values["CHANGED_AREA"]
    np.testing.assert_array_equal(ask(tmp_path, "burnt", min_area=0.9 * area).mask, whole.mask)
    assert not ask(tmp_path, "burnt", min_area=1.1 * area).mask.any()


def test_both_reports_name_the_target_and_total_the_severities(tmp_path):
    result = ask(tmp_path, "burnt", outputs={"OUTPUT_REPORT": "report.html"})
    page = text_of((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert page.startswith("Burnt area") and "moderate-high" in page
    review = Review(read_features("INPUT", result.outputs["OUTPUT"]))
    run_summarise(review, {"OUTPUT_KINDS": str(tmp_path / "kinds.gpkg")}, Feedback())
    totals = {row["kind"]: row["area_m2"] for row in read_rows(tmp_path / "kinds.gpkg")}
    expected = sum(row["area_m2"] for row in result.polygons if row["severity"] == "moderate-high")
    assert totals["burnt area, moderate-high severity"] == pytest.approx(expected)


@pytest.mark.parametrize("half_side", [28, 39])
def test_a_clip_that_is_mostly_or_wholly_burnt_is_found_burnt(tmp_path, half_side):
    row, col = map(round, ndimage.center_of_mass(EVENTS == BURN))
    clip = np.s_[..., row - half_side : row + half_side, col - half_side : col + half_side]
    burnt = EVENTS[clip] == BURN
    assert burnt.mean() > 0.8
    assert np.mean(ask(tmp_path, "burnt", DATES[clip]).mask == burnt) > 0.95


@pytest.mark.parametrize(
    ("target", "bands", "said"),
    [
        ("burnt", [RED, NIR], "comes from red and near infrared"),
        ("burnt", [GREEN, NIR, SWIR1], "comes from swir1 and near infrared"),
        ("water_gained", [GREEN, NIR], "from NDWI"),
        ("water_gained", [GREEN, SWIR1], "from MNDWI"),
        ("vegetation_lost", [RED, NIR], "from NDVI."),
        ("vegetation_lost", [RED, GREEN, BLUE], "visible greenness"),
    ],
)
def test_fewer_bands_fall_back_and_say_so(tmp_path, target, bands, said):
    result = ask(tmp_path, target, bands=bands)
    assert said in result.log + " ".join(result.warnings)
    assert result.mask[FINDS[target] == EVENTS].mean() > 0.7
    assert result.mask[EVENTS == 0].mean() < 0.03
    assert "severity" not in result.polygons[0]


@pytest.mark.parametrize("scale", [1, 10_000])
@pytest.mark.parametrize(
    ("target", "name", "bands"),
    [
        ("burnt", "NBR", (NIR, SWIR2)),
        ("water_gained", "MNDWI", (GREEN, SWIR1)),
        ("vegetation_lost", "NDVI", (NIR, RED)),
    ],
)
def test_a_pair_that_is_the_index_works(tmp_path, target, name, bands, scale):
    result = ask(tmp_path, target, scale * index(*bands), [0], [name])
    assert result.mask[FINDS[target] == EVENTS].mean() > 0.95
    assert result.mask[EVENTS == 0].mean() < 0.02


def test_an_unnamed_index_is_warned_of_and_a_wrong_one_refused(tmp_path):
    assert "taken to be NBR" in ask(tmp_path, "burnt", index(NIR, SWIR2), [0], []).warnings[-1]
    with pytest.raises(ObjectChangeError, match="hold NDVI.*needs MNDWI or NDWI"):
        ask(tmp_path, "water_gained", index(NIR, RED), [0], ["NDVI"])


@pytest.mark.parametrize(
    ("target", "remedy"),
    [
        ("burnt", "NIR_BAND and SWIR2_BAND"),
        ("water_lost", "GREEN_BAND and NIR_BAND"),
        ("vegetation_gained", "RED_BAND and NIR_BAND"),
    ],
)
@pytest.mark.parametrize("bands", [range(6), [NIR]])
def test_unnamed_bands_are_refused_with_what_to_set(tmp_path, target, remedy, bands):
    with pytest.raises(ObjectChangeError, match=remedy):
        ask(tmp_path, target, bands=bands, names=[])


def test_the_python_function_takes_the_target_and_its_bands(tmp_path):
    files, mask = write_pair(tmp_path, *DATES), tmp_path / "mask.tif"
    bands = {"green_band": 2, "swir1_band": 5}
    core.detect(*files, tmp_path / "a.gpkg", output_mask=mask, target="water_gained", **bands)
    assert agreement(read_raster(mask), (EVENTS == FLOOD).astype(np.uint8)) > 0.93
    with pytest.raises(ObjectChangeError, match="TARGET"):
        core.detect(*files, tmp_path / "a.gpkg", target="fire")


def radar_dates():
    water = [SCENE.classes_before == 1, SCENE.classes_after == 1]
    speckle = np.random.default_rng(0).gamma(4, 1 / 4, (2, SIZE, SIZE))
    return 10 * np.log10(np.where(water, 0.005, 0.1) * speckle)[:, None].astype(np.float32)


def test_radar_shows_a_flood_but_not_the_old_river_however_calm(tmp_path):
    dates, settings = radar_dates(), {"imagery": {"image_kind": "radar"}}
    dates[1, 0, SCENE.classes_before == 1] -= 10
    result = ask(tmp_path, "water_gained", dates, [0], ["VV"], **settings)
    assert match(result, FLOOD) > 0.85
    assert result.mask[ndimage.binary_erosion(SCENE.classes_before == 1)].mean() < 0.2
    assert not ask(tmp_path, "water_lost", dates, [0], ["VV"], **settings).mask.any()
    with pytest.raises(ObjectChangeError, match="cannot be mapped from radar"):
        ask(tmp_path, "burnt", dates, [0], ["VV"], **settings)


def test_bands_in_which_nothing_is_green_are_warned_of(tmp_path):
    hazy = DATES + np.float32([0, 0, 4000, 0, 0, 0])[:, None, None]
    assert "hardly any ground is vegetated" in ask(tmp_path, "vegetation_lost", hazy).warnings[-1]


def test_a_dry_season_is_not_a_burn(tmp_path):
    dates = DATES.copy()
    dates[1] *= np.float32([1, 1, 1, 0.85, 1.1, 1.2])[:, None, None]
    assert match(ask(tmp_path, "burnt", dates), BURN) > 0.9


def test_what_all_vegetation_did_alike_is_forgiven_with_a_warning(tmp_path):
    dates = DATES.copy()
    dates[1, NIR, (SCENE.classes_after == 2) & (DATES[1, RED] < 900)] *= 0.5
    dates[1, NIR, EVENTS == CLEARING] *= 0.7
    result = ask(tmp_path, "vegetation_lost", dates)
    assert match(result, CLEARING) > 0.9
    assert any("taken for a season" in warning for warning in result.warnings)


@pytest.mark.parametrize("target", ["burnt", "water_gained"])
def test_under_clouds_shadows_are_unseen_and_the_event_is_not_taken_for_one(tmp_path, target):
    cloudy, codes = with_clouds(SCENE.after, np.random.default_rng(1))
    outputs = {"OUTPUT_UNUSABLE": "unusable.tif"}
    result = ask(tmp_path, target, [SCENE.before, cloudy], outputs=outputs)
    assert np.mean(read_raster(tmp_path / "unusable.tif")[(codes == 2) & (EVENTS == 0)] > 0) > 0.7
    assert np.mean(result.mask[(FINDS[target] == EVENTS) & (codes == 0)] == 1) > 0.85
    assert np.mean(result.mask[EVENTS == 0] == 1) < 0.02


def test_water_that_shows_through_a_clouds_rim_stays_usable(tmp_path):
    flooded = np.where(
        np.arange(SIZE) < 110, SCENE.after[:, EVENTS == FLOOD][:, :1, None], DATES[1]
    )
    cloudy, _ = with_clouds(flooded.astype(np.uint16), np.random.default_rng(1))
    dark, masked = (cloudy[SWIR1] < 500) & (np.arange(SIZE) < 110), []
    for target in ("any", "water_gained"):
        ask(tmp_path, target, [DATES[0], cloudy], outputs={"OUTPUT_UNUSABLE": "unusable.tif"})
        masked.append(np.sum(read_raster(tmp_path / "unusable.tif")[dark] == 3))
    assert masked[0] > 20 and masked[1] == 0


def test_an_event_with_a_straight_edge_is_not_evened_out(tmp_path):
    dates = np.array([noisy(DATES[0], 0), noisy(DATES[0], 1)])
    dates[1, :, :, 150:] *= np.float32([0.7, 0.7, 0.7, 0.5, 0.7, 0.9])[:, None, None]
    assert any("evened out" in warning for warning in ask(tmp_path, "any", dates).warnings)
    assert ask(tmp_path, "burnt", dates).mask[10:100, 160:].mean() > 0.95


def test_tiles_and_threads_hardly_change_a_burn(tmp_path):
    whole, tiled = (
        ask(tmp_path, "burnt", compute=compute) for compute in (Compute(512), Compute(96, 2))
    )
    assert agreement(whole.mask, tiled.mask) > 0.98
    tiled.check_polygons()


def test_the_users_parcels_get_a_verdict(tmp_path):
    parcels = layer_of([box(55, 175, 75, 195), box(45, 40, 65, 60)], name_=["burn", "clearing"])
    (row,) = ask(tmp_path, "burnt", parcels=parcels).polygons
    assert row["name_"] == "burn" and row["severity"] in SEVERITIES[3:]


def test_a_field_of_the_users_named_severity_makes_no_burn():
    layer = layer_of([None, None], direction=["darker", "burnt area"], severity=["high", "high"])
    assert kinds_of(layer) == ["darker", "burnt area, high severity"]


def test_clicks_correct_the_targets_map_as_learn_does(tmp_path):
    start = ask(tmp_path, "water_gained")
    row, col = np.argwhere(ndimage.binary_erosion(EVENTS == CLEARING, iterations=12))[0].tolist()
    files = tmp_path / "before.tif", tmp_path / "after.tif"
    with core.Learner(*files, target="water_gained") as learner:
        np.testing.assert_array_equal(learner.mask(), start.mask)
        learner.add(WEST + 2 * col + 1, NORTH - 2 * row - 1, True)
        taught = learner.mask()
    assert taught[row, col] and taught[EVENTS == FLOOD].mean() > 0.9
    examples = layer_of([point(row, col)], "SAMPLES", changed=[1])
    learned = ask(tmp_path, "water_gained", method=Learn, examples=examples)
    np.testing.assert_array_equal(learned.mask, taught)
    assert {row["direction"] for row in learned.polygons} == {"new water"}


def test_a_dyke_and_an_old_pond_stay_out_of_the_flood_around_them(tmp_path):
    dates = np.array([noisy(DATES[0], 0), noisy(DATES[0], 1)])
    dry, pond = np.zeros((2, SIZE, SIZE), bool)
    dry[:, 60:62], pond[40:46, 20:26] = True, True
    # A muddy bank, which is dry by its index but looks much like the flood beside it.
    dates[:, :, dry] = np.float32([450, 600, 700, 1000, 1000, 700])[:, None]
    dates[0][:, ~dry & (np.indices(dry.shape).max(axis=0) < 100)] = dates[0, :, :1, 60]
    flood = ~dry & (np.indices(dry.shape).max(axis=0) < 100)
    dates[0][:, pond] = np.float32([400, 580, 360, 400, 300, 200])[:, None]
    dates[1][:, flood] = np.float32([650, 950, 850, 450, 120, 80])[:, None]
    mask = ask(tmp_path, "water_gained", dates).mask
    assert mask[flood & ~pond].mean() > 0.99 and not mask[dry | pond].any()


def test_snow_that_a_quality_layer_marks_is_unseen_for_a_target_only(tmp_path):
    dates, quality = DATES.copy(), np.full((1, SIZE, SIZE), 4, np.uint8)
    dates[1, :, :30] = np.float32([6000, 6000, 5900, 5800, 1000, 700])[:, None, None]
    quality[:, :30] = 11
    layer = RasterFile(write_raster(tmp_path / "SCL.tif", quality))
    outputs = {"OUTPUT_UNUSABLE": "unusable.tif", "OUTPUT_REPORT": "report.html"}
    for target, code in (("any", 0), ("vegetation_lost", 7)):
        ask(tmp_path, target, dates, imagery={"quality_after": layer}, outputs=outputs)
        assert (read_raster(tmp_path / "unusable.tif")[:30] == code).all()
    assert "snow" in text_of((tmp_path / "report.html").read_text(encoding="utf-8"))


def test_a_felling_that_grass_has_covered_is_lost_vegetation(tmp_path):
    dates, felled = np.array([noisy(DATES[0], 0), noisy(DATES[0], 1)]), EVENTS == CLEARING
    dates[1][:, felled] += np.float32([40, 120, 90, 400, 450, 250])[:, None]
    assert match(ask(tmp_path, "vegetation_lost", dates), CLEARING) > 0.9


def photographs(bands):
    """The countryside in 8 bits, with each band stretched by itself and with gamma."""
    chosen = DATES[:, bands]
    return (255 * (chosen / chosen.max(axis=(2, 3), keepdims=True)) ** 0.6).astype(np.uint8)


def test_a_cast_of_colour_is_no_lost_vegetation(tmp_path):
    before = photographs([RED, GREEN, BLUE])[0]
    after = (before * np.float32([0.9, 0.6, 0.8])[:, None, None] + 20).astype(np.uint8)
    assert not ask(tmp_path, "vegetation_lost", [before, after], range(3), []).mask.any()


def test_a_photographs_ndvi_need_not_reach_that_of_reflectance(tmp_path):
    dates = photographs([RED, GREEN, BLUE, NIR])
    dates[:, 3] = dates[:, 3] * 0.6
    result = ask(tmp_path, "vegetation_lost", dates, range(4), ["red", "green", "blue", "nir"])
    assert result.mask[EVENTS == CLEARING].mean() > 0.9 and result.mask[EVENTS == 0].mean() < 0.02


def test_colour_infrared_that_is_marked_as_rgb_is_warned_of_and_the_remedy_works(tmp_path):
    true, false = (photographs(bands) for bands in ([RED, GREEN, BLUE], [NIR, RED, GREEN]))
    assert not ask(tmp_path, "vegetation_lost", true, range(3), []).warnings
    warnings = ask(tmp_path, "vegetation_lost", false, range(3), []).warnings
    assert "colour-infrared" in warnings[0] and "NIR_BAND to 1" in warnings[0]
    roles = {"roles": {"nir": 1, "red": 2, "green": 3}}
    result = ask(tmp_path, "vegetation_lost", false, range(3), [], imagery=roles)
    assert result.mask[EVENTS == CLEARING].mean() > 0.9 and not result.warnings
