"""Li et al.: both dates classified together, with class transitions and a Markov random field."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...answers import UNKNOWN, class_codes
from ...arrays.matrices import product
from ...errors import ObjectChangeError, check_choice, check_range
from ...feedback import Feedback
from ...fields import Features, Field
from ...method import VARIANTS, AreaTable, CodeRaster, Columns, Decision, Method
from ...objects.bundle import Bundle, bundled, neighbour_columns
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Table
from ...objects.tile import Bands, Tile
from ...stats.gaussian import GaussianClasses
from ...stats.icm import Context, icm
from ..shared.direction import DIRECTION, brighter_or_darker

_DATES = ("before", "after")
# Both were chosen by judgement.
_FEWEST_EXAMPLES = 3
_SETTLED = 1e-4  # The iteration ends once at most this share of the objects changes class.
_FROM, _TO = Field("from_class", "From class", "text"), Field("to_class", "To class", "text")


class Matrices(NamedTuple):
    """The probabilities of eq. 14, for m earlier and n later classes. Each row adds up to 1."""

    transitions: np.ndarray  # (m, n)
    adjacency_before: np.ndarray  # (m, m)
    adjacency_after: np.ndarray  # (n, n)


@dataclass(frozen=True)
class CompoundClassification(Method):
    """Li's method, which classifies both dates jointly by iterated conditional modes (ICM).

    `classes` is (dates, examples): the index in `names` of each example's class, or UNKNOWN.
    """

    title = "Compound classification (Li et al.)"
    object_size = 30.0
    needs_edges = True

    variant: str = "robust"
    beta: float = 0.5
    transitions: bool = True
    subclasses: int = 2
    iterations: int = 20
    names: tuple[str, ...] = ()
    classes: np.ndarray = field(default_factory=lambda: np.empty((2, 0), np.int32))

    def __post_init__(self) -> None:
        check_choice("VARIANT", self.variant, VARIANTS)
        check_range("BETA", self.beta, 0, 100)
        check_range("SUBCLASSES", self.subclasses, 1, 16)
        check_range("ITERATIONS", self.iterations, 1, 1000)

    def with_examples(self, examples: Features | None, feedback: Feedback) -> Method:
        if examples is None or len(examples.fields) != 2:
            raise ObjectChangeError(
                "Compound classification needs training data. Give SAMPLES, with the class at each "
                "date in FIELD_BEFORE and FIELD_AFTER."
            )
        names, classes = class_codes(list(zip(*examples.rows)))
        for date, codes in zip(_DATES, classes):
            _require_two_classes(codes, names, date)
        return replace(self, names=names, classes=classes)

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        means = objects.mean(tile.stack)
        return {"means": means, "direction": brighter_or_darker(means)}

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        models = self._train(population, feedback)

        def classify(table: Table) -> Columns:
            """Compute each date's log-likelihoods, (objects, classes), and its best class."""
            dates = np.hsplit(table["means"], 2)
            likelihoods = [model.log_likelihoods(date) for model, date in zip(models, dates)]
            best = np.column_stack([date.argmax(axis=1) for date in likelihoods]).astype(np.uint8)
            return {**dict(zip(_DATES, likelihoods)), "classes": best, **neighbour_columns(table)}

        population.assign(classify)
        tiles, parcels = bundled(population.tiles), bundled(population.parcels)
        shape, rounds = [len(model.codes) for model in models], 0
        matrices = _matrices(
            population.run(
                lambda bundle: _tally(bundle, bundle["classes"], bundle.links(), shape), tiles
            )
        )
        while (self.beta or self.transitions) and rounds < self.iterations:
            rounds += 1
            revise = partial(_revise, self._context(matrices))
            revised = list(population.run(revise, tiles + parcels))
            moved, objects, tallies = zip(*revised[: len(tiles)])
            matrices = _matrices(tallies)
            if sum(moved) <= _SETTLED * sum(objects):
                break
        feedback.info(f"The classes were revised in {rounds} rounds.")
        compare = partial(self._compare, models, self._context(matrices))
        for _ in population.run(lambda bundle: bundle.update(compare(bundle)), tiles + parcels):
            continue
        return self._decision(models, matrices, rounds)

    def _train(self, population: Population, feedback: Feedback) -> list[GaussianClasses]:
        means, example, _ = population.under_examples("means")
        robust = self.variant == "robust"
        models = []
        for date, rows, codes in zip(_DATES, np.hsplit(means, 2), self.classes):
            known = codes[example] != UNKNOWN
            classes = codes[example][known]
            _require_two_classes(classes, self.names, date)
            for code in np.unique(codes[codes != UNKNOWN]):
                count = np.count_nonzero(classes == code)
                if count < _FEWEST_EXAMPLES:
                    raise ObjectChangeError(
                        f"The class '{self.names[code]}' has {count} examples on valid ground at "
                        f"the {date} date. Give it at least {_FEWEST_EXAMPLES}, or remove it."
                    )
                if count <= rows.shape[1]:
                    feedback.warn(
                        f"The class '{self.names[code]}' has only {count} examples at the {date} "
                        f"date, for {rows.shape[1]} bands. Add more for a reliable result."
                    )
            pooling = rows.shape[1] if robust else 0.01
            models.append(GaussianClasses.fit(rows[known], classes, self.subclasses, pooling))
        return models

    def _context(self, matrices: Matrices) -> Context:
        """Build the temporal and spatial terms of eq. 13.

        As published, only the first date has a spatial term.
        """
        transitions, first, second = matrices
        beta_after = self.beta if self.variant == "robust" else 0.0
        temporal = np.log(transitions) if self.transitions else np.zeros_like(transitions)
        return Context(temporal, [self.beta * first, beta_after * second])

    def _compare(
        self, models: Sequence[GaussianClasses], context: Context, bundle: Bundle
    ) -> Columns:
        classes = bundle["classes"]
        before, after = (model.codes[indices] for model, indices in zip(models, classes.T))
        first, second = context.support([bundle[date] for date in _DATES], classes, bundle.links())
        stays = np.equal.outer(*(model.codes for model in models))
        later = np.ascontiguousarray(second.T)
        total, same = np.full((2, len(bundle)), -np.inf)
        for a, transitions in enumerate(context.temporal):
            joint = first[:, a] + later + transitions[:, None]
            top = joint.max(axis=0)
            total = np.logaddexp(total, top + np.log(np.exp(joint - top).sum(axis=0)))
            same = np.logaddexp(same, joint[stays[a]].max(axis=0, initial=-np.inf))
        pair = (before * len(self.names) + after + 1).astype(np.int32)
        values = self._raster_values()
        return {
            "score": (1 - np.exp(same - total)).astype(np.float32),
            "changed": pair * (before != after),
            "pair": pair,
            _FROM.name: before,
            _TO.name: after,
            "map_before": values[before],
            "map_after": values[after],
        }

    def _raster_values(self) -> np.ndarray:
        """Number the classes. Names from 1 to 254 keep their number; others count from 1."""
        numbered = all(name.isdecimal() and 0 < int(name) < 255 for name in self.names)
        if numbered:
            return np.array([int(name) for name in self.names], np.uint8)
        return np.array(range(1, len(self.names) + 1), np.uint8)

    def _decision(
        self, models: Sequence[GaussianClasses], matrices: Matrices, rounds: int
    ) -> Decision:
        first, second = ([self.names[code] for code in model.codes] for model in models)
        by_value = dict(zip(self._raster_values().tolist(), self.names))
        categories = [by_value.get(value, "") for value in range(max(by_value) + 1)]
        chance = Field("p", "Probability")
        transitions = _cells(first, second, matrices.transitions)
        by_date = (first, matrices.adjacency_before), (second, matrices.adjacency_after)
        adjacencies = [
            [date, *cell]
            for date, (names, matrix) in zip(_DATES, by_date)
            for cell in _cells(names, names, matrix)
        ]
        near = [Field(name, "", "text") for name in ("date", "class", "neighbour")]
        pairs = Features(
            "Area from class to class",
            [_FROM, _TO],
            [[a, b] for a in self.names for b in self.names],
        )
        return Decision(
            [DIRECTION, replace(_FROM, categories=self.names), replace(_TO, categories=self.names)],
            {"ITERATIONS_USED": rounds},
            rasters={
                f"OUTPUT_CLASSES_{date.upper()}": CodeRaster({f"map_{date}": "class"}, categories)
                for date in _DATES
            },
            tables={
                "OUTPUT_TRANSITIONS": Features("transitions", [_FROM, _TO, chance], transitions),
                "OUTPUT_ADJACENCY": Features("adjacency", [*near, chance], adjacencies),
            },
            area_tables={"OUTPUT_AREAS": AreaTable("pair", pairs)},
        )


