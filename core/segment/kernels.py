"""FNEA's passes as loops for numba. `vectorised.py` does the same sums in the same order.

Import this only once `jit.available()` says so.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays.jit import compiled
from .graph import NO_KEY, Graph

# numba freezes globals into its cache, which follows this file alone; so the layout is repeated.
COUNT, PERIMETER, TOP, BOTTOM, LEFT, RIGHT, TAG, FIRST = range(8)
LOW, HIGH, LENGTH = range(3)
TAG_MASK = 2**27 - 1
LANES = 4
_AHEAD = 24  # how many edges ahead to prefetch; chosen by judgement


class Passes:
    """Runs passes on one graph, reusing its working arrays."""

    def __init__(self, graph: Graph, compact_weight: float, smooth_weight: float) -> None:
        self.graph = graph
        self.weights = np.float32(compact_weight), np.float32(smooth_weight)
        self.best = np.empty(graph.objects, np.int64)
        self.target = np.empty(graph.objects, np.uint32)
        self.touched = np.empty(graph.objects, np.uint8)
        self.slots = np.empty((2, graph.objects), np.uint32)
        self.moved = np.empty_like(graph.edges)
        self.ordered = np.empty((graph.links, 2), np.uint32)
        self.compute_keys, self.choose = compiled(_compute_keys), compiled(_choose)
        self.merge, self.relink = compiled(_merge), compiled(_relink)

    def merge_mutual_best(self, limit: int, min_size: int) -> int:
        """Merge the mutually best neighbours, and return the number of merges.

        A pair merges if its key is below `limit`, or if either is smaller than `min_size`.
        """
        graph = self.graph
        edges, keys = graph.edges[: graph.links], graph.keys[: graph.links]
        state = graph.moments, graph.geometry, graph.heterogeneity
        target, touched = self.target[: graph.objects], self.touched[: graph.objects]
        best, slots = self.best[: graph.objects], self.slots[:, : graph.objects]
        self.compute_keys(
            *state, edges[graph.current_keys :], keys[graph.current_keys :], *self.weights
        )
        graph.current_keys = graph.links
        chosen = self.ordered.reshape(-1)  # which is not in use yet
        best.fill(NO_KEY)
        merged = self.choose(graph.geometry, edges, keys, limit, min_size, best, chosen)
        if merged:
            target[:], touched[:], slots[:] = np.arange(graph.objects, dtype=np.uint32), 0, 0
            self.merge(*state, edges, keys, graph.parent, chosen[:merged], target, touched)
            graph.current_keys, graph.links = self.relink(
                edges, keys, target, touched, *slots, self.moved, self.ordered
            )
        return int(merged)

    def compact(self) -> None:
        """Drop the rows of objects that were merged away, and renumber the rest."""
        self.graph.compact(self.graph.edges[:, LOW], self.graph.edges[:, HIGH])

    def edges(self) -> np.ndarray:
        """Return the current edges, as (edges, 3) int32."""
        return self.graph.edges[: self.graph.links].astype(np.int32)


def _rows_as_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, ...]:
    """Return pointers to rows a and b of `moments`, and the number of vectors in half a row."""
    moments = context.make_array(signature.args[0])(context, builder, arguments[0])
    width = builder.extract_value(moments.shape, 1)
    vectors = ir.VectorType(ir.FloatType(), LANES).as_pointer()
    starts = (builder.mul(builder.zext(row, width.type), width) for row in arguments[1:3])
    rows = (builder.bitcast(builder.gep(moments.data, [start]), vectors) for start in starts)
    return (*rows, builder.udiv(width, width.type(2 * LANES)))


def _places(builder: Any, first: Any, second: Any, half: Any, index: Any) -> list[Any]:
    """Return pointers to one vector of both rows' means, and then of their squared deviations."""
    offsets = index, builder.add(index, half)
    return [builder.gep(row, [offset]) for offset in offsets for row in (first, second)]


