"""Turning a speckled mask into fewer, whole polygons."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..prepare.filters import box_sum
from .objects import paint


def generalised(mask: np.ndarray, valid: np.ndarray, radius: int, max_hole: int) -> np.ndarray:
    """Join parts up to 2 × `radius` apart, and fill holes up to `max_hole` pixels across."""
    mask = mask & valid
    if radius:
        grown = box_sum(mask.astype(np.uint16), radius) > 0
        mask = box_sum((~grown).astype(np.uint16), radius) == 0
    if max_hole:
        gaps, _ = ndimage.label(~mask)
        boxes = ndimage.find_objects(gaps)
        hole = np.array(
            [max(r.stop - r.start, c.stop - c.start) <= max_hole for r, c in boxes], bool
        )
        open_to_edge = np.concatenate([gaps[0], gaps[-1], gaps[:, 0], gaps[:, -1]])
        hole[open_to_edge[open_to_edge > 0] - 1] = False
        mask = mask | paint(gaps, hole)
    return mask & valid
