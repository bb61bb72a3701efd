"""How `learn` describes an object: its evidence, its looks and its surroundings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...method import Columns
from ...objects.adjacency import border_matrix
from ...objects.table import Table
from .fusion import Evidence


def context(table: Table, evidence: Evidence) -> Columns:
    """Evidence and appearance at the second level, and averaged over near and far neighbours."""
    both = np.hstack([table["means"], table["pattern"]])
    columns = {}
    for name, level, rounds in (("own", 1, 0), ("near", 1, 3), ("far", table.levels - 1, 3)):
        means, pattern = np.hsplit(table.pooled(level, both), [-5])
        before, after = evidence.appearance.by_date(means, pattern)
        strength = table.pooled(level, np.log(table["evidence"]))
        order = table.pooled(level, table["order"]).reshape(-1, 2, 2)
        square = np.linalg.norm(order, axis=2) / (pattern[:, :2] + 0.02)
        values = np.column_stack(
            [strength, before[:, :-1], after[:, :-1], before[:, -1], after[:, -1]]
        )
        if rounds:
            borders = border_matrix(table.edges(level), len(values))
            length = borders @ np.ones((len(values), 1), np.float32)
            for _ in range(rounds):
                values = values + 0.7 * (borders @ values - length * values) / np.maximum(length, 1)
        columns[name] = np.column_stack([values, square]).astype(np.float32)
    return columns


def features(table: Table, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    fine, coarse = table.parent(1)[rows], table.parent(table.levels - 1)[rows]
    parts = table["own"][fine], table["near"][fine], table["far"][coarse]
    return np.column_stack([np.log(table["evidence"][rows]), *parts])


@dataclass(frozen=True)
class Projection:
    """Whitens each group of features and weights it. Column 0 is the evidence by itself."""

    centre: np.ndarray
    matrix: np.ndarray

    @classmethod
    def fit(cls, scene: np.ndarray, bands: int) -> Projection:
        # In each context: evidence, colour before, colour after, texture, squareness of edges.
        widths = [1, *[1, bands, bands, 2, 2] * 3]
        weights = np.array([1.5, *(0, 0.4, 1, 0, 0), *(1, 0.5, 1.2, 1, 0), *(1, 0.7, 1.5, 1, 0.7)])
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
