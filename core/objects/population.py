"""All objects of a scene, as a method sees them when it decides."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .seams import CoreEdge, Seams
from .table import Column, Table

T = TypeVar("T")
Getter = Callable[[Table], np.ndarray]
Runner = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]


class ExampleRows(NamedTuple):
    """The objects under examples: their `values`, their `example`, and their `share` of it."""

    values: np.ndarray
    example: np.ndarray
    share: np.ndarray


class Population:
    """The tables of all tiles, of which only a few are in memory at a time.

    A method fits its model `on_lattice` and applies it with `assign`. The `parcels` tables are
    assigned to like the others, but lie under no lattice.
    """

    def __init__(self, tiles: list[Table], parcels: list[Table], run: Runner) -> None:
        self.tiles = tiles
        self.parcels = parcels
        self.run = run

    def each(self, function: Callable[[Table], T]) -> Iterator[T]:
        """Apply a function to the table of every tile, and yield the results in order."""
        return self.run(function, self.tiles)

    def on_lattice(self, get: Getter | str) -> np.ndarray:
        """Sample a column at the lattice's pixels, so that objects are weighted by their area."""
        column = _getter(get)
        return self.from_lattice(lambda table: column(table)[table[Column.LATTICE_OBJECTS]])

    def from_lattice(self, get: Getter) -> np.ndarray:
        """Do as `on_lattice` with a function that itself selects a table's `lattice_objects`."""
        return np.concatenate(list(self.each(get)))[self._lattice_order]

    def lattice_pixels(self) -> np.ndarray:
        """Return the scene row and column of each lattice pixel, as a (pixels, 2) array."""
        pixels = np.concatenate([table[Column.LATTICE_PIXELS] for table in self.tiles])
        return pixels[self._lattice_order]

    def lattice_in_aoi(self) -> np.ndarray:
        """Tell which lattice pixels are mapped, and do not lie in the margin around an AOI."""

        def mapped(table: Table) -> np.ndarray:
            rows, cols = (table[Column.LATTICE_PIXELS] - [table.window.row, table.window.col]).T
            return table[Column.VALID][rows, cols]

        return self.from_lattice(mapped)

    @cached_property
    def _lattice_order(self) -> np.ndarray:
        return np.argsort(np.concatenate([table[Column.LATTICE_CELLS] for table in self.tiles]))

    def under_examples(self, get: Getter | str) -> ExampleRows:
        """Collect a column's values for the objects that lie under the user's examples."""
        column = _getter(get)
        return self.from_examples(lambda table, rows: column(table)[rows])

    def from_examples(self, get: Callable[[Table, np.ndarray], np.ndarray]) -> ExampleRows:
        """Do as `under_examples`, with a function that gives the values of a table's rows."""
        tables = [
            table for table in self.tiles if len(table[Column.EXAMPLE_OBJECTS])
        ] or self.tiles[:1]
        values = np.concatenate(list(self.run(lambda t: get(t, t[Column.EXAMPLE_OBJECTS]), tables)))
        example = np.concatenate([table[Column.EXAMPLE_NUMBERS] for table in tables])
        pixels = np.concatenate([table[Column.EXAMPLE_PIXELS] for table in tables])
        order = np.argsort(example, kind="stable")
        share = pixels / np.bincount(example, pixels)[example]
        return ExampleRows(values[order], example[order], share[order])

    def assign(self, compute: Callable[[Table], Mapping[str, np.ndarray]]) -> None:
        """Add or replace columns in every table."""
        for _ in self.run(lambda t: t.arrays.update(compute(t)), self.tiles + self.parcels):
            continue

    @cached_property
    def _seams(self) -> Seams:
        def edge_of(table: Table) -> CoreEdge:
            labels = table.raster(Column.LABELS)
            return CoreEdge.by_halo(table.core, labels, table[Column.LABELS], table.window)

        return Seams(list(self.each(edge_of)))

    def sum_across_seams(self, column: str) -> None:
        """Replace sums over each core by sums over the whole object."""
        self._replace_on_seams(column, self._seams.summed(self._on_seams(column)))

    def agree_across_seams(self, columns: Iterable[str]) -> None:
        """Give an object that lies in several tiles the values of the tile that saw most of it."""
        if len(self.tiles) > 1:
            leaders = self._seams.leaders(self._on_seams(Column.SIZE))
            for column in columns:
                values = np.concatenate(self._on_seams(column))[leaders]
                self._replace_on_seams(column, self._seams.by_tile(values))

    def seam_leaders(self) -> list[np.ndarray]:
        """Find, for each object on a tile edge, the part in any tile that holds most of it.

        Each tile gets a (3, objects) array: the object's row, and that part's tile and row.
        """
        seams = self._seams
        leaders, rows = seams.leaders(self._on_seams(Column.SIZE)), np.concatenate(seams.rows)
        entries = np.column_stack([rows, seams.tile[leaders], rows[leaders]])
        return [part.T for part in seams.by_tile(entries)]

    def _on_seams(self, column: str) -> list[np.ndarray]:
        return [table[column][rows] for table, rows in zip(self.tiles, self._seams.rows)]

    def _replace_on_seams(self, column: str, parts: Sequence[np.ndarray]) -> None:
        def replace(index: int) -> None:
            values = self.tiles[index][column].copy()
            values[self._seams.rows[index]] = parts[index]
            self.tiles[index].arrays[column] = values

        for _ in self.run(replace, range(len(self.tiles))):
            continue


def _getter(get: Getter | str) -> Getter:
    return (lambda table: table[get]) if isinstance(get, str) else get
