"""From measured objects to `detect`'s score, and the threshold on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...feedback import Feedback
from ...objects.population import Population
from ...objects.tile import Bands
from ...stats.thresholds import beyond_unchanged, otsu
from .fusion import Evidence
from .tuning import Tuning

# In units of the ordinary ground's score.
_LOWEST_OVER_NOISE = 5.0
# The rest are unscaled scores. This cut suits most pairs, within a factor of 3.
_USUAL_CUT, _PULL = 3.0, 0.25
_OBVIOUS = 10.0  # change at any rate, however much stronger a cloud or a flood beside it is
# Otsu's split of pure speckle stays below the first of these, and one that found change is beyond
# the second. The lowest threshold falls accordingly.
_RADAR_SPLITS, _RADAR_FLOORS = (1.7, 2.3), (4.0, 2.3)
# The typical disagreement of edges from which most of a scene may have lost its pattern.
_PATTERN_LOST = (0.55, 0.75)
_UPHEAVAL_WIDTH = 0.2
_BELOW_THE_MEDIAN = 0.88


class Scoring(NamedTuple):
    """`threshold` is for a sensitivity of 50."""

    threshold: float
    evidence: Evidence


def assign_scores(
    population: Population, bands: Bands, tuning: Tuning, feedback: Feedback
) -> Scoring:
    """Assigns `score` and `evidence`, both about 1 on unchanged ground; `colour`; `structure`."""
    evidence = Evidence.fit(population, tuning, bands.kind)
    population.assign(evidence)
    scores = population.on_lattice("score")
    ordinary = float(np.median(scores[evidence.norm]))
    population.assign(lambda table: {own: table[own] / ordinary for own in ("score", "evidence")})
    if bands.kind == "radar":
        return Scoring(radar_threshold(scores) / ordinary, evidence)
    if bands.kind == "unlike":
        return Scoring(min(_tempered(_split(scores)), _OBVIOUS) / ordinary, evidence)
    threshold = optical_threshold(scores, evidence)
    if bands.only_noise:
        threshold = max(threshold, _LOWEST_OVER_NOISE * ordinary)
    elif (share := upheaval(evidence)) > 0:
        low = min(threshold, _BELOW_THE_MEDIAN * float(np.median(scores)))
        threshold *= (low / threshold) ** share
        feedback.info(
            "Neither colours nor edges agree well between the dates, so much of the scene is taken "
            "to have changed. If it has not, lower SENSITIVITY."
        )
    return Scoring(threshold / ordinary, evidence)


def optical_threshold(scores: np.ndarray, evidence: Evidence) -> float:
    """Where the heap of unchanged ground ends, or Otsu's split if change has merged into it.

    What is far weaker than the scene's changes, like wet soil beside a flood, is not one of them.
    Otsu would split a scene where nothing changed; but the unscaled score means about the same
    everywhere, and so can have a floor.
    """
    tuning = evidence.tuning
    end = min(beyond_unchanged(scores, tuning.reach), _split(scores) if tuning.otsu else np.inf)
    floor = np.interp(evidence.roughness, (0, 1), tuning.floors)
    beside = min(tuning.far_weaker * _split(scores, 0.98), _USUAL_CUT)
    return float(np.clip(max(end, beside), floor, _OBVIOUS))


def upheaval(evidence: Evidence) -> float:
    """0 to 1: how surely most of the scene changed. A season spares the edges or the colours."""
    colours = np.clip((evidence.tuning.upheaval - evidence.correlation) / _UPHEAVAL_WIDTH, 0, 1)
    return float(colours * np.interp(evidence.typical_disagreement, _PATTERN_LOST, (0, 1)))


def radar_threshold(scores: np.ndarray) -> float:
    split = _split(scores)
    return float(
        np.clip(_tempered(split), np.interp(split, _RADAR_SPLITS, _RADAR_FLOORS), _OBVIOUS)
    )


def _tempered(split: float) -> float:
    return float(split ** (1 - _PULL) * _USUAL_CUT**_PULL)


def _split(scores: np.ndarray, top: float = 0.999) -> float:
    """Otsu's, with the scores cut off at the quantile `top`, or a few glints would decide."""
    return otsu(np.minimum(scores, np.quantile(scores, top)))
