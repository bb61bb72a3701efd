"""The area asked for: its size, its boxes for the search, and the grids that are laid on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..errors import ObjectChangeError
from ..feedback import checkpoint
from ..fields import Features
from ..grid import Grid, Window
from ..io.crs import between_grids, footprint, normalise_crs, reproject
from ..io.vector.geometry import grid_over, single_parts
from ..io.vector.shapes import Shapes
from ..objects.squaring import signed_area
from ..open.aoi import MARGIN, place_aoi
from ..open.pair import Extent

#: Of the rectangle around the area. A whole Sentinel-2 tile, at 12,056 km², fits.
MAX_SQUARE_KILOMETRES = 15_000
#: That area in pixels of 10 m, and as much again for a grid that is turned against it.
MAX_PIXELS = 2 * MAX_SQUARE_KILOMETRES * 100**2
#: Pixels a side that are read at once; the size of Earth Search's largest blocks.
TILE_SIDE = 1024
#: Clouds are judged at about this many points a side, which gives their share within 1%.
_SAMPLES_A_SIDE = 256
#: The outer samples lie this far inside the edge, in metres: half a Sentinel-2 pixel.
_SAMPLE_INSET = 5.0
#: The rectangle is cut into this many cells a side, to be trimmed to the AOI within 0.01%.
_CELLS_A_SIDE = 10_000
_KILOMETRES_A_DEGREE = 111.2  # along a meridian
_DEGREES = "EPSG:4326"


@dataclass(frozen=True)
class Samples:
    """The points in the area at which clouds are judged: some pixel centres of a coarse grid."""

    grid: Grid
    rows: np.ndarray
    cols: np.ndarray
    _positions: dict[Grid, np.ndarray] = field(default_factory=dict)  # by the grid of each tile

    def values(self, read: Callable[[Window], np.ndarray], fine: Grid) -> np.ndarray:
        """Return an image's value at each point, or NaN. `read` gives a window of its grid."""
        if fine not in self._positions:
            positions = between_grids(self.cols + 0.5, self.rows + 0.5, self.grid, fine)
            self._positions[fine] = np.floor(np.nan_to_num(positions, nan=-1)).astype(np.int32)
        cols, rows = self._positions[fine]
        values = np.full(len(rows), np.nan, np.float32)
        covered = footprint(self.grid.window, self.grid, fine).clipped(fine.window)
        for tile in covered.tiles(TILE_SIDE):
            checkpoint()
            here = (rows >= tile.row) & (rows < tile.bottom)
            here &= (cols >= tile.col) & (cols < tile.right)
            if here.any():
                values[here] = read(tile)[rows[here] - tile.row, cols[here] - tile.col]
        return values


