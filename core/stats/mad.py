"""Multivariate alteration detection and its iteratively reweighted form (Nielsen 2007)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays.matrices import product
from ..feedback import checkpoint

# Values are in units of a band's spread; a difference far below this is rounding, not change.
# Chosen by judgement.
_SMALLEST_VARIANCE = 1e-6


@dataclass(frozen=True)
class Mad:
    """A fitted MAD model. `(rows - centre) @ transform` are the standardised MAD variates."""

    centre: np.ndarray
    transform: np.ndarray
    correlations: np.ndarray
    iterations: int

    @property
    def variates(self) -> int:
        """The number of MAD variates, which is the degrees of freedom of `chi_square`."""
        return int(self.transform.shape[1])

    def chi_square(self, rows: np.ndarray) -> np.ndarray:
        """Sum the squared variates of (n, 2 × bands) rows, which hold both dates side by side."""
        variates = product(rows, self.transform.astype(rows.dtype))
        variates -= (self.centre @ self.transform).astype(rows.dtype)
        return np.einsum("ij,ij->i", variates, variates)


def irmad(
    rows: np.ndarray,
    iterations: int = 30,
    least_weight: float = 0.0,
    noise: float = 0.0,
    start: np.ndarray | None = None,
) -> Mad:
    """Fit IR-MAD on (n, 2 × bands), both dates side by side. One iteration is plain MAD.

    Each iteration weights the rows by their probability of no change. That shrinks the variances,
    without end for one or two bands, so iterating stops before the mean weight is under
    `least_weight`. `noise` is a standard deviation that is added to every band. `start` gives the
    first weights.
    """
    rows = rows.astype(np.float64)
    model = _fit(rows, np.ones(len(rows)) if start is None else start * 1.0, 1, noise)
    for iteration in range(2, iterations + 1):
        checkpoint()
        weights = special.chdtrc(model.variates, model.chi_square(rows))
        if weights.mean() < least_weight or weights.sum() < rows.shape[1]:
            break
        previous, model = model, _fit(rows, weights, iteration, noise)
        if previous.variates == model.variates:
            # Correlations near 1 need a tighter tolerance, since variances go with 1 − ρ.
            tolerance = 1e-3 * min(1, 10 * (1 - model.correlations.max()) + 1e-3)
            if np.abs(previous.correlations - model.correlations).max() < tolerance:
                break
    return model


def _fit(rows: np.ndarray, weights: np.ndarray, iteration: int, noise: float) -> Mad:
    bands = rows.shape[1] // 2
    weights = weights / weights.sum()
    centre = weights @ rows
    centred = rows - centre
    covariance = product(centred.T * weights, centred) + noise**2 * np.eye(2 * bands)
    before, after = _whitener(covariance[:bands, :bands]), _whitener(covariance[bands:, bands:])
    left, correlations, right = np.linalg.svd(before.T @ covariance[:bands, bands:] @ after)
    # A date with more independent bands than the other keeps its surplus as unpaired variates.
    variates = max(len(left), len(right), 1)
    transform = np.zeros((2 * bands, variates))
    transform[:bands, : len(left)] = before @ left
    transform[bands:, : len(right)] = -after @ right.T
    variance = np.ones(variates)
    variance[: len(correlations)] = 2 * (1 - correlations)
    transform /= np.sqrt(np.maximum(variance, _SMALLEST_VARIANCE))
    return Mad(
        centre, transform, np.pad(correlations, (0, variates - len(correlations))), iteration
    )


def _whitener(covariance: np.ndarray) -> np.ndarray:
    """Build a whitening matrix, without the directions that constant or duplicate bands empty."""
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > max(1e-9 * variances[-1], 1e-14)
    return directions[:, kept] / np.sqrt(variances[kept])
