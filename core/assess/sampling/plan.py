"""How many points each stratum gets, from a guess at the map's errors."""

from __future__ import annotations

import math

import numpy as np

from ...errors import ObjectChangeError
from ...stats.stratified import allocate_sample, margin_of
from .layer import FEW_POINTS
from .strata import Strata

# These are guesses at a typical map, which affect the precision but cannot bias an estimate.
# benchmarks/area measures the outcome. The near stratum and the rest each omit _OMISSION_RATIO
# times the mapped change, up to a share of their area.
_USERS_ACCURACY, _OMISSION_RATIO, _NEAR_AT_MOST, _FAR_AT_MOST = 0.6, 0.3, 0.3, 0.15
_MIN_SHARE = 1e-4
# The share of the points that are allocated by area alone, so that a wrong guess costs little.
_PROPORTIONAL_SHARE = 0.3
_MIN_POINTS = 2  # a variance needs two


def point_counts(strata: Strata, count: int) -> np.ndarray:
    """Allocate `count` points to the strata, mostly by Neyman allocation.

    Each stratum gets enough points to judge its accuracy.
    """
    areas, shares = strata.areas, _guessed_shares(strata)
    present = areas > 0
    number = int(present.sum())
    if count < _MIN_POINTS * number:
        raise ObjectChangeError(
            f"COUNT is {count}, too few for {number} strata. Give at least {_MIN_POINTS * number}."
        )
    neyman = areas * np.sqrt(shares * (1 - shares))
    by_neyman = (1 - _PROPORTIONAL_SHARE) * neyman / neyman.sum()
    weights = by_neyman + _PROPORTIONAL_SHARE * areas / areas.sum()
    least = max(count // (2 * number), _MIN_POINTS)
    if not strata.ground.classes.has_classes:
        least = min(least, max(count // 10, FEW_POINTS))
    counts = np.zeros(len(areas), np.int64)
    counts[present] = allocate_sample(count, weights[present], least, strata.pixels[present])
    return counts


def expected_precision(strata: Strata, counts: np.ndarray) -> float:
    """Predict the margin of error of the changed area, in percent.

    If it is not known which classes are change, it is that of the smallest class. It is NaN if the
    map has no change.
    """
    areas, shares = strata.areas, _guessed_shares(strata)
    if (strata.rule.changes < 0).any():
        smallest = np.where(areas > 0, areas, np.inf).argmin()
        shares = np.full(len(areas), 2 * _OMISSION_RATIO * areas[smallest] / areas.sum())
        shares[smallest] = _USERS_ACCURACY
    elif not areas[strata.rule.changes == 1].any():
        return math.nan
    return 100 * margin_of(areas, shares, np.maximum(counts, 1)) / float(areas @ shares)


def count_for(wanted: float, count: int, precision: float) -> float:
    """Compute the sample size for the `wanted` precision, given that `count` gives `precision`.

    It is rounded up to tens, and is NaN if `precision` is.
    """
    needed = count * (precision / wanted) ** 2
    return 10 * math.ceil(needed / 10) if math.isfinite(needed) else math.nan


def _guessed_shares(strata: Strata) -> np.ndarray:
    """Guess the share of true change in each stratum."""
    areas, changes = strata.areas, strata.rule.changes
    missed, far = _OMISSION_RATIO * areas[changes == 1].sum(), areas[:-1][changes[:-1] == 0].sum()
    shares = np.where(changes == 0, min(missed / (far or 1), _FAR_AT_MOST), _USERS_ACCURACY)
    shares[-1] = min(missed / (areas[-1] or 1), _NEAR_AT_MOST)
    return np.maximum(shares, _MIN_SHARE)
