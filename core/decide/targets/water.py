"""New water, from water indices or from the fall of backscatter. Lost water is its reverse.

MNDWI = (green − SWIR1) / (green + SWIR1) (Xu 2006), and NDWI is the same with NIR (McFeeters
1996). Both papers put water above 0. Where both can be had they are averaged, because silt
brightens NIR and wet soil darkens SWIR1.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...feedback import Feedback
from ...objects.tile import Bands
from .target import (
    INDEX,
    BandValues,
    Formula,
    IndexChange,
    index_scale,
    missing_bands_error,
    normalised_difference,
)

# These three were chosen by judgement, and the benchmark's study `constants` varies them.
_CLEAR_RISE = 0.25
_MUDDY_WATER = -0.2  # A flood's silt and crops keep its index this far below the papers' 0.
_CLEAR_FALL = 3  # standard deviations of the speckle


def new_water(bands: Bands, pixels: np.ndarray, feedback: Feedback) -> Formula:
    """Choose the best formula for new water that the bands allow, or refuse."""
    if bands.image_kind == "radar":
        return Formula("the backscatter", partial(_from_radar, bands.noise), _CLEAR_FALL)
    if scale := index_scale(bands, ("MNDWI", "NDWI"), feedback):
        return Formula("the given index", _from_index, _CLEAR_RISE, scale)
    infrared = [role for role in ("swir1", "nir") if role in bands.roles]
    if bands.image_kind != "optical" or "green" not in bands.roles or not infrared:
        raise missing_bands_error(bands, "water", ("green", *(infrared[:1] or ["nir"])))
    name = " and ".join({"swir1": "MNDWI", "nir": "NDWI"}[role] for role in infrared)
    return Formula(name, partial(_from_bands, infrared), _CLEAR_RISE)


def _from_index(dry: BandValues, wet: BandValues) -> IndexChange:
    was_land = dry[INDEX] < 0
    return IndexChange((wet[INDEX] - dry[INDEX]) * was_land, was_land & (wet[INDEX] > _MUDDY_WATER))


def _from_bands(infrared: Sequence[str], dry: BandValues, wet: BandValues) -> IndexChange:
    earlier, later = (
        np.mean([normalised_difference(date, "green", role) for role in infrared], axis=0)
        for date in (dry, wet)
    )
    rise, possible, *_ = _from_index({INDEX: earlier}, {INDEX: later})
    # Snow, cloud and concrete raise the index too, but they do not darken the ground.
    brightest = [np.max([date[role] for role in ("green", *infrared)], 0) for date in (dry, wet)]
    darkened = brightest[1] < brightest[0]
    # Shade raises it as far as silt does, but dims the green that silt brightens.
    shaded = (later <= 0) & (wet["green"] < dry["green"])
    return IndexChange(rise * darkened, possible & darkened & ~shaded)


def _from_radar(noise: float, dry: BandValues, wet: BandValues) -> IndexChange:
    """Measure the fall of backscatter, from logarithms in band spreads whose median is 0."""
    earlier, later = (date[INDEX] / np.float32(noise) for date in (dry, wet))
    # Water lies well below the median, and so ground that did already is an old lake.
    fell = (earlier > -_CLEAR_FALL) & (later < earlier - 1)
    # Flood plains are smooth and dark even when dry, so the fall counts at least from the median.
    return IndexChange((np.maximum(earlier, 0) - later) * fell, fell & (later < -1))
