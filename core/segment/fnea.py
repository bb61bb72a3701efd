"""FNEA: the fractal net evolution approach, also called multiresolution segmentation.

It is the region merging of Baatz and Schäpe (2000), as in Tang et al. (2011), equations 1 to 5.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from functools import cache
from types import ModuleType

import numpy as np

from ..arrays import jit
from ..feedback import checkpoint
from ..objects.adjacency import neighbouring_pixels
from ..objects.components import find_roots
from ..objects.objects import Objects, paint
from . import vectorised
from .first_pass import ACROSS, DOWN, ROWS_AT_ONCE, paired_graph, pixel_costs
from .graph import ShapeWeights, cost_key, position_tags
from .label_graph import label_graph

# A quicker first pass, in which every pixel joins its best-fitting neighbour.
#
# It is the first round of Borůvka's algorithm. It leaves less than half as many objects as a pass
# of mutual best fitting, so the later passes have that much less to do.

# A key is the bits of a float32 distance. Its lowest bits give way to a hash of the place, so that
# flat ground forms small objects, and below that to the direction.
_DIRECTION_BITS, _HASH_BITS = 0b11, 0b1111111100
_NO_KEY = 2**31 - 1


def best_fit_labels(
    image: np.ndarray,
    factors: np.ndarray,
    valid: np.ndarray,
    origin: tuple[int, int] | np.ndarray,
    limit: float,
) -> np.ndarray:
    """Join each pixel to its nearest neighbour in colour, if their distance is below `limit`.

    The distance is the sum of the bands' absolute differences, times their `factors`. `image` is
    (bands, rows, columns). The result's labels are not consecutive, and 0 where not `valid`.
    """
    height, width = valid.shape
    tags = position_tags(np.arange(height)[:, None] + origin[0], np.arange(width) + origin[1])
    keys = _keys(image, factors, valid, tags.view(np.int32), limit)
    # Of equal keys, the edge that comes first in row order wins, so no chain of choices is a ring.
    best = keys[DOWN, :-2, 1:-1].copy()
    others = keys[ACROSS, 1:-1, :-2], keys[ACROSS, 1:-1, 1:-1], keys[DOWN, 1:-1, 1:-1]
    for direction, key in enumerate(others, 1):
        np.minimum(best, key | direction, out=best)
    steps = np.array([-width, -1, 1, width], np.int32).take(best & _DIRECTION_BITS)
    steps *= best != _NO_KEY
    positions = np.arange(steps.size)
    chosen = positions + steps.ravel()
    # Each chain ends in two pixels that chose each other, of which the first becomes the root.
    parent = chosen.take(chosen)
    seconds = np.flatnonzero((parent == positions) & (chosen < positions))
    parent[seconds] = chosen.take(seconds)
    return (find_roots(parent) + 1).reshape(height, width) * valid


def _keys(
    image: np.ndarray, factors: np.ndarray, valid: np.ndarray, tags: np.ndarray, limit: float
) -> np.ndarray:
    """Rank the merge of each pixel with the next, at [ACROSS or DOWN, row + 1, column + 1]."""
    keys = np.full((2, len(valid) + 2, valid.shape[1] + 2), _NO_KEY, np.int32)
    for top in range(0, len(valid), ROWS_AT_ONCE):
        rows = slice(top, top + ROWS_AT_ONCE + 1)
        values, usable, row_tags = image[:, rows] * factors[:, None, None], valid[rows], tags[rows]
        for found, (near, far) in zip(keys, neighbouring_pixels()):
            distance = np.zeros(usable[near].shape, np.float32)
            for plane in values:
                step = plane[near] - plane[far]
                distance += np.abs(step, out=step)
            key = distance.view(np.int32) & ~(_HASH_BITS | _DIRECTION_BITS)
            key |= (row_tags[near] + row_tags[far]) & _HASH_BITS
            key |= ~(usable[near] & usable[far] & (distance < limit)) * np.int32(_NO_KEY)
            found[top + 1 :, 1:][: len(key), : key.shape[1]] = key
    return keys


_first_trial = threading.Lock()


def fnea(
    image: np.ndarray,
    valid: np.ndarray,
    scales: Sequence[float] | np.ndarray,
    weights: np.ndarray | None = None,
    shape: float = 0.1,
    compactness: float = 0.5,
    min_size: int = 1,
    origin: tuple[int, int] | np.ndarray = (0, 0),
    start: np.ndarray | None = None,
    best_fit: bool = False,
) -> Objects:
    """Segment an image, with one level for each of the rising `scales`, nested in the next.

    `image` is (bands, rows, columns). Neighbours that are each other's cheapest merge do so while
    the cost is below scale², or while one of them is smaller than `min_size`. Objects are
    4-connected and numbered in row order; pixels that are not `valid` get 0 and join nothing.
    `weights` multiply the bands' terms and default to 1/bands. Equal costs are ranked by a hash of
    scene coordinates, which begin at `origin`. Merging begins from labels `start`, or else from
    pixels. Each row may have an origin of its own, in an array (2, rows, 1). With `best_fit`, the
    first pass joins every pixel to its cheapest neighbour, mutual or not, which is quicker.
    """
    if weights is None:
        weights = np.full(len(image), 1 / len(image))
    # A standard deviation is linear in its band, so the weights can be applied once, here.
    factors = (np.asarray(weights) * (1 - shape)).astype(np.float32)
    form = ShapeWeights(shape * compactness, shape * (1 - compactness))
    limits = [cost_key(scale * scale) for scale in scales]
    image, valid = np.ascontiguousarray(image, np.float32), np.ascontiguousarray(valid)
    if start is None and best_fit:
        start = best_fit_labels(image, factors, valid, origin, scales[0] ** 2 - form.cost_of_a_pair)
    if start is not None:
        labels, graph = label_graph(image, factors, start, origin, form)
    else:
        labels, graph = paired_graph(pixel_costs(image, factors, valid, origin, form, limits[0]))
    passes = backend().Passes(graph, *form)

    def merge_below(limit: int) -> np.ndarray:
        alive = graph.objects
        for smallest in sorted({1, min_size}):
            while merged := passes.merge_mutual_best(limit, smallest):
                checkpoint()
                alive -= merged
                if 2 * alive < graph.objects:
                    passes.compact()
        passes.compact()
        return graph.labels()

    labels, borders = paint(labels, merge_below(limits[0])), passes.edges()
    graph.restart()
    return Objects(labels, [merge_below(limit) - 1 for limit in limits[1:]], borders)


def backend() -> ModuleType:
    """Return the module with FNEA's passes: numba's if it works here, and otherwise numpy's."""
    with _first_trial:
        return jit.attempt(_tested_kernels, lambda: vectorised)


@cache
def _tested_kernels() -> ModuleType:
    """Compile and test the kernels on a few pixels, so that none can fail during a tile."""
    from . import kernels

    image = np.sin(np.arange(32, dtype=np.float32) ** 2).reshape(2, 4, 4)
    form, limit = ShapeWeights(0.0, 0.0), cost_key(9.0)
    pixels = image, np.ones(2, np.float32), np.ones((4, 4), bool), (0, 0), form, limit
    fast = kernels.Passes(paired_graph(pixel_costs(*pixels))[1], *form)
    plain = vectorised.Passes(paired_graph(pixel_costs(*pixels))[1], *form)
    for passes in (fast, plain):
        passes.merge_mutual_best(limit, 1)
        passes.compact()
    if not np.array_equal(fast.graph.labels(), plain.graph.labels()):
        raise ArithmeticError("its objects differ from numpy's")
    return kernels
