"""Gaussian maximum likelihood classification, with spectral subclasses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays.matrices import product
from .clusters import k_means

# Both are chosen by judgement, to keep covariances from being singular.
_ROWS_PER_BAND = 5  # that a subclass needs
_SMALLEST_VARIANCE = 1e-3  # in squared band spreads


@dataclass(frozen=True)
class Gaussian:
    """One subclass. `log_weight` is the log of its share and of its normalising constant."""

    mean: np.ndarray
    whitener: np.ndarray
    log_weight: float

    def log_density(self, rows: np.ndarray) -> np.ndarray:
        """Compute the log density of (n, bands) rows, weighted by the subclass's share."""
        white = product(rows - self.mean, self.whitener)
        return self.log_weight - np.einsum("ij,ij->i", white, white) / 2


@dataclass(frozen=True)
class GaussianClasses:
    """`codes` are the classes that had training rows, and `mixtures` their subclasses."""

    codes: np.ndarray
    mixtures: list[list[Gaussian]]

    @classmethod
    def fit(
        cls, rows: np.ndarray, classes: np.ndarray, subclasses: int, pooling: float
    ) -> GaussianClasses:
        """Fit up to `subclasses` Gaussians to the (n, bands) rows of each class.

        Each covariance is shrunk towards the pooled one, which counts as `pooling` rows.
        """
        rows, bands = rows.astype(np.float64), rows.shape[1]
        codes = np.unique(classes)
        rows_by_class = [rows[classes == code] for code in codes]
        common = sum(_scatter(class_rows) for class_rows in rows_by_class) / len(rows)
        mixtures = []
        for class_rows in rows_by_class:
            member = k_means(
                class_rows, int(np.clip(len(class_rows) // (_ROWS_PER_BAND * bands), 1, subclasses))
            )
            mixture = []
            for part in (class_rows[member == index] for index in range(member.max() + 1)):
                covariance = (_scatter(part) + pooling * common) / max(len(part) - 1 + pooling, 1)
                variances, axes = np.linalg.eigh(covariance)
                variances = np.maximum(variances, _SMALLEST_VARIANCE)
                weight = (
                    np.log(len(part) / len(class_rows)) - np.log(2 * np.pi * variances).sum() / 2
                )
                mixture.append(Gaussian(part.mean(axis=0), axes / np.sqrt(variances), weight))
            mixtures.append(mixture)
        return cls(codes, mixtures)

    def log_likelihoods(self, rows: np.ndarray) -> np.ndarray:
        """Compute the (n, classes) log-likelihoods of (n, bands) rows."""
        densities = [
            np.logaddexp.reduce([gaussian.log_density(rows) for gaussian in mixture])
            for mixture in self.mixtures
        ]
        return np.stack(densities, axis=1).astype(np.float32)


def _scatter(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=0)
    return centred.T @ centred
