"""What each part of `detect` is there for. It has no paper, so properties stand in for one."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import run, write_pair
from scipy import ndimage
from tiny_scene import AS_GIVEN, TinyScene, farmland

from objectchange.core.decide.evidence.edges import edge_change, edge_correlation
from objectchange.core.decide.evidence.fusion import (
    Appearance,
    CrossSensorDistance,
    MahalanobisDistance,
    measure_evidence,
)
from objectchange.core.decide.evidence.smoothing import Smoothing
from objectchange.core.decide.evidence.threshold import lower_to_decorrelation, split_scores
from objectchange.core.decide.evidence.tuning import Tuning
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.objects.objects import Objects
from objectchange.core.objects.table import Table

GRADIENT = 0.01


@pytest.fixture(scope="module")
def tile(tmp_path_factory):
    return TinyScene(tmp_path_factory.mktemp("tiny"), farmland()[0]).tile


def ground(seed, side=48):
    """One band of rolling ground, with a deviation of 1."""
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(side, side)), 1)
    return (values / values.std())[None].astype(np.float32)


def as_one_object(tile, before, after):
    tile = replace(tile, stack=np.vstack([before, after]), bands=replace(tile.bands, numbers=(1,)))
    columns, _ = measure_evidence(tile, Objects(np.ones(tile.valid.shape, np.int32)))
    return columns["means"], columns["moments"]


@pytest.mark.parametrize(
    ("after", "signed", "expected"),
    [
        (ground(0) / 2 + 1, True, 0),
        (-ground(0) / 2, False, 0),
        (-ground(0) / 2, True, 2),
        (ground(1) / 2, True, 2 - 2 / np.pi),
        (0 * ground(0), True, 1),
    ],
    ids=["brighter", "inverted, for unlike sensors", "inverted", "unrelated", "levelled"],
)
def test_edges_differ_only_if_they_moved_or_went(tile, after, signed, expected):
    _, moments = as_one_object(tile, ground(0) / 2, after)
    assert edge_change(moments, GRADIENT, signed).item() == pytest.approx(expected, abs=0.08)


def test_edges_correlate_only_where_there_are_some(tile):
    dates = [(ground(0), ground(0)), (ground(0), ground(1)), (0 * ground(0), 0 * ground(0))]
    kept, unrelated, calm = (
        edge_correlation(as_one_object(tile, *pair)[1]).item() for pair in dates
    )
    assert kept == pytest.approx(1, abs=0.01) and abs(unrelated) < 0.08 and calm == 0


def test_roughness_is_part_of_an_objects_appearance(tile):
    flat = (ground(0) - ground(0).mean()) / 4
    gradient = as_one_object(tile, flat, flat)[1][0, 0]
    before, after = Appearance(np.eye(1), gradient).by_date(*as_one_object(tile, flat, 3 * flat))
    np.testing.assert_allclose(after - before, [[0, np.log(2)]], atol=0.02)


def test_one_wild_pixel_hardly_moves_its_objects_mean(tile):
    spiked = ground(0) / 2
    spiked[0, 5, 5] = 1e5
    means, _ = as_one_object(tile, ground(0) / 2, spiked)
    assert 0 < np.diff(means).item() < 0.02


def three_kinds():
    """Appearances of three kinds of ground, in another order of brightness at the later date."""
    rng, kind = np.random.default_rng(0), np.arange(900) % 3
    return [
        (np.array(levels)[kind, None] + rng.normal(0, 0.1, (900, 2))).astype(np.float32)
        for levels in ([0, 2, 4], [2, 4, 0])
    ]


@pytest.mark.parametrize("model", [MahalanobisDistance, CrossSensorDistance])
def test_the_distance_is_the_same_with_the_dates_swapped(model):
    before, after = three_kinds()
    forth, back = (model.fit(*dates)(*dates) for dates in ((before, after), (after, before)))
    np.testing.assert_allclose(forth, back, rtol=1e-3)


def test_a_change_counts_for_less_in_a_direction_that_the_whole_scene_varies_in():
    rng = np.random.default_rng(0)
    change = rng.normal(0, 0.3, (1000, 1)) * [1, 1, 0] + rng.normal(0, 0.03, (1000, 3))
    distance = MahalanobisDistance.fit(0 * change, change)
    brighter, redder = distance(np.zeros((2, 3)), np.array([[0.5, 0.5, 0], [0.5, -0.5, 0]]))
    assert redder > 5 * brighter


def test_unlike_sensors_need_only_agree_on_what_is_alike():
    before, after = three_kinds()
    after[:30:3] = 0  # still as bright as before, but now like the third kind
    mismatch = CrossSensorDistance.fit(before, after)(before, after)
    assert mismatch[:30:3].min() > 3 * mismatch[30:].max()


def test_evidence_is_smoothed_with_alike_neighbours_only(tile):
    means = np.array([[0, 0], [0, 0], [0, 2]], np.float32)  # the last differs at the later date
    arrays = {"means": means, "size": np.full(3, 9), "edges": np.array([[0, 1, 3], [1, 2, 3]])}
    table = Table(arrays, tile.window, tile.window)
    alike, strong, unlike = Smoothing(0.01, 4).of(table)(np.array([1.0, 8, 1]))
    assert 3 < alike < 6 and 3 < strong < 6 and unlike == pytest.approx(1, abs=0.01)


def noisy_pair(folder, before, after, noise):
    dates = np.array([before, after])
    return TinyScene(folder, dates + np.random.default_rng(0).normal(0, noise, dates.shape))


def test_new_edges_make_a_change_of_colour_count_for_more(tmp_path):
    before, after = ground(0, 64), ground(0, 64)
    relit, rebuilt = np.s_[8:28, 8:28], np.s_[36:56, 36:56]
    after[0][relit] += 3
    after[0][rebuilt] = ground(1, 64)[0][rebuilt] + 3
    fields = noisy_pair(tmp_path, before, after, 0.2).run(Detect()).fields
    weight = np.sqrt(fields["score"]) / (1 + fields["colour"])
    assert np.median(weight[rebuilt]) > 2 * np.median(weight[relit])


def test_coarser_levels_bring_out_a_wide_faint_change(tmp_path):
    before, after, faint = ground(0, 64), ground(0, 64), np.s_[16:40, 16:40]
    after[0][faint] += 1
    scene = noisy_pair(tmp_path, before, after, 0.7)
    finest, every = (
        scene.run(method).fields["colour"]
        for method in (Detect(tuning=Tuning(levels=(1.0,))), Detect())
    )
    overlaps = [
        np.mean(colour[44:] > np.quantile(colour[faint], 0.25)) for colour in (finest, every)
    ]
    assert overlaps[1] < overlaps[0] / 2


def test_smoothing_makes_the_score_less_speckled(tmp_path):
    scene = noisy_pair(tmp_path, ground(0, 64), ground(0, 64), 0.7)
    alone, shared = (
        np.abs(np.diff(scene.run(method).fields["score"])).mean()
        for method in (Detect(tuning=Tuning(smoothing_iterations=0)), Detect())
    )
    assert shared < 0.9 * alone


def test_a_ripple_within_rounding_is_no_change(tmp_path):
    before = np.kron(np.random.default_rng(0).uniform(0, 4000, (1, 4, 4)), np.ones((16, 16)))
    after = before.copy()
    after[:, :16, :16] += ground(0, 16)
    after[:, 40:56, 40:56] += 1000
    result = noisy_pair(tmp_path, before, after, 0).run(Detect())
    assert result.mask[40:56, 40:56].all() and not result.mask[:16, :16].any()


def scores(changed, share=0.1):
    """Scores of unchanged ground about 0.4, and of a `share` of the scene `changed` times that."""
    values = 0.4 * np.random.default_rng(0).lognormal(0, 0.15, 4000)
    values[: int(share * 4000)] *= changed
    return values


@pytest.mark.parametrize("radar", [False, True])
@pytest.mark.parametrize("share", [0.03, 0.3, 0.7])
def test_two_groups_are_split_between_them_however_weak_or_rare_the_change(share, radar):
    values = scores(5, share)
    assert np.mean(values > split_scores(values, Tuning(), radar)) == pytest.approx(share, rel=0.02)


@pytest.mark.parametrize("radar", [False, True])
def test_one_group_is_not_split(radar):
    assert split_scores(scores(1), Tuning(), radar) > scores(1).max()


@pytest.mark.parametrize("count", [10, 200, 2000])
def test_far_stronger_scores_do_not_move_the_threshold(count):
    spoilt = np.append(scores(5), np.linspace(20, 500, count))
    assert split_scores(spoilt, Tuning()) == split_scores(scores(5), Tuning())


def test_the_threshold_falls_to_where_the_edges_cease_to_agree():
    values = np.linspace(1, 5, 1000)
    parting = lower_to_decorrelation(5, values, 0.8 * (values < 2), np.arange(250), Tuning())
    assert parting == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("parted", [0, 200])
def test_edges_that_agree_on_most_ground_do_not_lower_the_threshold(parted):
    values, correlations = np.linspace(1, 5, 1000), 0.8 * (np.arange(1000) < 1000 - parted)
    assert lower_to_decorrelation(5, values, correlations, np.arange(500), Tuning()) == 5


def test_a_little_more_ground_without_edges_lowers_the_threshold_only_a_little():
    values, positions = np.linspace(1, 5, 1000), np.arange(1000)
    thresholds = [
        lower_to_decorrelation(5, values, 0.8 * (positions < agreeing), np.arange(250), Tuning())
        for agreeing in range(1000, 300, -10)
    ]
    assert np.diff(thresholds).min() > -0.15 and np.diff(thresholds).max() <= 0
    assert thresholds[-1] < 2.5


@pytest.mark.parametrize("seed", range(5))
def test_edges_that_agree_nowhere_cannot_flag_most_of_the_scene(seed):
    values, chance = np.linspace(1, 5, 1000), np.random.default_rng(seed).normal(0, 0.1, 1000)
    assert (
        np.mean(values > lower_to_decorrelation(5, values, chance, np.arange(1000), Tuning()))
        <= 0.2
    )


def test_where_most_lost_its_edges_all_of_that_is_flagged(tmp_path):
    before, after = ground(0, 64), ground(0, 64)
    after[..., 16:] = ground(1, 64)[..., 16:] + 1
    after[..., 48:] += 3  # stronger, so that a split of the scores parts the change itself
    scene = noisy_pair(tmp_path, before, after, 0.8)
    mask, unlowered = (
        scene.run(Detect(tuning=tuning)).mask
        for tuning in (Tuning(), Tuning(decorrelated_shares=(1, 2)))
    )
    assert mask[:, 16:].mean() > 0.75 > 0.5 > unlowered[:, 16:].mean()
    assert mask[:, :12].mean() < 0.1


def test_25_points_of_sensitivity_halve_the_threshold(tmp_path):
    files = write_pair(tmp_path, *farmland()[0])
    low, high = (run(*files, tmp_path, Detect(level), AS_GIVEN).values for level in (40, 65))
    assert low["THRESHOLD_USED"] == pytest.approx(2 * high["THRESHOLD_USED"])
