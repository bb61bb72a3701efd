"""The features by which `learn` describes an object: evidence, appearance and surroundings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...arrays.matrices import product
from ...method import Columns
from ...objects.adjacency import border_matrix
from ...objects.objects import Objects, paint
from ...objects.table import Column, Table
from ...objects.tile import Tile
from .edges import LENGTHS, Gradient
from .fusion import Evidence

#: The level whose objects are described. It has a fifth as many as the finest.
LEVEL = 1
_COARSEST = -1
_MAX_DEPTH = 32  # pixels, within a tile's halo


class Context(NamedTuple):
    """One neighbourhood over which features are taken, with the weight of each group of them.

    It consists of the objects of `level`, averaged `iterations` times with their neighbours.
    """

    level: int
    iterations: int
    evidence: float
    colour_before: float
    colour_after: float
    colour_change: float
    texture: float = 0
    squareness: float = 0


# These weights, and the unnamed numbers below, were tuned on the labelled benchmark scenes.
# The benchmark's study `constants` varies each group's weights in all contexts together.
_CONTEXTS = (
    Context(LEVEL, 0, 1.0, 0.15, 0.5, 0.4, texture=0.3),
    Context(LEVEL, 3, 2.7, 0.6, 8.0, 0.3, texture=2.0),
    Context(_COARSEST, 3, 2.2, 0.8, 4.0, 0.0, texture=0.2, squareness=1.6),
)
#: Between pairs, the change of colour counts for more and the evidence for less. So does the
#: contrast of an object's later colour with its surroundings, whose weight follows.
BETWEEN_PAIRS = (
    tuple(
        context._replace(evidence=0.4 * context.evidence, colour_change=change)
        for context, change in zip(_CONTEXTS, (3.0, 6.0, 3.0))
    ),
    2.0,
)


def measure_shapes(tile: Tile, objects: Objects, gradients: list[Gradient]) -> Columns:
    """Measure each object's `centre` as scene row and column, and its edges' `orientation`.

    `orientation` is (objects, 4): for each date, the mean gradient vector at four times its angle.
    """
    # Gradients at four times their angle add up along straight, square edges, as roofs have.
    orientation = []
    for down, right, length in gradients:
        cosine, sine = down * down - right * right, 2 * down * right
        cube = length * length * length + 1e-9
        orientation += [(cosine * cosine - sine * sine) / cube, 2 * cosine * sine / cube]
    window = tile.window
    places = np.mgrid[window.row : window.bottom, window.col : window.right].astype(np.float32)
    return {"orientation": objects.mean(np.stack(orientation)), "centre": objects.mean(places)}


def described_level(table: Table) -> int:
    """Return the level whose objects have features, which is 0 in a table with one level."""
    return LEVEL % table.levels


def depth_in_change(table: Table, changed: np.ndarray) -> np.ndarray:
    """Measure how many pixels each object's `centre` lies within the `changed` objects."""
    if table.of_parcels:
        return np.zeros(len(table), np.uint8)
    inside = np.pad(paint(table.segments, changed), 1)
    depths = ndimage.distance_transform_cdt(inside, "taxicab")[1:-1, 1:-1]
    rows, cols = (np.rint(table["centre"]).astype(np.intp) - [table.window.row, table.window.col]).T
    return (np.minimum(depths[rows, cols], _MAX_DEPTH) * changed).astype(np.uint8)


def object_features(table: Table, evidence: Evidence, strength: np.ndarray) -> np.ndarray:
    """Compute each context's evidence, colours, texture and squareness, side by side.

    `strength` is each object's log evidence. The result is (objects of LEVEL, features).
    """
    described = table.parent(described_level(table))
    child = np.zeros(described.max(initial=-1) + 1, np.intp)
    child[described] = np.arange(len(table))
    pooled, parts = {}, []
    for context in _CONTEXTS:
        level = context.level % table.levels
        if level not in pooled:
            pooled[level] = _appearance(table, level, evidence, strength)
        values, square = pooled[level]
        values = _with_neighbours(table, level, values, context.iterations)
        parts.append(np.column_stack([values, square])[table.parent(level)[child]])
    return np.hstack(parts).astype(np.float32)


