"""The fused evidence of change on which `detect` decides and `learn` builds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...fields import Field
from ...filters import central_steps
from ...method import Columns
from ...objects.adjacency import HIGH, LOW
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Table
from ...objects.tile import Tile
from ...stats.robust import Ellipsoid, thinned
from ..shared.direction import difference
from .surprise import NOISE, Surprise

EVIDENCE_FIELDS = (
    Field("colour", "Unexpected change of colour"),
    Field("structure", "Change of edges"),
)
# Columns of `pattern`: means over an object's pixels of the grey gradients g₁ and g₂.
# |g₁|, |g₂|, |g₁|² + |g₂|², |g₁ · g₂| and |g₁| |g₂|.
BUSY, _ENERGY, _PARALLEL, _PRODUCT = slice(0, 2), 2, 3, 4
_FIT_OBJECTS, _FEWEST = 8000, 24
_MOST_BANDS = 13
_FAINTEST_SCORE = 0.05
_VAST = 0.18  # share of the scene
_ALIKE = 3  # times the typical squared step across a border


@dataclass(frozen=True)
class Tuning:
    """The constants of the fusion. The benchmarks vary them; users do not."""

    levels: tuple[float, ...] = (1.0, 2.3, 5.0, 11.0)
    kinds: int = 32
    texture: float = 1.0
    structure: float = 1.2
    smoothing: int = 4
    gross: float = 4.0
    reach: float = 2.9
    otsu: bool = True


class Level(NamedTuple):
    """(objects, 2 × bands) and (objects, 5), for the objects of one level."""

    means: np.ndarray
    pattern: np.ndarray


def measure_evidence(tile: Tile, objects: Objects) -> tuple[Columns, list[tuple[np.ndarray, ...]]]:
    """The columns, and each date's gradient as steps down, steps right and length."""
    gradients: list[tuple[np.ndarray, ...]] = []
    for date in tile.dates:
        down, right = central_steps(date.mean(axis=0), tile.valid)
        gradients.append((down, right, np.sqrt(down * down + right * right)))
    (down_1, right_1, length_1), (down_2, right_2, length_2) = gradients
    layers = (
        length_1,
        length_2,
        length_1 * length_1 + length_2 * length_2,
        np.abs(down_1 * down_2 + right_1 * right_2),
        length_1 * length_2,
    )
    pattern = np.column_stack([objects.mean(layer) for layer in layers])
    return {"means": objects.mean(tile.stack), "pattern": pattern}, gradients


@dataclass(frozen=True)
class Appearance:
    """Turns a level's pooled columns into appearance and disagreement of edges.

    The floors are the scene's typical gradient, below which texture is mostly noise. `basis` takes
    a date's bands to the few combinations of them that are looked at.
    """

    basis: np.ndarray
    busy_floor: float
    energy_floor: float
    texture: float

    @property
    def bands(self) -> int:
        return int(self.basis.shape[1])

    def by_date(self, means: np.ndarray, pattern: np.ndarray) -> list[np.ndarray]:
        """Two of (objects, bands + 1): the band means, then the log of the mean gradient."""
        busy = np.log(pattern[:, BUSY] + self.busy_floor) * self.texture
        return [
            np.column_stack([date @ self.basis, own])
            for date, own in zip(np.hsplit(means, 2), busy.T)
        ]

    def disagreement(self, pattern: np.ndarray) -> np.ndarray:
        """0 where the edges are the same, whatever their sign; about 1 where they are unrelated."""
        energy, parallel = pattern[:, _ENERGY], pattern[:, _PARALLEL]
        # For unrelated directions the mean |cos| is 2/π.
        turned = np.maximum(pattern[:, _PRODUCT] - parallel, 0) / (pattern[:, _PRODUCT] + 1e-6)
        unmatched = np.maximum(energy - 2 * parallel, 0) / (energy + self.energy_floor)
        return turned / (1 - 2 / np.pi) / 2 + unmatched


