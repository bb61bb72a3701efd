"""Neighbourhood filters that never let nodata into a valid pixel.

Arrays are (rows, columns), a `stack` is (bands, rows, columns), and results have the input's shape.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np

Three = Iterable[np.ndarray]
# Few enough that the intermediate arrays stay in the processor's cache. Chosen by judgement.
_ROWS_AT_ONCE = 64


def median_filter(stack: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Apply a 3 × 3 median filter to each band, far faster than scipy does.

    A missing neighbour is replaced by the pixel itself, and invalid pixels become 0.
    """
    rows, cols = np.nonzero(valid & (box_sum(valid.astype(np.uint8)) < 9))
    offsets = np.indices((3, 3)).reshape(2, 9, 1)
    around = rows + offsets[0], cols + offsets[1]
    known = np.pad(valid, 1)[around]
    filtered = np.empty_like(stack)
    for band, result in zip(stack, filtered):
        padded = np.pad(band, 1)
        for top in range(0, len(band), _ROWS_AT_ONCE):
            part = padded[top : top + _ROWS_AT_ONCE + 2]
            columns = _ordered(part[:-2], part[1:-1], part[2:])
            thirds = [(rank[:, :-2], rank[:, 1:-1], rank[:, 2:]) for rank in columns]
            result[top : top + _ROWS_AT_ONCE] = _median_of_columns(*thirds)
        near = np.where(known, padded[around], band[rows, cols]).reshape(3, 3, -1)
        result[rows, cols] = _median_of_columns(*_ordered(*near))
    if not valid.all():
        filtered[:, ~valid] = 0
    return filtered


def _ordered(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, ...]:
    low, high = np.minimum(a, b), np.maximum(a, b)
    return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)


def _middle(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def _median_of_columns(lows: Three, middles: Three, highs: Three) -> np.ndarray:
    """Find the median of nine values that are given as three sorted columns (Paeth 1990)."""
    return _middle(reduce(np.maximum, lows), _middle(*middles), reduce(np.minimum, highs))


def box_sum(values: np.ndarray, radius: int = 1) -> np.ndarray:
    """Sum over a square window. Unlike a running sum, it does not depend on the tile's origin."""
    height, width = values.shape
    padded = np.pad(values, radius)
    rows = padded[:height].copy()
    for step in range(1, 2 * radius + 1):
        rows += padded[step : step + height]
    total = rows[:, :width].copy()
    for step in range(1, 2 * radius + 1):
        total += rows[:, step : step + width]
    return total


def box_mean(values: np.ndarray, valid: np.ndarray, radius: int = 1) -> np.ndarray:
    """Average the valid pixels in a square window."""
    weight = valid.astype(np.float32)
    return box_sum(values * weight, radius) / np.maximum(box_sum(weight, radius), 1)


def binomial_mean(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Average the valid pixels in a 3 × 3 window, with weights of 1, 2, 1 each way."""

    def total(layer: np.ndarray) -> np.ndarray:
        padded = np.pad(layer, 1)
        rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
        return rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]

    weight = valid.astype(np.float32)
    return total(values * weight) / np.maximum(total(weight), 1)


def forward_steps(values: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take forward differences downwards and to the right, with 0 where a pixel is missing."""
    down, right = np.zeros_like(values), np.zeros_like(values)
    np.subtract(values[1:], values[:-1], out=down[:-1])
    np.subtract(values[:, 1:], values[:, :-1], out=right[:, :-1])
    if not valid.all():
        down[:-1] *= valid[1:] & valid[:-1]
        right[:, :-1] *= valid[:, 1:] & valid[:, :-1]
    return down, right


def central_steps(values: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take central differences downwards and to the right, as sums of two forward differences."""
    down, right = forward_steps(values, valid)
    down[1:] = down[1:] + down[:-1]
    right[:, 1:] = right[:, 1:] + right[:, :-1]
    return down, right
