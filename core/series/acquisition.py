"""One image of a series, with its own clouds, units and shift."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from ..grid import Window
from ..open.alignment.displacement import Displacement
from ..open.brightness.reflectance import likeliest_encoding
from ..open.pair import Image
from ..open.unusable.quality import Quality
from .index import BANDS, GIVEN, Index

#: Bare soil is darker than this in blue, and thick cloud and snow are brighter.
_CLOUD_BLUE = 0.2
_FILLS = (-9999, 9999, -32768, 32767, 65535)
_FEWEST_PIXELS = 50  # from which the units can be told; set by judgement
# An index is stored as it is, or times 10,000 and then exceeds the second number somewhere.
_PLAIN_INDEX, _SCALED_INDEX = 1.5, 1000
_LOWEST_DECIBELS = -60  # Less is hundredths of a decibel.


class Units(NamedTuple):
    """How stored numbers become values: × `scale` + `offset`, and the logarithm if `is_power`.

    A scale of None leaves each band as its file declares it.
    """

    description: str
    scale: float | None = None
    offset: float = 0.0
    is_power: bool = False


@dataclass(frozen=True)
class Acquisition:
    """An image on the series' grid. `label` is its path within the folder.

    `measured` has the bands that the index needs, followed by blue if that must stand in for a
    cloud mask. `roles` names them, if they are optical. `shown` has red, green and blue, if any.
    """

    day: date
    label: str
    index: Index
    measured: Image
    roles: tuple[str, ...] = ()
    shown: Image | None = None
    quality: Quality | None = None
    units: Units | None = None
    shift: Displacement = field(default_factory=lambda: Displacement.shift(0, 0))

    @property
    def files(self) -> list[str]:
        """List the files that it reads."""
        rasters = [*self.measured.parts, *(self.shown.parts if self.shown else ())]
        rasters += [self.quality.raster] if self.quality else []
        return [file for raster in rasters for file in raster.source.files]

    def read(self, window: Window) -> np.ndarray:
        """Read the index as (rows, columns), with NaN wherever the ground is not seen."""
        around = window.grown(self.index.margin)
        return self.index_of(self.clear_bands(around))[window.inside(around)]

    def index_of(self, bands: np.ndarray) -> np.ndarray:
        """Compute the index from what `clear_bands` gave."""
        if self.units and self.units.is_power:
            bands = np.log10(np.where(bands > 0, bands, np.float32(np.nan)))
        values = self.index.of(bands)
        if "blue" in self.roles:
            values[bands[-1] > _CLOUD_BLUE] = np.nan
        return values

    def clear_bands(self, window: Window) -> np.ndarray:
        """Read the `measured` bands, with NaN under the cloud mask."""
        return self.shift.read(self._masked(self.measured), window)

    def picture(self, window: Window) -> np.ndarray:
        """Read (3, rows, columns) true colour, or else (1, rows, columns) of the index."""
        values = self.read(window)
        if self.shown is None:
            return values[None]
        return np.where(np.isnan(values), np.nan, self.shift.read(self.shown.read, window))

    def _masked(self, image: Image) -> Callable[[Window], np.ndarray]:
        def read(window: Window) -> np.ndarray:
            hidden = self.quality.read(window)[0] > 0 if self.quality else np.False_
            if hidden.all():
                return np.full((len(image.bands), *window.shape), np.nan, np.float32)
            values = image.read(window)
            if hidden.any():
                values[:, hidden] = np.nan
            return values

        return read

    def in_units(self, units: Units) -> Acquisition:
        """Have the images read in these units. An index or backscatter of exactly 0 is fill."""
        fill = () if self.index.inputs == BANDS else ((0.0, 0.0),)
        scaling = {} if units.scale is None else {"scale": units.scale, "offset": units.offset}

        def converted(image: Image) -> Image:
            parts = []
            for part in image.parts:
                bands = tuple(
                    replace(band, nodata=band.nodata + fill, **scaling)  # type: ignore[arg-type]
                    for band in part.source.bands
                )
                parts.append(replace(part, source=replace(part.source, bands=bands)))
            return Image(tuple(parts))

        shown = self.shown and converted(self.shown)
        return replace(self, measured=converted(self.measured), shown=shown, units=units)

    def infer_units(
        self, sample: np.ndarray, given: Sequence[float], metres: float
    ) -> Units | None:
        """Tell the units from a (bands, pixels) sample, or return None if it does not show them.

        `given` is the user's scale and offset, and `metres` the size of a pixel, or 0.
        """
        bands = self.measured.bands
        scales, offsets = np.array([(band.scale, band.offset) for band in bands]).T[..., None]
        stored = np.round((sample - offsets) / scales, 3)
        is_fill = (np.isnan(sample) | np.isin(stored, _FILLS)).any(axis=0) | ~stored.any(axis=0)
        values = sample[:, ~is_fill]
        if given and not self.index.is_radar:
            return Units("as given", given[0], given[1])
        if self.index.inputs == BANDS and bands[0].calibrated:
            return Units("as the metadata says")
        if values.shape[1] < _FEWEST_PIXELS:
            return None
        if self.index.inputs == BANDS:
            roles = {role: position for position, role in enumerate(self.roles)}
            encoding = likeliest_encoding(self.measured, values.T, roles, metres or None)
            return encoding and Units(str(encoding), encoding.scale, encoding.offset)
        scale, offset = bands[0].scale, bands[0].offset
        if self.index.inputs == GIVEN:
            largest = np.quantile(np.abs(values), 0.9)
            if _SCALED_INDEX < largest < _PLAIN_INDEX * 1e4:
                return Units("the index × 10,000", scale * 1e-4, offset * 1e-4)
            return Units("the index itself") if largest < _PLAIN_INDEX else None
        if (typical := np.median(values)) < 0:
            name, factor = ("decibels", 0.1)
            if typical < _LOWEST_DECIBELS:
                name, factor = "hundredths of a decibel", 1e-3
            return Units(name, scale * factor, offset * factor)
        return Units("linear power", is_power=True) if typical < 1 else None
