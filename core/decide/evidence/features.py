"""How `learn` describes an object: its evidence, its looks and its surroundings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...method import Columns
from ...objects.adjacency import border_matrix
from ...objects.table import Table
from .fusion import BUSY, Evidence


class Context(NamedTuple):
    """The objects of `level`, averaged `rounds` times with their neighbours; and the weights."""

    level: int
    rounds: int
    evidence: float
    colour_before: float
    colour_after: float
    texture: float
    squareness: float


_COARSEST = -1
_CONTEXTS = {
    "own": Context(1, 0, evidence=0, colour_before=0.4, colour_after=1, texture=0, squareness=0),
    "near": Context(1, 3, evidence=1, colour_before=0.5, colour_after=1.2, texture=1, squareness=0),
    "far": Context(
        _COARSEST, 3, evidence=1, colour_before=0.7, colour_after=1.5, texture=1, squareness=0.7
    ),
}
_FINEST_EVIDENCE_WEIGHT = 1.5


def context(table: Table, evidence: Evidence) -> Columns:
    """For each context, (objects of its level, features) in the order of its weights."""
    columns = {}
    for name, own in _CONTEXTS.items():
        level = own.level % table.levels
        means, pattern = (table.pooled(level, table[column]) for column in ("means", "pattern"))
        (colour_before, busy_before), (colour_after, busy_after) = (
            np.hsplit(date, [evidence.appearance.bands])
            for date in evidence.appearance.by_date(means, pattern)
        )
        strength = table.pooled(level, np.log(table["evidence"]))
        order = table.pooled(level, table["order"]).reshape(-1, 2, 2)
        square = np.linalg.norm(order, axis=2) / (pattern[:, BUSY] + 0.02)
        values = np.column_stack([strength, colour_before, colour_after, busy_before, busy_after])
        if own.rounds:
            borders = border_matrix(table.edges(level), len(values))
            length = borders @ np.ones((len(values), 1), np.float32)
            for _ in range(own.rounds):
                values = values + 0.7 * (borders @ values - length * values) / np.maximum(length, 1)
        columns[name] = np.column_stack([values, square]).astype(np.float32)
    return columns


def features(table: Table, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    """(rows, features): the evidence of these finest objects, and each of their contexts."""
    parts = [
        table[name][table.parent(own.level % table.levels)[rows]] for name, own in _CONTEXTS.items()
    ]
    return np.column_stack([np.log(table["evidence"][rows]), *parts])


@dataclass(frozen=True)
class Projection:
    """Whitens each group of features and weights it. The LINEAR column is the evidence alone."""

    centre: np.ndarray
    matrix: np.ndarray

    @classmethod
    def fit(cls, scene: np.ndarray, bands: int) -> Projection:
        """From the `features` of objects all over the scene."""
        sized = [(1, _FINEST_EVIDENCE_WEIGHT)]
        for own in _CONTEXTS.values():
            sized += [(1, own.evidence), (bands, own.colour_before), (bands, own.colour_after)]
            sized += [(2, own.texture), (2, own.squareness)]
        widths, weights = map(np.array, zip(*sized))
        groups = np.split(scene, np.cumsum(widths)[:-1], axis=1)
        shares = np.sqrt(weights / weights.sum())
        matrix = linalg.block_diag(*(_whitener(own) * share for own, share in zip(groups, shares)))
        matrix = np.column_stack([matrix[:, 0] / shares[0], matrix[:, matrix.any(axis=0)]])
        return cls(scene.mean(axis=0), matrix.astype(np.float32))

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return (rows - self.centre) @ self.matrix


def _whitener(rows: np.ndarray) -> np.ndarray:
    """To uncorrelated columns whose variances add up to about 1."""
    centred = rows - rows.mean(axis=0, dtype=np.float64)
    deviation = centred.std(axis=0) + 1e-3
    variances, axes = np.linalg.eigh((centred / deviation).T @ (centred / deviation) / len(rows))
    matrix = axes / np.sqrt(variances + 0.003) / deviation[:, None]
    return matrix / max(np.sqrt((centred @ matrix).var(axis=0).sum()), 0.1)
