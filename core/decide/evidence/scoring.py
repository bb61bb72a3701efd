"""From measured objects to `detect`'s score, and the threshold on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...feedback import Feedback
from ...objects.population import Population
from ...objects.tile import Bands
from ...stats.thresholds import beyond_unchanged, otsu, separation
from .fusion import Evidence
from .tuning import Tuning

_LOWEST_OVER_NOISE = 5.0  # times the ordinary ground's score
# These three are unscaled scores: the cut that suits most pairs, the highest that a heap of strong
# change may ask for, and what is change however much stronger a cloud beside it may be.
_USUAL_CUT, _HIGHEST_VALLEY, _OBVIOUS = 3.0, 5.0, 10.0
_VALLEY = 1.15  # times Otsu's split; the objects of a shore are mixed, and lie about the split
_TWO_HEAPS_WIDTH = 0.1
# Otsu's split of pure speckle stays below the first of these, and one that found change is beyond
# the second. The lowest threshold falls accordingly.
_RADAR_SPLITS, _RADAR_FLOORS = (1.7, 2.3), (4.0, 2.3)
# The typical disagreement of edges from which most of a scene may have lost its pattern.
_PATTERN_LOST = (0.55, 0.75)
_UPHEAVAL_WIDTH = 0.2
_BELOW_THE_MEDIAN = 0.88
_TOP = 0.999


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
        return Scoring(radar_threshold(scores, tuning) / ordinary, evidence)
    if bands.kind == "unlike":
        return Scoring(_tempered(_split(scores), tuning) / ordinary, evidence)
    threshold = optical_threshold(scores, evidence)
    if bands.only_noise:
        threshold = max(threshold, _LOWEST_OVER_NOISE * ordinary)
    elif (share := upheaval(evidence)) > 0:
        low = min(threshold, _BELOW_THE_MEDIAN * float(np.median(scores)))
        threshold *= (low / threshold) ** share
        feedback.warn(
            "Neither colours nor edges agree well between the dates, so much of the scene is taken "
            "to have changed. If it has not, lower SENSITIVITY or take a larger area."
        )
    return Scoring(threshold / ordinary, evidence)


def optical_threshold(scores: np.ndarray, evidence: Evidence) -> float:
    """Where the heap of unchanged ground ends, or Otsu's split if change has merged into it.

    What is far weaker than the scene's changes, like wet soil beside a flood, is not one of them.
    Otsu would split a scene where nothing changed; but the unscaled score means about the same
    everywhere, and so can have a floor.
    """
    tuning = evidence.tuning
    split = _split(scores)
    end = min(beyond_unchanged(scores, tuning.reach), split if tuning.otsu else np.inf)
    cut = max(end, min(tuning.far_weaker * _split(scores, 0.98), _USUAL_CUT))
    # A flood or a burn makes a heap of its own, and then the valley between the two is the place.
    apart = (separation(_capped(scores), split) - tuning.two_heaps) / _TWO_HEAPS_WIDTH
    cut *= max(min(_VALLEY * split, _HIGHEST_VALLEY) / cut, 1) ** np.clip(apart, 0, 1)
    return float(np.clip(cut, np.interp(evidence.roughness, (0, 1), tuning.floors), _OBVIOUS))


def upheaval(evidence: Evidence) -> float:
    """0 to 1: how surely most of the scene changed. A season spares the edges or the colours."""
    colours = np.clip((evidence.tuning.upheaval - evidence.correlation) / _UPHEAVAL_WIDTH, 0, 1)
    return float(colours * np.interp(evidence.typical_disagreement, _PATTERN_LOST, (0, 1)))


def radar_threshold(scores: np.ndarray, tuning: Tuning) -> float:
    split = _split(scores)
    return max(_tempered(split, tuning), float(np.interp(split, _RADAR_SPLITS, _RADAR_FLOORS)))


def _tempered(split: float, tuning: Tuning) -> float:
    return float(min(split ** (1 - tuning.pull) * _USUAL_CUT**tuning.pull, _OBVIOUS))


def _split(scores: np.ndarray, top: float = _TOP) -> float:
    return otsu(_capped(scores, top))


def _capped(scores: np.ndarray, top: float = _TOP) -> np.ndarray:
    """Cut off at the quantile `top`, or a few glints would decide."""
    return np.minimum(scores, np.quantile(scores, top))
