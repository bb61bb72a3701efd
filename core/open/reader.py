"""The lazy image pair: any window of both dates, aligned, masked and normalised."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..grid import Grid, Window
from ..io.raster.warp import Placed
from ..io.vector.shapes import Shapes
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
