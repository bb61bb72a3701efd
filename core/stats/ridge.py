"""Kernel ridge regression, with its leave-one-out predictions in closed form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .clusters import squared_distances

#: The columns of a row that enter the kernel's two terms.
LINEAR, NONLINEAR = 0, slice(1, None)
_CONSTANT = 0.1
_CELLS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Kernel:
    """Laplacian plus linear. (m, columns) and (n, columns) give (m, n)."""

    length: float
    linear: float

    def __call__(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        values = np.sqrt(squared_distances(rows[:, NONLINEAR], others[:, NONLINEAR]))
        values *= np.float32(-1 / self.length)
        np.exp(values, out=values)
        values += np.outer(
            np.float32(self.linear) * rows[:, LINEAR], others[:, LINEAR]
        ) + np.float32(_CONSTANT)
        return values


@dataclass(frozen=True)
class KernelRidge:
    kernel: Kernel
    rows: np.ndarray
    inverse: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def fit(
        cls, rows: np.ndarray, targets: np.ndarray, ridges: np.ndarray, linear: float
    ) -> KernelRidge:
        """A row with a larger ridge is trusted less."""
        exact = rows.astype(np.float64)
        kernel = Kernel(
            max(float(np.sqrt(2 * exact[:, NONLINEAR].var(axis=0).sum())), 1e-3), linear
        )
        inverse = linalg.inv(kernel(exact, exact) + np.diag(ridges))
        return cls(kernel, rows, inverse, inverse @ targets)

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        step, weights = max(_CELLS_AT_ONCE // len(self.rows), 1), self.coefficients.astype("f4")
        starts = range(0, max(len(rows), 1), step)
        return np.concatenate(
            [self.kernel(rows[i : i + step], self.rows) @ weights for i in starts]
        )

    def left_out(self, targets: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """What each row would be predicted as, had its whole group been left out."""
        predictions = targets.astype(np.float64)
        for group in np.unique(groups):
            own = np.flatnonzero(groups == group)
            predictions[own] -= np.linalg.solve(
                self.inverse[np.ix_(own, own)], self.coefficients[own]
            )
        return predictions