@dataclass(frozen=True)
class Evidence:
    """Fitted on the scene. The typical values are medians by area."""

    tuning: Tuning
    appearance: Appearance
    surprises: list[tuple[Surprise, float]]
    typical_disagreement: float
    typical_border: float
    typical_step: float
    ordinary: np.ndarray

    @classmethod
    def fit(cls, population: Population, tuning: Tuning) -> Evidence:
        borders = population.on_lattice(_mean_border_steps)
        means, patterns = (
            population.from_lattice(partial(_by_level, column)) for column in ("means", "pattern")
        )
        levels = list(map(Level, means.swapaxes(0, 1), patterns.swapaxes(0, 1)))
        chosen, finest = thinned(np.arange(len(borders)), _FIT_OBJECTS), levels[0]
        appearance = Appearance(
            _basis(np.vstack(np.hsplit(finest.means[chosen], 2))),
            0.7 * float(np.median(finest.pattern[:, BUSY].mean(axis=1))) + 0.01,
            0.6 * float(np.median(finest.pattern[:, _ENERGY])) + 1e-3,
            tuning.texture,
        )
        # A small image has too few coarse objects to tell what is usual among them.
        levels[1:] = [own for own in levels[1:] if len(np.unique(own.means.sum(axis=1))) >= _FEWEST]
        disagreement = np.mean(
            [appearance.disagreement(own) for _, own in levels[1:] or levels], axis=0
        )
        before, after = appearance.by_date(*levels[len(levels) // 2])
        ordinary = _ordinary(after - before, disagreement, chosen, tuning.gross)
        chosen = chosen[ordinary[chosen]]

        def fitted(level: Level) -> tuple[Surprise, float]:
            before, after = appearance.by_date(level.means[chosen], level.pattern[chosen])
            surprise = Surprise.fit(before, after, tuning.kinds)
            return surprise, max(float(np.median(surprise(before, after))), 0.3)

        return cls(
            tuning,
            appearance,
            list(population.run(fitted, levels)),
            float(np.median(disagreement[chosen])),
            float(np.median(borders[chosen])) + 1e-6,
            float(np.median(_colour_step(finest.means[chosen]))),
            ordinary,
        )

    def __call__(self, table: Table) -> Columns:
        """`evidence` is about 1 on unchanged ground; `step` is the plain change of colour."""
        means, pattern = table["means"], table["pattern"]
        surprise, disagreement, steps = [], [], []
        for level, (model, typical) in enumerate(self.surprises):
            parent = table.parent(level)
            own_means, own_pattern = table.pooled(level, means), table.pooled(level, pattern)
            surprise.append(
                (model(*self.appearance.by_date(own_means, own_pattern)) / typical)[parent]
            )
            disagreement.append(self.appearance.disagreement(own_pattern)[parent])
            steps.append(_colour_step(own_means)[parent])
        # The finest objects have too few pixels for their edges to say much.
        structure = np.mean(disagreement[1:] or disagreement, axis=0)
        colour = np.mean(surprise, axis=0)
        support = (structure + 0.1) / (self.typical_disagreement + 0.1)
        fused = colour * support**self.tuning.structure + _FAINTEST_SCORE
        return {
            "evidence": fused if table.of_parcels else self._smoothed(table, fused),
            "colour": colour,
            "structure": structure,
            "step": np.max(steps[:3], axis=0),
        }

    def _smoothed(self, table: Table, values: np.ndarray) -> np.ndarray:
        """Shared with neighbours alike at both dates, so that a thin road keeps its own."""
        low, high, length = table.edges().T
        alike = np.exp(np.maximum(_border_steps(table) / (-_ALIKE * self.typical_border), -30))
        weights = (length * alike).astype(np.float32)
        links = sparse.coo_matrix((weights, (low, high)), shape=(len(table), len(table)))
        own = 0.1 * np.maximum(
            np.bincount(low, length, len(table)) + np.bincount(high, length, len(table)), 1
        )
        total = own + np.bincount(low, weights, len(table)) + np.bincount(high, weights, len(table))
        root = np.cbrt(values)  # or one extreme object would colour all around it
        for _ in range(self.tuning.smoothing):
            root = (root + (links @ root + links.T @ root + own * root) / total) / 2
        return (root**3).astype(np.float32)


def _by_level(column: str, table: Table) -> np.ndarray:
    """(lattice pixels, levels, values): the column, pooled at each level."""
    rows, values = table["lattice_objects"], table[column]
    levels = [table.pooled(n, values)[table.parent(n)[rows]] for n in range(table.levels)]
    return np.stack(levels, axis=1)


def _mean_border_steps(table: Table) -> np.ndarray:
    low = table.edges()[:, LOW]
    count = np.maximum(np.bincount(low, minlength=len(table)), 1)
    return (np.bincount(low, _border_steps(table), len(table)) / count).astype(np.float32)


def _basis(colours: np.ndarray) -> np.ndarray:
    """The bands themselves, or for very many their leading principal components."""
    bands = colours.shape[1]
    if bands <= _MOST_BANDS:
        return np.eye(bands, dtype=np.float32)
    centred = colours - colours.mean(axis=0, dtype=np.float64)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, -_MOST_BANDS:]
    return (axes * (_MOST_BANDS / bands) ** 0.5).astype(np.float32)


def _ordinary(
    change: np.ndarray, disagreement: np.ndarray, chosen: np.ndarray, gross: float
) -> np.ndarray:
    """The first round: which objects to fit on. A vast flood must not pass for the norm."""
    anchors = chosen[disagreement[chosen] <= np.median(disagreement[chosen])]
    distance = Ellipsoid.fit(change[anchors], NOISE, share=0.55)(change)
    ordinary = distance <= gross * max(np.quantile(distance, 0.3), 0.3)
    # The second round is robust to less than that, and does better for seeing all the ground.
    return ordinary | (ordinary.mean() > 1 - _VAST)


def _border_steps(table: Table) -> np.ndarray:
    """The mean squared difference across each edge, over both dates' bands."""
    means, edges = table["means"], table.edges()
    step = means.take(edges[:, LOW], axis=0) - means.take(edges[:, HIGH], axis=0)
    return np.einsum("ij,ij->i", step, step) / step.shape[1]


def _colour_step(means: np.ndarray) -> np.ndarray:
    return np.abs(difference(means)).max(axis=1)
