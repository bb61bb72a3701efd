"""Joining suspect pixels into losses, each with its own dates, whatever tiles they lie in.

A patch is connected ground that was first seen lost on one date. Patches then join into losses on
a graph of the whole scene, so the tiling changes nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays.filters import box_sum
from ..fields import (
    CONFIRMED,
    CONFIRMED_ON,
    FIRST_SEEN,
    LAST_OK,
    LOSS_DATES,
    LOSS_STATUS,
    PROVISIONAL,
    RECOVERED,
    SCORE,
    TARGETS,
    Field,
)
from ..grid import Window
from ..method import Decision
from ..objects.adjacency import join_duplicates
from ..objects.components import find_roots, label_regions
from ..objects.seams import CoreEdge
from ..objects.table import Column, Table
from ..stats.cusum import NEVER
from ..text.words import counted
from ..write.regions import Regions
from ..write.workspace import Workspace
from .earlier import Earlier
from .watch import OUTSIDE, TOO_SELDOM

DIRECTION = Field("direction", "Kind of change", "text", (TARGETS["vegetation_lost"],))
#: A pixel stays with so many suspects in its 3 × 3 window, and a hole is filled by a majority.
_LEAST_NEIGHBOURS, _MAJORITY = 3, 5
#: A patch that is on average thinner than this many pixels is the mixed edge of its neighbour.
_SLIVER = 2
# A patch's code. From 2 on it is 2 + 2 × the date, plus 1 if it is provisional. That of an earlier
# polygon is negative: -1 - its row.
_HOLE = 1
_RECORDED = (FIRST_SEEN.name, LAST_OK.name, CONFIRMED_ON.name, RECOVERED)


class _Facts(NamedTuple):
    """Groups of pixels that have the same patch and dates. A date is a position, or NEVER."""

    patch: np.ndarray
    code: np.ndarray
    first_seen: np.ndarray
    last_ok: np.ndarray
    confirmed: np.ndarray
    recovered: np.ndarray
    pixels: np.ndarray
    corner: np.ndarray  # the first pixel in the scene's rows, which breaks ties
    falls: np.ndarray

    def sum(self, owner: np.ndarray, count: int, values: np.ndarray | bool = True) -> np.ndarray:
        """Count each owner's pixels, or sum a value over them. `owner` has a row for each group."""
        return np.bincount(owner, self.pixels * values, count)

    def commonest(self, owner: np.ndarray, count: int, dates: np.ndarray) -> np.ndarray:
        """Find the date that most of each owner's pixels have; the earlier of two, or NEVER."""
        known = dates != NEVER
        pairs, pair = np.unique(owner[known] << 16 | dates[known], return_inverse=True)
        pairs = pairs[np.lexsort((-pairs, np.bincount(pair, self.pixels[known])))]
        result = np.full(count, NEVER)
        result[pairs >> 16] = pairs & 0xFFFF
        return result


@dataclass(frozen=True)
class _Patches:
    """A row for each patch. `earlier` is its row in the earlier result, or -1."""

    pixels: np.ndarray
    corner: np.ndarray
    first_seen: np.ndarray
    last_ok: np.ndarray
    provisional: np.ndarray
    hole: np.ndarray
    earlier: np.ndarray
    decided: np.ndarray


def find_losses(
    workspace: Workspace, tables: Sequence[Table], days: Sequence[str], earlier: Earlier
) -> Decision:
    """Turn tables of what `watch_tile` gave into tables of objects, and describe their fields."""
    workers, around = workspace.workers, _Neighbourhood(tables)

    def pieces(table: Table) -> tuple[np.ndarray, CoreEdge]:
        table.arrays["codes"] = codes = _codes(table, around, earlier)
        labels = label_regions(codes)
        return labels, CoreEdge.by_kind(table.core, labels, codes)

    regions, tiles = Regions(workspace, tables, pieces, Column.LABELS), range(len(tables))
    width, count = workspace.grid.width, regions.count
    facts = _Facts(
        *map(
            np.concatenate,
            zip(*workers.map(lambda i: _facts(tables[i], regions.raster(i), width), tiles)),
        )
    )
    edges = np.concatenate(
        list(workers.map(lambda i: _borders(around(regions.raster, tables[i].core)), tiles))
    )
    patches = _patches(facts, count, days, earlier)
    loss = workers.call(lambda: _joined(patches, edges))
    names = sorted({"", *days, *earlier.days.ravel().tolist()})
    columns = _columns(facts, patches, loss, np.searchsorted(names, days), names, earlier)

    def assign(index: int) -> None:
        table, rows = tables[index], regions.numbers(index) - 1
        for name in ("codes", "pixels", "fall", *_RECORDED):
            del table.arrays[name]
        table.arrays.update({name: values[rows] for name, values in columns.items()})
        valid = (table[Column.COVERAGE] < TOO_SELDOM) | (table[Column.LABELS] > 0)
        table.arrays.update({Column.VALID: valid & (table[Column.COVERAGE] != OUTSIDE)})

    for _ in workers.map(assign, tiles):
        continue
    dates = [replace(field, categories=tuple(names)) for field in LOSS_DATES]
    revised = _revised(facts, patches, days, earlier, workspace)
    return Decision([DIRECTION, *dates, LOSS_STATUS], {}, revised=revised)


