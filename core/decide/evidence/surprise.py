"""How far an object's change is from that of the objects that looked like it before."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...stats.clusters import cluster_means, k_means, squared_distances
from ...stats.robust import Ellipsoid

_OBJECTS_PER_CLUSTER = 25
NOISE = 0.02  # band spreads
# A whole kind of ground may drift this many times the typical change and be forgiven as season.
# Further than that it is change, like a lake that has drained.
_SEASONAL_REACH = 4.0
# How much of a kind's own restlessness (crops vary more than roofs) is divided out.
_RESTLESSNESS = 0.3


@dataclass(frozen=True)
class Surprise:
    """Kinds of ground at the first date, each with its usual change, blended softly."""

    centres: np.ndarray
    softness: float
    usual_changes: np.ndarray
    ellipsoid: Ellipsoid
    restlessness: np.ndarray

    @classmethod
    def fit(cls, before: np.ndarray, after: np.ndarray, most_kinds: int) -> Surprise:
        """On two of (lattice pixels, appearance), so with a large object's row repeated."""
        change = after - before
        distinct = len(np.unique(before.sum(axis=1)))
        member = k_means(before, int(np.clip(distinct // _OBJECTS_PER_CLUSTER, 1, most_kinds)), 2)
        centres = cluster_means(before, member)
        kinds = [np.flatnonzero(member == kind) for kind in range(len(centres))]
        overall, plain = np.median(change, axis=0), Ellipsoid.fit(change, NOISE)
        own = np.array([np.median(change[kind], axis=0) for kind in kinds])
        reach = _SEASONAL_REACH * np.median(plain(change)) / (plain(own) + 1e-6)
        usual = overall + (own - overall) * np.minimum(reach, 1)[:, None] ** 2
        softness = 2 * float(np.median(squared_distances(before, centres).min(axis=1))) + 1e-4
        residual = change - _memberships(before, centres, softness) @ usual
        ellipsoid = Ellipsoid.fit(residual, NOISE)
        distance = ellipsoid(residual)
        restless = np.array([np.median(distance[kind]) for kind in kinds]).clip(0.3, 5)
        return cls(centres, softness, usual.astype(np.float32), ellipsoid, restless)

    def __call__(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        shares = _memberships(before, self.centres, self.softness)
        distance = self.ellipsoid(after - before - shares @ self.usual_changes)
        return distance / (shares @ self.restlessness) ** _RESTLESSNESS


def _memberships(rows: np.ndarray, centres: np.ndarray, softness: float) -> np.ndarray:
    distances = squared_distances(centres, rows)  # kinds first: reductions run along long rows
    distances -= distances.min(axis=0)
    distances *= np.float32(-1 / softness)
    shares = np.exp(np.maximum(distances, -30, out=distances), out=distances)
    shares /= shares.sum(axis=0)
    return shares.T
