"""Measuring the user's polygons: each whole, in one window, however they overlap."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import ObjectChangeError
from ..feedback import checkpoint
from ..grid import Window
from ..io.vector.shapes import Shapes
from ..method import Columns
from ..network.windows import CoarseRaster
from ..objects.objects import Objects, relabel_sequential
from ..objects.table import Column
from .tile_task import Measurer

MAX_PARCEL_PIXELS = 25_000_000  # This bounds the memory of one window.
PLAIN, OVERLAPPING, BELOW_A_PIXEL = range(3)
# Both are in pixels, and were chosen by judgement. A margin is read around the polygons, and the
# ground between them is cut into squares, so that each polygon has neighbours.
_MARGIN = 16
_FILLER = 8


class ParcelGroup(NamedTuple):
    """The polygons to measure together, and all that lie `around` them, themselves included."""

    members: Shapes
    around: Shapes
    predictions: CoarseRaster | None = None

    @property
    def window(self) -> Window:
        """The pixels that are read for them."""
        return self.members.window(_MARGIN)


def parcel_groups(shapes: Shapes, side: int) -> list[ParcelGroup]:
    """Group the polygons by the tile that holds their middle. Each large one is a group alone."""
    grid = shapes.grid
    bounds = np.clip(shapes.bounds, 0, [grid.height, grid.width] * 2)
    sides = bounds[:, 2:] - bounds[:, :2]
    if sides.prod(axis=1).max() > MAX_PARCEL_PIXELS:
        largest = sides.prod(axis=1).argmax()
        raise ObjectChangeError(
            f"Feature {shapes.owners[largest] + 1} of OBJECTS spans {sides[largest].prod():,} "
            f"pixels, beyond the limit of {MAX_PARCEL_PIXELS:,}. Split it, or use it as a zone in "
            "summarise."
        )
    row, col = ((bounds[:, :2] + bounds[:, 2:]) // (2 * side)).T
    keys = np.where(sides.max(axis=1) > side // 2, -1 - np.arange(len(shapes)), (row << 20) + col)
    order = np.argsort(keys, kind="stable")
    groups = map(shapes.subset, np.split(order, np.flatnonzero(np.diff(keys[order])) + 1))
    return [ParcelGroup(members, shapes.within(members.window())) for members in groups]


def measure_parcels(measurer: Measurer, group: ParcelGroup) -> list[Columns]:
    """Measure a group, giving one table's arrays for each layer of non-overlapping polygons."""
    shapes, window = group.members, group.window
    whole = measurer.read(window, window, group.predictions)
    if whole is None:
        return []
    tile = measurer.method.preprocess(whole)
    layers, handling = _layers(shapes, window, group.around.burn(window, count=True) > 1)
    rows, cols = np.ogrid[window.row : window.bottom, window.col : window.right]
    filler = (rows // _FILLER - window.row // _FILLER) * (window.width // _FILLER + 2)
    filler = filler + cols // _FILLER - window.col // _FILLER + len(shapes) + 1
    tables, valid = [], tile.valid
    if measurer.clip is not None:
        valid = valid & ~measurer.clip.outside(window)
    for layer in layers:
        labels, old = relabel_sequential(np.where(layer > 0, layer, filler) * valid)
        levels = max(len(measurer.segmenter.levels) - 1, 0)
        objects = Objects(labels, [np.arange(len(old))] * levels)
        positions = np.minimum(old, len(shapes) - 1)
        arrays = measurer.columns(tile, objects)
        arrays[Column.PARCEL] = np.where(old < len(shapes), shapes.owners[positions], -1)
        arrays["handling"] = handling[positions]
        arrays[Column.INSIDE] = np.zeros(len(old), np.int32)
        tables.append(arrays)
    return tables


def _layers(
    shapes: Shapes, window: Window, crowded: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """Rasterise the polygons into as many label images as it takes to keep each one whole.

    A label is a polygon's position + 1. Also return how each polygon was handled.
    """
    position = np.arange(len(shapes))
    anchors = np.column_stack([position, shapes.anchors[:, 1:]])
    shapes = replace(shapes, owners=position, anchors=anchors)
    first = shapes.burn(window)
    apart = np.bincount(first.ravel(), minlength=len(shapes) + 1)[1:] == 0
    boxes = [
        Window(t, left, b - t, r - left).clipped(window) for t, left, b, r in shapes.bounds.tolist()
    ]
    if crowded.any():
        apart |= np.array([crowded[box.inside(window)].any() for box in boxes])
    first[np.isin(first, position[apart] + 1)] = 0
    layers, handling = [first], np.full(len(shapes), PLAIN, np.uint8)
    for index in position[apart].tolist():
        checkpoint()
        place, alone = boxes[index].inside(window), shapes.subset(np.array([index]))
        footprint = alone.burn(boxes[index]) > 0
        if not footprint.any():
            footprint.ravel()[alone.pixels(boxes[index])[1]] = True
            handling[index] = BELOW_A_PIXEL
        elif crowded[place][footprint].any():
            handling[index] = OVERLAPPING
        free = next((layer for layer in layers if not layer[place][footprint].any()), None)
        if free is None:
            layers.append(free := np.zeros_like(first))
        free[place][footprint] = index + 1
    return layers, handling
