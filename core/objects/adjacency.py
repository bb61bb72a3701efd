"""Which objects touch. Edges are rows of (lower row, higher row, shared border in pixels)."""

from __future__ import annotations

import numpy as np
from scipy import sparse

Slices = tuple[slice, slice]


def neighbouring_pixels() -> list[tuple[Slices, Slices]]:
    """Slices that set each pixel against its right neighbour, and against its lower one."""
    return [(np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1, :], np.s_[1:, :])]


def adjacency(labels: np.ndarray) -> np.ndarray:
    """The edges between the objects of a label raster, sorted."""
    firsts, seconds = [], []
    for near, far in neighbouring_pixels():
        a, b = labels[near].ravel(), labels[far].ravel()
        border = np.flatnonzero((a != b) & (a > 0) & (b > 0))
        firsts.append(a[border] - 1)
        seconds.append(b[border] - 1)
    first, second = np.concatenate(firsts), np.concatenate(seconds)
    return join_duplicates(first, second, np.ones(len(first), np.int32), int(labels.max(initial=0)))


def join_duplicates(
    first: np.ndarray, second: np.ndarray, lengths: np.ndarray, objects: int
) -> np.ndarray:
    """Sorted edges with one row for each pair of different objects."""
    apart = np.flatnonzero(first != second)
    if not len(apart):
        return np.empty((0, 3), np.int32)
    first, second = first[apart], second[apart]
    ends = np.minimum(first, second), np.maximum(first, second)
    summed = sparse.csr_matrix((lengths[apart], ends), shape=(objects, objects)).tocoo()
    return np.stack([summed.row, summed.col, summed.data], axis=1).astype(np.int32)


def border_matrix(edges: np.ndarray, objects: int) -> sparse.csr_matrix:
    """Symmetric, with the shared border of each pair of objects."""
    low, high, length = edges.T
    ends = np.concatenate([low, high]), np.concatenate([high, low])
    lengths = np.tile(length, 2).astype(np.float32)
    return sparse.csr_matrix((lengths, ends), shape=(objects, objects))
