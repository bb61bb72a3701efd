"""Writing a found image window by window, and finding one stretch for a pair of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..compute.settings import Compute
from ..compute.workers import Workers
from ..find.area import TILE_SIDE
from ..find.composite import NODATA, SCALE, PlacedItem, composite
from ..grid import Grid, Window
from ..io.raster.writer import RasterLayout, raster_writer
from ..io.vector.shapes import Shapes

#: Each window under way takes up to about 150 MiB, so more cores must not mean more of them.
_MAX_WINDOWS_AT_ONCE = 4
#: QGIS's own default for a cumulative count cut.
_STRETCH_QUANTILES = (0.02, 0.98)
#: The histogram has a bin for each stored number from a reflectance of 0 to 1.
_BINS = round(1 / SCALE) + 1


@dataclass(frozen=True)
class Written:
    """The share of the area that has data, and a histogram of the blue, green and red bands."""

    valid_share: float
    histogram: np.ndarray


def write_composite(
    days: Sequence[Sequence[PlacedItem]],
    bands: Sequence[str],
    grid: Grid,
    aoi: Shapes | None,
    clip: bool,
    path: Path,
    workers: Workers,
) -> Written:
    """Write the composite of some days. With `clip`, it is nodata outside any `aoi`."""

    def compose(window: Window) -> tuple[np.ndarray, np.ndarray]:
        values, inside = composite(days, window), np.full(window.shape, aoi is None)
        if aoi is not None:
            inside.flat[aoi.within(window).pixels(window)[1]] = True
        if clip:
            values[:, ~inside] = NODATA
        return values, inside

    windows = grid.window.tiles(TILE_SIDE)
    at_once = min(Compute().thread_count, _MAX_WINDOWS_AT_ONCE)
    histogram, valid_pixels, area_pixels = np.zeros(_BINS, np.int64), 0, 0
    with raster_writer(path, grid, RasterLayout(bands, "int16", NODATA, scale=SCALE)) as write:
        results = workers.map_with_progress(compose, windows, at_once=at_once)
        for window, (values, inside) in zip(windows, results):
            write(window, values)
            valid = values[0] != NODATA
            valid_pixels += int((valid & inside).sum())
            area_pixels += int(inside.sum())
            for band in values[:3]:
                histogram += np.bincount(band[valid].clip(0, _BINS - 1), minlength=_BINS)
    return Written(valid_pixels / max(area_pixels, 1), histogram)


def common_stretch(images: Sequence[Written]) -> tuple[float, float]:
    """Return the lowest and highest reflectance to draw, for all bands of all these images."""
    cumulative = np.cumsum(np.sum([image.histogram for image in images], axis=0))
    low, high = np.searchsorted(cumulative, np.multiply(_STRETCH_QUANTILES, cumulative[-1]))
    return float(low * SCALE), float(max(high, low + 1) * SCALE)
