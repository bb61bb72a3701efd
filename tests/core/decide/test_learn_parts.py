"""What each part of `learn` is there for. It has no paper, so properties stand in for one."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import layer_of, point, read_raster, run, write_pair
from tiny_scene import AS_GIVEN, SIDE, TinyScene, farmland

from objectchange.core.decide.evidence.correction import Hyperparameters, fit_correction
from objectchange.core.decide.evidence.features import _whitener
from objectchange.core.decide.evidence.fitted_model import (
    FittedModel,
    UnlabelledPool,
    thinned_examples,
)
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.decide.shared.examples import Examples
from objectchange.core.objects.objects import Objects

FAR = 10_000  # pixels


def rows(*described):
    """From (prior, feature), each far from all others; or from (prior, feature, column)."""
    return np.array(
        [
            (prior, 0, 0, *(col or [FAR * n]), feature)
            for n, (prior, feature, *col) in enumerate(described)
        ],
        "f4",
    )


def points(values, changed):
    """Examples of one object each."""
    count = len(changed)
    return Examples(values, np.array(changed, bool), np.ones(count), np.arange(count))


QUIET = rows(*[(-0.9, 9, -FAR)] * 50)


def margins(known, *described, scene=QUIET):
    asked = rows(*described)
    asked[:, 2] = [0 if len(row) > 2 else FAR for row in described]
    return fit_correction(known, scene, Hyperparameters())[0].predict(asked)


def test_square_edges_differ_from_round_ones_at_any_angle(tmp_path):
    tile = TinyScene(tmp_path, farmland()[0]).tile
    rows, cols = np.indices((SIDE, SIDE)) - SIDE / 2

    def squareness(distance):
        image = np.broadcast_to(np.tanh((distance - 14) / 2).astype("f4"), tile.stack.shape)
        whole = Objects(np.ones((SIDE, SIDE), np.int32))
        return np.linalg.norm(Learn().measure(replace(tile, stack=image), whole)["orientation"])

    upright, turned = np.maximum(abs(rows), abs(cols)), (abs(rows) + abs(cols)) / 2**0.5
    assert min(squareness(upright), squareness(turned)) > 10 * squareness(np.hypot(rows, cols))


def test_the_same_change_is_told_apart_by_its_surroundings(tmp_path):
    """Alike sheds, wanted among fields of one colour, as bright as the other."""
    before = np.full((2, 160, 160), 60.0)
    before[0, :, :80] = before[1, :, 80:] = 140
    after = before.copy()
    sheds = [(row, col) for row in range(10, 160, 20) for col in range(10, 160, 20)]
    for row, col in sheds:
        before[:, row - 3 : row + 4, col - 3 : col + 4] = 100
        after[:, row - 3 : row + 4, col - 3 : col + 4] = 200
    noise = np.random.default_rng(0).normal(0, 2, (2, *before.shape))
    files = write_pair(tmp_path, before + noise[0], after + noise[1])
    marked = [*sheds[:24], (1, 1), (80, 40), (80, 120)]
    wanted = [int(place in sheds and place[1] < 80) for place in marked]
    samples = layer_of([point(*place) for place in marked], changed=wanted)
    outputs = {"OUTPUT_SCORE": "score.tif"}
    run(*files, tmp_path, Learn(), AS_GIVEN, outputs, examples=samples)
    scores = read_raster(tmp_path / "score.tif")[tuple(np.transpose(sheds[24:]))].reshape(-1, 8)
    assert np.mean(scores[:, :4].reshape(-1, 1) > scores[:, 4:].ravel()) > 0.85


def test_a_group_of_features_is_whitened_whatever_its_units():
    rows = np.random.default_rng(0).normal(size=(500, 3)) @ [[100, 1, 0], [0, 1, 2], [0, 0, 5]]
    np.testing.assert_allclose(np.cov((rows @ _whitener(rows)).T), np.eye(3) / 3, atol=0.01)


def test_a_polygon_counts_as_one_example_through_a_few_of_its_objects():
    example = np.repeat([0, 1], [500, 1])
    known = Examples(np.arange(501), example == 0, 1 / np.bincount(example)[example], example)
    few = thinned_examples(known)
    assert 3 < few.changed.sum() < 50 and np.ptp(few.values[few.changed]) > 400
    assert np.bincount(few.example, few.weights) == pytest.approx([1, 1])


def test_very_many_examples_are_thinned_sparing_the_rarer_kind():
    few = thinned_examples(points(np.zeros((5000, 2)), np.arange(5000) % 100 == 0))
    assert few.changed.sum() == 50 and len(few.changed) < 2000


def test_the_objects_of_a_polygon_weigh_together_what_a_point_does():
    example = np.repeat([0, 1], [10, 1])  # a wanted polygon and an unwanted point, all alike
    weights = 1 / np.bincount(example)[example]
    polygon = Examples(rows(*[(0, 0, 0)] * 11), example == 0, weights, example)
    single = points(rows((0, 0, 0), (0, 0, 0)), [1, 0])
    assert margins(polygon, (0, 0, 0)) == pytest.approx(margins(single, (0, 0, 0)), abs=1e-3)


def test_an_example_carries_to_its_like_and_further_nearby():
    known = points(rows((-0.5, 0, 0)), [1])
    itself, nearby, alike, unlike = margins(
        known, (-0.5, 0, 0), (-0.5, 0, 20), (-0.5, 0), (-0.5, 6)
    )
    assert itself > 0.5 and itself > nearby > alike > unlike + 0.2
    assert unlike == pytest.approx(-0.5, abs=0.15)


def test_quiet_ground_stays_unwanted_though_nobody_marked_it():
    known = points(rows(*[(0.5, 0), (0.5, 4)] * 5), [1, 0] * 5)
    quiet = rows(*[(-0.9, -0.3, -FAR)] * 50)  # and looks most like the wanted examples
    assert margins(known, (-0.9, -0.3), scene=quiet) < -0.3 < margins(known, (-0.9, -0.3))


def test_the_fewer_the_examples_the_more_the_prior_counts():
    def gain(copies):
        known = points(rows(*[(0.5, 0), (0.5, 2)] * copies), [1, 0] * copies)
        return np.diff(margins(known, (-0.5, 20), (0.5, 20))).item()

    assert 1 > gain(1) > gain(30) > 0


def test_random_examples_overstate_rare_change_and_corrections_do_not():
    rare, common = (rows(*[(-0.5, 1, -FAR)] * n, *[(0.9, 0, -FAR)] * (100 - n)) for n in (99, 60))

    def difference(unwanted_prior):
        known = points(rows(*[(0.9, 0), (unwanted_prior, 1)] * 20), [1, 0] * 20)
        return (
            margins(known, (0, 0.5), scene=common) - margins(known, (0, 0.5), scene=rare)
        ).item()

    assert difference(-0.8) > 0.2
    assert difference(0.5) == pytest.approx(0, abs=0.01)


def test_an_imbalanced_random_draw_does_not_drown_its_rarer_kind():
    scene = rows(*[(-0.5, 3, -FAR)] * 90, *[(0.5, 0, -FAR)] * 10)
    features = np.random.default_rng(0).normal(3, 0.5, 57)
    known = points(
        rows(*[(0.5, 0)] * 3, *((-0.8, feature) for feature in features)), [1] * 3 + [0] * 57
    )
    asked = rows((0.5, 1, 5 * FAR + 500))
    with_it, without = (
        fit_correction(known, scene, params)[0].predict(asked).item()
        for params in (Hyperparameters(), Hyperparameters(imbalance_shift=0))
    )
    assert with_it > without + 0.3


def test_a_wrong_label_is_exposed_by_leaving_it_out():
    features = (*np.linspace(0, 1, 10), *np.linspace(5, 6, 10), 0.5)
    known = points(rows(*((0.5, feature) for feature in features)), [1] * 10 + [0] * 11)
    model, leave_out = fit_correction(known, QUIET, Hyperparameters())
    left_out = leave_out()
    assert model.predict(known.values)[-1] < 0 < left_out[-1]


def test_suggestions_are_uncertain_and_unlike_one_another():
    # Of the last kind of place the prior is sure.
    scene = rows(
        *[(prior, feature) for prior, feature in ((0, 0), (0, 10), (-1, 20)) for _ in range(50)]
    )
    model = FittedModel(
        UnlabelledPool(Hyperparameters(), 1, scene, np.zeros((150, 2)), np.ones(150, bool), None)
    )
    first, second = model.suggest(1, 2)
    assert sorted(scene[[first, second], 4]) == [0, 10]
    assert model.suggest(1, 1, [first]) == [second]
