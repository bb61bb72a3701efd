"""Marker-controlled watershed (Li et al., section 2)."""

from __future__ import annotations

import importlib

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays.filters import box_mean, central_steps
from ..objects.adjacency import neighbouring_pixels
from ..objects.components import find_roots, label_regions
from ..objects.objects import paint, relabel_sequential

# A pixel is flat where its gradient is well below the local mean. Both are chosen by judgement.
_NEIGHBOURHOOD = 3  # radius over which the local threshold is taken
_FLAT_SHARE = 0.8  # of the local mean gradient


def watershed(
    image: np.ndarray, valid: np.ndarray, weights: np.ndarray, marker_size: int
) -> np.ndarray:
    """Label every valid pixel, flooding from the flat areas of at least `marker_size` pixels."""
    gradient = np.zeros(valid.shape, np.float32)
    for band, weight in zip(image, weights):
        down, right = central_steps(band, valid)
        gradient += np.float32(weight) ** 2 * (down * down + right * right)
    gradient = np.sqrt(gradient)
    flat = valid & (gradient <= _FLAT_SHARE * box_mean(gradient, valid, _NEIGHBOURHOOD))
    markers = label_regions(flat)
    markers *= paint(markers, np.bincount(markers.ravel())[1:] >= marker_size)
    labels = _flooded(gradient, markers, valid).astype(np.int32)
    unreached = valid & (labels == 0)
    if unreached.any():
        labels[unreached] = label_regions(unreached)[unreached] + labels.max()
    return relabel_sequential(labels)[0]


def _flooded(gradient: np.ndarray, markers: np.ndarray, valid: np.ndarray) -> np.ndarray:
    try:
        segmentation = importlib.import_module("skimage.segmentation")
    except Exception:  # one built for another numpy fails in many ways
        return flooded_with_scipy(gradient, markers, valid)
    return np.asarray(segmentation.watershed(gradient, markers, mask=valid))


def flooded_with_scipy(gradient: np.ndarray, markers: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Flood from the markers as scikit-image's watershed does, except for ties.

    All arrays are (rows, columns), and a pixel that is never reached gets 0. A pixel takes the
    label of the neighbour that the water reaches first. The level at which it does is the highest
    point on the minimum spanning tree's path from a marker.
    """
    size, index = valid.size, np.arange(valid.size).reshape(valid.shape)
    pairs = [(near, far, valid[near] & valid[far]) for near, far in neighbouring_pixels()]
    first = np.concatenate([index[near][both] for near, _, both in pairs])
    second = np.concatenate([index[far][both] for _, far, both in pairs])
    # One more node is the source of all water. The graph would take a weight of 0 for no link.
    height, seeds = np.append(gradient.ravel() + np.float64(1), 0), np.flatnonzero(markers)
    ends = np.append(first, seeds), np.append(second, np.full(len(seeds), size))
    weights = np.append(np.maximum(height[first], height[second]), np.full(len(seeds), 0.5))
    graph = sparse.csr_matrix((weights, ends), shape=(size + 1, size + 1))
    tree = csgraph.minimum_spanning_tree(graph)
    towards = csgraph.breadth_first_order(tree, size, directed=False)[1]
    towards = np.where(towards < 0, size, towards)
    level, above = height, towards
    while (above != size).any():
        level, above = np.maximum(level, level[above]), above[above]
    lowest = level.copy()
    for pixel, other in ((first, second), (second, first)):
        for part in np.split(np.arange(len(first)), [np.count_nonzero(pairs[0][2])]):
            earlier = part[level[other[part]] < lowest[pixel[part]]]
            towards[pixel[earlier]], lowest[pixel[earlier]] = other[earlier], level[other[earlier]]
    towards[seeds] = seeds
    return np.append(markers, 0)[find_roots(towards)[:size]].reshape(valid.shape)
