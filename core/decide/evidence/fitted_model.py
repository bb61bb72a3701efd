"""The model of `learn`: a scene's unlabelled objects, and the corrections fitted to examples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...fields import BY_CLICK, BY_REVIEW
from ...objects.population import Population
from ...objects.table import Column, Table
from ...stats.robust import subsample
from ..shared.examples import Examples
from .correction import (
    FEATURES,
    PRIOR,
    Correction,
    Hyperparameters,
    feature_distances,
    fit_correction,
    margins_of,
)
from .features import Projection, depth_in_change, described_level

# Learning the panel's examples one after another, so that no click has the opposite effect.
#
# After a wanted example no margin is lower than it was, and after an unwanted one none is higher.


@dataclass(frozen=True, eq=False)
class Step:
    """A correction fitted to the first `end` known rows.

    `bound` combines the margins so far with this correction's. It is `np.maximum`, `np.minimum`, or
    None to replace them.
    """

    end: int
    bound: Any
    correction: Correction


def in_order(known: Examples, makers: np.ndarray) -> Examples:
    """Put the examples that the panel did not make first, since they are learned together."""
    return known.subset(np.argsort(_is_step(makers[known.example]), kind="stable"))


def step_ends(known: Examples, makers: np.ndarray) -> Iterator[tuple[int, Any]]:
    """Yield each step's `end` and `bound`, for examples that are `in_order`.

    Consecutive review marks of one class are one step, since thousands may be set at once.
    """
    maker = makers[known.example]
    stepwise, marked = _is_step(maker), maker == BY_REVIEW
    together = np.diff(known.example) == 0
    together |= ~stepwise[1:]
    together |= marked[1:] & marked[:-1] & (known.changed[1:] == known.changed[:-1])
    for last in np.flatnonzero(np.append(~together, True)[: len(maker)]).tolist():
        bound = np.maximum if known.changed[last] else np.minimum
        yield last + 1, bound if stepwise[last] else None


def not_overruled(known: Examples, makers: np.ndarray) -> Examples:
    """Drop the examples whose object was later clicked with the other answer."""
    _, objects = np.unique(known.values, axis=0, return_inverse=True)
    objects, rows = objects.ravel(), np.arange(len(known.values))
    last_click = np.full((2, len(rows)), -1)
    clicked = makers[known.example] == BY_CLICK
    answer = known.changed.astype(np.intp)
    np.maximum.at(last_click, (answer[clicked], objects[clicked]), rows[clicked])
    return known.subset(np.flatnonzero(last_click[1 - answer, objects] < rows))


def margins_after(
    steps: Sequence[Step],
    margins: np.ndarray,
    prior: np.ndarray,
    features: np.ndarray,
    parents: np.ndarray,
) -> np.ndarray:
    """Apply these steps to objects, starting from the `margins` that they had before them."""
    proposals = margins_of([step.correction for step in steps], prior, features, parents)
    for step, proposed in zip(steps, proposals):
        margins = proposed if step.bound is None else step.bound(margins, proposed)
    return margins


def _is_step(makers: np.ndarray) -> np.ndarray:
    return (makers == BY_CLICK) | (makers == BY_REVIEW)


# These three bound the time of a fit, so that a click is answered at once.
_POOL_ROWS = 6000
_MAX_ROWS = 600
_ROWS_PER_POLYGON = 12
_UNCERTAINTY_WIDTH = 0.3  # of a margin; chosen by judgement, like the 1.5 in `suggest`


@dataclass(frozen=True)
class UnlabelledPool:
    """The `rows` of objects from all over the scene, and the (rows, 2) `pixels` that they cover.

    `threshold` is that of `detect` at a sensitivity of 50. Rows that are not `in_aoi` are context.
    The priors are `taught` if they come from a detector, and no longer from `detect`.
    """

    params: Hyperparameters
    threshold: float
    rows: np.ndarray
    pixels: np.ndarray
    in_aoi: np.ndarray
    projection: Projection
    taught: bool = False

    @classmethod
    def of(
        cls, population: Population, threshold: float, params: Hyperparameters
    ) -> UnlabelledPool:
        """Sample the pool from tables that have `detect`'s `score` and their `features`.

        The features are projected. Every table also gets the columns `prior` and `depth`, and keeps
        that score as `detected`.
        """
        chosen = subsample(np.arange(len(population.lattice_pixels())), _POOL_ROWS)
        projection = Projection.fit(
            population.from_lattice(lambda t: _parent_features(t, t[Column.LATTICE_OBJECTS]))[
                chosen
            ]
        )

        def projected(table: Table) -> dict[str, np.ndarray]:
            places = table.pooled(described_level(table), table["centre"])
            score = table[Column.SCORE]
            depth = depth_in_change(table, score > threshold)
            del table.arrays["centre"], table.arrays["orientation"]
            return {
                Column.FEATURES: np.hstack([places, projection(table[Column.FEATURES])]),
                Column.DETECTED: score,
                "depth": depth,
                Column.PRIOR: params.prior(score / np.float32(threshold)),
            }

        population.assign(projected)
        rows = population.from_lattice(lambda table: rows_of(table, table[Column.LATTICE_OBJECTS]))
        places = population.lattice_pixels()[chosen], population.lattice_in_aoi()[chosen]
        return cls(params, threshold, rows[chosen], *places, projection)


def rows_of(table: Table, objects: np.ndarray) -> np.ndarray:
    """Gather the regression's rows (PRIOR, DEPTH, FEATURES) for these finest objects."""
    return np.column_stack(
        [table[Column.PRIOR][objects], table["depth"][objects], _parent_features(table, objects)]
    )


