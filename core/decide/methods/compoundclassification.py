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
from ...feedback import Feedback, checkpoint
from ...fields import Features, Field
from ...method import VARIANTS, AreaTable, CodeRaster, Columns, Decision, Method
from ...objects.bundle import Bundle, bundled, neighbour_columns
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands, Tile
from ...stats.clusters import k_means
from ..shared.direction import DIRECTION, brighter_or_darker

# Gaussian maximum likelihood classification, with spectral subclasses.

# Both are chosen by judgement, to keep covariances from being singular.
_ROWS_PER_BAND = 5  # that a subclass needs
_SMALLEST_VARIANCE = 1e-3  # in squared band spreads


@dataclass(frozen=True)
class Gaussian:
    """One subclass. `log_weight` is the log of its share and of its normalising constant."""

    mean: np.ndarray
    whitener: np.ndarray
    log_weight: float

    def log_density(self, rows: np.ndarray) -> np.ndarray:
        """Compute the log density of (n, bands) rows, weighted by the subclass's share."""
        white = product(rows - self.mean, self.whitener)
        return self.log_weight - np.einsum("ij,ij->i", white, white) / 2


@dataclass(frozen=True)
class GaussianClasses:
    """`codes` are the classes that had training rows, and `mixtures` their subclasses."""

    codes: np.ndarray
    mixtures: list[list[Gaussian]]

    @classmethod
    def fit(
        cls, rows: np.ndarray, classes: np.ndarray, subclasses: int, pooling: float
    ) -> GaussianClasses:
        """Fit up to `subclasses` Gaussians to the (n, bands) rows of each class.

        Each covariance is shrunk towards the pooled one, which counts as `pooling` rows.
        """
        rows, bands = rows.astype(np.float64), rows.shape[1]
        codes = np.unique(classes)
        rows_by_class = [rows[classes == code] for code in codes]
        common = sum(_scatter(class_rows) for class_rows in rows_by_class) / len(rows)
        mixtures = []
        for class_rows in rows_by_class:
            member = k_means(
                class_rows, int(np.clip(len(class_rows) // (_ROWS_PER_BAND * bands), 1, subclasses))
            )
            mixture = []
            for part in (class_rows[member == index] for index in range(member.max() + 1)):
                covariance = (_scatter(part) + pooling * common) / max(len(part) - 1 + pooling, 1)
                variances, axes = np.linalg.eigh(covariance)
                variances = np.maximum(variances, _SMALLEST_VARIANCE)
                weight = (
                    np.log(len(part) / len(class_rows)) - np.log(2 * np.pi * variances).sum() / 2
                )
                mixture.append(Gaussian(part.mean(axis=0), axes / np.sqrt(variances), weight))
            mixtures.append(mixture)
        return cls(codes, mixtures)

    def log_likelihoods(self, rows: np.ndarray) -> np.ndarray:
        """Compute the (n, classes) log-likelihoods of (n, bands) rows."""
        densities = [
            np.logaddexp.reduce([gaussian.log_density(rows) for gaussian in mixture])
            for mixture in self.mixtures
        ]
        return np.stack(densities, axis=1).astype(np.float32)


def _scatter(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=0)
    return centred.T @ centred


# Iterated conditional modes for pairs of classes on an object graph (Li et al., eq. 13).

# A safeguard, chosen by judgement.
_MOST_SWEEPS = 200


@dataclass(frozen=True)
class Context:
    """The objective's terms beside the likelihoods.

    `temporal[a, b]` is added for an object of class a, then b. For each date, `spatial[a, b]` is
    added for an object of class b once for each neighbour of class a.
    """

    temporal: np.ndarray
    spatial: Sequence[np.ndarray]

    def support(
        self, likelihoods: Sequence[np.ndarray], classes: np.ndarray, links: sparse.csr_matrix
    ) -> list[np.ndarray]:
        """Score each class at each date, as (objects, classes), given the neighbours' classes."""
        scores = []
        for likelihood, matrix, labels in zip(likelihoods, self.spatial, classes.T):
            if matrix.any():
                votes = links @ (matrix + matrix.T).astype(np.float32).take(labels, 0)
                scores.append(likelihood + votes)
            else:
                scores.append(likelihood)
        return scores


def icm(
    likelihoods: Sequence[np.ndarray],
    classes: np.ndarray,
    links: sparse.csr_matrix,
    context: Context,
) -> np.ndarray:
    """Improve the (objects, 2) `classes` until no single object can raise the objective.

    `links` is the symmetric 0/1 adjacency. Of neighbours that both want to move, only the one
    that gains more does in a sweep. That is as safe as taking turns, and needs no order.
    """
    classes = classes.copy()
    active = np.arange(len(classes))
    for _ in range(_MOST_SWEEPS):
        checkpoint()
        near = links if len(active) == len(classes) else links[active]
        first, second = context.support(
            [date.take(active, 0) for date in likelihoods], classes, near
        )
        best, value = _best_pairs(first, second, context.temporal)
        rows, (a, b) = np.arange(len(active)), classes.take(active, 0).T
        gain = value - (first[rows, a] + (second[rows, b] + context.temporal[a, b]))
        wanting = np.flatnonzero(gain > 1e-4 * (1 + 1e-2 * np.abs(value)))
        if not len(wanting):
            break
        rank = np.zeros(len(classes), np.intp)
        rank[active[wanting[np.argsort(gain[wanting], kind="stable")]]] = (
            np.arange(len(wanting)) + 1
        )
        around = near[wanting]
        owner = np.repeat(np.arange(len(wanting)), np.diff(around.indptr))
        waits = np.zeros(len(wanting), bool)
        waits[owner[rank[active[wanting]][owner] < rank[around.indices]]] = True
        classes[active[wanting[~waits]]] = best[wanting[~waits]]
        rank[around.indices[~waits[owner]]] = 1
        active = np.flatnonzero(rank)
    return classes


def _best_pairs(
    first: np.ndarray, second: np.ndarray, temporal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    # Classes first, since numpy is slow along short rows.
    second = np.ascontiguousarray(second.T)
    totals = np.array([(second + row[:, None]).max(axis=0) for row in temporal]) + first.T
    value = totals.max(axis=0)
    earlier = _first_equal(totals, value)
    later = second + temporal.T.take(earlier, axis=1)
    return np.column_stack([earlier, _first_equal(later, later.max(axis=0))]), value


def _first_equal(rows: np.ndarray, value: np.ndarray) -> np.ndarray:
    position, before = np.zeros(len(value), np.intp), np.ones(len(value), bool)
    for row in rows[:-1]:
        before &= row != value
        position += before
    return position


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
        return {Column.MEANS: means, "direction": brighter_or_darker(means)}

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        models = self._train(population, feedback)

        def classify(table: Table) -> Columns:
            """Compute each date's log-likelihoods, (objects, classes), and its best class."""
            dates = np.hsplit(table[Column.MEANS], 2)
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
        means, example, _ = population.under_examples(Column.MEANS)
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
            Column.SCORE: (1 - np.exp(same - total)).astype(np.float32),
            Column.CHANGE_CODE: pair * (before != after),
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
    earlier, links, inside = bundle["classes"], bundle.links(), bundle[Column.INSIDE] > 0
    classes = icm([bundle[date] for date in _DATES], earlier, links, context)
    bundle.update({"classes": classes})
    moved = np.logical_or(*(classes != earlier).T) & inside
    return moved.sum(), inside.sum(), _tally(bundle, classes, links, context.temporal.shape)


def _tally(
    bundle: Bundle, classes: np.ndarray, links: sparse.csr_matrix, shape: Sequence[int]
) -> list[np.ndarray]:
    """Count the cells of each of the `Matrices`. `shape` is each date's number of classes."""
    share = (
        bundle[Column.INSIDE] / bundle[Column.SIZE]
    )  # so that an object in two tiles counts once
    first, second = (np.eye(n, dtype="f4").take(indices, 0) for n, indices in zip(shape, classes.T))
    early, late = first.T * share, second.T * share
    return [product(early, second), product(early, links @ first), product(late, links @ second)]


def _matrices(tallies: Iterable[list[np.ndarray]]) -> Matrices:
    """Normalise the summed counts, with Laplace smoothing so that every pair stays possible."""
    totals = [np.sum(parts, axis=0) + 1 for parts in zip(*tallies)]
    return Matrices(*(total / total.sum(axis=1, keepdims=True) for total in totals))


def _cells(rows: Sequence[str], cols: Sequence[str], matrix: np.ndarray) -> list[list[object]]:
    return [[a, b, p] for a, line in zip(rows, matrix.tolist()) for b, p in zip(cols, line)]
