"""Regions: connected ground that becomes one polygon, whatever tiles it lies in."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..fields import Field
from ..objects.components import label_regions
from ..objects.objects import paint
from ..objects.outline import LABEL, corners_of, polygons, pooled
from ..objects.seams import CoreEdge, Seams
from ..objects.table import Column, Table
from .workspace import Workspace

_AREA = 0  # the first column of a piece's sums
# The most runs of pixels in one polygon, to bound the memory of its outline. Chosen by judgement.
_MOST_RUNS = 500_000
Pieces = Callable[[Table], tuple[np.ndarray, CoreEdge]]


def change_pieces(table: Table, by_kind: bool = True) -> tuple[np.ndarray, CoreEdge]:
    """Find the touching changed objects within a core: those of one kind, or of any."""
    kinds = paint(
        table.raster(Column.LABELS), table[Column.CHANGE_CODE] if by_kind else table.changed
    )
    pieces = label_regions(kinds)
    return pieces, CoreEdge.by_kind(table.core, pieces, kinds)


def object_pieces(table: Table, level: int = 0) -> tuple[np.ndarray, CoreEdge]:
    """Find the connected parts of each object of a level within a core."""
    labels = paint(table[Column.LABELS], table.parent(level) + 1) if level else table[Column.LABELS]
    pieces = label_regions(labels[table.core.inside(table.window)])
    return pieces, CoreEdge.by_halo(table.core, pieces, labels, table.window)


@dataclass(frozen=True)
class Batch:
    """Finished polygons. `columns` hold each field's mean by area, or its commonest category."""

    numbers: np.ndarray
    geometries: list[bytes]
    bounds: np.ndarray
    areas: np.ndarray
    columns: list[list[Any]]


