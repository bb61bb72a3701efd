"""A robust harmonic regression for each pixel: a mean and one yearly wave.

It is fitted by iteratively reweighted least squares, with Cauchy's weights.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays.matrices import product

DAYS_IN_A_YEAR = 365.25
# The penalty on the wave, in dates. It keeps a pixel that was seen in one season from swinging
# wildly in the others. Chosen by judgement.
_RIDGE = 0.3
_FITS = 3
_CAUCHY = 2.385  # standard deviations; this gives 95% efficiency on Gaussian errors
_SIGMA_PER_MEAN_ERROR = (np.pi / 2) ** 0.5
_LOST_FREEDOM = 1.5  # Fitting three terms shrinks the absolute errors by about half of three.
_LOST_TO_WEIGHTS = 1.2  # The weights shrink the deviation of Gaussian errors by about this.
_TINY = 1e-6
_VALUES_AT_ONCE = 2**17  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class Seasons:
    """Each pixel's (3, pixels) `coefficients`, and the (pixels,) `deviation` of its residuals."""

    coefficients: np.ndarray
    deviation: np.ndarray

    @classmethod
    def fit(cls, days: np.ndarray, values: np.ndarray) -> Seasons:
        """Fit to (dates, pixels) `values`, with NaN where unseen. `days` count from any origin."""
        terms, pixels = _terms(days), values.shape[1]
        coefficients, deviation = np.empty((3, pixels), "f4"), np.empty(pixels, "f4")
        step = max(_VALUES_AT_ONCE // len(days), 1024)
        for start in range(0, pixels, step):
            part = slice(start, start + step)
            coefficients[:, part], deviation[part] = _fit(terms, values[:, part])
        return cls(coefficients, deviation)

    def on(self, day: float) -> np.ndarray:
        """Predict the (pixels,) values of a day."""
        (mean, cosine, sine), (_, x, y) = self.coefficients, _terms(np.array([day]))[0]
        return mean + x * cosine + y * sine


def _terms(days: np.ndarray) -> np.ndarray:
    angle = 2 * np.pi / DAYS_IN_A_YEAR * days
    return np.column_stack([np.ones(len(days)), np.cos(angle), np.sin(angle)]).astype("f4")


def _fit(terms: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    seen = (values == values).astype("f4")
    # This zeroes NaN several times faster than a masked assignment.
    values = np.fmax(values, 0) + np.fmin(values, 0)
    rows, cols = np.triu_indices(3)
    squares, weights = np.ascontiguousarray((terms[:, rows] * terms[:, cols]).T), seen
    for _ in range(_FITS):
        moments = product(squares, weights)
        coefficients = _solve(moments, product(np.ascontiguousarray(terms.T), weights * values))
        errors = np.abs(values - product(terms, coefficients))
        scaled = errors / (_CAUCHY * _deviation(errors, weights) + np.float32(_TINY))
        weights = seen / (1 + scaled * scaled)
    return coefficients, _deviation(errors, weights) * np.float32(_LOST_TO_WEIGHTS)


def _deviation(errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    freedom = np.maximum(weights.sum(axis=0) - _LOST_FREEDOM, 1)
    return np.float32(_SIGMA_PER_MEAN_ERROR) * np.einsum("ij,ij->j", errors, weights) / freedom


def _solve(moments: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Solve each pixel's normal equations, given their (6, pixels) upper triangle."""
    count, x, y, xx, xy, yy = moments
    count = np.maximum(count, _TINY)
    mean_x, mean_y, mean = x / count, y / count, sums[0] / count
    xx, xy, yy = xx - x * mean_x + _RIDGE, xy - x * mean_y, yy - y * mean_y + _RIDGE
    along_x, along_y = sums[1] - x * mean, sums[2] - y * mean
    determinant = xx * yy - xy * xy
    cosine = (yy * along_x - xy * along_y) / determinant
    sine = (xx * along_y - xy * along_x) / determinant
    return np.array([mean - cosine * mean_x - sine * mean_y, cosine, sine])
