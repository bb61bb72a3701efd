"""A polygon's vertices on a grid, and filling one with so many holes that GDAL takes minutes."""

from __future__ import annotations

import struct

import numpy as np

from ...grid import Grid, Window

# The geometry type codes of OGC well-known binary.
_POLYGON, _MULTIPOLYGON = 3, 6
_SLACK = 1e-6  # of a pixel, for rounding in the coordinates


def is_polygonal(wkb: bytes) -> bool:
    """Tell whether this is the WKB of a flat polygon or multipolygon."""
    return _header(wkb, 0)[1] in (_POLYGON, _MULTIPOLYGON)


def is_multipolygon(wkb: bytes) -> bool:
    """Tell whether this is the WKB of a flat multipolygon."""
    return _header(wkb, 0)[1] == _MULTIPOLYGON


def follows_pixels(wkb: bytes, grid: Grid) -> tuple[bool, bool]:
    """Tell whether a polygon's vertices are pixel corners, and its edges run along the axes."""
    points, last = ring_points(wkb)
    pixels = np.column_stack(grid.to_pixels(*points.T))
    steps = np.abs(np.diff(pixels, axis=0))[~last[:-1]]
    return (
        bool(np.abs(pixels - pixels.round()).max() < _SLACK),
        bool((steps.min(axis=1) <= _SLACK * steps.max(axis=1)).all()),
    )


def rasterise_polygon(wkb: bytes, grid: Grid, window: Window) -> np.ndarray:
    """Find the pixels of the window whose centres lie inside, by the even-odd rule."""
    points, last = ring_points(wkb)
    cols, rows = grid.to_pixels(*points.T)
    cols, rows = cols - window.col - 0.5, rows - window.row - 0.5
    starts = np.flatnonzero(~last)
    top, bottom = (
        np.ceil(extreme(rows[starts], rows[starts + 1])).clip(0, window.height).astype(np.int64)
        for extreme in (np.minimum, np.maximum)
    )
    # One entry for each row of centres that an edge crosses.
    counts = bottom - top
    start = np.repeat(starts, counts)
    row = np.arange(counts.sum()) + np.repeat(top - np.cumsum(counts) + counts, counts)
    along = (row - rows[start]) / (rows[start + 1] - rows[start])
    col = np.floor(cols[start] + along * (cols[start + 1] - cols[start]) + 1).clip(0, window.width)
    places = row * (window.width + 1) + col.astype(np.int64)
    crossings = np.bincount(places, minlength=window.height * (window.width + 1))
    return np.cumsum(crossings.reshape(window.height, -1)[:, :-1], axis=1) % 2 == 1


def _header(wkb: bytes, offset: int) -> tuple[str, int, int]:
    """Read a geometry's byte order, its type, and the number of its parts or rings."""
    order = "<" if wkb[offset] else ">"
    kind, count = struct.unpack_from(f"{order}II", wkb, offset + 1)
    return order, kind, count


def ring_points(wkb: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Give the (corners, 2) x and y of all rings, and which corner is the last of its ring."""
    order, kind, count = _header(wkb, 0)
    parts, offset = (count, 9) if kind == _MULTIPOLYGON else (1, 0)
    rings = []
    for _ in range(parts):
        ring_count, offset = _header(wkb, offset)[2], offset + 9
        for _ in range(ring_count):
            end = offset + 4 + 16 * struct.unpack_from(f"{order}I", wkb, offset)[0]
            rings.append(wkb[offset + 4 : end])
            offset = end
    points = np.frombuffer(b"".join(rings), f"{order}f8").reshape(-1, 2)
    last = np.zeros(len(points), bool)
    last[np.cumsum([len(ring) // 16 for ring in rings if ring], dtype=np.int64) - 1] = True
    return points, last
