"""The two-sample Kolmogorov-Smirnov test, for all objects at once."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..feedback import checkpoint
from .ordinals import from_ordinals, to_ordinals


def ks_steps(
    labels: np.ndarray, before: np.ndarray, after: np.ndarray, tolerance: float = 0.0
) -> np.ndarray:
    """n × D for each object of a label raster without gaps, from one float32 band at two dates.

    D is the largest of F₁(x) − F₂(x + δ) and F₂(x) − F₁(x + δ); δ = 0 is the usual statistic.
    """
    checkpoint()
    inside = np.flatnonzero(labels)
    if not len(inside):
        return np.empty(0, np.int64)
    owner = labels.ravel()[inside].astype(np.int64) << 32
    keys = [np.sort(owner + _ordinal(date.ravel()[inside])) for date in (before, after)]
    owner = (keys[0] + 2**31) >> 32 << 32
    rank = np.arange(1, len(inside) + 1)
    lead = np.zeros(len(inside), np.int64)
    for own, other in (keys, keys[::-1]):
        moved = (
            owner + _ordinal(from_ordinals(own - owner) + np.float32(tolerance))
            if tolerance
            else own
        )
        # Among tied values the last has the true rank, and the largest lead.
        np.maximum(lead, rank - np.searchsorted(other, moved, side="right"), out=lead)
    return np.maximum.reduceat(lead, np.flatnonzero(np.diff(owner, prepend=0)))


def _ordinal(values: np.ndarray) -> np.ndarray:
    """int32 in the order of the float32 values; adding 0 makes −0 equal to +0."""
    return to_ordinals(values + np.float32(0))


def ks_probability(steps: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The exact two-sided P(D ≥ steps / n) for two samples of n (Gnedenko and Korolyuk 1951)."""
    steps, sizes = steps.astype(np.float64), sizes.astype(np.float64)
    certain = (steps <= 1) | (steps**2 < 0.03 * sizes)
    probability = certain.astype(np.float64)
    open_, term = np.flatnonzero(~certain), 1
    while len(open_):
        n, reach = sizes[open_], term * steps[open_]
        ratio = np.exp(
            2 * special.gammaln(n + 1)
            - special.gammaln(np.maximum(n - reach, 0) + 1)
            - special.gammaln(n + reach + 1)
        ) * (reach <= n)
        probability[open_] += 2 * ratio * (1 if term % 2 else -1)
        open_, term = open_[ratio > 1e-17 * probability[open_]], term + 1
    return np.clip(probability, 0, 1)
