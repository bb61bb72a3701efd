"""The Fractal Net Evolution Approach (Baatz and Schäpe 2000; Tang et al. 2011, eqs. 1-5)."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from functools import cache
from types import ModuleType

import numpy as np

from .. import jit
from ..feedback import checkpoint
from ..objects.adjacency import adjacency, neighbouring_pixels
from . import vectorised
from .graph import (
    BOTTOM,
    COUNT,
    FIRST,
    HIGH,
    LEFT,
    LENGTH,
    LOW,
    PERIMETER,
    RIGHT,
    TAG,
    TOP,
    Graph,
    cost_key,
    padded,
    place_tags,
)

_CACHE_LINE = 64  # bytes
_first_trial = threading.Lock()


def fnea(
    image: np.ndarray,
    valid: np.ndarray,
    scales: Iterable[float],
    weights: np.ndarray | None = None,
    shape: float = 0.1,
    compactness: float = 0.5,
    min_size: int = 1,
    origin: tuple[int, int] = (0, 0),
    start: np.ndarray | None = None,
) -> Iterator[np.ndarray]:
    """Yield a label raster for each of the rising `scales`, each nested in the next.

    `image` is (bands, rows, columns). Neighbours that are each other's cheapest merge do so while
    the cost is below scale², or while one of them is smaller than `min_size`. Objects are
    4-connected and numbered in row order; pixels that are not `valid` get 0 and join nothing.
    `weights` multiply the bands' terms and default to 1/bands. Equal costs are ranked by a hash of
    scene coordinates, which begin at `origin`. Merging begins from pixels, or from labels `start`.
    """
    if weights is None:
        weights = np.full(len(image), 1 / len(image))
    # A standard deviation is linear in its band, so the weights can be applied once, here.
    factors = (np.asarray(weights) * (1 - shape)).astype(np.float32)
    compact_weight, smooth_weight = shape * compactness, shape * (1 - compactness)
    if start is None:
        graph = _pixel_graph(image, factors, valid, origin)
        graph.heterogeneity[:] = 4 * compact_weight + smooth_weight
    else:
        graph = _label_graph(image * factors[:, None, None], start, origin)
        graph.heterogeneity[:] = _heterogeneity(graph, compact_weight, smooth_weight)
    passes = backend().Passes(graph, compact_weight, smooth_weight)
    alive = graph.objects
    for scale in scales:
        for smallest in sorted({1, min_size}):
            while merged := passes.merge_mutual_best(cost_key(scale * scale), smallest):
                checkpoint()
                alive -= merged
                if 2 * alive < graph.objects:
                    passes.compact()
        yield passes.labels().reshape(valid.shape)


def backend() -> ModuleType:
    """The passes in numba if it works here, and else in numpy."""
    with _first_trial:
        return jit.attempt(_proven_kernels, lambda: vectorised)


@cache
def _proven_kernels() -> ModuleType:
    """Compile every kernel on a few pixels, so that none can fail in the midst of a tile."""
    from . import kernels

    image = np.sin(np.arange(32, dtype=np.float32) ** 2).reshape(2, 4, 4)
    results = []
    for own in (kernels, vectorised):
        graph = _pixel_graph(image, np.ones(2, np.float32), np.ones((4, 4), bool), (0, 0))
        graph.heterogeneity[:] = 0
        passes = own.Passes(graph, 0.0, 0.0)
        passes.merge_mutual_best(cost_key(9.0), 1)
        passes.compact()
        results.append(passes.labels())
    if not np.array_equal(*results):
        raise ArithmeticError("its objects differ from numpy's")
    return kernels


def _pixel_graph(
    image: np.ndarray, factors: np.ndarray, valid: np.ndarray, origin: tuple[int, int]
) -> Graph:
    height, width = valid.shape
    moments = _on_cache_lines((height, width, 2 * padded(len(image))), np.float32)
    geometry = _on_cache_lines((height, width, 8), np.int32)
    rows, cols = np.arange(height)[:, None], np.arange(width)
    index = np.arange(valid.size, dtype=np.int32).reshape(valid.shape)
    tags = place_tags(rows + origin[0], cols + origin[1])
    columns = {TOP: rows, BOTTOM: rows + 1, LEFT: cols, RIGHT: cols + 1, TAG: tags, FIRST: index}
    columns.update({COUNT: valid, PERIMETER: np.array(4)})
    columns = {column: np.broadcast_to(values, valid.shape) for column, values in columns.items()}
    for top in range(0, height, 8):  # a few rows at a time stay in the cache while they fill
        part = slice(top, top + 8)
        for band, factor in enumerate(factors):
            np.multiply(image[band, part], factor, out=moments[part, :, band])
        for column, values in columns.items():
            geometry[part, :, column] = values[part]
    edges = np.empty((2 * valid.size, 3), np.uint32)
    links = 0
    for near, far in neighbouring_pixels():
        both = valid[near] & valid[far]
        block = edges[links : links + np.count_nonzero(both)]
        block[:, LOW], block[:, HIGH], block[:, LENGTH] = index[near][both], index[far][both], 1
        links += len(block)
    return Graph(
        moments.reshape(valid.size, -1),
        geometry.reshape(valid.size, -1),
        np.empty(valid.size, np.float32),
        edges,
        np.empty(links, np.int64),
        np.where(valid, index, np.int32(-1)).ravel(),
        valid.size,
        links,
    )


def _on_cache_lines(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros of four bytes each. numpy's own would begin mid-line, and each row then cost two."""
    size = int(np.prod(shape))
    spare: np.ndarray = np.zeros(size + _CACHE_LINE // 4, dtype)
    start = -spare.ctypes.data % _CACHE_LINE // 4
    return spare[start : start + size].reshape(shape)


def _label_graph(image: np.ndarray, labels: np.ndarray, origin: tuple[int, int]) -> Graph:
    pixels = np.flatnonzero(labels)
    _, firsts, inverse = np.unique(labels.ravel()[pixels], return_index=True, return_inverse=True)
    owner = np.argsort(np.argsort(firsts))[inverse]  # objects in the row order of first pixels
    first, count = pixels[np.sort(firsts)], np.bincount(owner)
    parent = np.full(labels.size, -1, np.int32)
    parent[pixels] = first[owner]
    renumbered = np.zeros(labels.shape, np.int32)
    renumbered.ravel()[pixels] = owner + 1
    moments = np.zeros((len(first), 2 * padded(len(image))), np.float32)
    for band, values in enumerate(image.reshape(len(image), -1)):
        moments[:, band] = mean = np.bincount(owner, values[pixels]) / count
        moments[:, padded(len(image)) + band] = np.bincount(
            owner, (values[pixels] - mean[owner]) ** 2
        )
    inner = sum(
        np.bincount(renumbered[near][renumbered[near] == renumbered[far]], minlength=len(first) + 1)
        for near, far in neighbouring_pixels()
    )
    rows, cols = np.divmod(pixels[np.argsort(owner, kind="stable")], labels.shape[1])
    starts = np.cumsum(count) - count
    geometry = np.empty((len(first), 8), np.int32)
    geometry[:, COUNT], geometry[:, FIRST] = count, first
    geometry[:, PERIMETER] = 4 * count - 2 * np.asarray(inner)[1:]
    geometry[:, TOP], geometry[:, BOTTOM] = rows[starts], rows[starts + count - 1] + 1
    geometry[:, LEFT] = np.minimum.reduceat(cols, starts)
    geometry[:, RIGHT] = np.maximum.reduceat(cols, starts) + 1
    geometry[:, TAG] = place_tags(rows[starts] + origin[0], cols[starts] + origin[1])
    edges = adjacency(renumbered).astype(np.uint32)
    heterogeneity, keys = np.empty(len(first), np.float32), np.empty(len(edges), np.int64)
    return Graph(moments, geometry, heterogeneity, edges, keys, parent, len(first), len(edges))


def _heterogeneity(graph: Graph, compact_weight: float, smooth_weight: float) -> np.ndarray:
    geometry = graph.geometry.T.astype(np.float64)
    count, perimeter = geometry[COUNT], geometry[PERIMETER]
    colour = np.sqrt(np.hsplit(graph.moments, 2)[1]).sum(axis=1)
    box = 2 * (geometry[BOTTOM] - geometry[TOP] + geometry[RIGHT] - geometry[LEFT])
    smooth = smooth_weight * count * perimeter / box
    return (colour + compact_weight * perimeter) * np.sqrt(count) + smooth
