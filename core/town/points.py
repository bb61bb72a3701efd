"""Picks the points that a user would click: examples of change, and class training points."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .materials import CLASS_NAMES

CHANGED_EXAMPLES, UNCHANGED_EXAMPLES = 20, 40
POINTS_PER_CLASS, CHANGED_POINTS_PER_CLASS = 30, 6


def pick_examples(reference: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return rows of (row, column, changed)."""
    changed = _pick_inside(reference == 1, CHANGED_EXAMPLES, rng)
    unchanged = _pick_inside(reference == 0, UNCHANGED_EXAMPLES, rng)
    return _with_values(np.concatenate([changed, unchanged]), reference)


def pick_training(before: np.ndarray, after: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return rows of (row, column, class before, class after), equally many per class after."""
    clear = _is_uniform(before) & _is_uniform(after)
    points = []
    for code in CLASS_NAMES:
        now = clear & (after == code)
        changed = _pick_inside(now & (before != code), CHANGED_POINTS_PER_CLASS, rng)
        stable = _pick_inside(now & (before == code), POINTS_PER_CLASS - len(changed), rng)
        points += [changed, stable]
    return _with_values(np.concatenate(points), before, after)


def _is_uniform(classes: np.ndarray) -> np.ndarray:
    return ndimage.minimum_filter(classes, 3) == ndimage.maximum_filter(classes, 3)


def _pick_inside(mask: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return up to `count` flat indices, off the mask's edge where it is large enough."""
    candidates = np.flatnonzero(ndimage.binary_erosion(mask, np.ones((3, 3))))
    if len(candidates) < 3 * count:
        candidates = np.flatnonzero(mask)
    return rng.choice(candidates, min(count, len(candidates)), replace=False)


def _with_values(indices: np.ndarray, *maps: np.ndarray) -> np.ndarray:
    position = np.unravel_index(indices, maps[0].shape)
    return np.column_stack([*position, *(values[position] for values in maps)])
