"""Neighbourhood filters that never let nodata into a valid pixel.

Arrays are (rows, columns), a `stack` is (bands, rows, columns), and results have the input's shape.
"""

from __future__ import annotations

import numpy as np

# Comparisons that leave the median of nine values at position 4 (Paeth 1990).
_MEDIAN_NETWORK = (
    *((1, 2), (4, 5), (7, 8), (0, 1), (3, 4), (6, 7), (1, 2), (4, 5), (7, 8), (0, 3)),
    *((5, 8), (4, 7), (3, 6), (1, 4), (2, 5), (4, 7), (4, 2), (6, 4), (4, 2)),
)
_ROWS_AT_ONCE = 32


def median_filter(stack: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """3 × 3, with the pixel itself in place of a missing neighbour. Far faster than scipy's."""
    height, width = valid.shape
    offsets = [(row, col) for row in range(3) for col in range(3)]
    filtered = np.zeros_like(stack)
    for band, result in zip(stack, filtered):
        padded = np.pad(np.where(valid, band, np.float32(np.nan)), 1, constant_values=np.nan)
        for top in range(0, height, _ROWS_AT_ONCE):
            own = band[top : top + _ROWS_AT_ONCE]
            near = [padded[top + r : top + r + len(own), c : c + width] for r, c in offsets]
            near = [np.where(np.isnan(values), own, values) for values in near]
            for a, b in _MEDIAN_NETWORK:
                near[a], near[b] = np.minimum(near[a], near[b]), np.maximum(near[a], near[b])
            result[top : top + len(own)] = near[4]
    filtered *= valid
    return filtered


def box_sum(values: np.ndarray, radius: int = 1) -> np.ndarray:
    """Sums over a square. Unlike a running sum's, they do not depend on where the tile starts."""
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
    """The mean of the valid pixels in a square."""
    weight = valid.astype(np.float32)
    return box_sum(values * weight, radius) / np.maximum(box_sum(weight, radius), 1)


def binomial_mean(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The mean of the valid pixels in 3 × 3, weighted 1, 2, 1 each way."""

    def total(layer: np.ndarray) -> np.ndarray:
        padded = np.pad(layer, 1)
        rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
        return rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]

    weight = valid.astype(np.float32)
    return total(values * weight) / np.maximum(total(weight), 1)


def forward_steps(values: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Differences to the pixel below and to the one on the right; 0 where either is missing."""
    down, right = np.zeros_like(values), np.zeros_like(values)
    np.subtract(values[1:], values[:-1], out=down[:-1])
    np.subtract(values[:, 1:], values[:, :-1], out=right[:, :-1])
    if not valid.all():
        down[:-1] *= valid[1:] & valid[:-1]
        right[:, :-1] *= valid[:, 1:] & valid[:, :-1]
    return down, right


def central_steps(values: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the steps on both sides of a pixel, downwards and to the right."""
    down, right = forward_steps(values, valid)
    down[1:] = down[1:] + down[:-1]
    right[:, 1:] = right[:, 1:] + right[:, :-1]
    return down, right
