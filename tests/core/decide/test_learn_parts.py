"""What each part of `learn` is there for. It has no paper, so properties stand in for one."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import layer_of, point, run, write_pair
from tiny_scene import AS_GIVEN, SIDE, TinyScene, farmland

from objectchange.core.decide.evidence.features import _whitener
from objectchange.core.decide.methods.learn import (
    Learn,
    _thinned_examples,
    _threshold,
    _train,
    _worth_labelling,
)
from objectchange.core.decide.shared.examples import Examples
from objectchange.core.objects.objects import Objects


def points(rows, changed):
    """Examples of one object each. The first feature of a row is its evidence of change."""
    count = len(changed)
    return Examples(np.array(rows, "f4"), np.array(changed, bool), np.ones(count), np.arange(count))


def trained(known, scene):
    return _train(known.values, known, np.array(scene, np.float32))


def test_square_edges_differ_from_round_ones_at_any_angle(tmp_path):
    tile = TinyScene(tmp_path, farmland()[0]).tile
    rows, cols = np.indices((SIDE, SIDE)) - SIDE / 2

    def squareness(distance):
        image = np.broadcast_to(np.tanh((distance - 14) / 2).astype("f4"), tile.stack.shape)
        whole = Objects(np.ones((SIDE, SIDE), np.int32))
        return np.linalg.norm(Learn().measure(replace(tile, stack=image), whole)["order"])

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
    mask = run(*files, tmp_path, Learn(), AS_GIVEN, examples=samples).mask
    assert np.mean([mask[row, col] == (col < 80) for row, col in sheds[24:]]) > 0.75


def test_a_group_of_features_is_whitened_whatever_its_units():
    rows = np.random.default_rng(0).normal(size=(500, 3)) @ [[100, 1, 0], [0, 1, 2], [0, 0, 5]]
    np.testing.assert_allclose(np.cov((rows @ _whitener(rows)).T), np.eye(3) / 3, atol=0.01)


def test_a_polygon_counts_as_one_example_through_a_few_of_its_objects():
    example = np.repeat([0, 1], [500, 1])
    known = Examples(np.arange(501), example == 0, 1 / np.bincount(example)[example], example)
    few = _thinned_examples(known)
    assert 3 < few.changed.sum() < 50 and np.ptp(few.values[few.changed]) > 400
    assert np.bincount(few.example, few.weights) == pytest.approx([1, 1])


def test_very_many_examples_are_thinned_sparing_the_rarer_kind():
    few = _thinned_examples(points(np.zeros((5000, 2)), np.arange(5000) % 100 == 0))
    assert few.changed.sum() == 50 and len(few.changed) < 2000


def test_the_objects_of_a_polygon_weigh_together_what_a_point_does():
    rows, scene = [[1, 0]] * 11, [[-1, 5], [-1, -5], [3, 0]]
    example = np.repeat([0, 1], [10, 1])  # a wanted polygon and an unwanted point, all alike
    known = Examples(np.array(rows, "f4"), example == 0, 1 / np.bincount(example)[example], example)
    model, _ = trained(known, scene)
    assert model(known.values[:1]).item() == pytest.approx(0.5, abs=0.05)


def test_quiet_ground_counts_as_unwanted_though_nobody_marked_it():
    known = points([[2, 0], [2, 0.1], [2, 4], [2, 4.1]] * 5, [1, 1, 0, 0] * 5)
    quiet = np.array([[1, -1]] * 100, np.float32)  # and looks most like the wanted examples
    model, _ = trained(known, quiet)
    assert model(quiet).max() < 0.15


def test_the_fewer_the_examples_the_more_the_plain_evidence_counts():
    def gain(copies):
        known = points([[1, 0], [0, 1]] * copies, [1, 0] * copies)
        model, _ = trained(known, [[9, 9], [0, 1]])
        weak, strong = model(np.array([[0, 0.5], [1, 0.5]], np.float32))
        return strong - weak

    assert gain(1) > 0.5 > gain(30) > 0


def test_a_wrong_label_is_exposed_by_leaving_it_out():
    rows = [[1, place] for place in (*np.linspace(0, 1, 10), *np.linspace(5, 6, 10), -2)]
    known = points(rows, [1] * 10 + [0] * 11)
    model, left_out = trained(known, [[-1, 9], [5, 9]])
    assert model(known.values)[-1] < 0.2 and left_out[-1] > 0.4


def threshold(changed_share, unwanted_score):
    rng = np.random.default_rng(0)
    scene = rng.normal(0, 0.2, 5000) + 0.8 * (rng.random(5000) < changed_share)
    known = points(np.zeros((60, 2)), np.arange(60) < 20)
    return _threshold(scene, known, np.where(known.changed, 0.8, unwanted_score))


def test_the_rarer_change_is_in_the_scene_the_higher_the_threshold():
    assert threshold(0.01, 0) > threshold(0.4, 0) + 0.1


def test_hard_unwanted_examples_draw_the_boundary_themselves():
    assert threshold(0.01, 0.4) == pytest.approx(0.5, abs=0.05)


def test_suggestions_are_doubtful_and_unlike_the_examples_and_one_another():
    known = points([[1, 0], [1, 0.1]], [1, 0])
    places = np.repeat([0, 10, 20, 30], 50) + np.random.default_rng(0).normal(0, 0.01, 200)
    scene = np.column_stack([np.full(200, 2), places]).astype(np.float32)
    model, _ = trained(known, scene)
    predicted = np.repeat([0.5, 0.5, 0.5, 0], 50)  # of the last kind of place the model is sure
    picked = _worth_labelling(scene, predicted, 0.5, model, len(known.values))
    assert sorted(places[picked[:2]].round()) == [10, 20]
