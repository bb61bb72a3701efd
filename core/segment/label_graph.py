"""The graph from which FNEA goes on merging the objects of a label raster."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..objects.adjacency import adjacency, neighbouring_pixels
from .graph import (
    BOTTOM,
    COUNT,
    LEFT,
    PERIMETER,
    RIGHT,
    TAG,
    TOP,
    Graph,
    ShapeWeights,
    aligned_zeros,
    lane_sum,
    padded,
    position_tags,
)

_PIXELS_AT_ONCE = 2**13  # so that the working arrays stay in the processor's cache


def label_graph(
    image: np.ndarray,
    factors: np.ndarray,
    labels: np.ndarray,
    origin: tuple[int, int] | np.ndarray,
    form: ShapeWeights,
) -> tuple[np.ndarray, Graph]:
    """Number the objects of `labels` in row order. Return that label raster and its graph.

    `image` is (bands, rows, columns), and its bands are to be multiplied by `factors`.
    """
    labels, firsts = _in_row_order(labels)
    geometry = _geometry(labels, firsts, origin)
    moments = _moments(image, factors, labels.ravel(), geometry[:, COUNT])
    edges = adjacency(labels).view(np.uint32)
    heterogeneity, keys = _heterogeneity(moments, geometry, form), np.empty(len(edges), np.int64)
    return labels, Graph(moments, geometry, heterogeneity, edges, keys, len(geometry), len(edges))


def _in_row_order(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Renumber objects by their first pixels. Return the raster, and those pixels' positions."""
    flat, positions = labels.ravel(), np.arange(labels.size, dtype=np.int32)
    first_of_label = _last_of_each(flat[::-1], positions[::-1])
    firsts = np.flatnonzero((first_of_label.take(flat) == positions) & (flat > 0))
    numbers = np.zeros_like(first_of_label)
    numbers[flat.take(firsts)] = np.arange(1, len(firsts) + 1)
    return numbers.take(labels), firsts


def _last_of_each(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Build a table by label. Where a label occurs several times, its last value counts."""
    last = np.zeros(labels.max(initial=0) + 1, np.int32)
    last[labels] = values
    return last


def _geometry(
    labels: np.ndarray, firsts: np.ndarray, origin: tuple[int, int] | np.ndarray
) -> np.ndarray:
    height, width = labels.shape
    by_row, by_column = labels.ravel().astype(np.intp), labels.T.astype(np.intp, "C").ravel()
    positions = np.arange(labels.size, dtype=np.int32)
    sides = np.full(labels.shape, 4, np.uint8)
    for near, far in neighbouring_pixels():
        sides[near] -= (labels[near] == labels[far]) * np.uint8(2)
    geometry = aligned_zeros((len(firsts), 8), np.int32)
    geometry[:, COUNT] = np.bincount(by_row)[1:]
    geometry[:, PERIMETER] = np.bincount(by_row, sides.ravel())[1:]
    geometry[:, TOP] = top = firsts // width
    geometry[:, BOTTOM] = _last_of_each(by_row, positions)[1:] // width + 1
    geometry[:, LEFT] = _last_of_each(by_column[::-1], positions[::-1])[1:] // height
    geometry[:, RIGHT] = _last_of_each(by_column, positions)[1:] // height + 1
    down, across = (np.broadcast_to(start, (height, 1))[top, 0] for start in origin)
    geometry[:, TAG] = position_tags(top + down, firsts - top * width + across)
    return geometry


def _moments(
    image: np.ndarray, factors: np.ndarray, owner: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Compute the objects' means and sums of squared deviations, all bands in one product."""
    bands, pixels = len(image), len(owner)
    members = np.ones(pixels, np.float32), owner, np.arange(pixels + 1, dtype=np.int32)
    membership = sparse.csc_matrix(members, shape=(len(counts) + 1, pixels))
    values = np.empty((pixels, bands), np.float32)
    parts = [slice(start, start + _PIXELS_AT_ONCE) for start in range(0, pixels, _PIXELS_AT_ONCE)]
    for part in parts:
        values[part] = (image.reshape(bands, pixels)[:, part] * factors[:, None]).T
    means = membership @ values
    means[1:] /= counts[:, None].astype(np.float32)
    for part in parts:
        values[part] -= means.take(owner[part], axis=0)
        values[part] *= values[part]
    moments = aligned_zeros((len(counts), 2, padded(bands)), np.float32)
    moments[:, 0, :bands], moments[:, 1, :bands] = means[1:], (membership @ values)[1:]
    return moments.reshape(len(counts), 2 * padded(bands))


def _heterogeneity(moments: np.ndarray, geometry: np.ndarray, form: ShapeWeights) -> np.ndarray:
    count, perimeter = (geometry[:, column].astype(np.float32) for column in (COUNT, PERIMETER))
    colour = lane_sum(np.sqrt(np.hsplit(moments, 2)[1]))
    box = 2 * (geometry[:, BOTTOM] - geometry[:, TOP] + geometry[:, RIGHT] - geometry[:, LEFT])
    smooth = form.smooth * count * perimeter / box
    return ((colour + form.compact * perimeter) * np.sqrt(count) + smooth).astype(np.float32)
