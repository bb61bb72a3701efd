"""FNEA against a naive version written from the equations, and its two back ends."""

import importlib

import numpy as np
import pytest
from scipy import ndimage

from objectchange.core.arrays import jit
from objectchange.core.objects.adjacency import adjacency
from objectchange.core.objects.objects import paint
from objectchange.core.segment import first_pass, graph, vectorised
from objectchange.core.segment.fnea import fnea
from objectchange.core.segment.label_graph import label_graph


def levels(*arguments, **more):
    return iter(fnea(*arguments, **more).rasters())


def heterogeneity(image, inside, weights, shape, compactness):
    """The terms of Tang et al., eqs. 1-5, for one object."""
    n = inside.sum()
    colour = sum(w * n * band[inside].astype(float).std() for w, band in zip(weights, image))
    padded = np.pad(inside, 1)
    perimeter = (padded[1:] != padded[:-1]).sum() + (padded[:, 1:] != padded[:, :-1]).sum()
    rows, cols = np.nonzero(inside)
    box = 2 * (np.ptp(rows) + 1 + np.ptp(cols) + 1)
    form = compactness * n * perimeter / n**0.5 + (1 - compactness) * n * perimeter / box
    return (1 - shape) * colour + shape * form


def costs(image, labels, *settings):
    pairs = set()
    for a, b in ((labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1])):
        pairs |= {(min(p), max(p)) for p in zip(a.flat, b.flat) if p[0] != p[1] and min(p) > 0}
    apart = {i: heterogeneity(image, labels == i, *settings) for i in np.unique(labels[labels > 0])}
    return {
        (a, b): heterogeneity(image, (labels == a) | (labels == b), *settings) - apart[a] - apart[b]
        for a, b in pairs
    }


def naive_fnea(image, valid, scale, *settings):
    labels = np.arange(1, valid.size + 1).reshape(valid.shape) * valid
    while cheap := {p: c for p, c in costs(image, labels, *settings).items() if c < scale**2}:
        best = {}
        for pair in sorted(cheap, key=cheap.get, reverse=True):
            best[pair[0]] = best[pair[1]] = pair
        for a, b in cheap:
            if best[a] == best[b]:
                labels[labels == b] = a
    return np.searchsorted(np.unique(np.append(labels, 0)), labels)


def scene(seed, side=11, bands=3):
    rng = np.random.default_rng(seed)
    image = ndimage.uniform_filter(rng.normal(0, 40, (bands, side, side)), (1, 3, 3))
    return image.astype(np.float32), rng.random((side, side)) > 0.1, rng