class Regions:
    """Finds which pieces of the tiles belong together, and numbers the regions from 1."""

    def __init__(
        self,
        workspace: Workspace,
        tables: Sequence[Table],
        pieces: Pieces,
        key: str = "pieces",
        bounded: bool = False,
    ) -> None:
        """Label the pieces of every tile, and store their rasters in the tables under `key`.

        If `bounded`, a region whose outline would not fit in memory stays cut by the tiles.
        """
        self._workspace, self._tables, self._key = workspace, tables, key

        def survey(table: Table) -> tuple[np.ndarray, CoreEdge]:
            labels, edge = pieces(table)
            count = int(labels.max())
            table.arrays[self._key] = labels.astype(np.min_scalar_type(count))
            ends = labels[:, 1:][labels[:, 1:] != labels[:, :-1]] if bounded else np.empty(0, int)
            return np.bincount(ends, minlength=count + 1)[1:].astype(np.int32), edge

        runs, edges = zip(*workspace.workers.map(survey, tables))
        self._seams = Seams(edges)
        if bounded:
            self._split_oversized(runs, edges)
        self._counts = counts = list(map(len, runs))
        whole = np.array(counts) - [len(rows) for rows in self._seams.rows]
        self._firsts = self._seams.count + np.cumsum(whole) - whole + 1
        self.count = self._seams.count + int(whole.sum())

    def _split_oversized(self, runs: Sequence[np.ndarray], edges: Sequence[CoreEdge]) -> None:
        """Leave regions with too many corners cut along the tile edges.

        `runs` count each piece's horizontal runs of pixels, which have up to four corners each.
        """
        totals = self._seams.summed([counts[rows] for counts, rows in zip(runs, self._seams.rows)])
        cut = [rows[total > _MOST_RUNS] + 1 for total, rows in zip(totals, self._seams.rows)]
        if any(map(len, cut)):
            self._workspace.feedback.warn(
                "A changed area is so large and ragged that one polygon would not fit in memory. "
                "It is written in parts, cut along the edges of the tiles."
            )
            self._seams = Seams([edge.without(pieces) for edge, pieces in zip(edges, cut)])

    def numbers(self, index: int) -> np.ndarray:
        """Return the region number of each piece of a tile. Regions on tile edges come first."""
        whole = np.ones(self._counts[index], bool)
        whole[self._seams.rows[index]] = False
        numbers = np.cumsum(whole) - 1 + self._firsts[index]
        numbers[self._seams.rows[index]] = self._seams.groups[index] + 1
        return numbers

    def raster(self, index: int) -> np.ndarray:
        """Return the region number of each pixel of a tile's core, or 0 where there is none."""
        return paint(self._tables[index][self._key], self.numbers(index).astype(np.uint32))

    def drop_smaller_than(self, min_area: float) -> None:
        """Apply the minimum mapping unit, by marking the objects of small regions as unchanged.

        This instance is out of date afterwards.
        """
        areas = list(
            self._workspace.workers.map(lambda t: self._sums(t, [])[:, _AREA], self._tables)
        )
        crossing = self._seams.summed([a[rows] for a, rows in zip(areas, self._seams.rows)])

        def drop(index: int) -> None:
            table = self._tables[index]
            areas[index][self._seams.rows[index]] = crossing[index]
            pieces, labels = table[self._key], table[Column.LABELS].copy()
            kept = paint(pieces, areas[index] >= min_area * (1 - 1e-9))
            core = labels[table.core.inside(table.window)]
            stays = np.bincount(core[kept], minlength=len(table) + 1)[1:] > 0
            # An object in two pieces may keep only one; the other then belongs to no object.
            core[(pieces > 0) & ~kept & paint(core, stays)] = 0
            table.arrays.update(
                {Column.LABELS: labels, Column.CHANGE_CODE: table[Column.CHANGE_CODE] * stays}
            )

        for _ in self._workspace.workers.map(drop, range(len(self._tables))):
            continue

    def batches(self, fields: Sequence[Field]) -> Iterator[Batch]:
        """Yield the polygons tile by tile. One that spans tiles comes with the last of them."""
        last_tile = np.zeros(self._seams.count + 1, np.int64)
        np.maximum.at(last_tile, self._seams.group + 1, self._seams.tile)
        waiting = defaultdict(list)
        traced = self._workspace.workers.map_with_progress(
            lambda index: self._trace(index, fields), range(len(self._tables))
        )
        for index, (whole, corners, numbers, sums) in enumerate(traced):
            yield whole
            for due in np.unique(last_tile[numbers]).tolist():
                is_due = last_tile[numbers] == due
                part = corners[last_tile[corners[:, LABEL]] == due]
                waiting[due].append((part, numbers[is_due], sums[is_due]))
            if index in waiting:
                parts = waiting.pop(index)
                yield self._workspace.workers.call(partial(self._joined, parts, fields))

    def _trace(
        self, index: int, fields: Sequence[Field]
    ) -> tuple[Batch, np.ndarray, np.ndarray, np.ndarray]:
        table, numbers = self._tables[index], self.numbers(index)
        corners = corners_of(table[self._key].astype(np.int32), table.core)
        sums = self._sums(table, fields)
        crossing = numbers <= self._seams.count
        open_ = crossing[corners[:, LABEL] - 1]
        whole = self._batch(corners[~open_], numbers[~crossing], sums[~crossing], fields)
        corners = corners[open_]
        corners[:, LABEL] = numbers[corners[:, LABEL] - 1]
        return whole, corners, numbers[crossing], sums[crossing]

    def _joined(self, parts: Sequence[tuple[np.ndarray, ...]], fields: Sequence[Field]) -> Batch:
        corners, numbers, sums = map(np.concatenate, zip(*parts))
        numbers, position = np.unique(numbers, return_inverse=True)
        totals = np.zeros((len(numbers), sums.shape[1]))
        np.add.at(totals, position, sums)
        corners[:, LABEL] = np.searchsorted(numbers, corners[:, LABEL])
        return self._batch(pooled(corners), numbers, totals, fields)

    def _sums(self, table: Table, fields: Sequence[Field]) -> np.ndarray:
        """Sum for each piece its area, and each field's area × value or area by category."""
        pieces, labels = table[self._key], table.raster(Column.LABELS)
        # Runs of pixels stand for them: pieces and objects both change only where labels do.
        starts = np.ones(labels.shape, bool)
        starts[:, 1:] = labels[:, 1:] != labels[:, :-1]
        starts = np.flatnonzero(starts)
        area = np.add.reduceat(self._workspace.areas.within(table.core).ravel(), starts)
        piece, row = pieces.ravel()[starts].astype(np.int32), labels.ravel()[starts]
        used = piece > 0
        shape = int(pieces.max()), len(table)
        shares = sparse.csr_matrix((area[used], (piece[used] - 1, row[used] - 1)), shape=shape)
        columns = [shares @ np.ones((len(table), 1))]
        for field in fields:
            values = table[field.name]
            if field.categories:
                entries = np.ones(len(values)), (np.arange(len(values)), values)
                votes = sparse.csr_matrix(entries, shape=(len(values), len(field.categories)))
                columns.append((shares @ votes).toarray())
            else:
                columns.append(shares @ values[:, None].astype(np.float64))
        return np.hstack(columns)

    def _batch(
        self, corners: np.ndarray, numbers: np.ndarray, sums: np.ndarray, fields: Sequence[Field]
    ) -> Batch:
        geometries, bounds = polygons(corners, self._workspace.grid)
        columns, position = [], _AREA + 1
        for field in fields:
            part = sums[:, position : position + max(len(field.categories), 1)]
            values = part.argmax(axis=1) if field.categories else part.ravel() / sums[:, _AREA]
            columns.append(attribute_values(field, values))
            position += part.shape[1]
        return Batch(numbers, geometries, bounds, sums[:, _AREA], columns)


def attribute_values(field: Field, values: np.ndarray) -> list[Any]:
    """Convert a table's column to the Python values that are written to the field."""
    if field.categories:
        names: list[Any] = [int(n) if field.data_type == "integer" else n for n in field.categories]
        if field.data_type == "date":
            names = [name or None for name in names]
        return [names[code] for code in values.tolist()]
    if field.data_type == "integer":
        return np.round(values.astype(np.float64)).astype(np.int64).tolist()
    return values.astype(np.float64).tolist()
