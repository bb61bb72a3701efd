"""A coarse map, enlarged to the grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...grid import Window


@dataclass(frozen=True, eq=False)
class Coarse:
    """One of `values` for each block of `factor` pixels; the last also serves beyond the edge."""

    values: np.ndarray
    factor: int

    def within(self, window: Window) -> np.ndarray:
        rows = np.arange(window.row, window.bottom) // self.factor
        cols = np.arange(window.col, window.right) // self.factor
        return self.values.take(rows, axis=0, mode="clip").take(cols, axis=1, mode="clip")
