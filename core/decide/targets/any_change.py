"""Any change, from the fused evidence of colour and edges."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...feedback import Feedback
from ...method import Columns
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands
from ..evidence.scoring import BEYOND_NOISE, AnyChangeModel
from ..evidence.tuning import POINTS_TO_HALVE, Tuning
from ..shared.direction import kind_of_change
from ..shared.scorer import Fitting, Scorer

# Warning of a nearly empty map that leaves out a region which stands out in the score.

_NEARLY_EMPTY = 0.01  # of the scene; chosen by judgement


def warn_of_omission(
    population: Population, threshold: float, sensitivity: float, feedback: Feedback
) -> None:
    """Warn if a nearly empty map omits coherent regions with high scores.

    The warning names the SENSITIVITY that would show them. The tables must be decided.
    """
    mapped = population.lattice_in_aoi()
    flagged = population.on_lattice(Column.CHANGE_CODE)[mapped]
    if not mapped.any() or flagged.mean() >= _NEARLY_EMPTY:
        return
    scores, regional = population.from_lattice(_object_and_regional_scores).T
    lowest = threshold * 2 ** ((sensitivity - 100) / POINTS_TO_HALVE)
    level = max(BEYOND_NOISE * np.median(scores), lowest)
    scores, regional = scores[mapped], regional[mapped]
    missed = (np.minimum(scores, regional) > level) & ~flagged
    if missed.mean() < _NEARLY_EMPTY:
        return
    # A threshold at the lower quartile shows most of the region.
    halvings = math.log2(threshold / np.quantile(scores[missed], 0.25))
    needed = min(math.ceil(sensitivity + POINTS_TO_HALVE * halvings), 100)
    if needed > sensitivity:
        feedback.warn(
            f"Almost nothing is flagged as change, but {missed.mean():.0%} of the scene stands out "
            f"from the rest in coherent regions. Set SENSITIVITY to {needed} to show them."
        )


def _object_and_regional_scores(table: Table) -> np.ndarray:
    """Return the score of each lattice pixel's finest and coarsest object, as (pixels, 2).

    Scattered high scores vanish in the geometric means of the coarsest objects.
    """
    rows, coarsest = table[Column.LATTICE_OBJECTS], table.levels - 1
    regional = np.exp(table.pooled(coarsest, np.log(table[Column.SCORE])))[table.parent(coarsest)]
    return np.column_stack([table[Column.SCORE][rows], regional[rows]])


@dataclass(frozen=True)
class AnyChangeScorer(Scorer):
    """The scorer without a target. `kind_name` is what the user calls the change, if anything."""

    kind_name: str = ""
    needs_evidence = True

    def fit(self, fitting: Fitting) -> AnyChangeModel:
        return fitting.any_change

    def log_strength(self, table: Table, tuning: Tuning) -> np.ndarray:
        # Unlike the score, this is not yet averaged with the neighbours, which `learn` does itself.
        structure = table[Column.STRUCTURE] + np.float32(tuning.structure_offset)
        return np.log1p(table[Column.COLOUR]) + np.log(structure)

    def columns(self, table: Table, changed: np.ndarray, bands: Bands) -> Columns:
        if self.kind_name:
            return super().columns(table, changed, bands)
        return {
            Column.CHANGE_CODE: changed,
            "direction": kind_of_change(table[Column.MEANS], bands),
        }

    def review(self, fitting: Fitting, threshold: float, sensitivity: float) -> None:
        warn_of_omission(fitting.population, threshold, sensitivity, fitting.feedback)
