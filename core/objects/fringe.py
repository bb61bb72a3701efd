"""Fringes: change that only widens a polygon on whose outline the user has already decided."""

from __future__ import annotations

import numpy as np
from scipy import ndimage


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
