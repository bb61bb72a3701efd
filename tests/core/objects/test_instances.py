"""The watershed on the graph of objects leaves one part for each prominent peak."""

import numpy as np
import pytest
from scipy import ndimage

from objectchange.core.decide.targets.buildings import sieve, watershed_objects
from objectchange.core.objects.adjacency import adjacency


def valleys(height, prominence):
    """With each pixel as an object."""
    labels = np.arange(1, height.size + 1, dtype=np.int32).reshape(height.shape)
    return watershed_objects(height.ravel(), adjacency(labels), prominence).reshape(height.shape)


def test_a_deep_dip_parts_two_hills_and_a_shallow_one_does_not():
    profile = np.array([[0.2, 0.9, 0.85, 0.92, 0.5, 0.8, 0.3]])
    assert np.flatnonzero(valleys(profile, 0.1)).tolist() == [4]
    assert np.flatnonzero(valleys(profile, 0.01)).tolist() == [2, 4]
    assert not valleys(profile, 0.5).any() and not valleys(np.ones((3, 3)), 0.1).any()


def test_no_objects_have_no_valleys():
    assert not len(watershed_objects(np.empty(0), np.empty((0, 3), np.int32), 0.1))


@pytest.mark.parametrize("seed", range(5))
def test_prominent_peaks_end_in_parts_of_their_own(seed):
    height = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(30, 30)), 1.5)
    prominence, peaks = 0.1, []
    for place in np.ndindex(height.shape):
        above, _ = ndimage.label(height > height[place] - prominence)
        if height[above == above[place]].max() == height[place]:
            peaks.append(place)
    parts, count = ndimage.label(~valleys(height, prominence))
    assert len({parts[place] for place in peaks} - {0}) == len(peaks) > 3
    assert np.sum(np.bincount(parts.ravel())[1:] > 3) <= len(peaks) <= count


@pytest.mark.parametrize("seed", range(5))
def test_the_sieve_keeps_the_large_parts(seed):
    mask = np.random.default_rng(seed).random((20, 20)) < 0.5
    edges = adjacency(np.arange(1, 401, dtype=np.int32).reshape(20, 20))
    parts, _ = ndimage.label(mask)
    expected = mask & (2 * np.bincount(parts.ravel()) >= 10)[parts]
    np.testing.assert_array_equal(sieve(mask.ravel(), np.full(400, 2), edges, 10), expected.ravel())
