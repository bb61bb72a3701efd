"""The `direction` field: what kind of change an object shows."""

from __future__ import annotations

import numpy as np

from ...fields import Field
from ...objects.tile import Bands

KINDS = ("brighter", "darker", "vegetation lost", "vegetation gained", "structure")
BRIGHTER, DARKER, VEGETATION_LOST, VEGETATION_GAINED, STRUCTURE = range(5)
DIRECTION = Field("direction", "Kind of change", "text", KINDS)

# These three are rules of thumb, which no benchmark varies.
NDVI_STEP = 0.2
GREEN_NDVI = 0.35  # NDVI from which ground counts as vegetated
_FAINT = 0.3  # band spreads; a smaller change of colour is called one of structure


def difference(means: np.ndarray) -> np.ndarray:
    """Subtract BEFORE from AFTER in (objects, 2 × bands), giving (objects, bands)."""
    before, after = np.hsplit(means, 2)
    return after - before


def brighter_or_darker(means: np.ndarray) -> np.ndarray:
    """Label each object BRIGHTER or DARKER, from its (objects, 2 × bands) means."""
    return np.where(difference(means).sum(axis=1) >= 0, BRIGHTER, DARKER).astype(np.uint8)


def kind_of_change(means: np.ndarray, bands: Bands) -> np.ndarray:
    """Give each object's index in KINDS, from its (objects, 2 × bands) means.

    It is a change of vegetation where NDVI shows one, and of structure where the colour hardly
    moved.
    """
    if bands.image_kind == "unlike":  # brighter and darker mean nothing between unlike sensors
        return np.full(len(means), STRUCTURE, np.uint8)
    kind = brighter_or_darker(means)
    kind[np.abs(difference(means)).max(axis=1, initial=0) < _FAINT] = STRUCTURE
    if bands.sees_vegetation:
        before, after = (bands.ndvi(date.T) for date in np.hsplit(means, 2))
        kind[(before > GREEN_NDVI) & (after < before - NDVI_STEP)] = VEGETATION_LOST
        kind[(after > GREEN_NDVI) & (before < after - NDVI_STEP)] = VEGETATION_GAINED
    return kind
