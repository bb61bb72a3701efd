"""The whole scene at a coarse resolution, in which clouds, seams and large offsets show."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..compute.workers import Workers
from ..grid import Window
from ..io.vector.shapes import Shapes
from .reader import Reader
from .unusable.reasons import MASKED, NO_DATA, OUTSIDE

# These bound the time and memory that an overview takes.
# The benchmark's study `constants` varies each of them.
_SIDES = (600, 1400)  # pixels; between these, an eighth of the scene's side
_MOST_VALUES = 2**24  # 64 MiB of float32
_FEWEST_BLOCKS = 8  # along a thumbnail's shorter edge
_READ_SIDE = 512  # pixels


@dataclass(frozen=True)
class Overview:
    """The whole scene, averaged over square blocks of `factor` pixels a side.

    Each of `dates` is (bands, rows, columns), with NaN for nodata. `reasons` is (rows, columns),
    and holds the code from `unusable.reasons` of each block's middle pixel.
    """

    dates: list[np.ndarray]
    reasons: np.ndarray
    factor: int

    @classmethod
    def of(cls, reader: Reader, workers: Workers) -> Overview:
        """Read the whole scene, and average it down to an overview."""
        whole, layers = reader.grid.window, sum(len(image.bands) for image in reader.images)
        side = min(np.clip(whole.pixels**0.5 / 8, *_SIDES), (_MOST_VALUES / layers) ** 0.5)
        factor = min(int(np.ceil(whole.pixels**0.5 / side)), *whole.shape)
        small = Window(0, 0, whole.height // factor, whole.width // factor)
        stack = np.full((layers, *small.shape), np.nan, np.float32)
        reasons = np.full(small.shape, NO_DATA, np.uint8)

        def fill(part: Window) -> None:
            window = Window(
                part.row * factor, part.col * factor, part.height * factor, part.width * factor
            )
            place, middle = part.inside(small), slice(factor // 2, None, factor)
            if reader.is_empty(window):
                reasons[place] = reader.reasons_when_empty(window)[middle, middle]
                return
            dates = reader.dates(window)
            stack[(slice(None), *place)] = np.concatenate([block_means(d, factor) for d in dates])
            reasons[place] = reader.reasons(window, dates)[middle, middle]

        for _ in workers.map_with_progress(fill, small.tiles(max(_READ_SIDE // factor, 1))):
            continue
        return cls(np.split(stack, len(reader.images)), reasons, factor)

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the number of rows and columns."""
        return self.reasons.shape

    def without(self, reasons: np.ndarray) -> Overview:
        """Return a copy in which these further reasons apply to the ground that was usable."""
        return replace(self, reasons=np.where(self.reasons > 0, self.reasons, reasons))

    def reasons_within(self, aoi: Shapes) -> np.ndarray:
        """Return the reasons, with OUTSIDE for the blocks whose middle lies outside some shapes."""
        bounds = aoi.bounds // self.factor + [0, 0, 1, 1]
        coarse = replace(aoi, grid=aoi.grid.coarsened(self.factor), bounds=bounds)
        return np.where(coarse.burn(Window(0, 0, *self.shape)), self.reasons, np.uint8(OUTSIDE))

    @property
    def usable(self) -> list[np.ndarray]:
        """Return the dates, with NaN also where a mask or a cloud hides the ground."""
        hidden = self.reasons >= MASKED
        if not hidden.any():
            return self.dates
        return [np.where(hidden, np.float32("nan"), date) for date in self.dates]


def thumbnail_factor(shape: tuple[int, ...], side: int) -> int:
    """Choose a block size that leaves about `side` blocks along the longer edge.

    The blocks are made smaller if the shorter edge would otherwise have too few.
    """
    return max(min(round(max(shape) / side), min(shape) // _FEWEST_BLOCKS), 1)


def block_means(values: np.ndarray, factor: int) -> np.ndarray:
    """Average (bands, rows, columns) over square blocks of `factor` pixels a side.

    NaN pixels are ignored, but a block is NaN if more than half of it is.
    """
    if factor == 1:
        return values
    bands, height, width = len(values), values.shape[1] // factor, values.shape[2] // factor

    def sums(layers: np.ndarray) -> np.ndarray:
        cropped = layers[:, : height * factor, : width * factor]
        rows = cropped.reshape(bands, height, factor, -1).sum(2)
        return sum((rows[:, :, col::factor] for col in range(1, factor)), rows[:, :, ::factor])

    means = sums(values) / np.float32(factor**2)
    if not np.isnan(means).any():
        return means
    counts = sums((~np.isnan(values)).astype(np.float32))
    counts = np.where(2 * counts >= factor**2, counts, np.float32("nan"))
    return sums(np.nan_to_num(values)) / counts
