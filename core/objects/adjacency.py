"""Which objects touch. An edge is the LOW and the HIGH object's row, and their border's LENGTH."""

from __future__ import annotations

import numpy as np
from scipy import sparse

LOW, HIGH, LENGTH = range(3)
Slices = tuple[slice, slice]


def neighbouring_pixels() -> list[tuple[Slices, Slices]]:
    """Slices that set each pixel against its right neighbour, and against its lower one."""
    return [(np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1, :], np.s_[1:, :])]


def adjacency(labels: np.ndarray) -> np.ndarray:
    """(edges, 3) int32, sorted, from a (rows, columns) label raster."""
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
    """(objects, objects), symmetric, with the shared border of each pair of objects."""
    low, high, length = edges.T
    ends = np.concatenate([low, high]), np.concatenate([high, low])
    lengths = np.tile(length, 2).astype(np.float32)
    return sparse.csr_matrix((lengths, ends), shape=(objects, objects))
