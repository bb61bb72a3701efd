"""The lazy image pair: any window of both dates, co-registered, masked and corrected."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..grid import Grid, Window
from ..io.vector.shapes import Shapes
from .alignment.displacement import Displacement
from .brightness.correction import IlluminationCorrection
from .pair import Image
from .unusable.block_map import BlockMap
from .unusable.quality import Quality
from .unusable.reasons import MASKED, NO_DATA, OUTSIDE, SEAM


@dataclass(frozen=True)
class Reader:
    """Reads windows of the image pair, from any thread or process.

    `qualities` holds each date's quality layer. `displacement` co-registers AFTER, and
    `illumination_correction` corrects its brightness for mosaic seams and haze.
    """

    grid: Grid
    images: tuple[Image, ...]
    mask: Quality | Shapes | None = None
    qualities: tuple[Quality | None, ...] = ()
    displacement: Displacement = field(default_factory=lambda: Displacement.shift(0, 0))
    clouds: BlockMap | None = None
    illumination_correction: IlluminationCorrection | None = None
    aoi: Shapes | BlockMap | None = None

    @property
    def files(self) -> list[str]:
        """List the files of the images, the mask and the quality layers, each once."""
        layers = [layer for layer in (self.mask, *self.qualities) if isinstance(layer, Quality)]
        rasters = [
            *(part for image in self.images for part in image.parts),
            *(layer.raster for layer in layers),
        ]
        return list(dict.fromkeys(file for raster in rasters for file in raster.source.files))

    def read(self, window: Window) -> np.ndarray | None:
        """Read (dates × bands, rows, columns), with NaN in every layer on unusable ground.

        Return None if the whole window is unusable.
        """
        if self.is_empty(window):
            return None
        dates = self.dates(window)
        unusable = self.reasons(window, dates) > 0
        if unusable.all():
            return None
        if self.illumination_correction is not None:
            dates[1] = self.illumination_correction(dates[1], window)
        stack = np.concatenate(dates)
        if unusable.any():
            stack[:, unusable] = np.nan
        return stack

    def is_empty(self, window: Window) -> bool:
        """Tell, without reading it, whether a window is outside the AOI or lacks a date's data."""
        if self.aoi is not None and self.outside(window).all():
            return True
        windows = window, window.grown(int(self.displacement.largest) + 3)
        return any(
            part.is_empty(area) for date, area in zip(self.images, windows) for part in date.parts
        )

    def outside(self, window: Window) -> np.ndarray:
        """Mark the pixels of a window that lie outside the AOI, as (rows, columns) bool."""
        if isinstance(self.aoi, Shapes):
            return self.aoi.burn(window) == 0
        return np.zeros(window.shape, bool) if self.aoi is None else ~self.aoi.within(window)

    def reasons_when_empty(self, window: Window) -> np.ndarray:
        """Return the `reasons` of a window for which `is_empty` holds."""
        return self._with_outside(np.full(window.shape, NO_DATA, np.uint8), window)

    def reasons_of(self, window: Window) -> np.ndarray:
        """Return the `reasons` of a window, reading its pixels only if need be."""
        if self.is_empty(window):
            return self.reasons_when_empty(window)
        return self.reasons(window, self.dates(window))

    def dates(self, window: Window) -> list[np.ndarray]:
        """Read each date as (bands, rows, columns), with NaN only for that date's nodata."""
        dates = [self.images[0].read(window)]
        if len(self.images) == 2:
            dates.append(self.displacement.read(self.images[1].read, window))
        return dates

    def reasons(self, window: Window, dates: list[np.ndarray]) -> np.ndarray:
        """Return (rows, columns) uint8 codes of why each pixel of `dates` is unusable, or 0."""
        found = [np.isnan(date[0]) * np.uint8(NO_DATA) for date in dates]
        if isinstance(self.mask, Shapes):
            found.append((self.mask.burn(window) > 0) * np.uint8(MASKED))
        elif self.mask is not None:
            found.append(self.mask.read(window)[0])
        for date, quality in enumerate(self.qualities):
            if quality is not None:
                moved = self.displacement if date else Displacement.shift(0, 0)
                found.append(moved.read(quality.read, window, nearest=True)[0])
        if self.clouds is not None:
            found.append(self.clouds.within(window))
        if self.illumination_correction is not None and self.illumination_correction.seams:
            found.append(self.illumination_correction.on_a_seam(window) * np.uint8(SEAM))
        # Take the lowest code other than 0. Subtracting 1 wraps 0 round to the largest uint8.
        first = np.minimum.reduce([codes - np.uint8(1) for codes in found]) + np.uint8(1)
        return self._with_outside(first, window)

    def _with_outside(self, reasons: np.ndarray, window: Window) -> np.ndarray:
        if self.aoi is not None:
            reasons[self.outside(window)] = OUTSIDE
        return reasons
