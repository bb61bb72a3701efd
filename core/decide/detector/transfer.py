"""Making a lesson of a taught map, and starting another pair's map from a detector's lessons.

Clicks alone carry over badly, since they lie where `detect` was wrong on that one pair. A lesson
therefore samples the whole taught map. On a new pair, the lessons' colours are brought into that
pair's units, the features are whitened on it, and a smooth regression corrects `detect`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ...arrays.matrices import product
from ...feedback import Feedback, Silent
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands
from ...stats.clusters import squared_distances
from ...stats.robust import subsample
from ...text.words import counted
from ..evidence.correction import FEATURES, POSITION, PRIOR
from ..evidence.features import BETWEEN_PAIRS, Projection, described_level, with_colours
from ..evidence.fitted_model import FittedModel, UnlabelledPool, rows_of, thinned_examples
from .file import PLACE, Lesson, latest_of_each_pair

# These, down to _OFFSET, were tuned on the halves and the pairs of the labelled scenes. The
# benchmark's study `detectors` gives what they achieve.
#: A lesson's objects: wanted ones, unwanted ones, and unwanted ones whose prior is above -0.1.
_WANTED, _UNWANTED, _TEMPTING = 120, 180, 80
_LENGTH_SCALE, _CONSTANT, _RIDGE, _TARGET = 1.2, 0.016, 1.5, 0.6
_PRIOR_WEIGHT, _OFFSET = 0.7, 0.05
#: Beyond this median distance from a pair's objects to a lesson, that lesson gained nothing.
_UNLIKE = 1.3
# These bound the time and the memory. Of many lessons, those most like the pair are used.
_MOST_LESSONS, _MOST_EXAMPLES, _PROBES, _CELLS_AT_ONCE = 5, 40, 400, 2**18
_SAME_MEAN = 0.005  # Tiles move the mean features less than this, and any other pair more.

#: Maps objects' priors, their parents' projected features and each one's parent to new priors.
_Start = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Pair:
    """A prepared scene, as a detector sees it. `basis` is (bands, colours of the features)."""

    population: Population
    bands: Bands
    basis: np.ndarray
    pool: UnlabelledPool

    def lesson(self, model: FittedModel, makers: np.ndarray, factor: float) -> Lesson | None:
        """Sample the map of a model that was fitted on this pair. Without examples, give None."""
        if model.known is None:
            return None

        def described(table: Table, objects: np.ndarray) -> np.ndarray:
            return np.column_stack([rows_of(table, objects), table[Column.DETECTED][objects]])

        lattice = self.population.from_lattice(lambda t: described(t, t[Column.LATTICE_OBJECTS]))
        clicked = subsample(self.population.from_examples(described).values, _MOST_EXAMPLES)
        rows, scores = np.hsplit(np.vstack([lattice, clicked]).astype(np.float32), [-1])
        priors = self.pool.params.prior(scores.ravel() / np.float32(self.pool.threshold))
        wanted = model.margins_of_rows(rows) > model.margin_threshold(factor)
        kinds = {_WANTED: wanted, _UNWANTED: ~wanted, _TEMPTING: ~wanted & (priors > -0.1)}
        # A rare kind is repeated, so that it weighs as much in every lesson.
        picks = [
            np.resize(subsample(np.flatnonzero(kind), count), count * kind.any())
            for count, kind in kinds.items()
        ]
        chosen = np.concatenate([*picks, len(lattice) + np.arange(len(clicked))])
        known = thinned_examples(model.known)
        known = known.subset(np.argsort(known.example, kind="stable"))
        numbers, example = np.unique(known.example, return_inverse=True)
        values = np.hstack([known.values[:, :PLACE], self._portable(known.values)])
        return Lesson(
            self._portable(rows[chosen]),
            priors[chosen],
            wanted[chosen],
            self._in_physical_units(self.pool.projection.centre[None])[0],
            self._reach,
            replace(known, values=values, example=example),
            makers[numbers],
            factor,
        )

    def started(self, lessons: Sequence[Lesson], feedback: Feedback) -> Pair:
        """Replace the priors of all objects by what the lessons make of them."""
        own = [position for position, lesson in enumerate(lessons) if self._is_own(lesson)]
        if not own:
            return self._with_priors(self._regression(lessons, feedback)) if lessons else self
        feedback.info("The detector was taught on this very pair, so it gives the taught map.")
        # What it had learned by then was the start of that map.
        pair = self.started(lessons[: own[0]], Silent())
        for position in own:
            pair = pair._with_priors(pair._replay(lessons[position]))
        return pair

    def _with_priors(self, start: _Start) -> Pair:
        def priors(table: Table) -> dict[str, np.ndarray]:
            parents = table.parent(described_level(table))
            return {
                Column.PRIOR: start(table[Column.PRIOR], table[Column.FEATURES], parents).clip(
                    -1, 1
                )
            }

        self.population.assign(priors)
        rows = self.pool.rows.copy()
        features = rows[:, FEATURES]
        rows[:, PRIOR] = start(rows[:, PRIOR], features, np.arange(len(rows))).clip(-1, 1)
        return replace(self, pool=replace(self.pool, rows=rows, taught=True))

    def _replay(self, lesson: Lesson) -> _Start:
        place, features = np.hsplit(lesson.examples.values, [PLACE])
        values = np.hstack([place, self.pool.projection(self._in_own_units(features))])
        model = FittedModel(self.pool).refit(replace(lesson.examples, values=values), lesson.makers)
        params, factor = self.pool.params, np.float32(lesson.factor)
        return lambda *objects: params.prior(params.strength(model.predict(*objects)) / factor)

    def _regression(self, lessons: Sequence[Lesson], feedback: Feedback) -> _Start:
        scene = self.pool.projection.inverse(self.pool.rows[:, PLACE:])
        projection = Projection.fit(scene, *BETWEEN_PAIRS)
        probes = projection(subsample(scene, _PROBES))
        lessons = latest_of_each_pair(lessons)
        rows = [projection(self._in_own_units(lesson.features)) for lesson in lessons]
        gaps = [np.median(squared_distances(probes, one).min(axis=1)) ** 0.5 for one in rows]
        nearest = np.argsort(gaps, kind="stable")[:_MOST_LESSONS].tolist()
        feedback.info(
            f"The detector was taught on {counted(len(lessons), 'pair')}. The nearest differs from "
            f"this one by {min(gaps):.2f}, where up to {_UNLIKE} is alike."
        )
        if min(gaps) > _UNLIKE:
            feedback.warn(
                "This pair is unlike all that the detector was taught on, in its colours or its "
                "ground, so the map may be no better than without it, or worse. Look it over. To "
                "mend it, give some examples on this pair, and save the detector again."
            )
        known = np.vstack([rows[position] for position in nearest])
        targets = np.concatenate(
            [
                np.where(lesson.wanted, _TARGET, -_TARGET) - _PRIOR_WEIGHT * lesson.priors
                for lesson in (lessons[position] for position in nearest)
            ]
        )
        gram = _kernel(known, known).astype(np.float64) + _RIDGE * np.eye(len(known))
        weights = linalg.cho_solve(linalg.cho_factor(gram), targets).astype(np.float32)[:, None]

        def start(prior: np.ndarray, features: np.ndarray, parents: np.ndarray) -> np.ndarray:
            objects = projection(self.pool.projection.inverse(features[:, POSITION.stop :]))
            parts = np.array_split(objects, len(objects) * len(known) // _CELLS_AT_ONCE + 1)
            added = np.concatenate([product(_kernel(part, known), weights) for part in parts])
            return np.float32(_PRIOR_WEIGHT) * prior + np.float32(_OFFSET) + added.take(parents)

        return start

    @cached_property
    def _reach(self) -> list[int]:
        return list(self.population.lattice_pixels().max(axis=0).tolist())

    def _is_own(self, lesson: Lesson) -> bool:
        gaps = np.abs(self._in_own_units(lesson.mean[None]) - self.pool.projection.centre)
        return lesson.reach == self._reach and bool(gaps.max() < _SAME_MEAN)

    def _portable(self, rows: np.ndarray) -> np.ndarray:
        return self._in_physical_units(self.pool.projection.inverse(rows[:, PLACE:]))

    def _in_physical_units(self, features: np.ndarray) -> np.ndarray:
        (zero, unit), to_bands = self._units, np.linalg.pinv(self.basis)
        return with_colours(
            features, len(to_bands), lambda date, c: c @ to_bands * unit[date] + zero[date]
        )

    def _in_own_units(self, features: np.ndarray) -> np.ndarray:
        zero, unit = self._units
        return with_colours(
            features, len(self.bands), lambda date, c: (c - zero[date]) / unit[date] @ self.basis
        )

    @cached_property
    def _units(self) -> tuple[np.ndarray, np.ndarray]:
        """Give what a tile's value of 0 stands for, and a step of 1, both as (dates, bands)."""
        bands = self.bands
        ends = np.array(bands.in_original_units(np.repeat([[0.0], [1.0]], 2 * len(bands), axis=1)))
        if bands.reflectance is not None:
            ends = ends * bands.reflectance.scale[:, None] + bands.reflectance.offset[:, None]
        step = ends[:, 1] - ends[:, 0]
        return ends[:, 0], np.where(step, step, 1)


def _kernel(rows: np.ndarray, known: np.ndarray) -> np.ndarray:
    distances = np.sqrt(squared_distances(rows, known))
    return np.exp(distances * np.float32(-1 / _LENGTH_SCALE)) + np.float32(_CONSTANT)