@pytest.fixture(params=["numba", "numpy"])
def backend(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setenv(jit.SWITCH, "1")
    else:
        pytest.importorskip("numba")


@pytest.mark.parametrize("seed", range(6))
def test_equals_the_naive_version(backend, seed):
    image, valid, rng = scene(seed, bands=1 + seed)
    settings = rng.dirichlet(np.ones(len(image))), rng.uniform(0, 0.7), rng.random()
    labels = next(levels(image, valid, [6], *settings))
    assert 1 < labels.max() < valid.sum() / 2
    np.testing.assert_array_equal(labels, naive_fnea(image, valid, 6, *settings))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("min_size", [1, 6])
def test_objects_are_connected_and_no_cheap_merge_is_left(backend, seed, min_size):
    image, valid, _ = scene(seed, 28)
    image = np.round(image / 8) * 8  # many ties
    for scale, labels in zip((4, 9), levels(image, valid, (4, 9), min_size=min_size)):
        np.testing.assert_array_equal(labels > 0, valid)
        assert all(ndimage.label(labels == i)[1] == 1 for i in range(1, labels.max() + 1))
        assert min(costs(image, labels, [1 / 3] * 3, 0.1, 0.5).values()) > scale**2 - 0.01
        assert np.bincount(labels.ravel())[adjacency(labels)[:, :2] + 1].min() >= min_size


def test_levels_are_nested():
    image, valid, _ = scene(0, 60)
    fine, coarse = levels(image, valid, (4, 10))
    assert coarse.max() < fine.max() == len(set(zip(fine[valid], coarse[valid])))


def test_merging_can_go_on_from_labels():
    image, valid, _ = scene(1, 40)
    fine, coarse = levels(image, valid, (4, 10))
    np.testing.assert_array_equal(next(levels(image, valid, [10], start=fine)), coarse)


@pytest.mark.parametrize("bands", [1, 4, 6, 13])
def test_back_ends_agree_to_the_bit(monkeypatch, bands):
    pytest.importorskip("numba")
    image, valid, _ = scene(bands, 90, bands)
    image[:, :30] = 7
    fast = list(levels(image, valid, (3, 8, 20), min_size=3, origin=(70, 9000)))
    monkeypatch.setenv(jit.SWITCH, "1")
    np.testing.assert_array_equal(
        list(levels(image, valid, (3, 8, 20), min_size=3, origin=(70, 9000))), fast
    )


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (23, 31)])
@pytest.mark.parametrize("bands", [1, 5])
@pytest.mark.parametrize("share", [0, 0.8, 1])
def test_the_pass_on_the_grid_equals_one_over_edges(shape, bands, share):
    rng = np.random.default_rng(bands)
    image = np.round(rng.normal(0, 3, (bands, *shape))).astype("f4")
    form, limit = graph.ShapeWeights(0.03, 0.07), graph.cost_key(3.0 * bands)
    factors, valid, origin = rng.random(bands, "f4") + 0.5, rng.random(shape) < share, (70, 9000)
    paired, ours = first_pass.paired_graph(
        first_pass.pixel_costs(image, factors, valid, origin, form, limit)
    )
    each_pixel = np.arange(1, valid.size + 1).reshape(shape) * valid
    labels, plain = label_graph(image, factors, each_pixel, origin, form)
    passes = vectorised.Passes(plain, *form)
    passes.merge_mutual_best(limit, 1)
    passes.compact()
    np.testing.assert_array_equal(paired, paint(labels, plain.labels()))
    plain.restart()
    for name in ("moments", "geometry", "heterogeneity"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(plain, name)[: plain.objects])
    assert sorted(ours.edges[: ours.links].tolist()) == sorted(passes.edges().tolist())


@pytest.mark.parametrize("min_size", [1, 6])
def test_its_own_edges_are_those_of_its_labels(backend, min_size):
    image, valid, _ = scene(4, 40)
    objects = fnea(image, valid, (4, 9), min_size=min_size)
    np.testing.assert_array_equal(objects.edges, adjacency(objects.labels))
    assert objects.counts() == [labels.max() for labels in objects.rasters()]


def test_kernels_repeat_the_graph_layout():
    pytest.importorskip("numba")
    kernels = vars(importlib.import_module("objectchange.core.segment.kernels"))
    layout = vars(graph)
    names = [name for name in kernels if name.isupper() and not name.startswith("_")]
    assert [kernels[name] for name in names] == [layout[name] for name in names] != []


@pytest.mark.parametrize("shape", [0, 0.1])
def test_a_flat_image_needs_few_passes(monkeypatch, shape):
    passes = []
    monkeypatch.setattr("objectchange.core.segment.fnea.checkpoint", lambda: passes.append(1))
    next(levels(np.zeros((1, 256, 256), np.float32), np.ones((256, 256), bool), [30], shape=shape))
    assert 10 < len(passes) < 70


def test_nodata_values_enter_no_merge():
    image, valid, _ = scene(2, 30)
    np.testing.assert_array_equal(
        *(next(levels(values, valid, [7])) for values in (image, image + 1e6 * ~valid))
    )


def test_a_band_of_weight_zero_is_ignored():
    image, valid, _ = scene(3, 30)
    weighted = next(levels(image, valid, [7], np.array([0, 1, 0])))
    np.testing.assert_array_equal(weighted, next(levels(image[1:2], valid, [7])))
