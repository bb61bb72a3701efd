"""Resampling the later date onto the pixels of the earlier one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...arrays.enlarge import RESAMPLING_MARGIN, cubic_kernel
from ...grid import Window, interpolated

_TAPS = (-1, 0, 1, 2)
Read = Callable[[Window], np.ndarray]


@dataclass(frozen=True, eq=False)
class Displacement:
    """A field of shifts: what lies at a pixel of BEFORE lies so much further on in AFTER.

    `nodes` is (2, m, n) shifts in rows and columns, spread evenly over a grid of `shape`. A single
    node is a plain shift.
    """

    nodes: np.ndarray
    shape: tuple[int, int] = (1, 1)

    @classmethod
    def shift(cls, rows: float, cols: float) -> Displacement:
        """Make a displacement that is the same everywhere."""
        return cls(np.array([rows, cols], np.float64).reshape(2, 1, 1))

    @property
    def uniform(self) -> bool:
        """Tell whether this is a plain shift."""
        return self.nodes.size == 2

    @property
    def largest(self) -> float:
        """Return the length of the largest shift, in pixels."""
        return float(np.hypot(*self.nodes).max())

    @property
    def rotation(self) -> float:
        """Return the rotation of AFTER against BEFORE, in degrees clockwise."""
        down, right = self.nodes
        across = (down[:, -1] - down[:, 0]).mean() / self.shape[1]
        along = (right[-1] - right[0]).mean() / self.shape[0]
        return float(np.degrees(np.arcsin(np.clip((across - along) / 2, -1, 1))))

    def scaled(self, factor: float) -> Displacement:
        """Return the displacement on a grid with `factor` times as many pixels a side."""
        height, width = (round(side * factor) for side in self.shape)
        return Displacement(self.nodes * factor, (max(height, 1), max(width, 1)))

    def within(self, window: Window) -> np.ndarray:
        """Return the (2, rows, columns) shifts at every pixel of a window."""
        return interpolated(self.nodes, self.shape, window)

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the (n, 2) shifts at (n, 2) places, both in rows and columns."""
        steps = np.array(self.nodes.shape[1:]) - 1
        among = np.clip((places.astype(int) + 0.5) / self.shape, 0, 1) * steps
        return np.column_stack(
            [ndimage.map_coordinates(axis, among.T, order=1, mode="nearest") for axis in self.nodes]
        )

    def read(self, read: Read, window: Window, nearest: bool = False) -> np.ndarray:
        """Read (bands, rows, columns) of AFTER with `read`, resampled onto BEFORE's `window`.

        Resampling is cubic, or by nearest neighbour with `nearest`.
        """
        if self.uniform:
            rows, cols = self.nodes.ravel().tolist()
            window = window.moved(round(rows), round(cols))
            rest = rows - round(rows), cols - round(cols)
            if nearest or not any(rest):
                return read(window)
            return resampled(read(window.grown(RESAMPLING_MARGIN)), *rest)
        rows_and_cols = np.mgrid[window.row : window.bottom, window.col : window.right]
        places = rows_and_cols + self.within(window)
        down, across = np.rint(places).astype(np.intp)
        top, left = int(down.min()), int(across.min())
        under = Window(top, left, int(down.max()) - top + 1, int(across.max()) - left + 1)
        under = under.grown(RESAMPLING_MARGIN)
        values, centres = read(under), (down - under.row) * under.width + across - under.col
        if nearest:
            return values.reshape(len(values), -1).take(centres, axis=1)
        return _warped(values, centres, (places - [down, across]).astype(np.float32))


def _warped(values: np.ndarray, centres: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Interpolate as `resampled` does, but with a separate offset for each pixel.

    `centres` is (rows, columns) of flat positions in `values`, and `offsets` is (2, rows, columns).
    """
    flat, width = values.reshape(len(values), -1), values.shape[2]
    centre, sides = flat.take(centres, axis=1), np.where(offsets < 0, -1, 1)
    weights = [[cubic_kernel(np.abs(tap - np.abs(offset))) for tap in _TAPS] for offset in offsets]
    result = centre.copy()
    for down, down_weight in zip(_TAPS, weights[0]):
        for across, across_weight in zip(_TAPS, weights[1]):
            step = flat.take(centres + down * width * sides[0] + across * sides[1], axis=1) - centre
            np.copyto(step, 0, where=np.isnan(step))
            step *= down_weight * across_weight
            result += step
    return result


def resampled(values: np.ndarray, rows: float, cols: float) -> np.ndarray:
    """Resample (bands, rows, columns) by cubic convolution, at an offset of up to half a pixel.

    The result is smaller by RESAMPLING_MARGIN on every side. A neighbour that is NaN counts as
    equal to the pixel itself, so nodata does not spread.
    """
    return np.stack([_along_rows(_along_rows(band, rows).T, cols).T for band in values])


def _along_rows(band: np.ndarray, offset: float) -> np.ndarray:
    length = len(band) - 2 * RESAMPLING_MARGIN
    centre = band[RESAMPLING_MARGIN : RESAMPLING_MARGIN + length]
    result = centre.copy(order="K")
    for tap in (-2, -1, 1, 2):
        distance = abs(tap - offset)
        if distance < 2 and offset:
            step = band[RESAMPLING_MARGIN + tap : RESAMPLING_MARGIN + tap + length] - centre
            np.copyto(step, 0, where=np.isnan(step))
            step *= np.float32(cubic_kernel(np.array(distance)))
            result += step
    return result
