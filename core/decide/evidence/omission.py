"""Warning of a nearly empty map that leaves out a region which stands out in the score."""

from __future__ import annotations

import math

import numpy as np

from ...feedback import Feedback
from ...objects.population import Population
from ...objects.table import Table
from .scoring import BEYOND_NOISE
from .tuning import POINTS_TO_HALVE

_NEARLY_EMPTY = 0.01  # of the scene; chosen by judgement


def warn_of_omission(
    population: Population, threshold: float, sensitivity: float, feedback: Feedback
) -> None:
    """Warn if a nearly empty map omits coherent regions with high scores.

    The warning names the SENSITIVITY that would show them. The tables have `score` and `changed`.
    """
    mapped = population.lattice_in_aoi()
    flagged = population.on_lattice("changed")[mapped]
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
    rows, coarsest = table["lattice_objects"], table.levels - 1
    regional = np.exp(table.pooled(coarsest, np.log(table["score"])))[table.parent(coarsest)]
    return np.column_stack([table["score"][rows], regional[rows]])
