"""The object table of one tile: arrays by column, one row for each of the finest objects."""

from __future__ import annotations

from collections.abc import MutableMapping

import numpy as np
from scipy import sparse

from ..grid import Window
from .adjacency import HIGH, LENGTH, LOW, join_duplicates


class Column:
    """The names of the arrays that several steps share."""

    # Rasters over the window. Only where an AOI cut the labels are there segments: the objects as
    # they were measured.
    LABELS = "labels"
    VALID = "valid"
    SEGMENTS = "segments"
    # Each object's pixels in all and in the core, and its (levels - 1, objects) coarser rows.
    SIZE = "size"
    INSIDE = "inside"
    PARENTS = "parents"
    # The (edges, 3) graph that `adjacency` describes.
    EDGES = "edges"
    # For each lattice pixel in the core: its cell, its object and its place.
    LATTICE_CELLS = "lattice_cells"
    LATTICE_OBJECTS = "lattice_objects"
    LATTICE_PIXELS = "lattice_pixels"
    # For each overlap of an example and an object: both, and its size.
    EXAMPLE_NUMBERS = "example_numbers"
    EXAMPLE_OBJECTS = "example_objects"
    EXAMPLE_PIXELS = "example_pixels"
    # Only in a table of the user's polygons: each row's feature, or -1.
    PARCEL = "parcel"
    # What every method decides. The code is 0 for no change, and touching objects with the same
    # other code make one polygon. With overrides, the third is the code that change would get.
    SCORE = "score"
    CHANGE_CODE = "change_code"
    CODE_IF_CHANGED = "code_if_changed"
    # What `detect` and `learn` measure: both dates' band means, and moments of their gradients.
    MEANS = "means"
    MOMENTS = "moments"
    # The evidence of any change: of colour, of edges, and of both together.
    COLOUR = "colour"
    STRUCTURE = "structure"
    FUSED = "fused"
    # What `learn` adds: its features, each object's start, and `detect`'s own score.
    FEATURES = "features"
    PRIOR = "prior"
    DETECTED = "detected"
    # The codes of `series.watch.COVERAGE`, as a raster.
    COVERAGE = "coverage"


class Table:
    """The objects of one tile. Those of the halo have rows too, as context for the core.

    `arrays` holds those of `Column`, and the columns that one method keeps to itself.
    """

    def __init__(
        self, arrays: MutableMapping[str, np.ndarray], window: Window, core: Window
    ) -> None:
        self.arrays = arrays
        self.window = window
        self.core = core

    def __getitem__(self, column: str) -> np.ndarray:
        return self.arrays[column]

    def __len__(self) -> int:
        return len(self[Column.SIZE])

    @property
    def changed(self) -> np.ndarray:
        """Whether each object changed, once that is decided."""
        return self[Column.CHANGE_CODE] > 0

    @property
    def of_parcels(self) -> bool:
        """Whether the objects are the user's own polygons rather than segments."""
        return Column.PARCEL in self.arrays

    @property
    def levels(self) -> int:
        """The number of nested segmentation levels."""
        return len(self[Column.PARENTS]) + 1

    @property
    def segments(self) -> np.ndarray:
        """The labels of the whole objects, outside the AOI too."""
        return self[Column.SEGMENTS if Column.SEGMENTS in self.arrays else Column.LABELS]

    def raster(self, name: str) -> np.ndarray:
        """Return the part of the raster `labels` or `valid` that covers the core."""
        return self[name][self.core.inside(self.window)]

    def parent(self, level: int) -> np.ndarray:
        """Return each object's row at `level`, where 0 is the finest."""
        return self[Column.PARENTS][level - 1].astype(np.intp) if level else np.arange(len(self))

    def pooled(self, level: int, values: np.ndarray) -> np.ndarray:
        """Average a column by area, giving one row for each object of `level`."""
        if not level:
            return values
        parent, size = self.parent(level), self[Column.SIZE]
        share = size / np.bincount(parent, size)[parent]
        shape = int(parent.max(initial=-1)) + 1, len(parent)
        pool = sparse.csc_matrix((share, parent, np.arange(len(parent) + 1)), shape=shape)
        return (pool @ values).astype(np.float32)

    def edges(self, level: int = 0) -> np.ndarray:
        """Return the (edges, 3) adjacency graph of the objects at `level`."""
        edges = self[Column.EDGES]
        if not level:
            return edges
        parent = self.parent(level)
        return join_duplicates(
            parent[edges[:, LOW]], parent[edges[:, HIGH]], edges[:, LENGTH], len(parent)
        )
