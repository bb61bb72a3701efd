"""A measured scene made ready for examples, and what a set of examples makes of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...objects.population import Population
from ...objects.table import Table
from ...stats.robust import thinned
from ..shared.examples import Examples
from .correction import LEAD, Correction, Manner, fit_correction, unlikeness
from .features import Projection, described_level, features
from .fusion import Evidence

_SCENE_ROWS = 6000
_MOST_ROWS = 600
_ROWS_PER_POLYGON = 12
_DOUBT = 0.3  # of a verdict


@dataclass(frozen=True)
class ScoredGround:
    """`rows` of objects all over the scene, and the (rows, 2) `pixels` that they lie under.

    Every table has `detected`, which is `detect`'s score, its `lead`, and `looks`.
    """

    manner: Manner
    threshold: float
    rows: np.ndarray
    pixels: np.ndarray

    @classmethod
    def of(
        cls, population: Population, evidence: Evidence, threshold: float, manner: Manner
    ) -> ScoredGround:
        """From tables that have `detect`'s `score`."""
        population.assign(lambda table: {"looks": features(table, evidence)})
        chosen = thinned(np.arange(len(population.lattice_pixels())), _SCENE_ROWS)
        projection = Projection.fit(
            population.from_lattice(lambda t: _looks(t, t["lattice_objects"]))[chosen]
        )

        def projected(table: Table) -> dict[str, np.ndarray]:
            places = table.pooled(described_level(table), table["centre"])
            score = table["score"]
            del table.arrays["centre"], table.arrays["order"]
            return {
                "looks": np.hstack([places, projection(table["looks"])]),
                "detected": score,
                "lead": manner.lead(score / np.float32(threshold)),
            }

        population.assign(projected)
        rows = population.from_lattice(lambda table: rows_of(table, table["lattice_objects"]))
        return cls(manner, threshold, rows[chosen], population.lattice_pixels()[chosen])


def rows_of(table: Table, objects: np.ndarray) -> np.ndarray:
    """These finest objects as `correction` takes them."""
    return np.column_stack([table["lead"][objects], _looks(table, objects)])


def _looks(table: Table, objects: np.ndarray) -> np.ndarray:
    return table["looks"][table.parent(described_level(table))[objects]]


@dataclass(frozen=True)
class Lesson:
    """`left_out` is the verdict on each of the `known` rows, had its example not been given."""

    ground: ScoredGround
    known: Examples | None = None
    correction: Correction | None = None
    left_out: np.ndarray | None = None

    @classmethod
    def of(cls, ground: ScoredGround, known: Examples) -> Lesson:
        if not len(known.example):
            return cls(ground)
        known = _thinned_examples(known)
        return cls(ground, known, *fit_correction(known, ground.rows, ground.manner))

    def verdicts(self, table: Table) -> np.ndarray:
        if self.correction is None:
            return table["lead"]
        return self.correction(table["lead"], table["looks"], table.parent(described_level(table)))

    def verdicts_of_rows(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, LEAD] if self.correction is None else self.correction.of_rows(rows)

    def strengths(self, table: Table, verdicts: np.ndarray, factor: float) -> np.ndarray:
        """Above 1 is change, for a threshold of `factor` times the usual one."""
        if self.correction is None:
            return table["detected"] / np.float32(self.ground.threshold * factor)
        return self.ground.manner.strength(verdicts) / np.float32(factor)

    def cut(self, factor: float) -> float:
        """The verdict at that threshold."""
        return float(self.ground.manner.lead(np.array(factor)))

    def worth_labelling(self, factor: float, count: int, seen: Sequence[int] = ()) -> list[int]:
        """Rows of the ground near the cut, unlike the examples, those `seen` and one another."""
        rows = self.ground.rows
        doubt = np.exp(-np.abs(self.verdicts_of_rows(rows) - self.cut(factor)) / _DOUBT)
        labelled = np.vstack([rows[list(seen)], *([self.known.values] if self.known else [])])
        nearest = unlikeness(rows, labelled).min(axis=1, initial=1.5)
        picked = list(seen)
        for _ in range(min(count, len(rows) - len(seen))):
            merit = doubt * nearest
            merit[picked] = -1
            picked.append(int(merit.argmax()))
            nearest = np.minimum(nearest, unlikeness(rows, rows[picked[-1:]])[:, 0])
        return picked[len(seen) :]


def _thinned_examples(known: Examples) -> Examples:
    """A few objects of each polygon, and a bounded number in all, sparing the rarer kind."""
    by_example = np.split(np.arange(len(known.example)), np.flatnonzero(np.diff(known.example)) + 1)
    each = int(np.clip(_MOST_ROWS // len(by_example), 1, _ROWS_PER_POLYGON))
    marks = (np.arange(each) + 0.5) / each
    rows = np.unique(
        [own[np.searchsorted(np.cumsum(known.weights[own]), marks)] for own in by_example]
    )
    rarer, commoner = sorted((rows[known.changed[rows]], rows[~known.changed[rows]]), key=len)
    rarer = thinned(rarer, _MOST_ROWS // 2)
    rows = np.concatenate([rarer, thinned(commoner, _MOST_ROWS - len(rarer))])
    example = known.example[rows]
    return Examples(
        known.values[rows], known.changed[rows], 1 / np.bincount(example)[example], example
    )
