"""Mosaicking each day's clear pixels on the output grid, and taking the median of the days."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..feedback import checkpoint
from ..grid import Grid, Window
from ..io.raster.source import Source
from ..io.raster.warp import warp_to_grid
from .clouds import SNOW, QualityLayer, cloud_margin
from .download import Reader, blaming
from .items import Item

#: The outputs are int16 in Sentinel-2's own steps. Signed numbers need no offset, so a program
#: that ignores the scale still gets every ratio of bands right.
SCALE, NODATA = 1e-4, -32768


@dataclass(frozen=True)
class PlacedItem:
    """An item's local files, as seen on the output grid. Classes below `least_class` are nodata."""

    quality: QualityLayer
    bands: tuple[Reader, ...]
    least_class: int = SNOW

    @classmethod
    def of(cls, item: Item, quality: Source, bands: Mapping[str, Source], grid: Grid) -> PlacedItem:
        """Lay the files on a grid. Bilinear resampling reaches less far into cloud than cubic."""
        read_quality = blaming(item.quality, warp_to_grid(quality, grid, "near").read)
        readers = (
            blaming(item.bands[band].address, warp_to_grid(source, grid, "bilinear").read)
            for band, source in bands.items()
        )
        return cls(QualityLayer(read_quality, item.mission, cloud_margin(grid)), tuple(readers))

    def read(self, window: Window) -> np.ndarray:
        """Return (bands, rows, columns) int16 reflectance in units of SCALE, or NODATA."""
        stored = np.empty((len(self.bands), *window.shape), np.int16)
        for read, target in zip(self.bands, stored):
            checkpoint()
            steps = np.clip(np.rint(read(window)[0] / SCALE), NODATA + 1, -NODATA - 1)
            target[:] = np.nan_to_num(steps, nan=NODATA)
        return stored


def composite(days: Sequence[Sequence[PlacedItem]], window: Window) -> np.ndarray:
    """Return the (bands, rows, columns) median of the days on which each pixel is clear.

    Within one day, the first item that shows a pixel gives it.
    """
    stack = np.full((len(days), len(days[0][0].bands), *window.shape), NODATA, np.int16)
    for mosaic, items in zip(stack, days):
        for item in items:
            wanted = (mosaic[0] == NODATA) & (item.quality.classify(window) >= item.least_class)
            if wanted.any():
                values = item.read(window)
                np.copyto(mosaic, values, where=wanted & (values != NODATA).all(axis=0))
    return median_of_valid(stack)


def median_of_valid(stack: np.ndarray) -> np.ndarray:
    """Reduce (days, bands, rows, columns) int16 to the median over the days that are not NODATA.

    A pixel is NODATA in all bands of a day or in none. A median of two is rounded down.
    """
    day_count = len(stack)
    valid_count = np.sum(stack[:, 0] != NODATA, axis=0)
    # NODATA sorts first, so the valid values fill the end of each sorted column.
    lower = (day_count - 1 - valid_count // 2)[None]
    upper = np.minimum(day_count - (valid_count + 1) // 2, day_count - 1)[None]
    median = np.empty(stack.shape[1:], np.int16)
    for band, target in enumerate(median):
        ordered = np.sort(stack[:, band], axis=0)
        middle = (np.take_along_axis(ordered, position, 0)[0] for position in (lower, upper))
        target[:] = sum(values.astype(np.int32) for values in middle) // 2
    return median