def _in_every_lane(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(ir.FloatType(), LANES)(ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@intrinsic
def _merged_deviations(_: Any, moments: Any, a: Any, b: Any, pooled: Any) -> Any:
    """Sum √(M2a + M2b + pooled × step²) over the bands, four at a time.

    Written as vector instructions because LLVM leaves so short a loop scalar.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second, half = _rows_as_vectors(context, builder, signature, arguments)
        weight = _in_every_lane(builder, arguments[3])
        kind = ir.FunctionType(weight.type, [weight.type])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
        total = cgutils.alloca_once_value(builder, weight.type([0.0] * LANES))
        with cgutils.for_range(builder, half) as loop:
            places = _places(builder, first, second, half, loop.index)
            mean_a, mean_b, squares_a, squares_b = (
                builder.load(place, align=4) for place in places
            )
            step = builder.fsub(mean_a, mean_b)
            between = builder.fmul(builder.fmul(step, step), weight)
            squares = builder.fadd(builder.fadd(squares_a, squares_b), between)
            builder.store(builder.fadd(builder.load(total), builder.call(root, [squares])), total)
        lane = [
            builder.extract_element(builder.load(total), ir.IntType(32)(i)) for i in range(LANES)
        ]
        return builder.fadd(builder.fadd(lane[0], lane[2]), builder.fadd(lane[1], lane[3]))

    return types.float32(moments, types.uint32, types.uint32, types.float32), generate


@intrinsic
def _pool_moments(_: Any, moments: Any, a: Any, b: Any, pooled: Any, share: Any) -> Any:
    """Replace row a by the moments of the union of a and b, of which b is the `share`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second, half = _rows_as_vectors(context, builder, signature, arguments)
        weight, part = (_in_every_lane(builder, argument) for argument in arguments[3:])
        with cgutils.for_range(builder, half) as loop:
            places = _places(builder, first, second, half, loop.index)
            mean_a, mean_b, squares_a, squares_b = (
                builder.load(place, align=4) for place in places
            )
            step = builder.fsub(mean_b, mean_a)
            between = builder.fmul(builder.fmul(step, step), weight)
            builder.store(builder.fadd(builder.fadd(squares_a, squares_b), between), places[2], 4)
            builder.store(builder.fadd(mean_a, builder.fmul(step, part)), places[0], 4)
        return context.get_dummy_value()

    return types.none(moments, types.uint32, types.uint32, types.float32, types.float32), generate


@intrinsic
def _prefetch(_: Any, table: Any, row: Any) -> Any:
    """Prefetch the start of a row. Waiting for memory is otherwise most of a pass."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        stride = builder.extract_value(array.strides, 0)
        start = builder.bitcast(array.data, cgutils.voidptr_t)
        place = builder.gep(start, [builder.mul(builder.zext(arguments[1], stride.type), stride)])
        to_read = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # as data, into every cache
        kind = ir.FunctionType(ir.VoidType(), [place.type, *[cgutils.int32_t] * 3])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind)
        builder.call(fetch, [place, *to_read])
        return context.get_dummy_value()

    return types.none(table, types.uint32), generate


def _compute_keys(
    moments: np.ndarray,
    geometry: np.ndarray,
    heterogeneity: np.ndarray,
    edges: np.ndarray,
    keys: np.ndarray,
    compact_weight: np.float32,
    smooth_weight: np.float32,
) -> None:
    for edge in range(len(edges)):
        later = np.uint32(min(edge + _AHEAD, len(edges) - 1))
        for end in (edges[later, LOW], edges[later, HIGH]):
            _prefetch(moments, end)
            _prefetch(geometry, end)
            _prefetch(heterogeneity, end)
        a, b = edges[edge, LOW], edges[edge, HIGH]
        count_a, count_b = np.float32(geometry[a, COUNT]), np.float32(geometry[b, COUNT])
        count = count_a + count_b
        colour = _merged_deviations(moments, a, b, count_a * count_b / count)
        perimeter = np.float32(
            geometry[a, PERIMETER] + geometry[b, PERIMETER] - 2 * np.int64(edges[edge, LENGTH])
        )
        height = max(geometry[a, BOTTOM], geometry[b, BOTTOM]) - min(
            geometry[a, TOP], geometry[b, TOP]
        )
        width = max(geometry[a, RIGHT], geometry[b, RIGHT]) - min(
            geometry[a, LEFT], geometry[b, LEFT]
        )
        box = np.float32(2 * (height + width))
        merged = (colour + compact_weight * perimeter) * np.sqrt(count)
        merged += smooth_weight * count * perimeter / box
        bits = np.int64(np.float32(merged - (heterogeneity[a] + heterogeneity[b])).view(np.int32))
        magnitude = np.int64(np.float32(count).view(np.int32) >> 23) - 127
        tie = (np.int64(geometry[a, TAG] + geometry[b, TAG]) * 0x297A2D39) & TAG_MASK
        keys[edge] = ((bits ^ ((bits >> 31) & 0x7FFFFFFF)) << 32) | (magnitude << 27) | tie


def _choose(
    geometry: np.ndarray,
    edges: np.ndarray,
    keys: np.ndarray,
    limit: int,
    min_size: int,
    best: np.ndarray,
    chosen: np.ndarray,
) -> int:
    """Put the edges that are the best at both ends first in `chosen`. `best` must be all NO_KEY."""
    # Always writing, and advancing or not, avoids branches that cannot be predicted.
    allowed = np.uint32(0)
    for edge in range(len(edges)):
        chosen[allowed] = edge
        wanted = keys[edge] < limit
        if min_size > 1:
            a, b = edges[edge, LOW], edges[edge, HIGH]
            wanted |= min(geometry[a, COUNT], geometry[b, COUNT]) < min_size
        allowed = np.uint32(allowed + wanted)
    for slot in range(allowed):
        candidate = chosen[slot]
        a, b, key = edges[candidate, LOW], edges[candidate, HIGH], keys[candidate]
        best[a] = min(best[a], key)
        best[b] = min(best[b], key)
    mutual = np.uint32(0)
    for slot in range(allowed):
        chosen[mutual] = candidate = chosen[slot]
        a, b, key = edges[candidate, LOW], edges[candidate, HIGH], keys[candidate]
        mutual = np.uint32(mutual + ((best[a] ^ key) | (best[b] ^ key) == 0))
    return int(mutual)


def _merge(
    moments: np.ndarray,
    geometry: np.ndarray,
    heterogeneity: np.ndarray,
    edges: np.ndarray,
    keys: np.ndarray,
    parent: np.ndarray,
    chosen: np.ndarray,
    target: np.ndarray,
    touched: np.ndarray,
) -> None:
    for slot in range(len(chosen)):
        later = chosen[np.uint32(min(slot + 2 * _AHEAD, len(chosen) - 1))]
        _prefetch(edges, later)
        _prefetch(keys, later)
        later = chosen[np.uint32(min(slot + _AHEAD, len(chosen) - 1))]
        for end in (edges[later, LOW], edges[later, HIGH]):
            _prefetch(moments, end)
            _prefetch(geometry, end)
            _prefetch(heterogeneity, end)
        edge = chosen[slot]
        a, b, key = edges[edge, LOW], edges[edge, HIGH], keys[edge]
        count_a, count_b = np.float32(geometry[a, COUNT]), np.float32(geometry[b, COUNT])
        count = count_a + count_b
        _pool_moments(moments, a, b, count_a * count_b / count, count_b / count)
        bits = key >> 32
        cost = np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF)).view(np.float32)
        heterogeneity[a] = cost + (heterogeneity[a] + heterogeneity[b])
        geometry[a, COUNT] += geometry[b, COUNT]
        geometry[a, PERIMETER] += geometry[b, PERIMETER] - 2 * np.int64(edges[edge, LENGTH])
        geometry[a, BOTTOM] = max(geometry[a, BOTTOM], geometry[b, BOTTOM])
        geometry[a, LEFT] = min(geometry[a, LEFT], geometry[b, LEFT])
        geometry[a, RIGHT] = max(geometry[a, RIGHT], geometry[b, RIGHT])
        geometry[b, COUNT] = 0
        parent[np.uint32(geometry[b, FIRST])] = geometry[a, FIRST]
        target[b] = a
        touched[a] = touched[b] = 1


def _relink(
    edges: np.ndarray,
    keys: np.ndarray,
    target: np.ndarray,
    touched: np.ndarray,
    slots: np.ndarray,
    written: np.ndarray,
    moved: np.ndarray,
    ordered: np.ndarray,
) -> tuple[int, int]:
    """Keep untouched edges in front, with their keys; join the others' duplicates behind them.

    `slots` and `written` must be zeros. They count the edges of each object, and say where the edge
    to each neighbour of the current object ends.
    """
    kept, changed = np.uint32(0), np.uint32(0)
    for edge in range(len(edges)):
        a, b, length = edges[edge, LOW], edges[edge, HIGH], edges[edge, LENGTH]
        stale = touched[a] | touched[b]
        low, high = min(target[a], target[b]), max(target[a], target[b])
        # Writing to both lists and advancing one avoids a branch that cannot be predicted.
        edges[kept, LOW], edges[kept, HIGH], edges[kept, LENGTH] = a, b, length
        keys[kept] = keys[edge]
        moved[changed, LOW], moved[changed, HIGH], moved[changed, LENGTH] = low, high, length
        moves = stale & np.uint8(low != high)
        slots[low] += moves
        kept = np.uint32(kept + (stale ^ np.uint8(1)))
        changed = np.uint32(changed + moves)
    total = np.uint32(0)
    for index in range(len(slots)):
        total, slots[index] = np.uint32(total + slots[index]), total
    for edge in range(changed):
        low = moved[edge, LOW]
        slot = slots[low]
        slots[low] = slot + 1
        ordered[slot, 0], ordered[slot, 1] = edge, low
    end = start = kept
    current = np.uint32(0xFFFFFFFF)
    for slot in range(changed):
        edge, low = ordered[slot, 0], ordered[slot, 1]
        high, length = moved[edge, HIGH], moved[edge, LENGTH]
        start = end if low != current else start
        current = low
        if written[high] > start:
            edges[np.uint32(written[high] - 1), LENGTH] += length
        else:
            edges[end, LOW], edges[end, HIGH], edges[end, LENGTH] = low, high, length
            end = np.uint32(end + 1)
            written[high] = end
    return int(kept), int(end)
