"""The images of both dates as one lazy stack on one grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..grid import Grid, Window
from ..io.crs import footprint, near_grid, reproject, same_crs, wrap_longitudes
from ..io.raster.source import Band, Source
from ..io.raster.warp import WarpedSource, fineness

# All three are set by judgement.
MAX_PIXELS = 10**11
COARSEN_FROM = 1.9  # AFTER's pixel size over BEFORE's; just under 2, to allow for reprojection
_THIN_OVERLAP = 0.1  # of the smaller image


@dataclass(frozen=True)
class Extent:
    """A rectangle in `crs`, or in the images' own coordinates if that is ''."""

    west: float
    south: float
    east: float
    north: float
    crs: str = ""


@dataclass(frozen=True)
class Image:
    """One date: a multi-band file, or one file for each band. `grey` weights mix them into one."""

    parts: tuple[WarpedSource, ...]
    grey: tuple[float, ...] = ()

    @property
    def bands(self) -> tuple[Band, ...]:
        """Return the bands as they are read, which is a single one if they are mixed to grey."""
        bands = tuple(band for part in self.parts for band in part.source.bands)
        if self.grey:
            return (replace(bands[0], description="grey", colour="", measures=""),)
        return bands

    def read(self, window: Window) -> np.ndarray:
        """Read (bands, rows, columns) as float32, with NaN in every band where any is nodata."""
        values = self.parts[0].read(window)
        if len(self.parts) > 1:
            values = np.concatenate([values, *(part.read(window) for part in self.parts[1:])])
            values[:, np.isnan(values).any(axis=0)] = np.nan
        if self.grey:
            return np.sum(values * np.array(self.grey, "f4")[:, None, None], axis=0, keepdims=True)
        return values


def common_grid(
    dates: list[list[Source]], extent: Extent | None, feedback: Feedback
) -> tuple[Grid, list[list[Source]]]:
    """Return BEFORE's grid cut to the overlap, and the sources of both dates.

    A source without georeferencing borrows another's. The grid is coarsened if AFTER's pixels are
    much larger than BEFORE's.
    """
    dates = _share_georeferencing(dates, feedback)
    first = dates[0][0].grid
    dates = [
        [replace(source, grid=wrap_longitudes(source.grid, first)) for source in date]
        for date in dates
    ]
    grid = _finest(dates[0]).north_up()
    whole = window = grid.window
    for source in (source for date in dates for source in date):
        window = window.clipped(_under(source.grid, grid))
    if not window.pixels:
        places = "; ".join(f"{date[0].name} covers {_bounds(date[0].grid)}" for date in dates)
        raise ObjectChangeError(
            f"The images do not overlap: {places}. Choose images of one place, and check that each "
            "has the right CRS."
        )
    factor = 1
    if len(dates) == 2:
        after = _finest(dates[1])
        ratio = 1 / fineness(after, grid.cut(window))
        share = window.pixels / min(whole.pixels, after.window.pixels * ratio**2)
        if share < _THIN_OVERLAP:
            feedback.warn(
                f"The overlap is thin: {window.width} × {window.height} pixels, {share:.1%} of the "
                "smaller image. Check that these are the right images."
            )
        if ratio >= COARSEN_FROM:
            factor = round(ratio)
            feedback.info(
                f"AFTER has a coarser resolution, so the result's pixels are {factor} times the "
                "size of BEFORE's."
            )
    if extent is not None:
        window = window.clipped(extent_window(extent, grid))
        if not window.pixels:
            raise ObjectChangeError(
                "EXTENT lies outside the overlap. Move it, check its CRS, or leave it empty."
            )
    grid = grid.cut(window).coarsened(factor)
    if grid.window.pixels > MAX_PIXELS:
        raise ObjectChangeError(
            f"The overlap has {grid.window.pixels:,} pixels, beyond the limit of {MAX_PIXELS:,}. "
            "Run it in parts with EXTENT."
        )
    return grid, dates


def _finest(date: Sequence[Source]) -> Grid:
    return max((source.grid for source in date), key=lambda grid: fineness(grid, date[0].grid))


def _under(other: Grid, grid: Grid) -> Window:
    """Return the window of `grid` that `other` covers.

    Reprojecting a grid may fail where it is far larger than the other, so `other` is first cut to
    their shared part.
    """
    seen = footprint(other.window, other, grid)
    if same_crs(other.crs, grid.crs):
        return seen
    shared = footprint(grid.window, grid, other).grown(2).clipped(other.window)
    return footprint(shared, other, grid) if shared.pixels else shared


def _share_georeferencing(dates: list[list[Source]], feedback: Feedback) -> list[list[Source]]:
    """Give each source that lacks georeferencing or a CRS that of the best-described source."""
    sources = [source for date in dates for source in date]
    model = max(sources, key=lambda source: (bool(source.grid.crs), source.grid.georeferenced))

    def georeferenced(source: Source) -> Source:
        if not source.grid.georeferenced:
            if source.grid.window != model.grid.window:
                raise ObjectChangeError(
                    f"{source.name} has no georeferencing, and its size ({source.grid.width} × "
                    f"{source.grid.height}) differs from {model.name}'s ({model.grid.width} × "
                    f"{model.grid.height}). Georeference both, or crop them to the same pixels."
                )
            if model.grid.georeferenced:
                feedback.warn(f"{source.name} has no georeferencing; {model.name}'s is assumed.")
            return replace(source, grid=model.grid)
        if model.grid.crs and not source.grid.crs:
            feedback.warn(f"{source.name} has no CRS; {model.name}'s is assumed.")
            return replace(source, grid=replace(source.grid, crs=model.grid.crs))
        return source

    return [[georeferenced(source) for source in date] for date in dates]


def extent_window(extent: Extent, grid: Grid) -> Window:
    """Return the window of the grid that holds an extent. It may reach beyond the grid."""
    xs, ys = np.meshgrid(
        np.linspace(extent.west, extent.east, 9), np.linspace(extent.south, extent.north, 9)
    )
    xs, ys = reproject(xs, ys, extent.crs, grid.crs)
    cols, rows = grid.to_pixels(near_grid(xs, grid), ys)
    placed = np.isfinite(cols)
    return Window.covering(cols[placed], rows[placed]) if placed.any() else Window(0, 0, 0, 0)


def _bounds(grid: Grid) -> str:
    xs, ys = grid.to_map(*grid.window.lattice(2))
    return f"x {xs.min():.8g} to {xs.max():.8g}, y {ys.min():.8g} to {ys.max():.8g}"
