"""The lazy image pair: any window of both dates, aligned, masked and normalised."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..grid import Grid, Window
from ..io.raster.warp import Placed
from ..io.vector.shapes import Shapes
from ..objects.tile import Bands, Tile
from .alignment.shift import RESAMPLING_MARGIN, resampled
from .pair import Image


@dataclass(frozen=True)
class Reader:
    """Holds no open file, so it serves any thread or process."""

    grid: Grid
    images: tuple[Image, ...]
    mask: Placed | Shapes | None = None
    shift: tuple[float, float] = (0.0, 0.0)

    def read(self, window: Window) -> np.ndarray | None:
        """(dates × bands, rows, columns), NaN throughout where any is nodata; None if all is."""
        dates = [self.images[0].read(window)]
        invalid = np.isnan(dates[0][0])
        if isinstance(self.mask, Shapes):
            invalid |= self.mask.burn(window) > 0
        elif self.mask is not None:
            invalid |= np.abs(self.mask.read(window)[0]) > 0
        if len(self.images) == 2 and not invalid.all():
            dates.append(self._shifted_after(window))
            invalid |= np.isnan(dates[1][0])
        if invalid.all():
            return None
        stack = np.concatenate(dates)
        if invalid.any():
            stack[:, invalid] = np.nan
        return stack

    def _shifted_after(self, window: Window) -> np.ndarray:
        rows, cols = self.shift
        window = window.moved(round(rows), round(cols))
        rest = rows - round(rows), cols - round(cols)
        if not any(rest):
            return self.images[1].read(window)
        return resampled(self.images[1].read(window.grown(RESAMPLING_MARGIN)), *rest)


@dataclass(frozen=True)
class Radiometry:
    """`kept` are the positions of the bands in use; `gain` and `offset` take AFTER to BEFORE."""

    kept: list[int]
    gain: np.ndarray
    offset: np.ndarray
    bands: Bands

    def tile(self, stack: np.ndarray, window: Window, core: Window) -> Tile:
        """From what `Reader.read` gave."""
        dates = np.split(stack, len(stack) // len(self.gain))
        values = np.empty((len(dates), len(self.kept), *window.shape), np.float32)
        for date, source in enumerate(dates):
            for band, position in enumerate(self.kept):
                gain, offset = (self.gain[position], self.offset[position]) if date else (1, 0)
                zero = (self.bands.centre[band] - offset) / gain
                np.subtract(source[position], np.float32(zero), out=values[date, band])
                values[date, band] *= np.float32(gain / self.bands.spread[band])
        valid = ~np.isnan(stack[0])
        if not valid.all():
            values[:, :, ~valid] = 0
        return Tile(values.reshape(-1, *window.shape), valid, window, core, self.bands)
