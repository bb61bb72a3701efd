"""Imagery and change as RGB arrays of (3, rows, columns) uint8."""

from __future__ import annotations

import numpy as np

from ...filters import box_sum

_CHANGE = np.array([255, 230, 0], np.uint8)[:, None]
_NODATA = 235


def stretched(rgb: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """From tile values, with one stretch for both dates so that they can be compared."""
    level = np.clip((rgb + 1.8) / 5.3, 0, 1) ** 0.8
    return np.where(valid, 255 * level, _NODATA).astype(np.uint8)


def with_change(picture: np.ndarray, changed: np.ndarray, tint: float = 0.25) -> np.ndarray:
    """Changed ground tinted and outlined."""
    marked = picture.copy()
    marked[:, changed] = (1 - tint) * marked[:, changed] + tint * _CHANGE
    marked[:, changed & (box_sum((~changed).astype(np.uint8)) > 0)] = _CHANGE
    return marked


def enlarged(raster: np.ndarray, side: int) -> np.ndarray:
    """By a whole factor, to about `side` pixels."""
    factor = max(side // max(raster.shape[-2:]), 1)
    return raster.repeat(factor, axis=-2).repeat(factor, axis=-1)