def _require_two_classes(classes: np.ndarray, names: Sequence[str], date: str) -> None:
    present = [names[code] for code in np.unique(classes[classes != UNKNOWN])]
    if len(present) < 2:
        raise ObjectChangeError(
            f"FIELD_{date.upper()} has {'only the class ' + present[0] if present else 'no class'} "
            "on valid ground. Add examples of at least two classes for each date."
        )


def _revise(context: Context, bundle: Bundle) -> tuple[int, int, list[np.ndarray]]:
    """Run ICM, and return the counts of changed and of all objects, and the new `_tally`."""
    earlier, links, inside = bundle["classes"], bundle.links(), bundle["inside"] > 0
    classes = icm([bundle[date] for date in _DATES], earlier, links, context)
    bundle.update({"classes": classes})
    moved = np.logical_or(*(classes != earlier).T) & inside
    return moved.sum(), inside.sum(), _tally(bundle, classes, links, context.temporal.shape)


def _tally(
    bundle: Bundle, classes: np.ndarray, links: sparse.csr_matrix, shape: Sequence[int]
) -> list[np.ndarray]:
    """Count the cells of each of the `Matrices`. `shape` is each date's number of classes."""
    share = bundle["inside"] / bundle["size"]  # so that an object in two tiles counts once
    first, second = (np.eye(n, dtype="f4").take(indices, 0) for n, indices in zip(shape, classes.T))
    early, late = first.T * share, second.T * share
    return [product(early, second), product(early, links @ first), product(late, links @ second)]


def _matrices(tallies: Iterable[list[np.ndarray]]) -> Matrices:
    """Normalise the summed counts, with Laplace smoothing so that every pair stays possible."""
    totals = [np.sum(parts, axis=0) + 1 for parts in zip(*tallies)]
    return Matrices(*(total / total.sum(axis=1, keepdims=True) for total in totals))


def _cells(rows: Sequence[str], cols: Sequence[str], matrix: np.ndarray) -> list[list[object]]:
    return [[a, b, p] for a, line in zip(rows, matrix.tolist()) for b, p in zip(cols, line)]
