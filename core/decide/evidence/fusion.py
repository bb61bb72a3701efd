"""The fused evidence of change on which `detect` decides and `learn` builds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...fields import Field
from ...filters import central_steps
from ...matrices import product
from ...method import Columns
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Table
from ...objects.tile import Tile
from ...stats.robust import drawn, thinned
from ..shared.direction import difference
from .sharing import Sharing, border_steps_on_lattice
from .surprise import Mismatch, Surprise
from .tuning import Tuning

EVIDENCE_FIELDS = (
    Field("colour", "Unexpected change of colour"),
    Field("structure", "Change of edges"),
)
# Columns of `pattern`: means over an object's pixels of the grey gradients g₁ and g₂.
# |g₁|, |g₂|, |g₁|² + |g₂|², |g₁ · g₂| and |g₁| |g₂|.
BUSY, _ENERGY, _PARALLEL, _PRODUCT = slice(0, 2), 2, 3, 4
_FIT_OBJECTS, _FEWEST = 4000, 24
_MOST_BANDS = 13
_FAINTEST_SCORE = 0.02
# In band spreads: a change of colour that always counts as visible, and one that never does.
_VISIBLE, _INVISIBLE = 0.4, 0.05
# From dates that correlate like the second, down to the first, the majority ceases to be the norm.
_UPHEAVAL = (0.3, 0.7)
# The typical disagreement of edges: up to the first in clean imagery, from the second in sharp.
_ROUGH = (0.4, 0.7)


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
    pattern = objects.mean(np.stack(layers))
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
            np.column_stack([product(date, self.basis), own])
            for date, own in zip(np.hsplit(means, 2), busy.T)
        ]

    def disagreement(self, pattern: np.ndarray) -> np.ndarray:
        """0 where the edges are the same, whatever their sign; about 1 where they are unrelated."""
        energy, parallel = pattern[:, _ENERGY], pattern[:, _PARALLEL]
        # For unrelated directions the mean |cos| is 2/π.
        turned = np.maximum(pattern[:, _PRODUCT] - parallel, 0) / (pattern[:, _PRODUCT] + 1e-6)
        unmatched = np.maximum(energy - 2 * parallel, 0) / (energy + self.energy_floor)
        return turned / (1 - 2 / np.pi) / 2 + unmatched

    def agreement(self, pattern: np.ndarray) -> np.ndarray:
        """High where edges stayed; about 0 where they are unrelated, and where there are none."""
        beyond_chance = pattern[:, _PARALLEL] - 2 / np.pi * pattern[:, _PRODUCT]
        return beyond_chance / (pattern[:, _ENERGY] + 2 * self.energy_floor)


@dataclass(frozen=True)
class Evidence:
    """Fitted on the scene. The typical values are medians by area.

    `surprises` has a model for each level in use. `norm` are the lattice pixels that they were
    fitted on, and `correlation` is that of the dates' colours, object by object.
    """

    tuning: Tuning
    kind: str
    appearance: Appearance
    surprises: list[Surprise | Mismatch]
    typical_disagreement: float
    typical_border: float
    visible: float
    correlation: float
    norm: np.ndarray

    @classmethod
    def fit(cls, population: Population, tuning: Tuning, kind: str) -> Evidence:
        """Leaves the pooled columns in the tables, for `__call__`."""
        population.assign(_pooled)
        borders = population.from_lattice(border_steps_on_lattice)
        means, patterns = (
            population.from_lattice(partial(_by_level, column)) for column in Level._fields
        )
        levels = list(map(Level, means.swapaxes(0, 1), patterns.swapaxes(0, 1)))
        finest = levels[0]
        appearance = Appearance(
            _basis(np.vstack(np.hsplit(thinned(finest.means, _FIT_OBJECTS), 2))),
            0.7 * float(np.median(finest.pattern[:, BUSY].mean(axis=1))) + 0.01,
            0.6 * float(np.median(finest.pattern[:, _ENERGY])) + 1e-3,
            tuning.texture,
        )
        # A small image has too few coarse objects to tell what is usual among them.
        levels[1:] = [own for own in levels[1:] if len(np.unique(own.means.sum(axis=1))) >= _FEWEST]
        disagreement = np.mean(
            [appearance.disagreement(own) for _, own in levels[1:] or levels], axis=0
        )
        correlation = _correlation(levels[len(levels) // 2].means)
        anchoring = np.interp(correlation, _UPHEAVAL, (tuning.anchoring, 0))
        # Calm water does not disagree, but neither does it show that anything stayed.
        agreement = np.mean([appearance.agreement(own) for _, own in levels[1:] or levels], axis=0)
        norm = _norm(
            disagreement - tuning.agreement * agreement,
            float(anchoring) if kind == "optical" else 0,
        )

        def fitted(level: Level) -> Surprise | Mismatch:
            dates = _compared(appearance, kind, Level(level.means[norm], level.pattern[norm]))
            if kind == "unlike":
                return Mismatch.fit(*dates, tuning.kinds)
            return Surprise.fit(*dates, 1 if kind == "radar" else tuning.kinds)

        typical_step = np.median(_colour_step(finest.means[norm]))
        return cls(
            tuning,
            kind,
            appearance,
            list(population.run(fitted, levels)),
            float(np.median(disagreement)),
            float(np.median(borders)) + 1e-6,
            float(np.clip(6 * typical_step, _INVISIBLE, _VISIBLE)),
            correlation,
            norm,
        )

    @property
    def roughness(self) -> float:
        """0 to 1: how far shadows, leaning walls and trees make even unchanged edges disagree."""
        return float(np.interp(self.typical_disagreement, _ROUGH, (0, 1)))

    def __call__(self, table: Table) -> Columns:
        """`score` is `evidence` shared further among neighbours. Neither is scaled yet."""
        surprise, disagreement, steps = [], [], []
        for level, model in enumerate(self.surprises):
            own, parent = pooled_level(table, level), table.parent(level)
            surprise.append(model(*_compared(self.appearance, self.kind, own))[parent])
            disagreement.append(self.appearance.disagreement(own.pattern)[parent])
            steps.append(_colour_step(own.means)[parent])
        # The finest objects have too few pixels for their edges to say much.
        structure = np.mean(disagreement[1:] or disagreement, axis=0)
        colour = np.mean(surprise, axis=0)
        power = 0 if self.kind == "radar" else self.tuning.structure  # speckle's edges never agree
        fused = colour * (structure + 0.1) ** power
        if self.kind != "unlike":
            # Surprise is relative to the scene, so between near-identical images it would blow up
            # what no eye could see.
            fused *= np.minimum(np.max(steps[:3], axis=0) / np.float32(self.visible), 1) ** 2
        evidence = score = fused + _FAINTEST_SCORE
        if not table.of_parcels:
            share = Sharing.of(table, self.typical_border)
            further = self.tuning.rough_smoothing * self.roughness * (self.kind == "optical")
            evidence = share(evidence, self.tuning.smoothing)
            score = share(evidence, round(further))
        return {"evidence": evidence, "score": score, "colour": colour, "structure": structure}


def _compared(appearance: Appearance, kind: str, level: Level) -> tuple[np.ndarray, np.ndarray]:
    """Both dates' appearances. Radar's texture is mostly speckle, and is left out."""
    before, after = appearance.by_date(*level)
    return (before[:, :-1], after[:, :-1]) if kind == "radar" else (before, after)


def _pooled(table: Table) -> Columns:
    return {
        f"{column}_{level}": table.pooled(level, table[column])
        for column in Level._fields
        for level in range(1, table.levels)
    }


def pooled_level(table: Table, level: int) -> Level:
    return Level(*(_column(table, column, level) for column in Level._fields))


def _column(table: Table, column: str, level: int) -> np.ndarray:
    return table[f"{column}_{level}" if level else column]


def _by_level(column: str, table: Table) -> np.ndarray:
    """(lattice pixels, levels, values): the column, pooled at each level."""
    rows = table["lattice_objects"]
    at_levels = [rows, *table["parents"][:, rows]]
    return np.stack([_column(table, column, n)[own] for n, own in enumerate(at_levels)], axis=1)


def _basis(colours: np.ndarray) -> np.ndarray:
    """The bands themselves, or for very many their leading principal components."""
    bands = colours.shape[1]
    if bands <= _MOST_BANDS:
        return np.eye(bands, dtype=np.float32)
    centred = colours - colours.mean(axis=0, dtype=np.float64)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, -_MOST_BANDS:]
    return (axes * (_MOST_BANDS / bands) ** 0.5).astype(np.float32)


def _correlation(means: np.ndarray) -> float:
    """Over all bands at once. Values are clipped, so that a few clouds or glints do not decide."""
    clipped = np.clip(means, -4, 4)
    before, after = np.hsplit(clipped - clipped.mean(axis=0, dtype=np.float64), 2)
    power = np.sqrt(np.sum(before**2) * np.sum(after**2))
    return float(np.sum(before * after) / power) if power > 1e-9 else 1.0


def _norm(disagreement: np.ndarray, anchoring: float) -> np.ndarray:
    """Lattice pixels to fit on; the higher `anchoring`, the more of those whose pattern stayed."""
    worse = np.searchsorted(np.sort(-disagreement), -disagreement, "right") / len(disagreement)
    return drawn(worse**anchoring, _FIT_OBJECTS)


def _colour_step(means: np.ndarray) -> np.ndarray:
    return np.maximum.reduce(list(np.abs(difference(means)).T))
