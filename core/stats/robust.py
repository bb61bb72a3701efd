"""Location and spread that a changed minority does not move."""

from __future__ import annotations

import numpy as np


def robust_deviation(values: np.ndarray) -> np.ndarray:
    """The median absolute deviation of each column, scaled to equal a Gaussian's σ."""
    return 1.4826 * np.median(np.abs(values - np.median(values, axis=0)), axis=0)


def thinned(rows: np.ndarray, most: int) -> np.ndarray:
    """At most `most` rows, spread over all of them in a way that no row period can alias."""
    if len(rows) <= most:
        return rows
    jitter = np.random.default_rng(0).random(most)
    return rows[((np.arange(most) + jitter) * (len(rows) / most)).astype(np.intp)]
