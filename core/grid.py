"""Pixel grids and windows on them. Arrays are (bands, rows, columns) throughout."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .arrays.matrices import product

# Where QGIS draws a raster without georeferencing: x = column, y = -row.
PIXEL_TRANSFORM = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)


@dataclass(frozen=True)
class Window:
    """A rectangle of pixels, given by its top left pixel and its size."""

    row: int
    col: int
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        """The height and width, as numpy orders them."""
        return self.height, self.width

    @property
    def pixels(self) -> int:
        """The number of pixels."""
        return self.height * self.width

    @property
    def bottom(self) -> int:
        """The first row below the window."""
        return self.row + self.height

    @property
    def right(self) -> int:
        """The first column to the right of the window."""
        return self.col + self.width

    @classmethod
    def covering(cls, cols: np.ndarray, rows: np.ndarray, slack: float = 1e-3) -> Window:
        """Return the smallest window that holds these positions, less an overhang of `slack`."""
        row, col = int(np.floor(rows.min() + slack)), int(np.floor(cols.min() + slack))
        bottom, right = int(np.ceil(rows.max() - slack)), int(np.ceil(cols.max() - slack))
        return cls(row, col, bottom - row, right - col)

    def grown(self, margin: int) -> Window:
        """Return the window with `margin` pixels added on every side."""
        return Window(
            self.row - margin, self.col - margin, self.height + 2 * margin, self.width + 2 * margin
        )

    def moved(self, rows: int, cols: int) -> Window:
        """Return the window shifted down by `rows` and to the right by `cols`."""
        return replace(self, row=self.row + rows, col=self.col + cols)

    def clipped(self, other: Window) -> Window:
        """Return the intersection with another window, which may have no pixels."""
        row, col = max(self.row, other.row), max(self.col, other.col)
        bottom, right = min(self.bottom, other.bottom), min(self.right, other.right)
        return Window(row, col, max(bottom - row, 0), max(right - col, 0))

    def around(self, inner: Window) -> list[Window]:
        """Split the part of this window outside `inner` into up to four strips."""
        strips = (
            Window(self.row, self.col, inner.row - self.row, self.width),
            Window(inner.bottom, self.col, self.bottom - inner.bottom, self.width),
            Window(inner.row, self.col, inner.height, inner.col - self.col),
            Window(inner.row, inner.right, inner.height, self.right - inner.right),
        )
        return [strip for strip in strips if strip.pixels]

    def inside(self, outer: Window) -> tuple[slice, slice]:
        """Return the slices that select this window from an array that covers `outer`."""
        row, col = self.row - outer.row, self.col - outer.col
        return slice(row, row + self.height), slice(col, col + self.width)

    def tiles(self, size: int) -> list[Window]:
        """Split the window into tiles of at most `size` pixels a side, row by row."""
        return [
            Window(row, col, size, size).clipped(self)
            for row in range(self.row, self.bottom, size)
            for col in range(self.col, self.right, size)
        ]

    def lattice(self, points: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the columns and rows of points × points positions, spread from edge to edge."""
        cols, rows = np.meshgrid(
            np.linspace(self.col, self.right, points), np.linspace(self.row, self.bottom, points)
        )
        return cols, rows


@dataclass(frozen=True)
class Grid:
    """A raster's size and georeferencing. `transform` is GDAL's, and `crs` is WKT or ''."""

    height: int
    width: int
    transform: tuple[float, ...] = PIXEL_TRANSFORM
    crs: str = ""

    @property
    def window(self) -> Window:
        """The window of all pixels."""
        return Window(0, 0, self.height, self.width)

    @property
    def georeferenced(self) -> bool:
        """Whether the grid has a CRS or a geotransform."""
        return bool(self.crs) or self.transform != PIXEL_TRANSFORM

    @property
    def area_unit(self) -> str:
        """The name of the unit in which areas are reported."""
        return "m²" if self.crs else "pixels"

    @property
    def square_map_units(self) -> float:
        """The area of one pixel, as the coordinates measure it."""
        _, x_col, x_row, _, y_col, y_row = self.transform
        return abs(x_col * y_row - x_row * y_col)

    def to_map(self, cols: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Convert pixel coordinates, measured from the top left corner, to map x and y."""
        x, x_col, x_row, y, y_col, y_row = self.transform
        return x + cols * x_col + rows * x_row, y + cols * y_col + rows * y_row

    def to_pixels(self, xs: np.ndarray, ys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Convert map coordinates to fractional columns and rows."""
        x, x_col, x_row, y, y_col, y_row = self.transform
        scale = x_col * y_row - x_row * y_col
        east, north = xs - x, ys - y
        return (east * y_row - north * x_row) / scale, (north * x_col - east * y_col) / scale

    def cut(self, window: Window) -> Grid:
        """Return the grid of a window's pixels."""
        x, y = self.to_map(np.array(window.col), np.array(window.row))
        _, x_col, x_row, _, y_col, y_row = self.transform
        transform = (float(x), x_col, x_row, float(y), y_col, y_row)
        return Grid(window.height, window.width, transform, self.crs)

    def coarsened(self, factor: int) -> Grid:
        """Return a grid whose pixels are `factor` times as wide, dropping any partial ones."""
        x, x_col, x_row, y, y_col, y_row = self.transform
        transform = (x, x_col * factor, x_row * factor, y, y_col * factor, y_row * factor)
        height, width = max(self.height // factor, 1), max(self.width // factor, 1)
        return Grid(height, width, transform, self.crs)

    def north_up(self) -> Grid:
        """Return the same pixels with the northern row first. A rotated grid is left as it is."""
        x, x_col, x_row, y, y_col, y_row = self.transform
        if x_row or y_col or y_row < 0:
            return self
        return replace(self, transform=(x, x_col, 0.0, y + y_row * self.height, 0.0, -y_row))


def interpolated(nodes: np.ndarray, shape: tuple[int, int], window: Window) -> np.ndarray:
    """Interpolate bilinearly at a window's pixels.

    The (..., m, n) `nodes` are spread evenly from edge to edge of a raster of `shape`.
    """

    def weights(start: int, stop: int, length: int, count: int) -> np.ndarray:
        position = np.clip((np.arange(start, stop) + 0.5) / length, 0, 1) * (count - 1)
        return np.maximum(1 - np.abs(position[:, None] - np.arange(count)), 0)

    down = weights(window.row, window.bottom, shape[0], nodes.shape[-2])
    return product(down @ nodes, weights(window.col, window.right, shape[1], nodes.shape[-1]).T)
