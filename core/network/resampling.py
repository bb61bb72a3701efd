"""Resampling between the pixels of a scene and the network's own grid, one axis at a time."""

from __future__ import annotations

import numpy as np

from ..arrays.matrices import product


def triangle_filter(centres: np.ndarray, spacing: float, length: int) -> np.ndarray:
    """Give the (centres, length) matrix that samples a row of `length` pixels at these places.

    `centres` and their `spacing` are in pixels, where the first pixel spans 0 to 1. Enlarging
    interpolates linearly, and reducing averages, so nothing aliases. Past the ends the outermost
    pixel goes on.
    """
    distance = np.abs(np.clip(centres, 0.5, length - 0.5)[:, None] - (np.arange(length) + 0.5))
    weights = np.maximum(1 - distance / max(spacing, 1), 0)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def resample(layers: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Apply a matrix to each axis of (layers, rows, columns) float32 values."""
    return np.stack([product(product(down, layer), across.T) for layer in layers])