class _Neighbourhood:
    """Assembles a tile's raster with one pixel of its neighbours' around it."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self._tables = tables
        cores = [table.core for table in tables]
        self._boxes = np.array([(core.row, core.col, core.bottom, core.right) for core in cores]).T

    def __call__(self, raster_of: Callable[[int], np.ndarray], core: Window) -> np.ndarray:
        window, (top, left, bottom, right) = core.grown(1), self._boxes
        rows = (top < window.bottom) & (bottom > window.row)
        values = np.zeros(window.shape, np.int32)
        for index in np.flatnonzero(rows & (left < window.right) & (right > window.col)):
            part = window.clipped(other := self._tables[index].core)
            values[part.inside(window)] = raster_of(index)[part.inside(other)]
        return values

    def suspects(self, core: Window) -> np.ndarray:
        """Assemble 1 for a provisional pixel, and 2 for a confirmed one."""
        tables = self._tables
        return self(lambda i: _spread(tables[i], 1 + (tables[i]["confirmed"] != NEVER)), core)


def _spread(table: Table, values: np.ndarray, background: float = 0) -> np.ndarray:
    """Rasterise the values of a table's suspect pixels."""
    raster = np.full(table.core.pixels, background, values.dtype)
    raster[table["pixels"]] = values
    return raster.reshape(table.core.shape)


def _codes(table: Table, around: _Neighbourhood, earlier: Earlier) -> np.ndarray:
    """Give each pixel the code of its patch, after removing specks and filling holes."""
    suspects = around.suspects(table.core)
    own = suspects[1:-1, 1:-1]
    any_near, confirmed_near = (box_sum((suspects > n).astype("u1"))[1:-1, 1:-1] for n in (0, 1))
    confirmed = (own == 2) & (confirmed_near >= _LEAST_NEIGHBOURS)
    codes = 2 + 2 * _spread(table, table["first_seen"].astype(np.int32)) + ~confirmed
    codes *= (own > 0) & (any_near >= _LEAST_NEIGHBOURS)
    codes[(~confirmed & (confirmed_near >= _MAJORITY))] = _HOLE
    fixed = earlier.shapes.burn(table.core)
    return np.where(fixed > 0, -fixed, codes) * (table[Column.COVERAGE] != OUTSIDE)


def _facts(table: Table, patches: np.ndarray, width: int) -> _Facts:
    places = np.flatnonzero(patches)
    recorded = [_spread(table, table[name].astype(np.int16), NEVER) for name in _RECORDED]
    rows = [layer.take(places).astype(np.int64) for layer in (patches, table["codes"], *recorded)]
    patch, _, first_seen, last_ok, confirmed, recovered = rows
    packed = ((first_seen * 2**16 + last_ok) * 2**16 + confirmed) * 2 + (recovered > 0)
    dates = np.unique(packed, return_inverse=True)[1]
    _, first, group = np.unique(patch << 32 | dates, return_index=True, return_inverse=True)
    row, col = np.divmod(places[first].astype(np.int64), table.core.width)
    corner = (row + table.core.row) * width + col + table.core.col
    falls = np.bincount(group, _spread(table, table["fall"]).take(places))
    patch -= 1
    return _Facts._make([*(values[first] for values in rows), np.bincount(group), corner, falls])


def _borders(patches: np.ndarray) -> np.ndarray:
    """List the (edges, 3) patches and lengths of the borders to the right of and below a core."""
    own, pairs = patches[1:-1, 1:-1], []
    for other in (patches[1:-1, 2:], patches[2:, 1:-1]):
        border = (own != other) & (own > 0) & (other > 0)
        pairs.append(own[border].astype(np.int64) << 32 | other[border])
    unique, lengths = np.unique(np.concatenate(pairs), return_counts=True)
    return np.column_stack([(unique >> 32) - 1, (unique & 0xFFFFFFFF) - 1, lengths])


def _patches(facts: _Facts, count: int, days: Sequence[str], earlier: Earlier) -> _Patches:
    codes, corner = np.zeros(count, np.int64), np.full(count, np.iinfo(np.int64).max)
    codes[facts.patch] = facts.code
    np.minimum.at(corner, facts.patch, facts.corner)
    rows, fixed = np.maximum(-1 - codes, -1), codes < 0
    first_seen = codes // 2 - 1
    first_seen[fixed] = np.searchsorted(
        days, earlier.days[rows[fixed], LOSS_DATES.index(FIRST_SEEN)]
    )
    return _Patches(
        facts.sum(facts.patch, count),
        corner,
        first_seen,
        facts.commonest(facts.patch, count, facts.last_ok),
        (codes > _HOLE) & (codes % 2 == 1),
        codes == _HOLE,
        rows,
        np.append(earlier.decided, False)[rows],
    )


