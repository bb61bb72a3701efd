import numpy as np
import pytest
from scipy import ndimage

from objectchange.core.arrays import jit
from objectchange.core.segment import graph
from objectchange.core.segment.fnea import best_fit_labels, fnea
from objectchange.core.segment.label_graph import label_graph

ONE = np.ones(1, np.float32)


def same_groups(first, second):
    pairs = set(zip(first.flat, second.flat))
    return len(pairs) == len(set(first.flat)) == len(set(second.flat))


def naive_best_fit(image, factors, valid, limit):
    labels = np.arange(1, valid.size + 1).reshape(valid.shape) * valid
    pixels = set(map(tuple, np.argwhere(valid)))
    for row, col in pixels:
        around = pixels & {(row - 1, col), (row + 1, col), (row, col - 1), (row, col + 1)}
        distances = {at: np.abs(image[:, row, col] - image[(..., *at)]) @ factors for at in around}
        if distances and min(distances.values()) < limit:
            labels[labels == labels[row, col]] = labels[min(distances, key=distances.get)]
    return labels


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (37, 11)])
@pytest.mark.parametrize("bands", [1, 3])
def test_equals_the_naive_version(shape, bands):
    rng = np.random.default_rng(bands)
    image, valid = rng.normal(0, 3, (bands, *shape)).astype("f4"), rng.random(shape) < 0.9
    factors, limit = rng.random(bands, "f4") + 0.5, 2.5 * bands
    labels = best_fit_labels(image, factors, valid, (5, 7), limit)
    np.testing.assert_array_equal(labels > 0, valid)
    assert same_groups(labels, naive_best_fit(image, factors, valid, limit))


def test_flat_ground_forms_small_connected_objects_whatever_the_tile():
    flat, valid = np.zeros((1, 90, 90), "f4"), np.ones((90, 90), bool)
    labels = best_fit_labels(flat, ONE, valid, (0, 0), 1)
    sizes = np.unique(labels, return_counts=True)[1]
    assert 2 <= sizes.min() < sizes.max() < 30
    assert all(ndimage.label(labels == label)[1] == 1 for label in np.unique(labels))
    part = best_fit_labels(flat[:, 20:, 30:], ONE, valid[20:, 30:], (20, 30), 1)
    assert same_groups(labels[35:, 45:], part[15:, 15:])


def test_a_road_of_one_pixel_is_kept_apart():
    image = np.random.default_rng(0).normal(0, 1, (2, 30, 30)).astype("f4")
    image[:, 12] += 40
    labels = fnea(image, np.ones((30, 30), bool), [4], best_fit=True).labels
    assert not set(labels[12]) & set(np.delete(labels, 12, axis=0).flat)


def test_back_ends_agree_to_the_bit(monkeypatch):
    pytest.importorskip("numba")
    rng = np.random.default_rng(0)
    image, valid = np.round(rng.normal(0, 4, (5, 70, 70))), rng.random((70, 70)) < 0.9
    fast = fnea(image, valid, (3, 8), best_fit=True).rasters()
    monkeypatch.setenv(jit.SWITCH, "1")
    np.testing.assert_array_equal(fnea(image, valid, (3, 8), best_fit=True).rasters(), fast)


def test_the_graph_of_labels_describes_each_object():
    rng = np.random.default_rng(0)
    image, valid = rng.normal(0, 3, (1, 20, 17)).astype("f4"), rng.random((20, 17)) < 0.9
    labels = best_fit_labels(image, ONE, valid, (0, 0), 9)
    numbered, built = label_graph(image, 2 * ONE, labels, (0, 0), graph.ShapeWeights(0, 0))
    firsts = np.sort([np.argmax(labels == label) for label in np.unique(labels[valid])])
    for row, (first, geometry, moments) in enumerate(zip(firsts, built.geometry, built.moments)):
        inside = labels == labels.flat[first]
        np.testing.assert_array_equal(numbered == row + 1, inside)
        (rows, cols), framed = np.nonzero(inside), np.pad(inside, 1)
        outline = np.diff(framed, axis=0).sum() + np.diff(framed, axis=1).sum()
        box = rows.min(), rows.max() + 1, cols.min(), cols.max() + 1
        assert geometry[: graph.TAG].tolist() == [len(rows), outline, *box]
        values = 2 * image[0][inside]
        expected = values.mean(), values.var() * len(values)
        assert moments[:: graph.LANES] == pytest.approx(expected, abs=1e-4)
    assert built.objects == len(firsts)
