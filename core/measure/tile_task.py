"""The work on one tile, as a pure function of picklable arguments."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..feedback import checkpoint
from ..grid import Window
from ..io.vector.shapes import Shapes
from ..method import Columns, Method
from ..network.windows import CoarseRaster
from ..objects.objects import Objects
from ..objects.table import Column
from ..objects.tile import Tile
from ..open.brightness.radiometry import Radiometry
from ..open.reader import Reader
from ..segment.segmenter import Segmenter

# The fixed pixels under which a method sees a scene's objects.


def lattice(core: Window, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pick one pixel from each step × step cell of the scene, whatever the tiling.

    Return the cell numbers, rows and columns of the pixels that lie in `core`.
    """
    down = np.arange(core.row // step, -(-core.bottom // step), dtype=np.uint64)
    across = np.arange(core.col // step, -(-core.right // step), dtype=np.uint64)
    cells = ((down[:, None] << np.uint64(24)) | across).ravel()
    # The multipliers are those of the SplitMix64 generator.
    hashed = cells * np.uint64(0x9E3779B97F4A7C15)
    hashed = (hashed ^ (hashed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    jitter, cells = (hashed >> np.uint64(24)).astype(np.int64), cells.astype(np.int64)
    rows = (cells >> 24) * step + jitter % step
    cols = (cells & 0xFFFFFF) * step + (jitter >> 20) % step
    inside = (rows >= core.row) & (rows < core.bottom) & (cols >= core.col) & (cols < core.right)
    return cells[inside], rows[inside], cols[inside]


@dataclass(frozen=True)
class Measurer:
    """The measuring of one tile, with the reader and settings that all tiles of a run share.

    With a `clip`, the objects are measured whole, but keep no pixels outside that reader's AOI.
    """

    reader: Reader
    radiometry: Radiometry
    method: Method
    segmenter: Segmenter
    lattice_step: int
    clip: Reader | None = None

    def window(self, core: Window) -> Window:
        """Return the core with its halo, clipped to the scene."""
        return core.grown(self.segmenter.halo).clipped(self.reader.grid.window)

    def read(self, window: Window, core: Window, predictions: CoarseRaster | None) -> Tile | None:
        """Read a tile, with any predictions of the method's network as a layer."""
        stack = self.reader.read(window)
        if stack is None or np.isnan(stack[0][core.inside(window)]).all():
            return None
        tile = self.radiometry.tile(stack, window, core)
        if predictions is None:
            return tile
        return replace(tile, layers={"predictions": predictions.within(window)})

    def columns(self, tile: Tile, objects: Objects) -> Columns:
        """Measure the method's columns, with the objects' sizes, parents and any edges."""
        checkpoint()
        parents = np.array(objects.parents, np.int32).reshape(len(objects.parents), objects.count)
        arrays = {Column.SIZE: objects.sizes.astype(np.int32), Column.PARENTS: parents}
        if self.method.needs_edges:
            arrays[Column.EDGES] = objects.edges
        return {**arrays, **self.method.measure(tile, objects)}

    def __call__(self, task: TileTask) -> Columns | None:
        """Measure one tile, and return the arrays of its `Table`, or None if it has no data."""
        core, window = task.core, self.window(task.core)
        whole = self.read(window, core, task.predictions)
        if whole is None:
            return None
        tile = self.method.preprocess(whole)
        checkpoint()
        objects = task.objects or self.method.segment(tile, self.segmenter)
        labels = objects.labels[core.inside(window)]
        cells, rows, cols = lattice(core, self.lattice_step)
        under = labels[rows - core.row, cols - core.col]
        inside = np.bincount(labels.ravel(), minlength=objects.count + 1)[1:].astype(np.int32)
        rasters = {Column.LABELS: objects.labels, Column.VALID: whole.valid}
        if self.clip is not None and (outside := self.clip.outside(window)).any():
            rasters = {name: raster * ~outside for name, raster in rasters.items()}
            rasters[Column.SEGMENTS], labels = (
                objects.labels,
                rasters[Column.LABELS][core.inside(window)],
            )
        return {
            **self.columns(tile, objects),
            **rasters,
            Column.INSIDE: inside,
            Column.LATTICE_CELLS: cells[under > 0],
            Column.LATTICE_OBJECTS: under[under > 0] - 1,
            Column.LATTICE_PIXELS: np.column_stack([rows, cols])[under > 0],
            **under_examples(task.examples, labels, core),
        }


@dataclass(frozen=True)
class TileTask:
    """One tile to measure, with the `examples` near it and any `objects` to reuse."""

    core: Window
    examples: Shapes | None = None
    objects: Objects | None = None
    predictions: CoarseRaster | None = None


def under_examples(examples: Shapes | None, labels: np.ndarray, core: Window) -> Columns:
    """Count the pixels that each example shares with each object of the core's `labels`."""
    owners, positions = examples.pixels(core) if examples else np.empty((2, 0), np.int64)
    under = labels.ravel()[positions]
    pairs = (owners.astype(np.int64) << 32) + under - 1
    pairs, pixels = np.unique(pairs[under > 0], return_counts=True)
    return {
        Column.EXAMPLE_NUMBERS: pairs >> 32,
        Column.EXAMPLE_OBJECTS: pairs & 0xFFFFFFFF,
        Column.EXAMPLE_PIXELS: pixels,
    }
