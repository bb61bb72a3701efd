"""Ground that the user has fixed as changed or unchanged, whatever the model says."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..answers import UNKNOWN
from ..fields import CHANGED, Features
from ..grid import Grid, Window
from ..io.vector.shapes import Shapes
from ..objects.objects import paint
from ..objects.table import Column, Table


@dataclass(frozen=True, eq=False)
class Overrides:
    """Polygons with a flag each: 1 for change and 0 for none. Of two, the later counts."""

    shapes: Shapes
    flags: np.ndarray

    @classmethod
    def of(cls, polygons: Features, grid: Grid) -> Overrides:
        """Lay polygons on the grid. Their field `changed` holds 1 or 0."""
        return cls(Shapes.of(polygons, grid), np.array(polygons.column(CHANGED.name), np.int8))

    def within(self, window: Window) -> np.ndarray:
        """Give each pixel's flag, or UNKNOWN where the model decides."""
        return paint(self.shapes.burn(window), self.flags, UNKNOWN)

    def sampled(self, window: Window, step: int, shape: tuple[int, ...]) -> np.ndarray:
        """Give the flags at the middle of squares of `step` pixels, for a preview of `shape`."""
        if step == 1:
            return self.within(window)
        coarse = self.shapes.grid.cut(window).coarsened(step)
        # The bounds only narrow the search, and are in the fine grid's pixels.
        everywhere = np.broadcast_to([0, 0, *shape], self.shapes.bounds.shape)
        shapes = replace(self.shapes, grid=coarse, bounds=everywhere)
        return paint(shapes.burn(Window(0, 0, *shape)), self.flags, UNKNOWN)

    def apply(self, table: Table, columns: Iterable[str]) -> None:
        """Split the pixels that contradict an override off their objects, as new objects.

        The new objects keep these `columns`, and take their code from `CODE_IF_CHANGED`.
        """
        if not len(self.shapes.within(table.window)):
            return
        flags, labels, count = self.within(table.window), table[Column.LABELS], len(table)
        wrong = (flags != UNKNOWN) & (labels > 0) & (flags != paint(labels, table.changed))
        repaint(table, wrong, flags * paint(labels, table[Column.CODE_IF_CHANGED]), columns)
        scores = (
            table[Column.SCORE][:count],
            (table[Column.CHANGE_CODE][count:] > 0).astype(np.float32),
        )
        table.arrays[Column.SCORE] = np.concatenate(scores)


def repaint(table: Table, where: np.ndarray, changed: np.ndarray, columns: Iterable[str]) -> None:
    """Split some pixels off their objects, as new objects with another change code.

    `where` and `changed` are rasters over the table's window. The new objects keep the `columns` of
    the old, which are 0 for a pixel that had no object.
    """
    labels = table[Column.LABELS].astype(np.int32)
    pairs = labels[where].astype(np.int64) << 8 | changed[where].astype(np.int64)
    pairs, position = np.unique(pairs, return_inverse=True)
    labels[where] = len(table) + 1 + position
    added = {name: paint(pairs >> 8, table[name]) for name in (*columns, Column.SIZE)}
    added[Column.CHANGE_CODE] = (pairs & 0xFF).astype(table[Column.CHANGE_CODE].dtype)
    grown = {name: np.concatenate([table[name], values]) for name, values in added.items()}
    table.arrays.update({**grown, Column.LABELS: labels})
