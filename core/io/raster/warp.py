"""Reading a source on another grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ...arrays.enlarge import RESAMPLING_MARGIN, enlarge
from ...feedback import checkpoint
from ...grid import Grid, Window
from ..calls import check_result, check_status, gdal_errors
from ..crs import between_grids, footprint, same_crs
from .source import Source

# Source values that are warped at once: 64 MiB of float32. Chosen by judgement.
_MOST_SOURCE_VALUES = 2**24
# A source this many times finer than the grid is averaged, since interpolating it would alias.
# Chosen by judgement.
_AVERAGE_FROM = 1.5


@dataclass(frozen=True)
class WarpedSource:
    """A source that is resampled to `grid` as it is read.

    With an `offset` (rows, columns), the pixels coincide and need no resampling. `fineness` is the
    number of source pixels across one pixel of the grid.
    """

    source: Source
    grid: Grid
    offset: tuple[int, int] | None
    resampling: str
    fineness: float

    def is_empty(self, window: Window) -> bool:
        """Tell whether the window is known, without reading it, to be wholly nodata."""
        if self.source.coverage is None:
            return False
        if self.offset is not None:
            return self.source.is_empty(window.moved(*self.offset))
        return self.source.is_empty(footprint(window, self.grid, self.source.grid).grown(4))

    def read(self, window: Window) -> np.ndarray:
        """Read a window of the grid as float32 (bands, rows, columns), with NaN for nodata."""
        if self.offset is not None:
            return self.source.read(window.moved(*self.offset))
        if self._only_enlarges:
            return self._enlarge(window)
        bands = len(self.source.bands)
        values = np.full((bands, *window.shape), np.nan, np.float32)
        side = max(int((_MOST_SOURCE_VALUES / bands) ** 0.5 / max(self.fineness, 1)), 1)
        for part in window.tiles(side):
            checkpoint()
            under = footprint(part, self.grid, self.source.grid).grown(4)
            under = under.clipped(self.source.grid.window)
            if under.pixels:
                values[(slice(None), *part.inside(window))] = self._warp(under, part)
        return values

    @property
    def _only_enlarges(self) -> bool:
        """Whether the grids are upright in one CRS, and the source is finer along neither axis."""
        source, target = self.source.grid.transform, self.grid.transform
        upright = not any((source[2], source[4], target[2], target[4]))
        coarser = all(abs(source[step]) >= abs(target[step]) for step in (1, 5))
        # Comparing the text is quick, and a CRS that is only spelled otherwise goes to GDAL.
        same = self.source.grid.crs == self.grid.crs
        return upright and coarser and same and self.resampling in ("cubic", "near")

    def _enlarge(self, window: Window) -> np.ndarray:
        cols, rows = np.arange(window.col, window.right), np.arange(window.row, window.bottom)
        cols = between_grids(cols + 0.5, np.zeros(len(cols)), self.grid, self.source.grid)[0]
        rows = between_grids(np.zeros(len(rows)), rows + 0.5, self.grid, self.source.grid)[1]
        under = Window.covering(cols, rows).grown(RESAMPLING_MARGIN + 1)
        values = self.source.read(under)
        return enlarge(values, rows - under.row, cols - under.col, self.resampling == "cubic")

    def _warp(self, under: Window, part: Window) -> np.ndarray | float:
        # Nodata becomes NaN first, so that no kind of it can bleed into its neighbours.
        values = self.source.read(under)
        missing = np.isnan(values[0])
        if missing.all():
            return np.nan
        reprojecting = not same_crs(self.source.grid.crs, self.grid.crs)
        problem = f"{self.source.name} cannot be resampled"
        with gdal_errors(problem, "Check its CRS and extent."):
            start = memory_raster(self.source.grid.cut(under), len(values), reprojecting)
            check_status(start.WriteRaster(0, 0, under.width, under.height, values.tobytes()))
            target = memory_raster(self.grid.cut(part), len(values), reprojecting)
            # Despite INIT_DEST, GDAL leaves a part untouched if no source pixel lies under it.
            for number in range(1, len(values) + 1):
                check_status(target.GetRasterBand(number).Fill(np.nan))
            check_result(
                gdal.Warp(
                    target,
                    start,
                    resampleAlg=self.resampling,
                    srcNodata="nan" if missing.any() else None,
                    dstNodata="nan",
                    errorThreshold=0.01,
                    # A fixed kernel size, where GDAL would choose one for each window.
                    warpOptions=["XSCALE=1", "YSCALE=1", "INIT_DEST=NO_DATA"],
                )
                or None
            )
            return check_result(target.ReadAsArray()).reshape(-1, *part.shape)


def memory_raster(
    grid: Grid, bands: int, with_crs: bool = False, data_type: int = gdal.GDT_Float32
) -> gdal.Dataset:
    """Create an empty raster on the grid, in memory."""
    dataset = check_result(
        gdal.GetDriverByName("MEM").Create("", grid.width, grid.height, bands, data_type)
    )
    dataset.SetGeoTransform(grid.transform)
    if with_crs:
        dataset.SetProjection(grid.crs)
    return dataset


def fineness(source: Grid, grid: Grid) -> float:
    """Measure how many pixels of `source` span one pixel of `grid`, at the grid's centre."""
    cols, rows = between_grids(
        grid.width / 2 + np.array([0.0, 1, 0]),
        grid.height / 2 + np.array([0.0, 0, 1]),
        grid,
        source,
    )
    area = (cols[1] - cols[0]) * (rows[2] - rows[0]) - (cols[2] - cols[0]) * (rows[1] - rows[0])
    return float(abs(area) ** 0.5) if np.isfinite(area) and area else 1.0


def warp_to_grid(source: Source, grid: Grid, resampling: str = "") -> WarpedSource:
    """Prepare to read a source on a grid. By default it is averaged if finer, and else cubic."""
    cols, rows = grid.window.lattice(3)
    source_cols, source_rows = between_grids(cols, rows, grid, source.grid)
    steps = np.stack([source_rows - rows, source_cols - cols]).reshape(2, -1)
    whole = np.round(steps[:, :1])
    aligned = np.abs(steps - whole).max() < 0.01
    offset = (int(whole[0, 0]), int(whole[1, 0])) if aligned else None
    ratio = fineness(source.grid, grid)
    resampling = resampling or ("average" if ratio >= _AVERAGE_FROM else "cubic")
    return WarpedSource(source, grid, offset, resampling, ratio)
