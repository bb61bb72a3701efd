"""Cleaning a change map on its object graph: removing specks, pinholes and thin spurs."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .adjacency import HIGH, LENGTH, LOW
from .components import components_within
from .table import Column, Table

# The numbers here are empirical, and the benchmark's study `constants` varies each of them.
SPECK = 10  # pixels
#: A change this many times the threshold stays, however small or thin it is.
STRONG = 4.0
# What a pixel side of outline costs, against the logarithm of one pixel's strength. A road one
# pixel wide then stays from a strength of about 1.25.
_OUTLINE_COST = 0.15
_ROUNDS = 2
_LEAST_WEIGHT = 4.0  # of a polygon: the sum of those logarithms over its pixels


def tidy_objects(table: Table, strength: np.ndarray) -> np.ndarray:
    """Decide which objects changed, as (objects,) bool, from their score over the threshold.

    More strength never gives less change. The user's own polygons are judged one by one.
    """
    changed = strength > 1
    if table.of_parcels or changed.all() or not changed.any():
        return changed
    # Only change and what touches it can end as change, and that is a small part of most tables.
    edges = table.edges()
    ends = edges[:, LOW].astype(np.intp), edges[:, HIGH].astype(np.intp)
    near = changed | _beside(changed, *ends)
    used = np.flatnonzero(near.take(ends[0]) | near.take(ends[1]))
    rows = np.flatnonzero(near)
    # All other ground is one more object, too large and too weak to change.
    position = np.full(len(table), len(rows))
    position[rows] = np.arange(len(rows))
    low, high = (position.take(end.take(used)) for end in ends)
    size, strength = np.append(table[Column.SIZE][rows], 2**30), np.append(strength[rows], 0)
    changed[rows] = _tidied(size, strength, low, high, edges[:, LENGTH].take(used))[:-1]
    return changed


def _tidied(
    size: np.ndarray, strength: np.ndarray, low: np.ndarray, high: np.ndarray, length: np.ndarray
) -> np.ndarray:
    strong, logarithm = strength >= STRONG, np.log(np.clip(strength, 1 / STRONG, STRONG))
    weight, side = size * logarithm, np.clip(logarithm / np.log(2), -1, 1)
    borders = sparse.coo_matrix((_OUTLINE_COST * length, (low, high)), shape=(len(size), len(size)))
    # Neighbours first vote by how sure they are, or a faint line would hold itself up.
    for _ in range(_ROUNDS):
        changed = strong | (weight + borders @ side + borders.T @ side > 0)
        side = changed * 2.0 - 1
    changed |= _pinholes(changed, size, low, high)
    rows, part = components_within(changed, low, high)
    solid = np.bincount(part, size[rows]) > SPECK
    solid &= np.bincount(part, np.maximum(weight[rows], 0)) >= _LEAST_WEIGHT
    changed[rows] = (solid | (np.bincount(part, strong[rows]) > 0))[part]
    return changed


def _pinholes(
    changed: np.ndarray, size: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Find specks of unchanged ground that touch change, and no other unchanged ground."""
    small = ~changed & (size <= SPECK)
    # What touches a large unchanged object is no hole. That leaves few, so joining them is quick.
    small &= ~_beside(~changed & ~small, low, high)
    rows, part = components_within(small, low, high)
    leaks = np.bincount(part, _beside(~changed & ~small, low, high)[rows]) > 0
    enclosed = np.bincount(part, _beside(changed, low, high)[rows]) > 0
    small[rows] = (enclosed & ~leaks & (np.bincount(part, size[rows]) <= SPECK))[part]
    return small


def _beside(marked: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    result = np.zeros_like(marked)
    result[low.compress(marked.take(high))] = result[high.compress(marked.take(low))] = True
    return result