@dataclass(frozen=True)
class Area:
    """`rectangle` covers it in the user's CRS. `bounds` are its west, south, east and north.

    Across the antimeridian, east is above 180 or west is below −180.
    """

    rectangle: Grid
    bounds: tuple[float, float, float, float]
    aoi: Features | None

    @classmethod
    def of(cls, extent: Extent | None, aoi: Features | None) -> Area:
        """Take the extent, the polygons, or the part of the polygons within the extent."""
        rectangle = _rectangle(extent, aoi)
        area = cls(rectangle, _bounds_in_degrees(rectangle), aoi and single_parts(aoi))
        if area.square_kilometres > MAX_SQUARE_KILOMETRES:
            raise ObjectChangeError(
                f"The rectangle around the area has {area.square_kilometres:,.0f} km², beyond the "
                f"limit of {MAX_SQUARE_KILOMETRES:,} km². Choose a smaller area, or split it."
            )
        return area

    @property
    def kilometres(self) -> tuple[float, float]:
        """The width and height of the bounds."""
        west, south, east, north = self.bounds
        shrinkage = float(np.cos(np.radians((south + north) / 2)))
        return (
            (east - west) * shrinkage * _KILOMETRES_A_DEGREE,
            (north - south) * _KILOMETRES_A_DEGREE,
        )

    @property
    def square_kilometres(self) -> float:
        """The size of the rectangle itself, which may be turned against its bounds."""
        longitudes, latitudes = _outline_in_degrees(self.rectangle)
        # This is a cylindrical equal-area map.
        ring = np.column_stack([longitudes, np.degrees(np.sin(np.radians(latitudes)))])
        return abs(signed_area(ring)) * _KILOMETRES_A_DEGREE**2

    @property
    def longitude(self) -> float:
        """The longitude of its centre, from −180 to 180."""
        return _wrapped((self.bounds[0] + self.bounds[2]) / 2)

    def search_boxes(self) -> list[tuple[float, float, float, float]]:
        """Return the bounds, split at the antimeridian since not every server can cross it."""
        west, south, east, north = self.bounds
        west, east = _wrapped(west), -_wrapped(-east)
        if west < east:
            return [(west, south, east, north)]
        return [(west, south, 180.0, north), (-180.0, south, east, north)]

    def samples(self) -> Samples:
        """Spread points evenly over the area, with at least one in each of its polygons."""
        samples = self._samples(_SAMPLES_A_SIDE)
        # Scattered plots need a finer grid for as many points, though not one finer than a pixel.
        wanted = _SAMPLES_A_SIDE**2 / max(len(samples.rows), 1) ** 0.5
        side = int(min(wanted, 1000 * max(self.kilometres) / (2 * _SAMPLE_INSET)))
        return self._samples(side) if side > 2 * _SAMPLES_A_SIDE else samples

    def _samples(self, side: int) -> Samples:
        """Lay a grid in UTM from edge to edge, so that no sliver of another tile is missed."""
        zone = int((self.longitude + 180) // 6) + 1
        crs = normalise_crs(f"EPSG:{(32600 if self.bounds[3] > 0 else 32700) + zone}")
        outline = self.rectangle.to_map(*self.rectangle.window.lattice(17))
        xs, ys = reproject(*outline, self.rectangle.crs, crs)
        spans = max(float(np.ptp(xs)), 1e-3), max(float(np.ptp(ys)), 1e-3)
        inset = min(_SAMPLE_INSET, min(spans) / 4)
        width, height = ((span - 2 * inset) / (side - 1) for span in spans)
        west, north = float(xs.min()) + inset - width / 2, float(ys.max()) - inset + height / 2
        grid = Grid(side, side, (west, width, 0.0, north, 0.0, -height), crs)
        if self.aoi is None:
            return Samples(grid, *np.indices(grid.window.shape).reshape(2, -1))
        grid = grid.cut(grid.window.grown(round(inset / min(width, height))))
        shapes, points = Shapes.of(self.aoi, grid), []
        for tile in grid.window.tiles(TILE_SIDE):
            if len(nearby := shapes.within(tile)):
                rows, cols = np.divmod(nearby.pixels(tile)[1], tile.width)
                points.append((rows + tile.row, cols + tile.col))
        return Samples(grid, *np.hstack(points))

    def output_grid(self, model: Grid, with_margin: bool = False) -> tuple[Grid, Shapes | None]:
        """Cover the area with the pixels of `model`, and lay any polygons on that grid."""
        grid = model.cut(footprint(self.rectangle.window, self.rectangle, model))
        if not 0 < grid.window.pixels <= MAX_PIXELS:
            raise ObjectChangeError(
                f"The area has {grid.width:,} × {grid.height:,} pixels of these images. Choose "
                f"one that has between 1 and {MAX_PIXELS:,}."
            )
        if self.aoi is None:
            return grid, None
        grid = grid.cut(place_aoi(self.aoi, grid).window().grown(MARGIN * with_margin))
        return grid, place_aoi(self.aoi, grid)


def _rectangle(extent: Extent | None, aoi: Features | None) -> Grid:
    if aoi is not None and not normalise_crs(aoi.crs):
        raise ObjectChangeError("AOI has no CRS, so its place is unknown. Assign it one.")
    if extent is not None:
        width = (extent.east - extent.west) / _CELLS_A_SIDE
        height = (extent.north - extent.south) / _CELLS_A_SIDE
        transform = extent.west, width, 0.0, extent.north, 0.0, -height
        rectangle = Grid(_CELLS_A_SIDE, _CELLS_A_SIDE, transform, _crs_of(extent))
    elif aoi is not None:
        rectangle = grid_over([aoi], _CELLS_A_SIDE)
    if aoi is None:
        return rectangle
    shapes = Shapes.of(aoi, rectangle)
    if not len(shapes) or (shapes.dimensions < 2).any():
        where = "" if extent is None else " within EXTENT"
        raise ObjectChangeError(f"AOI has no polygons{where}. Select or draw some.")
    return rectangle.cut(shapes.window())


def _crs_of(extent: Extent) -> str:
    if crs := normalise_crs(extent.crs):
        return crs
    raise ObjectChangeError(
        "The extent has no CRS, so its place is unknown. Give the project a CRS, or end the "
        "extent with one, as in 27.8,28.1,36.0,36.2 [EPSG:4326]."
    )


def _outline_in_degrees(rectangle: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Walk once around the rectangle. Longitudes do not jump at the antimeridian."""
    cols, rows = (
        np.concatenate([values[0], values[:, -1], values[-1, ::-1], values[::-1, 0]])
        for values in rectangle.window.lattice(17)
    )
    longitudes, latitudes = reproject(*rectangle.to_map(cols, rows), rectangle.crs, _DEGREES)
    if not (np.abs(latitudes) <= 90).all():
        raise ObjectChangeError(
            "The area reaches beyond the Earth. Choose a smaller area, and check the CRS."
        )
    return np.degrees(np.unwrap(np.radians(longitudes))), latitudes


def _bounds_in_degrees(rectangle: Grid) -> tuple[float, float, float, float]:
    longitudes, latitudes = _outline_in_degrees(rectangle)
    corners = longitudes.min(), latitudes.min(), longitudes.max(), latitudes.max()
    west, south, east, north = (round(float(degrees), 7) for degrees in corners)
    return west, south, east, north


def _wrapped(longitude: float) -> float:
    return round((longitude + 180) % 360 - 180, 7)