def _joined(patches: _Patches, edges: np.ndarray) -> np.ndarray:
    """Merge patches into losses, and return the leading patch of each patch's loss."""
    count, fixed = len(patches.pixels), patches.earlier >= 0
    leader, first_seen = np.arange(count), patches.first_seen
    while len(
        edges := join_duplicates(leader[edges[:, 0]], leader[edges[:, 1]], edges[:, 2], count)
    ):
        size = np.bincount(leader, patches.pixels, count)
        keys = patches.corner, first_seen, -size, patches.provisional, patches.hole, ~fixed
        rank = np.argsort(np.lexsort(keys))
        own, other, border = edges.T
        own, other = np.where(rank[own] > rank[other], (own, other), (other, own))
        is_edge = patches.hole[own] | (size[own] < _SLIVER * border)
        # Both were lost on one date, or cloud hid the smaller on the date of the larger.
        hidden = (patches.last_ok[own] < first_seen[other]) & (first_seen[other] < first_seen[own])
        in_time = (first_seen[other] == first_seen[own]) | (hidden & (size[own] <= size[other]))
        alike = (patches.provisional[own] == patches.provisional[other]) & ~patches.decided[other]
        joins = np.flatnonzero(~fixed[own] & (is_edge | (in_time & alike)))
        if not len(joins):
            break
        joins = joins[
            np.lexsort((-rank[other[joins]], border[joins]))
        ]  # The longest border is last.
        leader[own[joins]] = other[joins]
        leader = find_roots(leader)
    return leader


def _columns(
    facts: _Facts,
    patches: _Patches,
    loss: np.ndarray,
    codes: np.ndarray,
    names: Sequence[str],
    earlier: Earlier,
) -> dict[str, np.ndarray]:
    """Give each patch the values of its loss. `codes` are the dates' positions among `names`."""
    count, owner, codes = len(loss), loss[facts.patch], np.append(codes, 0)
    # A loss is dated by the pixels that were lost on its own date.
    own = facts.first_seen == patches.first_seen[owner]
    confirmed, known = np.full(count, len(codes) - 1), own & (facts.confirmed != NEVER)
    np.minimum.at(confirmed, owner[known], facts.confirmed[known])
    confirmed[patches.provisional] = NEVER
    last_ok = facts.commonest(owner, count, np.where(own, facts.last_ok, NEVER))
    dates = codes[np.column_stack([last_ok, patches.first_seen, confirmed])]
    measured = np.maximum(facts.sum(owner, count, facts.first_seen != NEVER), 1)
    score = (np.bincount(owner, facts.falls, count) / measured).astype(np.float32)
    fixed = patches.earlier >= 0
    dates[fixed] = np.searchsorted(names, earlier.days[patches.earlier[fixed]])
    status = np.where(
        2 * facts.sum(owner, count, facts.recovered > 0) > measured,
        LOSS_STATUS.categories.index(RECOVERED),
        LOSS_STATUS.categories.index(CONFIRMED),
    )
    status[patches.provisional] = LOSS_STATUS.categories.index(PROVISIONAL)
    # The provisional edge of a confirmed loss waits until it is confirmed itself.
    waiting = patches.provisional & ~patches.provisional[loss]
    dropped = (patches.hole | patches.decided)[loss] | waiting
    return {
        Column.CHANGE_CODE: np.where(dropped, 0, loss + 1).astype(np.int32),
        Column.SIZE: patches.pixels,
        SCORE.name: score[loss],
        DIRECTION.name: np.zeros(count, np.uint8),
        LOSS_STATUS.name: status[loss].astype(np.uint8),
        **{field.name: dates[loss, column] for column, field in enumerate(LOSS_DATES)},
    }


def _revised(
    facts: _Facts, patches: _Patches, days: Sequence[str], earlier: Earlier, workspace: Workspace
) -> dict[int, dict[str, Any]]:
    """Give the user's polygons the status that the images now show, and any date that they lack."""
    count = len(earlier.positions) + 1
    owner, is_confirmed = patches.earlier[facts.patch] % count, facts.confirmed != NEVER
    half = facts.sum(owner, count) / 2
    dates = [
        facts.commonest(owner, count, np.where(is_confirmed, getattr(facts, field.name), NEVER))
        for field in LOSS_DATES
    ]
    recovered = facts.sum(owner, count, facts.recovered > 0) > half
    lost = (facts.sum(owner, count, is_confirmed) > half)[:-1] & earlier.decided
    revised, refused = {}, 0
    for row in np.flatnonzero(lost).tolist():
        found = {field: days[column[row]] for field, column in zip(LOSS_DATES, dates)}
        if earlier.wanted[row]:
            values = {
                f.name: day for (f, day), old in zip(found.items(), earlier.days[row]) if not old
            }
            status = RECOVERED if recovered[row] else CONFIRMED
            revised[int(earlier.positions[row])] = {**values, LOSS_STATUS.name: status}
        else:
            refused += found[CONFIRMED_ON] > earlier.last_day
    if refused:
        workspace.feedback.warn(
            f"The new images confirm a loss under {counted(refused, 'polygon')} that you rejected "
            "or deleted in PREVIOUS. Your decision stands. To see those losses, clear the marks, "
            "or run without PREVIOUS."
        )
    return revised
