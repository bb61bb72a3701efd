"""Lost vegetation, from the fall of a vegetation index. Gained vegetation is its reverse.

NDVI = (NIR − red) / (NIR + red). It saturates in forest, so where there is short-wave infrared its
fall is averaged with that of (NIR − SWIR) / (NIR + SWIR). A colour photograph has the green leaf
index instead: (2 green − red − blue) / (2 green + red + blue).

An index alone misses a felling that grass has covered, and flags a mere cast of colour, so the
evidence of any change must bear it out.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ...feedback import Feedback
from ...objects.tile import Bands
from ...stats.thresholds import otsu
from ..shared.direction import GREEN_NDVI, NDVI_STEP
from .target import (
    HARDLY_ANY,
    INDEX,
    BandValues,
    Formula,
    IndexChange,
    dates_of,
    index_scale,
    missing_bands_error,
    normalised_difference,
)

# Chosen by judgement. The green leaf index is 0 for grey and about 0.1 for leaves, which is a far
# smaller range than NDVI's.
_LEAF_STEP = 0.05


def lost_vegetation(bands: Bands, pixels: np.ndarray, feedback: Feedback) -> Formula:
    """Choose the best formula for lost vegetation that the bands allow, or refuse."""
    formula = partial(Formula, needs_evidence=True, normalised=True)
    if scale := index_scale(bands, ("NDVI", "EVI", "SAVI", "NBR"), feedback):
        return formula("the given index", _from_index, NDVI_STEP, scale)
    if bands.sees_vegetation:
        swir = next((role for role in ("swir1", "swir2") if role in bands.roles), "")
        name = f"NDVI and {swir}" if swir else "NDVI"
        return formula(name, partial(_from_bands, swir, *_limits(bands, pixels)), NDVI_STEP)
    if bands.image_kind == "optical" and {"red", "green", "blue"} <= set(bands.roles):
        _warn_of_false_colour(dates_of(pixels, bands), feedback)
        return formula("visible greenness, as no band is known as nir", _from_colour, _LEAF_STEP)
    raise missing_bands_error(bands, "vegetation", ("red", "nir"))


def _limits(bands: Bands, pixels: np.ndarray) -> tuple[float, float]:
    """Give the NDVI above which ground is vegetated, and that below which it is under water."""
    if bands.reflectance is not None:
        return GREEN_NDVI, 0
    # A photograph's NDVI has no fixed scale, so the scene itself must part plants from the rest.
    dates = dates_of(pixels, bands, normalised=True)
    indices = np.concatenate([normalised_difference(date, "nir", "red") for date in dates])
    return min(otsu(indices), GREEN_NDVI), -1


def _warn_of_false_colour(dates: list[BandValues], feedback: Feedback) -> None:
    """Warn of a date that has more crimson than green, as plants are in colour infrared."""
    for name, date in zip(("BEFORE", "AFTER"), dates):
        crimson = normalised_difference(date, "red", "blue") > NDVI_STEP / 2
        crimson &= date["blue"] > date["green"]
        if crimson.mean() > max(np.mean(_green_leaf_index(date) > _LEAF_STEP), HARDLY_ANY):
            feedback.warn(
                f"{name} looks like a colour-infrared (false-colour) photograph, in which plants "
                "are red, but its bands are marked as red, green and blue. If it is one, this map "
                "is wrong: set NIR_BAND to 1, RED_BAND to 2 and GREEN_BAND to 3."
            )
            return


def _from_index(green: BandValues, bare: BandValues) -> IndexChange:
    vegetated = green[INDEX] > GREEN_NDVI
    return IndexChange(green[INDEX] - bare[INDEX], vegetated, vegetated)


def _from_bands(
    swir: str, leaves: float, water: float, green: BandValues, bare: BandValues
) -> IndexChange:
    earlier, later = (normalised_difference(date, "nir", "red") for date in (green, bare))
    fall, vegetated = earlier - later, earlier > leaves
    if swir:
        moist, dry = (normalised_difference(date, "nir", swir) for date in (green, bare))
        fall = (fall + moist - dry) / 2
    return IndexChange(fall, vegetated & (later >= water), vegetated)


def _from_colour(green: BandValues, bare: BandValues) -> IndexChange:
    earlier = _green_leaf_index(green)
    return IndexChange(earlier - _green_leaf_index(bare), earlier > 0, earlier > 0)


def _green_leaf_index(date: BandValues) -> np.ndarray:
    others = {"green": 2 * date["green"], "others": date["red"] + date["blue"]}
    return normalised_difference(others, "green", "others")
