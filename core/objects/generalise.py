"""Turning a speckled mask into fewer, whole polygons. Masks are boolean (rows, columns)."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays.filters import box_sum
from .objects import paint


def binary_closing(mask: np.ndarray, radius: int) -> np.ndarray:
    """Join parts up to 2 × `radius` apart."""
    return ~_grown(~_grown(mask, radius), radius) if radius else mask


def binary_opening(mask: np.ndarray) -> np.ndarray:
    """Keep what is covered by 3 × 3 squares that lie wholly in the mask."""
    return _grown(box_sum(mask.astype(np.uint8)) == 3 * 3, 1)


def fill_holes(mask: np.ndarray, max_hole: int) -> np.ndarray:
    """Fill holes up to `max_hole` pixels across."""
    if not max_hole:
        return mask
    gaps, _ = ndimage.label(~mask)
    boxes = ndimage.find_objects(gaps)
    hole = np.array([max(r.stop - r.start, c.stop - c.start) <= max_hole for r, c in boxes], bool)
    open_to_edge = np.concatenate([gaps[0], gaps[-1], gaps[:, 0], gaps[:, -1]])
    hole[open_to_edge[open_to_edge > 0] - 1] = False
    return mask | paint(gaps, hole)


def _grown(mask: np.ndarray, radius: int) -> np.ndarray:
    return box_sum(mask.astype(np.uint16), radius) > 0
