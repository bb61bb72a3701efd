"""Judging from an item's quality layer where it shows the ground of the area."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from ..grid import Grid, Window
from ..io.crs import PixelAreas
from ..open.unusable.codings import CODINGS
from ..open.unusable.reasons import CLOUD, NO_DATA, SHADOW
from .area import Samples
from .download import Downloader, blaming
from .items import Item, Mission

#: Metres around cloud and shadow that are left out too. Quality layers miss the thin edges, and
#: resampling smears them by a pixel. This is three pixels of SCL, or two of QA_PIXEL.
_CLOUD_MARGIN = 60.0
#: What a pixel shows. The ground can be seen from SNOW on.
UNSEEN, HIDDEN, SNOW, GROUND = range(4)


@dataclass(frozen=True)
class QualityLayer:
    """`read` gives a window of a provider's codes as (1, rows, columns), with NaN for no data.

    `margin` is the margin of clouds, in its pixels.
    """

    read: Callable[[Window], np.ndarray]
    mission: Mission
    margin: int

    def classify(self, window: Window) -> np.ndarray:
        """Return (rows, columns) codes from UNSEEN to GROUND."""
        around = window.grown(self.margin)
        values = self.read(around)
        codes = np.nan_to_num(values).astype(np.int32)
        reasons = CODINGS[self.mission.coding].decode(codes)
        hidden = ndimage.maximum_filter(reasons[CLOUD] | reasons[SHADOW], 2 * self.margin + 1)
        snow_bits, snow_code = self.mission.snow
        classes = np.full(around.shape, GROUND, np.uint8)
        classes[codes[0] & snow_bits == snow_code] = SNOW
        classes[hidden] = HIDDEN
        classes[np.isnan(values[0]) | reasons[NO_DATA]] = UNSEEN
        return classes[window.inside(around)]


@dataclass(frozen=True, eq=False)
class Coverage:
    """What an item shows. `classes` has a code from UNSEEN to GROUND for each sample point."""

    item: Item
    classes: np.ndarray

    @property
    def clear(self) -> np.ndarray:
        """Where neither cloud nor its shadow hides the ground. Snow is clear."""
        return self.classes >= SNOW


@lru_cache(maxsize=16)  # All dates of a tile share a grid.
def cloud_margin(grid: Grid) -> int:
    """Return the margin of clouds in pixels of a grid, rounded down unless it nearly fits."""
    return int(_CLOUD_MARGIN / max(PixelAreas.of(grid).typical ** 0.5, 1.0) + 0.1)


def judge(item: Item, downloader: Downloader, samples: Samples) -> Coverage:
    """Read the item's quality layer at the sample points."""
    copy = downloader.fetch_whole(item.quality, samples.grid)
    source = copy.scaled(nodata=item.quality_nodata)
    read = blaming(item.quality, source.read)
    layer = QualityLayer(read, item.mission, cloud_margin(source.grid))
    classes = samples.values(layer.classify, source.grid)
    downloader.discard(copy)
    return Coverage(item, np.nan_to_num(classes, nan=UNSEEN).astype(np.uint8))
