"""The dates that could make each image, with a small picture of each, for the user to choose."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..feedback import Feedback
from ..grid import Grid
from ..io.raster.warp import warp_to_grid
from ..io.web import Transport
from .candidates import open_finder
from .clouds import HIDDEN
from .dates import DateRange
from .download import BadFile, Downloader, blaming
from .request import Request
from .selection import Mosaic, daily_mosaics

PICTURE_SIDE = 96
#: For one range. A picture costs up to a few megabytes, so only the clearest dates are listed.
_MAX_DATES = 12
#: This reflectance is drawn as white. All pictures share it, so that they can be compared.
_WHITE = 0.3


@dataclass(frozen=True)
class Preview:
    """One overpass, and the shares of the area that it shows and that clouds hide.

    `picture` is (rows, columns, 4) bytes of red, green, blue and opacity.
    """

    dates: DateRange
    clear_share: float
    cloud_share: float
    is_tier_2: bool
    picture: np.ndarray


def list_dates(
    request: Request, feedback: Feedback, transport: Transport | None = None
) -> list[list[Preview]]:
    """List the earlier and the later dates that show some of the area, in order."""
    with open_finder(request.search, transport, feedback) as finder:
        with feedback.stage(0, 0.5):
            ranges = finder.candidates(request)
        finder.choose(ranges, request.max_dates)  # which says why, if a range has nothing to show
        grid, listed = _picture_grid(finder.samples.grid), []
        for found, start in zip(ranges, (0.5, 0.75)):
            mosaics = daily_mosaics(found.coverages, finder.area.longitude)
            clearest = sorted(mosaics, key=lambda day: -day.clear.mean())[:_MAX_DATES]
            preview = partial(_preview, found.dates.name, grid, finder.downloader)
            with feedback.stage(start, start + 0.25):
                previews = finder.workers.map_with_progress(preview, clearest)
                listed.append(sorted(previews, key=lambda entry: entry.dates.start))
    return listed


def _picture_grid(samples: Grid) -> Grid:
    west, across, _, north, _, down = samples.transform
    width, height = samples.width * across, samples.height * -down
    pixel = max(width, height) / PICTURE_SIDE
    size = max(round(width / pixel), 1), max(round(height / pixel), 1)
    return Grid(*size, (west, pixel, 0.0, north, 0.0, -pixel), samples.crs)


def _preview(name: str, grid: Grid, downloader: Downloader, mosaic: Mosaic) -> Preview:
    items = [part.item for part in mosaic.parts]
    colours = np.full((3, *grid.window.shape), np.nan)
    for item in items:
        for band, colour in zip(("red", "green", "blue"), colours):
            asset = item.bands[band]
            with suppress(BadFile):  # The picture then has a hole, as the image would.
                copy = downloader.fetch_whole(asset.address, grid, PICTURE_SIDE)
                offset = asset.offset * (asset.is_offset_likely or not asset.is_offset_doubtful)
                source = copy.scaled(asset.scale, offset, asset.nodata)
                read = blaming(asset.address, warp_to_grid(source, grid, "bilinear").read)
                np.copyto(colour, read(grid.window)[0], where=np.isnan(colour))
                downloader.discard(copy)
    shades = np.sqrt(np.clip(np.nan_to_num(colours) / _WHITE, 0, 1))
    picture = np.rint(255 * np.dstack([*shades, ~np.isnan(colours).any(axis=0)])).astype(np.uint8)
    days = [item.time.date() for item in items]
    return Preview(
        DateRange(name, min(days), max(days)),
        float(mosaic.clear.mean()),
        float(np.mean(np.max([part.classes for part in mosaic.parts], axis=0) == HIDDEN)),
        any(item.is_tier_2 for item in items),
        picture,
    )
