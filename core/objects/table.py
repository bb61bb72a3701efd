"""The object table of one tile: arrays by column, one row for each of the finest objects."""

from __future__ import annotations

from collections.abc import MutableMapping

import numpy as np
from scipy import sparse

from ..grid import Window
from .adjacency import HIGH, LENGTH, LOW, join_duplicates


class Table:
    """The objects of one tile. Those of the halo have rows too, as context for the core.

    Beside a method's columns, `arrays` holds:

    labels, valid       rasters over `window`
    segments            only where an AOI cut `labels`: the objects as they were measured
    size, inside        (objects,): pixels in all, and in `core`
    parents             (levels - 1, objects): each object's row at the coarser levels
    edges               (edges, 3): see `adjacency`
    lattice_cells, lattice_objects, lattice_pixels
                        for each lattice pixel in `core`: its cell, its object, its place
    example_numbers, example_objects, example_pixels
                        for each overlap of an example and an object: both, and its size
    parcel              only in a table of the user's polygons: each row's feature, or -1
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
        return len(self["size"])

    @property
    def of_parcels(self) -> bool:
        """Whether the objects are the user's own polygons rather than segments."""
        return "parcel" in self.arrays

    @property
    def levels(self) -> int:
        """The number of nested segmentation levels."""
        return len(self["parents"]) + 1

    @property
    def segments(self) -> np.ndarray:
        """The labels of the whole objects, outside the AOI too."""
        return self["segments" if "segments" in self.arrays else "labels"]

    def raster(self, name: str) -> np.ndarray:
        """Return the part of the raster `labels` or `valid` that covers the core."""
        return self[name][self.core.inside(self.window)]

    def parent(self, level: int) -> np.ndarray:
        """Return each object's row at `level`, where 0 is the finest."""
        return self["parents"][level - 1].astype(np.intp) if level else np.arange(len(self))

    def pooled(self, level: int, values: np.ndarray) -> np.ndarray:
        """Average a column by area, giving one row for each object of `level`."""
        if not level:
            return values
        parent, size = self.parent(level), self["size"]
        share = size / np.bincount(parent, size)[parent]
        shape = int(parent.max(initial=-1)) + 1, len(parent)
        pool = sparse.csc_matrix((share, parent, np.arange(len(parent) + 1)), shape=shape)
        return (pool @ values).astype(np.float32)

    def edges(self, level: int = 0) -> np.ndarray:
        """Return the (edges, 3) adjacency graph of the objects at `level`."""
        edges = self["edges"]
        if not level:
            return edges
        parent = self.parent(level)
        return join_duplicates(
            parent[edges[:, LOW]], parent[edges[:, HIGH]], edges[:, LENGTH], len(parent)
        )