def _appearance(
    table: Table, level: int, evidence: Evidence, strength: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pool a level's evidence, colours and texture, and compute its squareness at both dates."""
    means, moments = (
        table.pooled(level, table[column]) for column in (Column.MEANS, Column.MOMENTS)
    )
    before, after = evidence.appearance.by_date(means, moments)
    colour_before, texture_before = np.hsplit(before, [-1])
    colour_after, texture_after = np.hsplit(after, [-1])
    orientation = table.pooled(level, table["orientation"]).reshape(-1, 2, 2)
    squareness = np.linalg.norm(orientation, axis=2) / (moments[:, LENGTHS] + 0.02)
    appearance = colour_before, colour_after, texture_before, texture_after
    return np.column_stack([table.pooled(level, strength), *appearance]), squareness


def _with_neighbours(table: Table, level: int, values: np.ndarray, iterations: int) -> np.ndarray:
    """Average (objects, columns) repeatedly with the neighbours, weighted by shared border."""
    if iterations:
        borders = border_matrix(table.edges(level), len(values))
        length = borders @ np.ones((len(values), 1), np.float32)
        for _ in range(iterations):
            values = values + 0.7 * (borders @ values - length * values) / np.maximum(length, 1)
    return values


@dataclass(frozen=True)
class Projection:
    """A linear map that whitens and weights each group of features, to a total variance of 1."""

    centre: np.ndarray
    matrix: np.ndarray

    @classmethod
    def fit(
        cls, scene: np.ndarray, contexts: Sequence[Context] = _CONTEXTS, contrast: float = 0
    ) -> Projection:
        """Fit the projection to the `object_features` of objects from all over the scene."""
        bands = (scene.shape[1] // len(_CONTEXTS) - 5) // 2
        groups: list[tuple[np.ndarray, float]] = []
        later = []
        for context, columns in zip(contexts, np.hsplit(np.eye(scene.shape[1]), len(_CONTEXTS))):
            evidence, before, after, texture, square = np.hsplit(
                columns, np.cumsum([1, bands, bands, 2])
            )
            groups += [
                (evidence, context.evidence),
                (before, context.colour_before),
                (after, context.colour_after),
                (after - before, context.colour_change),
                (texture, context.texture),
                (square, context.squareness),
            ]
            later.append(after)
        groups += [(later[0] - later[-1], contrast)] * bool(contrast)
        total = sum(weight for _, weight in groups)
        matrix = np.hstack(
            [pick @ _whitener(scene @ pick) * (weight / total) ** 0.5 for pick, weight in groups]
        )
        # The same distances in fewer columns.
        axes, lengths, _ = np.linalg.svd(matrix, full_matrices=False)
        kept = lengths > 1e-9 * lengths[0]
        return cls(scene.mean(axis=0), (axes * lengths)[:, kept].astype(np.float32))

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return product(rows - self.centre, self.matrix)

    def inverse(self, projected: np.ndarray) -> np.ndarray:
        """Give back the features of projected rows. One without any weight becomes its mean."""
        return product(projected, np.linalg.pinv(self.matrix)) + self.centre


def with_colours(
    features: np.ndarray, bands: int, convert: Callable[[int, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Replace each date's (..., bands) colours in `object_features` by `convert(date, colours)`."""
    contexts = features.reshape(len(features), len(_CONTEXTS), 2 * bands + 5)
    evidence, before, after, rest = np.split(contexts, np.cumsum([1, bands, bands]), axis=2)
    parts = evidence, convert(0, before), convert(1, after), rest
    return np.hstack(np.concatenate(parts, axis=2).swapaxes(0, 1)).astype(np.float32)


def feature_count(bands: int) -> int:
    """Count the columns of `object_features`."""
    return len(_CONTEXTS) * (2 * bands + 5)


def _whitener(rows: np.ndarray) -> np.ndarray:
    """Compute the matrix that makes columns uncorrelated, with a total variance of about 1."""
    centred = rows - rows.mean(axis=0, dtype=np.float64)
    deviation = centred.std(axis=0) + 1e-3
    variances, axes = np.linalg.eigh((centred / deviation).T @ (centred / deviation) / len(rows))
    matrix = axes / np.sqrt(variances + 0.003) / deviation[:, None]
    return matrix / max(np.sqrt((centred @ matrix).var(axis=0).sum()), 0.1)
