"""How far an object's change is from that of the objects that looked like it, at either date.

Models are fitted on two of (lattice pixels, appearance), so with a large object's row repeated.
They give about 1 for ordinary ground, and the same if the dates are swapped.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...matrices import product
from ...stats.clusters import cluster_means, k_means, squared_distances
from ...stats.robust import Ellipsoid

_OBJECTS_PER_CLUSTER = 25
_OBJECTS_AT_ONCE = 4096  # which stay in the cache
# In band spreads: what sensors of one kind cannot tell apart, and what unlike ones cannot.
_NOISE, _UNLIKE_NOISE = 0.02, 0.15
# A whole kind of ground may drift this many times the typical change and be forgiven as season.
# Further than that it is change, like a lake that has drained.
_SEASONAL_REACH = 4.0


@dataclass(frozen=True)
class Kinds:
    """Kinds of ground at one date, each with what is `usual` for it, blended softly."""

    centres: np.ndarray
    softness: float
    usual: np.ndarray

    @classmethod
    def fit(cls, looks: np.ndarray, values: np.ndarray, most: int) -> Kinds:
        distinct = len(np.unique(looks.sum(axis=1)))
        member = k_means(looks, int(np.clip(distinct // _OBJECTS_PER_CLUSTER, 1, most)), 2)
        centres = cluster_means(looks, member)
        usual = [np.median(values[member == kind], axis=0) for kind in range(len(centres))]
        softness = 2 * float(np.median(squared_distances(looks, centres).min(axis=1))) + 1e-4
        return cls(centres, softness, np.array(usual, np.float32))

    def __call__(self, looks: np.ndarray) -> np.ndarray:
        # Kinds come first, so that reductions run along long rows. A row's own length is the same
        # for all kinds, and cancels. Columns of ones let the products add the offsets and shares.
        scale, ones = np.float32(1 / self.softness), np.ones((len(self.centres), 1), np.float32)
        lengths = np.einsum("ij,ij->i", self.centres, self.centres)[:, None]
        nearness = scale * np.hstack([2 * self.centres, -lengths])
        usual = np.hstack([self.usual, ones]).T
        columns = np.ones((looks.shape[1] + 1, len(looks)), looks.dtype)
        columns[:-1] = looks.T
        blended = np.empty((len(usual), len(looks)), looks.dtype)
        for start in range(0, len(looks), _OBJECTS_AT_ONCE):
            part = slice(start, start + _OBJECTS_AT_ONCE)
            near = product(nearness, columns[:, part])
            near -= near.max(axis=0)
            np.maximum(near, -30, out=near)
            blended[:, part] = product(usual, np.exp(near, out=near))
        return (blended[:-1] / blended[-1]).T


@dataclass(frozen=True)
class Surprise:
    """For bands that measure the same: the change, less what is usual for its kinds of ground."""

    earlier: Kinds
    later: Kinds
    distance: Ellipsoid

    @classmethod
    def fit(cls, before: np.ndarray, after: np.ndarray, most_kinds: int) -> Surprise:
        change = after - before
        overall, plain = np.median(change, axis=0), Ellipsoid.fit(change, _NOISE)
        furthest = _SEASONAL_REACH * np.median(plain(change))

        def seasons(looks: np.ndarray) -> Kinds:
            kinds = Kinds.fit(looks, change, most_kinds)
            forgiven = np.minimum(furthest / (plain(kinds.usual) + 1e-6), 1)[:, None] ** 2
            return replace(kinds, usual=overall + (kinds.usual - overall) * forgiven)

        model = cls(seasons(before), seasons(after), plain)
        return replace(model, distance=_distance(model._residual(before, after), _NOISE))

    def _residual(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return after - before - (self.earlier(before) + self.later(after)) / 2

    def __call__(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return self.distance(self._residual(before, after))


@dataclass(frozen=True)
class Mismatch:
    """For unlike sensors: whether what looked alike at one date looks alike at the other."""

    earlier: Kinds
    later: Kinds
    forward: Ellipsoid
    backward: Ellipsoid

    @classmethod
    def fit(cls, before: np.ndarray, after: np.ndarray, most_kinds: int) -> Mismatch:
        earlier, later = Kinds.fit(before, after, most_kinds), Kinds.fit(after, before, most_kinds)
        residuals = after - earlier(before), before - later(after)
        return cls(earlier, later, *(_distance(own, _UNLIKE_NOISE) for own in residuals))

    def __call__(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        forward = self.forward(after - self.earlier(before))
        return (forward + self.backward(before - self.later(after))) / 2


def _distance(residuals: np.ndarray, noise: float) -> Ellipsoid:
    """Scaled so that its median is 1, unless even that is within the noise."""
    ellipsoid = Ellipsoid.fit(residuals, noise, share=0.85)
    typical = max(float(np.median(ellipsoid(residuals))), 0.3)
    return replace(ellipsoid, whitener=ellipsoid.whitener / np.float32(typical))
