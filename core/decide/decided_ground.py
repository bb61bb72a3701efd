"""The ground that the user decided in an earlier result, which the model leaves alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..fields import Features
from ..grid import Window
from ..io.vector.geometry import filled_area
from ..io.vector.overlap import Polygons
from ..io.vector.saved_result import Decisions
from ..io.vector.shapes import Shapes
from ..objects.objects import paint
from ..objects.population import Population
from ..objects.table import Column, Table
from .overrides import Overrides, repaint

# Fringes: change that only widens a polygon on whose outline the user has already decided.


def find_fringe(changed: np.ndarray, reach: np.ndarray, firm: np.ndarray) -> np.ndarray:
    """Find the changed pixels that cling to decided ground, as (rows, columns) bool.

    `reach` is 0 on undecided ground. On decided ground it is how many pixels wide a fringe of it
    can be. Change that extends further than that, or that is `firm`, is a change of its own, and
    keeps what joins it to the decided ground. A pixel's answer depends on nothing further away than
    twice the greatest reach.
    """
    changed = changed & (reach == 0)
    near = _spread(reach, changed & ~firm)
    own = changed & (near == 0)
    if not near.any():
        return near > 0
    joined = _spread(ndimage.maximum_filter(near, 3) * own, near > 0)
    return (near > 0) & (joined == 0)


def _spread(reach: np.ndarray, passable: np.ndarray) -> np.ndarray:
    """Spread each pixel's reach through passable pixels, for as many steps as it says.

    Return the reach with which each passable pixel was entered, or 0. A step may be diagonal, but
    cuts no corner, so that what is entered is 4-connected to where it began.
    """
    reach, free = np.pad(reach, 1), np.pad(passable, 1)
    width = reach.shape[1]
    beside = np.roll(free, 1) | np.roll(free, -1) | np.roll(free, width) | np.roll(free, -width)
    starts = np.flatnonzero((reach > 0) & beside)
    values, unvisited, front = reach.ravel(), free.ravel(), starts[:0]
    # The greatest reach starts first, so that a lesser one cannot bar its way.
    for steps_left in range(int(values[starts].max(initial=0)), 0, -1):
        front = np.concatenate([front, starts[values[starts] == steps_left]])
        entered = []
        for offset in (1, width):
            sources, targets = np.tile(front, 2), np.concatenate([front - offset, front + offset])
            is_new = unvisited[targets]
            np.maximum.at(values, targets[is_new], values[sources[is_new]])
            entered.append(np.unique(targets[is_new]))
            unvisited[entered[-1]] = False
            front = np.concatenate([front, entered[-1]])
        front = np.concatenate(entered)
    return reach[1:-1, 1:-1] * passable


# A fringe may be half as wide as its polygon, within these limits in pixels. The least is about an
# object's width, and the greatest bounds the context that a tile needs.
_LEAST_REACH, _GREATEST_REACH = 3, 32
#: The pixels around a window on which its fringes depend.
CONTEXT = 2 * _GREATEST_REACH + 2


@dataclass(frozen=True, eq=False)
class DecidedGround:
    """The `overrides` that stand for the user's decisions, and the `reach` of each one's fringe.

    `standing` are the model's earlier polygons near them that the user left alone. They are no
    fringe, however thin they are.
    """

    overrides: Overrides
    reach: np.ndarray
    standing: Shapes

    @classmethod
    def of(cls, decisions: Decisions) -> DecidedGround:
        """Lay the decisions on their grid. Where they overlap, change counts."""
        grid, decided = decisions.grid, decisions.decided
        wanted = decisions.marks[decided] != 0
        order = np.argsort(wanted, kind="stable")
        empty = [entry.traced or entry.outline for entry in decisions.cleared]
        entries = *decisions.cleared, *(decisions.entries[position] for position in decided)
        empty += [entry.outline for entry in entries if entry.traced]
        ground = decisions.footprints(decided[order])
        ground = replace(ground, geometries=[*empty, *ground.geometries])
        flags = np.append(np.zeros(len(empty)), wanted[order]).astype(np.int8)
        overrides = Overrides(Shapes.of(ground, grid), flags)
        pixels = np.array(list(map(filled_area, ground.geometries))) / grid.square_map_units
        reach = np.clip(np.sqrt(pixels) / 2, _LEAST_REACH, _GREATEST_REACH).astype(np.uint8)
        if decisions.saved.record is None:
            # Nothing says where a reshaped polygon was, so what was cut off it counts as fringe.
            reshaped = decisions.shaped & (np.array(decisions.saved.numbers()) > 0)
            reach[reshaped[decided[order]]] = _GREATEST_REACH
        return cls(overrides, reach, _standing(decisions, overrides.shapes))

    def vacated(
        self, changed: Callable[[Window], np.ndarray], window: Window, clicked: Features | None
    ) -> np.ndarray:
        """Find the pixels of a window that are decided or fringe, as (rows, columns) bool.

        `changed` gives the model's map of any window of the grid. What the user `clicked` as wanted
        is no fringe.
        """
        vacated, grid = np.zeros(window.shape, bool), self.standing.grid
        near = self.overrides.shapes.within(window.grown(CONTEXT))
        if not len(near):
            return vacated
        around = near.window(CONTEXT).clipped(window.grown(CONTEXT))
        reach, firm = paint(near.burn(around), self.reach), np.zeros(around.shape, bool)
        if clicked is not None:
            firm = Shapes.of(clicked, grid).burn(around) > 0
        # What stands is only spared, and keeps nothing else, or it would grow with every run.
        fringe = find_fringe(changed(around), reach, firm) & (self.standing.burn(around) == 0)
        found = (reach > 0) | fringe
        if (part := around.clipped(window)).pixels:
            vacated[part.inside(window)] = found[part.inside(around)]
        return vacated

    def clear(
        self, population: Population, columns: Sequence[str], clicked: Features | None
    ) -> None:
        """Clear the change wherever the ground is `vacated`, keeping the objects' `columns`."""

        def changed(window: Window) -> np.ndarray:
            mask = np.zeros(window.shape, bool)
            for table in population.tiles:
                if (part := table.core.clipped(window)).pixels:
                    labels = table[Column.LABELS][part.inside(table.window)]
                    mask[part.inside(window)] = paint(labels, table.changed)
            return mask

        def find(table: Table) -> np.ndarray:
            vacated = self.vacated(changed, table.window, clicked)
            return np.packbits(vacated & paint(table[Column.LABELS], table.changed))

        def apply(found: tuple[Table, np.ndarray]) -> None:
            table, packed = found
            if packed.any():
                where = np.unpackbits(packed, count=table.window.pixels).reshape(table.window.shape)
                repaint(table, where > 0, np.zeros_like(where), columns)

        # No tile is cleared until all are judged, since each looks at its neighbours.
        for _ in population.run(apply, list(zip(population.tiles, population.each(find)))):
            continue


def _standing(decisions: Decisions, decided: Shapes) -> Shapes:
    """Select the undecided polygons within reach of decided ground that nobody drew over."""
    grid, undecided = decisions.grid, decisions.footprints(decisions.undecided)
    shapes = Shapes.of(undecided if len(decided) else replace(undecided, geometries=()), grid)
    near = np.zeros(len(shapes), bool)
    top, left, bottom, right = shapes.bounds.T
    for box in decided.bounds + np.array([-1, -1, 1, 1]) * _GREATEST_REACH:
        near |= (top < box[2]) & (left < box[3]) & (bottom > box[0]) & (right > box[1])
    shapes = shapes.subset(near)
    proposed = Polygons(replace(undecided, geometries=shapes.geometries), grid)
    drawn = Polygons(decisions.footprints(np.flatnonzero(decisions.shaped)), grid)
    return shapes.subset(~proposed.overlapping(drawn))
