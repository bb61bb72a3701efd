"""Burnt area, from the relativised burn ratio.

With NBR = (NIR − SWIR2) / (NIR + SWIR2) and dNBR its fall, RBR = dNBR / (NBR before + 1.001)
(Parks, Dillon and Miller 2014). The classes of severity are the USGS's (Key and Benson 2006).
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ...feedback import Feedback
from ...fields import BURNT, SEVERITIES
from ...objects.tile import Bands
from ..shared.direction import GREEN_NDVI
from .target import (
    INDEX,
    BandValues,
    Formula,
    IndexChange,
    index_scale,
    missing_bands_error,
    normalised_difference,
)

_MODERATE_RBR = 0.13  # where Parks and others part low from moderate severity
_SEVERITY_BREAKS = (0.10, 0.27, 0.44, 0.66)  # of dNBR
# The next three are rules of thumb, which the benchmark's study `constants` varies.
_GREEN_NBR = 0.2  # Ground that still has this NBR is mostly alive.
_MAX_RED_RATIO = 2  # Cleared ground at least doubles its red, and so does char in dark forest.
_MIN_SWIR_RATIO = 1 / 3  # Char keeps more of its SWIR than this, and flooded ground less.


def burnt_area(bands: Bands, pixels: np.ndarray, feedback: Feedback) -> Formula:
    """Choose the best formula for burnt area that the bands allow, or refuse."""
    if scale := index_scale(bands, ("NBR", "NDVI"), feedback):
        is_nbr = "ndvi" not in bands.names[0].lower()
        return Formula("the given index", _from_index, _MODERATE_RBR, scale, is_nbr)
    second = next((role for role in ("swir2", "swir1", "red") if role in bands.roles), "")
    if bands.image_kind != "optical" or "nir" not in bands.roles or not second:
        raise missing_bands_error(bands, BURNT, ("nir", "swir2"))
    if second != "swir2":
        feedback.warn(
            f"No band is known as the second short-wave infrared, so burnt area comes from "
            f"{second} and near infrared. That is less reliable, and gives no burn severity. "
            "If there is such a band, set SWIR2_BAND."
        )
    is_sure = bands.reflectance is not None and not bands.reflectance.doubt
    if second == "swir2" and not is_sure:
        feedback.warn(
            "Burn severity needs reflectance, which is not known for certain, so none is given. If "
            "you know the scale and offset, set REFLECTANCE_BEFORE and REFLECTANCE_AFTER."
        )
    name = "NDVI and nir" if second == "red" else f"the relativised burn ratio of nir and {second}"
    graded = second == "swir2" and is_sure
    return Formula(name, partial(_from_bands, second), _MODERATE_RBR, grades_severity=graded)


def severity_of(dnbr: np.ndarray) -> np.ndarray:
    """Give each object's position in SEVERITIES."""
    return np.digitize(dnbr, _SEVERITY_BREAKS).clip(0, len(SEVERITIES) - 1).astype(np.uint8)


def _from_index(before: BandValues, after: BandValues) -> IndexChange:
    dnbr = before[INDEX] - after[INDEX]
    ratio = dnbr / (np.maximum(before[INDEX], -1) + 1.001)
    alive = after[INDEX] >= _GREEN_NBR
    return IndexChange(ratio, ~alive, alive, dnbr)


def _from_bands(second: str, before: BandValues, after: BandValues) -> IndexChange:
    indices = [{INDEX: normalised_difference(date, "nir", second)} for date in (before, after)]
    index_change = _from_index(*indices)
    darkening = (before["nir"] - after["nir"]) / (before["nir"] + after["nir"] + np.float32(1e-12))
    if second == "red":
        # Dry grass has little NDVI to lose, and darkening alone comes with a low sun too.
        both = np.sqrt(np.maximum(index_change.change, 0) * np.maximum(darkening, 0))
        index_change = IndexChange(both, indices[1][INDEX] < GREEN_NDVI)
    possible = index_change.possible & (darkening > 0)
    if second != "red":
        possible &= after[second] > _MIN_SWIR_RATIO * before[second]
    if "red" in after:
        # Char loses far more near infrared than it gains red. Cut or dried plants do not.
        possible &= after["red"] * after["nir"] ** 2 < before["red"] * before["nir"] ** 2
        possible &= (after["red"] < _MAX_RED_RATIO * before["red"]) | (indices[1][INDEX] < 0)
    if "green" in after:  # Water is brighter in green than in the infrared.
        possible &= after["green"] < np.maximum(after["nir"], after[second])
    return index_change._replace(possible=possible)
