"""Enlarging a raster one axis at a time, with the values that GDAL's warper would give.

The warper is many times slower, since it places every pixel on its own.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

#: The source pixels that `enlarge` needs beyond those under its positions.
RESAMPLING_MARGIN = 2
_ON_THE_LINE = 1e-6  # pixels; a position this close to a pixel's edge belongs to the next pixel


def cubic_kernel(distance: np.ndarray) -> np.ndarray:
    """Evaluate the cubic convolution kernel with a = -0.5 (Keys 1981), for distances up to 2."""
    near = (1.5 * distance - 2.5) * distance * distance + 1
    return np.where(distance < 1, near, ((2.5 - 0.5 * distance) * distance - 4) * distance + 2)


def enlarge(values: np.ndarray, rows: np.ndarray, cols: np.ndarray, cubic: bool) -> np.ndarray:
    """Sample float32 (bands, rows, columns) on a lattice, by cubic convolution or else by nearest.

    The first pixel spans positions 0 to 1. A sample is NaN only if its nearest pixel is; beside
    NaN, it is interpolated linearly from the pixels that are known.
    """
    down, across = (np.floor(positions + _ON_THE_LINE).astype(int) for positions in (rows, cols))
    if not cubic:
        return values.take(across, axis=2).take(down, axis=1)
    result = _convolved(values, rows, cols, cubic_kernel, 2)
    missing = np.isnan(values[:1])
    if missing.any():
        layers = np.concatenate([~missing, np.where(missing, np.float32(0), values)])
        linear = _convolved(layers, rows, cols, lambda distance: 1 - distance, 1)
        known = ~missing.take(across, axis=2).take(down, axis=1)
        np.divide(linear[1:], linear[:1], out=result, where=np.isnan(result) & known)
    return result


def _convolved(
    values: np.ndarray,
    rows: np.ndarray,
    cols: np.ndarray,
    kernel: Callable[[np.ndarray], np.ndarray],
    radius: int,
) -> np.ndarray:
    def matrix(positions: np.ndarray, length: int) -> sparse.csr_matrix:
        centres = positions[:, None] - 0.5
        taps = np.floor(centres + _ON_THE_LINE).astype(np.int32) + np.arange(1 - radius, 1 + radius)
        weights = kernel(np.abs(taps - centres)).astype(np.float32)
        starts = np.arange(0, taps.size + 1, 2 * radius)
        return sparse.csr_matrix((weights.ravel(), taps.ravel(), starts), (len(taps), length))

    down, across = matrix(rows, values.shape[1]), matrix(cols, values.shape[2])
    return np.stack([down @ (across @ band.T).T for band in values])