def _parent_features(table: Table, objects: np.ndarray) -> np.ndarray:
    return table[Column.FEATURES][table.parent(described_level(table))[objects]]


class CachedMargins(NamedTuple):
    """The `margins` of some objects after a model's `steps`, from which later steps can resume."""

    steps: tuple[Step, ...]
    margins: np.ndarray


@dataclass(frozen=True)
class FittedModel:
    """The corrections fitted to the `known` examples, in one step or in one for each click."""

    pool: UnlabelledPool
    known: Examples | None = None
    steps: tuple[Step, ...] = ()

    def refit(self, known: Examples, makers: np.ndarray) -> FittedModel:
        """Fit a new model to these examples, reusing the steps that both models begin with.

        `makers` has each example's `made_by`, or ''.
        """
        known, pool = in_order(known, makers), self.pool
        shared, earlier = self._shared_rows(known), iter(self.steps)
        steps: list[Step] = []
        for end, bound in step_ends(known, makers):
            step = next(earlier, None)
            if step is None or end > shared or (step.end, step.bound) != (end, bound):
                shared = 0
                rows = thinned_examples(not_overruled(known.subset(np.arange(end)), makers))
                fitted, _ = fit_correction(rows, pool.rows, pool.params, bound is not None)
                step = Step(end, bound, fitted)
            steps.append(step)
        return FittedModel(pool, known, tuple(steps)) if steps else FittedModel(pool)

    def _shared_rows(self, known: Examples) -> int:
        """Count the leading rows that these examples share with those already fitted."""
        if self.known is None:
            return 0
        count = min(len(known.example), len(self.known.example))
        first, second = (
            np.column_stack([examples.values, examples.changed, examples.weights])[:count]
            for examples in (known, self.known)
        )
        return int(np.argmin(np.append((first == second).all(axis=1), False)))

    def left_out(self) -> tuple[Examples, np.ndarray] | None:
        """Return the training rows and their leave-one-out margins, or None without examples."""
        if self.known is None:
            return None
        known, clicked = thinned_examples(self.known), self.steps[-1].bound is not None
        return known, fit_correction(known, self.pool.rows, self.pool.params, clicked)[1]()

    def margins(self, table: Table, earlier: CachedMargins | None = None) -> np.ndarray:
        """Predict the margins of a table's objects, resuming from `earlier` if possible."""
        parents = table.parent(described_level(table))
        return self.predict(table[Column.PRIOR], table[Column.FEATURES], parents, earlier)

    def margins_of_rows(self, rows: np.ndarray, earlier: CachedMargins | None = None) -> np.ndarray:
        """Predict the margins of objects that are given as `rows_of` returns them."""
        return self.predict(rows[:, PRIOR], rows[:, FEATURES], np.arange(len(rows)), earlier)

    def predict(
        self,
        prior: np.ndarray,
        features: np.ndarray,
        parents: np.ndarray,
        earlier: CachedMargins | None = None,
    ) -> np.ndarray:
        """Predict the margins of objects, whose `parents` are their rows in `features`."""
        if earlier is None or self.steps[: len(earlier.steps)] != earlier.steps:
            earlier = CachedMargins((), prior)
        left = self.steps[len(earlier.steps) :]
        return margins_after(left, earlier.margins, prior, features, parents)

    def strengths(self, table: Table, margins: np.ndarray, factor: float) -> np.ndarray:
        """Convert margins to scores over a threshold of `factor` times the usual one."""
        if not (self.steps or self.pool.taught):
            return table[Column.DETECTED] / np.float32(self.pool.threshold * factor)
        return self.pool.params.strength(margins) / np.float32(factor)

    def margin_threshold(self, factor: float) -> float:
        """Return the margin that corresponds to `factor` times the usual threshold."""
        return float(self.pool.params.prior(np.array(factor)))

    def suggest(self, factor: float, count: int, seen: Sequence[int] = ()) -> list[int]:
        """Choose `count` rows of the pool to label next, by uncertainty and diversity sampling.

        They lie near the threshold, and differ from the examples, from the rows already `seen` and
        from one another.
        """
        rows = self.pool.rows
        uncertainty = np.exp(
            -np.abs(self.margins_of_rows(rows) - self.margin_threshold(factor)) / _UNCERTAINTY_WIDTH
        )
        known = [thinned_examples(self.known).values] if self.known else []
        labelled = np.vstack([rows[list(seen)], *known])
        nearest = feature_distances(rows, labelled).min(axis=1, initial=1.5)
        picked = list(seen)
        for _ in range(min(count, int(self.pool.in_aoi.sum()) - len(seen))):
            merit = np.where(self.pool.in_aoi, uncertainty * nearest, -1)
            merit[picked] = -1
            picked.append(int(merit.argmax()))
            nearest = np.minimum(nearest, feature_distances(rows, rows[picked[-1:]])[:, 0])
        return picked[len(seen) :]


def thinned_examples(known: Examples) -> Examples:
    """Keep a few objects of each polygon and at most _MAX_ROWS, thinning the rarer class last."""
    by_example = np.split(np.arange(len(known.example)), np.flatnonzero(np.diff(known.example)) + 1)
    each = int(np.clip(_MAX_ROWS // len(by_example), 1, _ROWS_PER_POLYGON))
    marks = (np.arange(each) + 0.5) / each
    sums = (np.cumsum(known.weights[members]) for members in by_example)
    rows = np.unique(
        [
            members[np.searchsorted(total, marks * total[-1])]
            for members, total in zip(by_example, sums)
        ]
    )
    rarer, commoner = sorted((rows[known.changed[rows]], rows[~known.changed[rows]]), key=len)
    rarer = subsample(rarer, _MAX_ROWS // 2)
    rows = np.concatenate([rarer, subsample(commoner, _MAX_ROWS - len(rarer))])
    example = known.example[rows]
    return Examples(
        known.values[rows], known.changed[rows], 1 / np.bincount(example)[example], example
    )
