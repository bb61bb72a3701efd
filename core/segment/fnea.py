"""FNEA: the fractal net evolution approach, also called multiresolution segmentation.

It is the region merging of Baatz and Schäpe (2000), as in Tang et al. (2011), equations 1 to 5.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from functools import cache
from types import ModuleType

import numpy as np

from ..feedback import checkpoint
from ..objects.objects import Objects, paint
from . import jit, vectorised
from .best_fit import best_fit_labels
from .first_pass import paired_graph, pixel_costs
from .graph import ShapeWeights, cost_key
from .label_graph import label_graph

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
