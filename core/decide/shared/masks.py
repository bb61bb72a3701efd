"""Vegetation and shadow, for methods that look for built change only."""

from __future__ import annotations

import numpy as np

from ...objects.tile import Tile


def lasting_vegetation(tile: Tile, ndvi: float) -> np.ndarray:
    """Vegetation at both dates: vegetation that became something else is change."""
    return (tile.bands.ndvi(tile.before) > ndvi) & (tile.bands.ndvi(tile.after) > ndvi)


def shadow(tile: Tile, share: float) -> np.ndarray:
    """At either date, less than `share` of the scene's median brightness above black."""
    black = float(tile.bands.black.mean())  # the median is 0 in tile values
    before, after = (date.mean(axis=0) for date in tile.dates)
    return np.minimum(before, after) < black * (1 - share)
