"""k-means with a fixed start, so that the same rows always give the same clusters."""

from __future__ import annotations

import numpy as np

from ..arrays.matrices import product


def squared_distances(rows: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Compute the (m, n) squared distances between (m, columns) and (n, columns) points."""
    distances = product(rows, -2 * centres.T)
    distances += np.einsum("ij,ij->i", centres, centres)
    distances += np.einsum("ij,ij->i", rows, rows)[:, None]
    return np.maximum(distances, 0, out=distances)


def k_means(rows: np.ndarray, clusters: int, iterations: int = 10) -> np.ndarray:
    """Cluster (n, columns) rows, and return each one's cluster, counted from 0 without gaps.

    It starts by repeatedly splitting the widest cluster along its principal axis. Unlike a random
    start, that hardly moves when the rows move a little.
    """
    member = np.zeros(len(rows), np.intp)
    scatter = [_scatter(rows)]
    while len(scatter) < clusters and max(scatter) > 1e-9:
        widest = int(np.argmax(scatter))
        indices = np.flatnonzero(member == widest)
        centred = rows[indices] - rows[indices].mean(axis=0)
        beyond = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1] > 0
        member[indices[beyond]] = len(scatter)
        scatter[widest] = _scatter(rows[indices[~beyond]])
        scatter.append(_scatter(rows[indices[beyond]]))
    for _ in range(iterations):
        member = np.unique(member, return_inverse=True)[1]
        member = squared_distances(rows, cluster_means(rows, member)).argmin(axis=1)
    return np.unique(member, return_inverse=True)[1]


def cluster_means(rows: np.ndarray, member: np.ndarray) -> np.ndarray:
    """Return the mean of each cluster, as (clusters, columns)."""
    sums = np.stack([np.bincount(member, column) for column in rows.T], axis=1)
    return (sums / np.bincount(member)[:, None]).astype(rows.dtype)


def _scatter(rows: np.ndarray) -> float:
    columns = np.ascontiguousarray(rows.T)  # numpy is slow along short rows
    return float(columns.var(axis=1).sum() * len(rows)) if len(rows) else 0.0
