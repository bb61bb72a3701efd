"""Valid polygons from label rasters, by way of their corners.

Corners are local, so those of a region's parts in several tiles can simply be pooled. GDAL's
polygoniser would need a geometric union for that, and is several times slower.
"""

from __future__ import annotations

import struct
from collections.abc import Callable

import numpy as np

from ..arrays.jit import attempt, compiled
from ..grid import Grid, Window

# A corner is a row of: label, row and column of a pixel vertex, and which of the four pixels
# around that vertex have the label.
LABEL, ROW, COL, PIXELS = range(4)
_NW, _NE, _SW, _SE = 1, 2, 4, 8

# The pixel inside the bend, for each set of pixels. Two diagonal pixels make two bends, each round
# a pixel of the outside: then no ring touches itself.
_BEND, _SECOND_BEND = np.zeros(16, np.int64), np.zeros(16, np.int64)
for _pixel in (_NW, _NE, _SW, _SE):
    _BEND[_pixel] = _BEND[15 - _pixel] = _pixel
_BEND[[_NW | _SE, _NE | _SW]] = _NE, _NW
_SECOND_BEND[[_NW | _SE, _NE | _SW]] = _SW, _SE


def corners_of(labels: np.ndarray, window: Window) -> np.ndarray:
    """Find the corners of all labels, and every vertex on the window's edge, where tiles meet.

    The result is (corners, 4) int32, with the columns LABEL, ROW, COL and PIXELS.
    """
    padded = np.pad(labels, 1)
    nw, ne, sw, se = padded[:-1, :-1], padded[:-1, 1:], padded[1:, :-1], padded[1:, 1:]
    bent = ((nw != ne) | (sw != se)) & ((nw != sw) | (ne != se))
    bent[[0, -1]] = bent[:, [0, -1]] = True
    rows, cols = np.nonzero(bent)
    around = [pixels[rows, cols] for pixels in (nw, ne, sw, se)]
    on_edge = (rows == 0) | (cols == 0) | (rows == window.height) | (cols == window.width)
    found = []
    for position, label in enumerate(around):
        pixels = sum((other == label).view(np.uint8) << bit for bit, other in enumerate(around))
        first_of_label = pixels & ((1 << position) - 1) == 0
        keep = np.flatnonzero(first_of_label & (label > 0) & (on_edge | (_BEND > 0)[pixels]))
        parts = label[keep], rows[keep] + window.row, cols[keep] + window.col
        found.append(np.stack([*parts, np.asarray(pixels)[keep]], axis=1).astype(np.int32))
    return np.concatenate(found)


def pooled(corners: np.ndarray) -> np.ndarray:
    """Merge the corners of several tiles into one row for each label and vertex."""
    corners = corners[np.lexsort(corners[:, [COL, ROW, LABEL]].T)]
    starts = np.flatnonzero(np.diff(corners[:, :PIXELS], axis=0, prepend=-1).any(axis=1))
    merged = corners[starts]
    merged[:, PIXELS] = np.bitwise_or.reduceat(corners[:, PIXELS], starts)
    return merged


def polygons(corners: np.ndarray, grid: Grid) -> tuple[list[bytes], np.ndarray]:
    """Build WKB for each label in rising order, and its bounds as top, left, bottom, right.

    Each label must be 4-connected. Shells run anticlockwise on a north-up grid.
    """
    if not len(corners):
        return [], np.empty((0, 4), np.int64)
    bends = np.concatenate([_BEND[corners[:, PIXELS]], _SECOND_BEND[corners[:, PIXELS]]])
    source = np.flatnonzero(bends)
    bends = bends[source]
    label, row, col = corners[source % len(corners), :PIXELS].T.astype(np.int64)
    label, down, across = label - label.min(), row - row.min(), col - col.min()
    height, width = down.max() + 1, across.max() + 1
    # Along a row of vertices, a label's corners pair off into edges; likewise along a column.
    by_row = np.argsort(((label * height + down) * width + across) * 2 + (bends & (_NE | _SE) > 0))
    column_key = ((label * width + across) * height + down) * 2 + (bends & (_SW | _SE) > 0)
    by_column = np.argsort(column_key[by_row])
    vertical = np.empty_like(by_column)
    vertical[by_column] = by_column[np.arange(len(by_column)) ^ 1]
    label, row, col = label[by_row], row[by_row], col[by_row]
    path, ring_starts = attempt(
        lambda: _rings(compiled(_walk), label, vertical), lambda: _rings(_walk, label, vertical)
    )
    points = np.column_stack(grid.to_map(col[path], row[path])).astype("<f8").tobytes()
    label_starts = np.flatnonzero(np.diff(label, prepend=-1))
    extremes = (np.minimum, row), (np.minimum, col), (np.maximum, row), (np.maximum, col)
    bounds = np.column_stack([extreme.reduceat(along, label_starts) for extreme, along in extremes])
    return _as_wkb(points, ring_starts, label[path[ring_starts[:-1]]]), bounds


def rectangles(bounds: np.ndarray, grid: Grid) -> list[bytes]:
    """Build WKB polygons for boxes that are given as top, left, bottom and right in pixels."""
    points = np.stack(grid.to_map(bounds[:, [1, 1, 3, 3, 1]], bounds[:, [0, 2, 2, 0, 0]]), axis=-1)
    return [struct.pack("<BIII", 1, 3, 1, 5) + ring.astype("<f8").tobytes() for ring in points]


def points_at(rows: np.ndarray, cols: np.ndarray, grid: Grid) -> list[bytes]:
    """Build WKB points at the centres of these pixels."""
    return [struct.pack("<BIdd", 1, 1, x, y) for x, y in zip(*grid.to_map(cols + 0.5, rows + 0.5))]


def _rings(
    walk: Callable[..., int], label: np.ndarray, vertical: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Order the corners into closed rings, shells first. Return them and each ring's start."""
    path = np.empty(len(label) + len(label) // 4, np.int64)
    starts = np.zeros(len(label) // 4 + 1, np.int64)
    rings = walk(label, vertical, np.zeros(len(label), bool), path, starts)
    return path[: starts[rings]], starts[: rings + 1]


def _walk(
    label: np.ndarray,
    vertical: np.ndarray,
    visited: np.ndarray,
    path: np.ndarray,
    starts: np.ndarray,
) -> int:
    rings = end = 0
    for first in range(len(label)):
        if visited[first]:
            continue
        going_vertically = first == 0 or label[first] != label[first - 1]
        corner = first
        while not visited[corner]:
            visited[corner] = True
            path[end] = corner
            end += 1
            corner = vertical[corner] if going_vertically else corner ^ 1
            going_vertically = not going_vertically
        path[end] = first
        end += 1
        rings += 1
        starts[rings] = end
    return rings


def _as_wkb(points: bytes, ring_starts: np.ndarray, ring_labels: np.ndarray) -> list[bytes]:
    starts = ring_starts.tolist()
    rings = [
        struct.pack("<I", stop - start) + points[16 * start : 16 * stop]
        for start, stop in zip(starts, starts[1:])
    ]
    shells = [*np.flatnonzero(np.diff(ring_labels, prepend=-1)).tolist(), len(rings)]
    return [
        struct.pack("<BII", 1, 3, stop - start) + b"".join(rings[start:stop])
        for start, stop in zip(shells, shells[1:])
    ]
