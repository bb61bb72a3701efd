"""Imagery and change as RGB arrays of (3, rows, columns) uint8."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays.filters import box_sum

# The colour of change, and the grey of nodata. Set by eye, as is the stretch below.
CHANGE = (255, 230, 0)
BLANK = 235


def contrast_stretch(rgb: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Convert tile values to 8 bits, with one contrast stretch so that both dates compare."""
    level = np.clip((rgb + 1.8) / 5.3, 0, 1) ** 0.8
    return np.where(valid, 255 * level, BLANK).astype(np.uint8)


def tinted(
    picture: np.ndarray, where: np.ndarray, colour: Sequence[int], tint: float
) -> np.ndarray:
    """Blend a colour into the picture where a mask is true, by a `tint` from 0 to 1."""
    marked = picture.copy()
    marked[:, where] = (1 - tint) * marked[:, where] + tint * np.array(colour)[:, None]
    return marked


def with_change(
    picture: np.ndarray,
    changed: np.ndarray,
    tint: float = 0.25,
    colour: Sequence[int] = CHANGE,
    width: int = 1,
) -> np.ndarray:
    """Tint the changed pixels, and outline them with a line of `width` pixels."""
    near = ~changed
    for _ in range(width):
        near = box_sum(near.astype(np.uint8)) > 0
    return tinted(tinted(picture, changed, colour, tint), changed & near, colour, 1)


def enlarged(raster: np.ndarray, side: int) -> np.ndarray:
    """Enlarge a raster by a whole factor, to about `side` pixels."""
    factor = max(side // max(raster.shape[-2:]), 1)
    return raster.repeat(factor, axis=-2).repeat(factor, axis=-1)
