"""FNEA's passes in plain numpy, for installs without numba. Equal to `kernels.py` to the bit."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..feedback import checkpoint
from ..objects.adjacency import join_duplicates
from ..stats.ordinals import from_ordinals, to_ordinals
from .graph import (
    BOTTOM,
    COUNT,
    FIRST,
    HIGH,
    LANES,
    LEFT,
    LENGTH,
    LOW,
    NO_KEY,
    PERIMETER,
    RIGHT,
    TAG,
    TAG_MASK,
    TOP,
    Graph,
)

_EDGES_AT_ONCE = 2**15


def mutual_best(low: np.ndarray, high: np.ndarray, keys: np.ndarray, objects: int) -> np.ndarray:
    """Indices of the edges that have the lowest key at both their ends."""
    best = np.full(objects, NO_KEY)
    for ends in (low, high):
        # Assignment keeps any one of an object's keys, so repeat with those that beat it.
        rest, rest_keys = ends, keys
        while len(rest):
            better = np.flatnonzero(rest_keys < best[rest])
            rest, rest_keys = rest[better], rest_keys[better]
            best[rest] = rest_keys
    return np.flatnonzero((best[low] == keys) & (best[high] == keys))


class Passes:
    """Runs passes on one graph."""

    def __init__(self, graph: Graph, compact_weight: float, smooth_weight: float) -> None:
        self.graph = graph
        self.compact_weight = np.float32(compact_weight)
        self.smooth_weight = np.float32(smooth_weight)

    def merge_mutual_best(self, limit: int, min_size: int) -> int:
        graph = self.graph
        edges, keys = graph.edges[: graph.links], graph.keys[: graph.links]
        for start in range(graph.priced, graph.links, _EDGES_AT_ONCE):
            checkpoint()
            part = slice(start, start + _EDGES_AT_ONCE)
            keys[part] = self._price(edges[part])
        graph.priced = graph.links
        low, high = edges[:, LOW].astype(np.intp), edges[:, HIGH].astype(np.intp)
        allowed = keys < limit
        if min_size > 1:
            small = graph.geometry[: graph.objects, COUNT] < min_size
            allowed |= small[low] | small[high]
        open_ = np.flatnonzero(allowed)
        chosen = open_[mutual_best(low[open_], high[open_], keys[open_], graph.objects)]
        if len(chosen):
            self._merge(low[chosen], high[chosen], edges[chosen, LENGTH], keys[chosen])
            self._relink(low, high, chosen)
        return len(chosen)

    def compact(self) -> None:
        graph = self.graph
        alive = graph.geometry[: graph.objects, COUNT] > 0
        rows = np.flatnonzero(alive)
        for table in (graph.moments, graph.geometry, graph.heterogeneity):
            table[: len(rows)] = table[rows]
        graph.edges[: graph.links, :LENGTH] = (np.cumsum(alive) - 1)[
            graph.edges[: graph.links, :LENGTH]
        ]
        graph.objects = len(rows)

    def labels(self) -> np.ndarray:
        parent = self.graph.parent
        inside = np.flatnonzero(parent >= 0)
        while not np.array_equal(above := parent[parent[inside]], parent[inside]):
            parent[inside] = above
        labels = np.zeros(len(parent), np.int32)
        labels[inside] = np.cumsum(parent == np.arange(len(parent)))[parent[inside]]
        return labels

    def _price(self, edges: np.ndarray) -> np.ndarray:
        graph = self.graph
        a, b = edges[:, LOW].astype(np.intp), edges[:, HIGH].astype(np.intp)
        first, second = graph.geometry.take(a, axis=0).T, graph.geometry.take(b, axis=0).T
        count_a, count_b = first[COUNT].astype(np.float32), second[COUNT].astype(np.float32)
        count = count_a + count_b
        _, squares = self._pooled_moments(a, b, count_a * count_b / count)
        lanes = reduce(np.add, np.hsplit(np.sqrt(squares), squares.shape[1] // LANES))
        colour = (lanes[:, 0] + lanes[:, 2]) + (lanes[:, 1] + lanes[:, 3])
        shared = edges[:, LENGTH].astype(np.int32)
        perimeter = (first[PERIMETER] + second[PERIMETER] - 2 * shared).astype(np.float32)
        height = np.maximum(first[BOTTOM], second[BOTTOM]) - np.minimum(first[TOP], second[TOP])
        width = np.maximum(first[RIGHT], second[RIGHT]) - np.minimum(first[LEFT], second[LEFT])
        box = (2 * (height + width)).astype(np.float32)
        merged = (colour + self.compact_weight * perimeter) * np.sqrt(count)
        merged += self.smooth_weight * count * perimeter / box
        cost = merged - (graph.heterogeneity[a] + graph.heterogeneity[b])
        magnitude = (count.view(np.int32) >> 23).astype(np.int64) - 127
        tie = ((first[TAG] + second[TAG]).astype(np.int64) * 0x297A2D39) & TAG_MASK
        return (to_ordinals(cost).astype(np.int64) << 32) | (magnitude << 27) | tie

    def _pooled_moments(
        self, a: np.ndarray, b: np.ndarray, pooled: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The step between two objects' means, and their union's squared deviations."""
        mean_a, squares_a = np.hsplit(self.graph.moments.take(a, axis=0), 2)
        mean_b, squares_b = np.hsplit(self.graph.moments.take(b, axis=0), 2)
        step = mean_b - mean_a
        return step, squares_a + squares_b + step * step * pooled[:, None]

    def _merge(self, a: np.ndarray, b: np.ndarray, shared: np.ndarray, keys: np.ndarray) -> None:
        graph, geometry = self.graph, self.graph.geometry
        count_a, count_b = (geometry[ends, COUNT].astype(np.float32) for ends in (a, b))
        count = count_a + count_b
        step, squares = self._pooled_moments(a, b, count_a * count_b / count)
        bands = step.shape[1]
        graph.moments[a, :bands] += step * (count_b / count)[:, None]
        graph.moments[a, bands:] = squares
        cost = from_ordinals(keys >> 32)
        graph.heterogeneity[a] = cost + (graph.heterogeneity[a] + graph.heterogeneity[b])
        geometry[a, COUNT] += geometry[b, COUNT]
        geometry[a, PERIMETER] += geometry[b, PERIMETER] - 2 * shared.astype(np.int32)
        for column, outermost in ((BOTTOM, np.maximum), (LEFT, np.minimum), (RIGHT, np.maximum)):
            geometry[a, column] = outermost(geometry[a, column], geometry[b, column])
        geometry[b, COUNT] = 0
        graph.parent[geometry[b, FIRST]] = geometry[a, FIRST]

    def _relink(self, low: np.ndarray, high: np.ndarray, chosen: np.ndarray) -> None:
        graph = self.graph
        target = np.arange(graph.objects)
        target[high[chosen]] = low[chosen]
        touched = np.zeros(graph.objects, bool)
        touched[low[chosen]] = touched[high[chosen]] = True
        stale = touched[low] | touched[high]
        kept, moved = np.flatnonzero(~stale), np.flatnonzero(stale)
        joined = join_duplicates(
            target[low[moved]], target[high[moved]], graph.edges[moved, LENGTH], graph.objects
        )
        graph.priced, graph.links = len(kept), len(kept) + len(joined)
        graph.keys[: graph.priced] = graph.keys[kept]
        graph.edges[: graph.priced] = graph.edges.take(kept, axis=0)
        graph.edges[graph.priced : graph.links] = joined
