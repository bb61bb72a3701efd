"""The one number that is followed through a series, and what each image needs to give it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from ..arrays.filters import box_mean
from ..errors import ObjectChangeError
from ..io.raster.source import Band
from ..open.bands import chosen_bands, describe_bands
from ..open.products.product import Product
from ..open.products.sensors import names_radar

BANDS, GIVEN, RADAR = "bands", "index", "radar"
#: The level above which each index shows leaves, from typical spectra. The best come first.
_GREEN = {"NDMI": 0.0, "NBR": 0.15, "NDVI": 0.3, "EVI": 0.2, "SAVI": 0.2}
_INDEX_NAME = re.compile(rf"(?<![a-z])({'|'.join(_GREEN)})(?![a-z])", re.IGNORECASE)
UNNAMED = "an unnamed index"
#: Each index is the normalised difference of near infrared and this band.
_AGAINST = {"red": "NDVI", "swir1": "NDMI", "swir2": "NBR"}
#: The backscatter of woods exceeds this, in bels, and that of bare ground and water does not.
_WOODED = {"VV": -1.1, "HH": -1.1, "VH": -1.7, "HV": -1.7}
_POLARISATION = re.compile(rf"(?<![a-z])({'|'.join(_WOODED)})(?![a-z])", re.IGNORECASE)
# Values beyond these are fill or saturation: no ground has them.
_REFLECTANCE, _BELS = (-0.05, 1.2), (-4.0, 3.0)
_DARKEST = 1e-3


@dataclass(frozen=True)
class Index:
    """An index that falls when vegetation is lost. Its `inputs` are BANDS, GIVEN or RADAR.

    It is the mean of its `parts`, which are indices or polarisations. Radar is in bels, so that its
    range is about that of the others.
    """

    inputs: str
    parts: tuple[str, ...]

    @property
    def name(self) -> str:
        """What it is, in words."""
        parts = " and ".join(filter(None, self.parts))
        mean = f"the mean of {parts}" if len(self.parts) > 1 and parts else parts
        return f"radar backscatter ({mean or 'no polarisation named'})" if self.is_radar else mean

    @property
    def is_radar(self) -> bool:
        """Whether it is backscatter."""
        return self.inputs == RADAR

    @property
    def green(self) -> float:
        """The level above which ground is vegetated. For an unknown part it is the lowest."""
        levels = _WOODED if self.is_radar else _GREEN
        return float(np.mean([levels.get(part, min(levels.values())) for part in self.parts]))

    @property
    def margin(self) -> int:
        """The pixels of context that `of` needs."""
        return 2 * self.is_radar

    def of(self, bands: np.ndarray) -> np.ndarray:
        """Compute (rows, columns) values, NaN where unusable, from (bands, rows, columns).

        The bands are those that `recognise` chose, as reflectance, as the index or in bels.
        """
        if self.inputs == GIVEN:
            return np.where(np.abs(bands[0]) <= 1, bands[0], np.float32(np.nan))
        low, high = _BELS if self.is_radar else _REFLECTANCE
        valid = (bands.min(axis=0) > low) & (bands.max(axis=0) < high)
        if self.is_radar:
            values = np.where(valid, bands.mean(axis=0), np.float32(0))
            for _ in range(self.margin):  # Each pass lessens the speckle.
                values = box_mean(values, valid)
        else:
            valid &= bands[0] > 0
            nir, *others = np.maximum(bands[: len(self.parts) + 1], np.float32(_DARKEST))
            values = sum((nir - other) / (nir + other) for other in others) / len(others)
        return np.where(valid, values, np.float32(np.nan))


def recognise(product: Product, numbers: Mapping[str, int], kind: str) -> tuple[Index, list[Band]]:
    """Choose the best index that an image allows, and the bands that it is computed from.

    `numbers` are the bands that the user pointed out, and `kind` is IMAGE_KIND.
    """
    roles = roles_of(product, numbers) if kind != RADAR else {}
    against = [role for role in _AGAINST if role in roles and "nir" in roles]
    if against := [role for role in against if role != "swir2" or "swir1" not in against]:
        index = Index(BANDS, tuple(_AGAINST[role] for role in against))
        return index, [roles[role] for role in ("nir", *against)]
    bands = chosen_bands("It", product.bands, ())
    file = PurePath(product.sources[0].file_name).stem
    names = [band.description for band in bands]
    if len(bands) == 1:
        names = [names[0] if _INDEX_NAME.search(names[0]) else f"{names[0]} {file}"]
    named = {_found(_INDEX_NAME, name): band for name, band in zip(names, bands)}
    if kind != RADAR and (best := next((name for name in _GREEN if name in named), "")):
        return Index(GIVEN, (best,)), [named[best]]
    if kind == RADAR or (kind != "optical" and any(map(names_radar, (*names, file)))):
        polarised = {_found(_POLARISATION, name): band for name, band in zip(names, bands)}
        if parts := sorted(set(polarised) - {""}):
            return Index(RADAR, tuple(parts)), [polarised[part] for part in parts]
        return Index(RADAR, ("",) * len(bands[:2])), list(bands[:2])
    if len(bands) == 1 and not bands[0].measures:
        return Index(GIVEN, (UNNAMED,)), list(bands)
    raise ObjectChangeError(
        f"Its bands ({describe_bands(bands)}) are not named as near infrared with red or "
        "short-wave infrared, as a vegetation index, or as radar. Set NIR_BAND, RED_BAND and "
        "SWIR1_BAND, or IMAGE_KIND."
    )


def roles_of(product: Product, numbers: Mapping[str, int]) -> dict[str, Band]:
    """Find the bands by what they measure. The user's `numbers` come before the files' names."""
    named = (band for band in reversed(product.bands) if band.number not in numbers.values())
    given = dict(zip(numbers, chosen_bands("It", product.bands, list(numbers.values()))))
    return {**{band.measures: band for band in named if band.measures}, **given}


def _found(pattern: re.Pattern[str], text: str) -> str:
    match = pattern.search(text)
    return match[1].upper() if match else ""
