"""What each part of `detect` is there for. It has no paper, so properties stand in for one."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import run, write_pair
from scipy import ndimage
from tiny_scene import AS_GIVEN, TinyScene, farmland

from objectchange.core.decide.evidence.fusion import Appearance, Evidence, _norm, measure_evidence
from objectchange.core.decide.evidence.scoring import optical_threshold, radar_threshold, upheaval
from objectchange.core.decide.evidence.sharing import Sharing
from objectchange.core.decide.evidence.surprise import Mismatch, Surprise
from objectchange.core.decide.evidence.tuning import Tuning
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.objects.objects import Objects
from objectchange.core.objects.table import Table
from objectchange.core.stats.thresholds import otsu

VIEW = Appearance(np.eye(1), busy_floor=0.01, energy_floor=0.001, texture=1)
EVIDENCE = Evidence(Tuning(), "optical", VIEW, [], 0.05, 0.01, 0.4, 0.9, np.arange(2000))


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
    return columns["means"], columns["pattern"]


@pytest.mark.parametrize(
    ("after", "low", "high"),
    [
        (ground(0) + 5, 0, 0.01),
        (-ground(0), 0, 0.01),
        (ground(1), 0.8, 1.2),
        (0 * ground(0), 0.8, 2),
    ],
    ids=["brighter", "inverted", "unrelated", "levelled"],
)
def test_edges_disagree_only_if_they_moved_or_went(tile, after, low, high):
    _, pattern = as_one_object(tile, ground(0), after)
    assert low <= VIEW.disagreement(pattern).item() <= high


def test_edges_agree_only_where_there_are_some(tile):
    dates = [(ground(0), ground(0)), (ground(0), ground(1)), (0 * ground(0), 0 * ground(0))]
    kept, unrelated, calm = (VIEW.agreement(as_one_object(tile, *own)[1]).item() for own in dates)
    assert kept == pytest.approx((1 - 2 / np.pi) / 2, abs=0.01)
    assert abs(unrelated) < 0.02 and calm == 0


def test_roughness_is_part_of_an_objects_appearance(tile):
    flat = ground(0) - ground(0).mean()
    before, after = VIEW.by_date(*as_one_object(tile, flat, 3 * flat))
    assert np.abs(after - before).max() > 0.5


def two_kinds(drift):
    """Appearances of 850 roofs that stay, then of 150 fields that drift."""
    rng = np.random.default_rng(0)
    before = rng.normal(0, 0.1, (1000, 2)).astype(np.float32)
    before[850:] += 3
    after = before + rng.normal(0, 0.1, before.shape).astype(np.float32)
    after[850:] += drift
    return before, after


def test_a_change_is_forgiven_only_to_the_kind_of_ground_that_shares_it():
    surprise = Surprise.fit(*two_kinds(0.3), Tuning().kinds)
    places = np.array([[0, 0], [3, 3]], np.float32)
    roof, field = surprise(places, places + 0.3)
    assert roof > 3 * field


def test_a_whole_kind_that_moves_too_far_is_no_season():
    before, after = two_kinds(5)
    surprise = Surprise.fit(before, after, Tuning().kinds)(before, after)
    assert surprise[850:].min() > surprise[:850].max()


@pytest.mark.parametrize("model", [Surprise, Mismatch])
def test_surprise_is_the_same_with_the_dates_swapped(model):
    before, after = two_kinds(0.3)
    forth, back = (model.fit(*own, 8)(*own) for own in ((before, after), (after, before)))
    np.testing.assert_allclose(forth, back, rtol=1e-3)
    assert np.median(forth) == pytest.approx(1, abs=0.05) or model is Mismatch


def test_unlike_sensors_need_only_agree_on_what_is_alike():
    """Three kinds of ground, in another order of brightness at the later date."""
    rng, kind = np.random.default_rng(0), np.arange(900) % 3
    before, after = (
        (np.array(own)[kind, None] + rng.normal(0, 0.1, (900, 1))).astype(np.float32)
        for own in ([0, 2, 4], [2, 4, 0])
    )
    after[:30:3] = 0  # still as bright as before, but now like the third kind
    mismatch = Mismatch.fit(before, after, 8)(before, after)
    assert mismatch[:30:3].min() > 3 * mismatch[30:].max()


@pytest.mark.parametrize(("anchoring", "share"), [(0, 0.3), (4, 1 - 0.7**5)])
def test_anchoring_makes_the_ground_whose_pattern_stayed_the_norm(anchoring, share):
    disagreement = np.random.default_rng(0).permutation(1000) / 1000
    norm = disagreement[_norm(disagreement, anchoring)]
    assert np.mean(norm < 0.3) == pytest.approx(share, abs=0.01)


def test_evidence_is_shared_with_alike_neighbours_only(tile):
    means = np.array([[0, 0], [0, 0], [0, 2]], np.float32)  # the last differs at the later date
    arrays = {"means": means, "size": np.full(3, 9), "edges": np.array([[0, 1, 3], [1, 2, 3]])}
    table = Table(arrays, tile.window, tile.window)
    alike, strong, unlike = Sharing.of(table, 0.01)(np.array([1.0, 8, 1]), 4)
    assert 2 < alike < 5 and 2 < strong < 5 and unlike == pytest.approx(1, abs=0.01)


def noisy_pair(folder, before, after, noise):
    dates = np.array([before, after])
    return TinyScene(folder, dates + np.random.default_rng(0).normal(0, noise, dates.shape))


def test_new_edges_make_a_change_of_colour_count_for_more(tmp_path):
    before, after = ground(0, 64), ground(0, 64)
    relit, rebuilt = np.s_[8:28, 8:28], np.s_[36:56, 36:56]
    after[0][relit] += 3
    after[0][rebuilt] = ground(1, 64)[0][rebuilt] + 3
    fields = noisy_pair(tmp_path, before, after, 0.2).run(Detect()).fields
    weight = fields["score"] / fields["colour"]
    assert np.median(weight[rebuilt]) > 2 * np.median(weight[relit])


def test_coarser_levels_bring_out_a_wide_faint_change(tmp_path):
    before, after, faint = ground(0, 64), ground(0, 64), np.s_[16:40, 16:40]
    after[0][faint] += 1
    scene = noisy_pair(tmp_path, before, after, 0.7)
    finest, every = (
        np.median(scene.run(method).fields["colour"][faint])
        for method in (Detect(tuning=Tuning(levels=(1.0,))), Detect())
    )
    assert every > 1.1 * finest


def test_sharing_makes_the_score_less_speckled(tmp_path):
    scene = noisy_pair(tmp_path, ground(0, 64), ground(0, 64), 0.7)
    alone, shared = (
        np.abs(np.diff(scene.run(method).fields["score"])).mean()
        for method in (Detect(tuning=Tuning(smoothing=0, rough_smoothing=0)), Detect())
    )
    assert shared < 0.9 * alone


@pytest.mark.parametrize(("noise", "shared"), [(0.1, False), (1.0, True)])
def test_only_rough_imagery_is_shared_further(tmp_path, noise, shared):
    scene = noisy_pair(tmp_path, ground(0, 64), ground(0, 64), noise)
    brief, usual = (
        np.abs(np.diff(scene.run(Detect(tuning=own)).fields["score"])).mean()
        for own in (Tuning(rough_smoothing=0), Tuning())
    )
    assert usual < 0.7 * brief if shared else usual == brief


def test_where_colours_and_edges_are_lost_most_is_flagged_with_a_warning(tmp_path):
    before, after = ground(0, 64), ground(0, 64)
    after[..., 16:] = ground(1, 64)[..., 16:] + 1
    after[..., 48:] += 3  # far stronger, so that Otsu would split the change itself
    scene = noisy_pair(tmp_path, before, after, 0.3)
    usual, unmoved = (scene.run(Detect(tuning=own)) for own in (Tuning(), Tuning(upheaval=-1)))
    assert usual.mask[:, 16:].mean() > max(0.6, 1.3 * unmoved.mask[:, 16:].mean())
    assert usual.mask[:, :12].mean() < 0.02
    assert any("much of the scene" in warning for warning in usual.warnings)


def test_what_no_eye_could_see_is_no_change(tmp_path):
    """Between identical images, even a ripple of a fiftieth of the spread stands out."""
    before = np.kron(np.random.default_rng(0).uniform(0, 400, (1, 4, 4)), np.ones((16, 16)))
    after = before.copy()
    after[:, :16, :16] += 2 * ground(0, 16)
    after[:, 40:56, 40:56] += 100
    result = noisy_pair(tmp_path, before, after, 0).run(Detect(tuning=Tuning(smoothing=0)))
    assert result.mask[40:56, 40:56].all() and not result.mask[:16, :16].any()
    assert np.median(result.fields["colour"][:16, :16]) > 1


def scores(spread, changed):
    """A heap of unchanged ground about 1, and a twentieth of the scene about `changed`."""
    heap = np.random.default_rng(0).lognormal(0, spread, 2000)
    heap[:100] *= changed
    return heap


def tail(strongest):
    """Changes of every strength, most of them weak."""
    return 1.5 + strongest * np.linspace(0, 1, 100) ** 4


def test_the_threshold_lies_where_the_unchanged_heap_ends():
    values = scores(0.2, tail(12))
    threshold = optical_threshold(values, EVIDENCE)
    assert np.quantile(values[100:], 0.99) < threshold < 0.6 * otsu(values)


def test_between_two_heaps_the_threshold_lies_in_the_valley():
    values = scores(0.15, 6)
    assert otsu(values) < optical_threshold(values, EVIDENCE) < 1.2 * otsu(values)


def test_the_threshold_falls_to_otsus_where_change_has_merged_into_the_heap():
    values = scores(0.5, 2)
    assert optical_threshold(values, EVIDENCE) == pytest.approx(otsu(values), rel=0.05)


def test_the_threshold_rises_beside_far_stronger_change_but_only_so_far():
    changes = (tail(own) for own in (12, 5000, 50_000))
    usual, beside, vast = (optical_threshold(scores(0.2, own), EVIDENCE) for own in changes)
    assert 1.5 * usual < beside <= vast <= 5


@pytest.mark.parametrize(("disagreement", "floor"), [(0.2, 1), (0.8, 2.1)])
def test_a_heap_without_change_is_not_split(disagreement, floor):
    evidence = replace(EVIDENCE, typical_disagreement=disagreement)
    assert optical_threshold(0.4 * scores(0.2, 1), evidence) == pytest.approx(floor)


@pytest.mark.parametrize(
    ("correlation", "disagreement", "expected"), [(0.1, 0.9, 1), (0.1, 0.3, 0), (0.7, 0.9, 0)]
)
def test_most_has_changed_only_if_colours_and_edges_both_say_so(
    correlation, disagreement, expected
):
    evidence = replace(EVIDENCE, correlation=correlation, typical_disagreement=disagreement)
    assert upheaval(evidence) == expected


def test_radar_is_cut_by_otsu_unless_it_is_all_speckle():
    speckle, flooded = scores(0.3, 1), scores(0.3, 10)
    assert radar_threshold(speckle, Tuning()) > speckle.max()
    assert flooded[100:].max() < radar_threshold(flooded, Tuning()) < otsu(flooded)


def test_25_points_of_sensitivity_halve_the_threshold(tmp_path):
    files = write_pair(tmp_path, *farmland()[0])
    low, high = (run(*files, tmp_path, Detect(level), AS_GIVEN).values for level in (40, 65))
    assert low["THRESHOLD_USED"] == pytest.approx(2 * high["THRESHOLD_USED"])
