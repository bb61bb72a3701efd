"""The rule that cuts a scene's scores into changed and unchanged ground."""

from __future__ import annotations

import numpy as np

from ...stats.thresholds import minimum_error, otsu, separation
from .tuning import Tuning

# Otsu's separation is 2/π for the halves of one Gaussian, and 3/4 for those of a flat distribution.
_UNIMODAL, _BIMODAL = 2 / np.pi, 0.75
_QUIETEST_SHARE = 0.1  # The lowest scores stand for unchanged ground; a tenth is by judgement.


def split_scores(scores: np.ndarray, tuning: Tuning, radar: bool = False) -> float:
    """Find the threshold between low and high scores.

    It is Kittler and Illingworth's minimum-error threshold, without the outliers, or Otsu's for
    radar. It is raised towards a floor as far as the scores are unimodal.
    """
    if radar:  # The logarithm already bounds outliers, and speckle varies as widely as change.
        inliers, cut = scores, otsu(scores)
    else:
        inliers = scores[scores <= max(tuning.outlier_score, np.median(scores))]
        cut = minimum_error(inliers, tuning.variance_floor, tuning.softness)
    return with_floor(cut, inliers, tuning.unimodal_floor)


def with_floor(cut: float, scores: np.ndarray, floor: float) -> float:
    """Raise a cut towards a floor as far as the scores are unimodal, as when nothing changed."""
    unimodality = np.interp(separation(scores, cut), (_UNIMODAL, _BIMODAL), (1, 0))
    return float(cut * max(floor / cut, 1) ** unimodality)


def lower_to_decorrelation(
    threshold: float,
    scores: np.ndarray,
    correlations: np.ndarray,
    reference: np.ndarray,
    tuning: Tuning,
) -> float:
    """Lower a threshold towards the score beyond which the edges of the two dates no longer agree.

    Where much of a scene changed, the main group of scores is not unchanged ground, and only the
    edges show it. `correlations` go with `scores`, and `reference` lists positions in both.
    """
    order = np.argsort(scores, kind="stable")
    rising = correlations[order].astype(np.float64)
    quietest = rising[: int(len(rising) * _QUIETEST_SHARE) + 1].mean()
    last = np.argmax(np.cumsum(rising - tuning.decorrelation_ratio * quietest))
    lowest = max(scores[order[last]], np.quantile(scores[reference], tuning.reference_quantile))
    # Gradual, so that a slightly different image cannot give quite another map.
    weight = np.interp(1 - (last + 1) / len(scores), tuning.decorrelated_shares, (0, 1))
    return float(threshold * min(lowest / threshold, 1) ** weight)
