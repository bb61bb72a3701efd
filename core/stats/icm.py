"""Iterated conditional modes for pairs of classes on an object graph (Li et al., eq. 13)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..feedback import checkpoint

_MOST_SWEEPS = 200


@dataclass(frozen=True)
class Context:
    """The objective's terms beside the likelihoods.

    `temporal[a, b]` is added for an object of class a, then b. For each date, `spatial[a, b]` is
    added for an object of class b once for each neighbour of class a.
    """

    temporal: np.ndarray
    spatial: Sequence[np.ndarray]

    def support(
        self, likelihoods: Sequence[np.ndarray], classes: np.ndarray, links: sparse.csr_matrix
    ) -> list[np.ndarray]:
        """For each date, what each class would add for an object, given its neighbours."""
        return [
            own + links @ (matrix + matrix.T).astype(np.float32)[labels] if matrix.any() else own
            for own, matrix, labels in zip(likelihoods, self.spatial, classes.T)
        ]


def icm(
    likelihoods: Sequence[np.ndarray],
    classes: np.ndarray,
    links: sparse.csr_matrix,
    context: Context,
) -> np.ndarray:
    """From `classes` (objects, 2), climb until no one object can raise the objective.

    `links` is the symmetric 0/1 adjacency. Of neighbours that both want to move, only the one
    that gains more does in a sweep. That is as safe as taking turns, and needs no order.
    """
    classes = classes.copy()
    active = np.arange(len(classes))
    for _ in range(_MOST_SWEEPS):
        checkpoint()
        first, second = context.support(
            [own[active] for own in likelihoods], classes, links[active]
        )
        best, value = _best_pairs(first, second, context.temporal)
        rows, (a, b) = np.arange(len(active)), classes[active].T
        gain = value - (first[rows, a] + (second[rows, b] + context.temporal[a, b]))
        wanting = np.flatnonzero(gain > 1e-4 * (1 + 1e-2 * np.abs(value)))
        if not len(wanting):
            break
        among = links[active[wanting]][:, active[wanting]].tocoo()
        rank = np.argsort(np.argsort(gain[wanting], kind="stable"))
        moving = np.delete(wanting, among.row[rank[among.row] < rank[among.col]])
        classes[active[moving]] = best[moving]
        active = np.union1d(active[wanting], links[active[moving]].indices)
    return classes


def _best_pairs(
    first: np.ndarray, second: np.ndarray, temporal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    best, value = np.zeros((len(first), 2), np.intp), np.full(len(first), -np.inf)
    for a, transitions in enumerate(temporal):
        later = second + transitions
        total = first[:, a] + later.max(axis=1)
        better = total > value
        best[better, 0], best[better, 1] = a, later[better].argmax(axis=1)
        value[better] = total[better]
    return best, value
