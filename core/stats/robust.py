"""Location and spread that a changed minority does not move. `rows` are (n, columns)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays.matrices import product


def robust_deviation(values: np.ndarray) -> np.ndarray:
    """Compute each column's median absolute deviation, scaled to equal a Gaussian's σ."""
    return 1.4826 * np.median(np.abs(values - np.median(values, axis=0)), axis=0)


def median_of_seen(values: np.ndarray) -> np.ndarray:
    """Take the median along the first axis, ignoring NaN, and far faster than numpy does."""
    ordered, count = np.sort(values, axis=0), np.sum(values == values, axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, (count - step) // 2, 0)[0] for step in (1, 0))
    return (low + high) / 2


def find_inliers(rows: np.ndarray) -> np.ndarray:
    """Mark the three fifths of the rows that lie closest to their median."""
    distance = np.abs(rows - np.median(rows, axis=0)).sum(axis=1)
    return distance <= np.quantile(distance, 0.6)


def subsample(rows: np.ndarray, most: int) -> np.ndarray:
    """Select at most `most` rows, evenly but with jitter, so that no period in them can alias."""
    if len(rows) <= most:
        return rows
    jitter = np.random.default_rng(0).random(most)
    return rows[((np.arange(most) + jitter) * (len(rows) / most)).astype(np.intp)]


def weighted_sample(weights: np.ndarray, count: int) -> np.ndarray:
    """Draw `count` indices in rising order, by stratified sampling in proportion to `weights`."""
    total = np.cumsum(weights, dtype=np.float64)
    marks = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    return np.searchsorted(total, marks * total[-1])


@dataclass(frozen=True)
class Ellipsoid:
    """A robust Mahalanobis distance, as a root mean square over the dimensions."""

    centre: np.ndarray
    whitener: np.ndarray

    @classmethod
    def fit(cls, rows: np.ndarray, noise: float | np.ndarray, share: float = 0.75) -> Ellipsoid:
        """Fit to the most compact `share` of the rows, with no axis shorter than `noise`."""
        rows = rows.astype(np.float64)
        model = cls(np.median(rows, axis=0), np.diag(1 / (robust_deviation(rows) + noise)))
        for _ in range(3):
            distance = model(rows)
            usual = rows[distance <= np.quantile(distance, share)]
            centred = usual - usual.mean(axis=0)
            covariance = centred.T @ centred / len(usual)
            covariance += np.diag(noise**2 + 0.01 * np.diag(covariance))
            model = cls(usual.mean(axis=0), np.linalg.cholesky(np.linalg.inv(covariance)))
        return cls(model.centre.astype(np.float32), model.whitener.astype(np.float32))

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        white = product(rows - self.centre, self.whitener)
        return np.sqrt(np.einsum("ij,ij->i", white, white) / white.shape[1])
