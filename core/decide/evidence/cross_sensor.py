"""Change between unlike sensors: how badly the appearance at one date predicts the other.

Models are fitted on two arrays of (lattice pixels, appearance), in which a large object's row is
repeated. They give the same result if the dates are swapped.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays.matrices import product
from ...stats.clusters import cluster_means, k_means, squared_distances
from ...stats.robust import Ellipsoid

# These numbers were chosen by judgement, and the benchmark's study `constants` varies them.
#: Fewer objects than this cannot show what is usual among them.
FEWEST_OBJECTS = 25
_MAX_CLUSTERS = 32
_OBJECTS_AT_ONCE = 4096  # few enough to stay in the processor's cache
_CROSS_SENSOR_NOISE = 0.15  # band spreads that unlike sensors cannot tell apart


@dataclass(frozen=True)
class ClusterRegression:
    """A regression that blends the `medians` of k-means clusters with Gaussian weights."""

    centres: np.ndarray
    bandwidth: float
    medians: np.ndarray

    @classmethod
    def fit(cls, features: np.ndarray, values: np.ndarray) -> ClusterRegression:
        """Cluster the (rows, features), and take the median of `values` within each cluster."""
        distinct = len(np.unique(features.sum(axis=1)))
        member = k_means(features, int(np.clip(distinct // FEWEST_OBJECTS, 1, _MAX_CLUSTERS)), 2)
        centres = cluster_means(features, member)
        medians = [np.median(values[member == cluster], axis=0) for cluster in range(len(centres))]
        bandwidth = 2 * float(np.median(squared_distances(features, centres).min(axis=1))) + 1e-4
        return cls(centres, bandwidth, np.array(medians, np.float32))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """Predict the values of (objects, features)."""
        # Clusters are the first axis, so that reductions run along long rows. An object's squared
        # length is the same for all clusters, and cancels. Columns of ones let the matrix products
        # add the offsets and sum the weights.
        scale, ones = np.float32(1 / self.bandwidth), np.ones((len(self.centres), 1), np.float32)
        lengths = np.einsum("ij,ij->i", self.centres, self.centres)[:, None]
        nearness = scale * np.hstack([2 * self.centres, -lengths])
        medians = np.hstack([self.medians, ones]).T
        columns = np.ones((features.shape[1] + 1, len(features)), features.dtype)
        columns[:-1] = features.T
        blended = np.empty((len(medians), len(features)), features.dtype)
        for start in range(0, len(features), _OBJECTS_AT_ONCE):
            part = slice(start, start + _OBJECTS_AT_ONCE)
            near = product(nearness, columns[:, part])
            near -= near.max(axis=0)
            np.maximum(near, -30, out=near)
            blended[:, part] = product(medians, np.exp(near, out=near))
        return (blended[:-1] / blended[-1]).T


@dataclass(frozen=True)
class CrossSensorDistance:
    """The mean Mahalanobis distance of the errors in predicting each date from the other.

    The last column of an appearance is its texture, which unlike sensors do not share.
    """

    earlier: ClusterRegression
    later: ClusterRegression
    forward: Ellipsoid
    backward: Ellipsoid

    @classmethod
    def fit(cls, before: np.ndarray, after: np.ndarray) -> CrossSensorDistance:
        """Fit a regression in each direction of time, and the distribution of its residuals."""
        before, after = before[:, :-1], after[:, :-1]
        earlier, later = ClusterRegression.fit(before, after), ClusterRegression.fit(after, before)
        residuals = after - earlier(before), before - later(after)
        forward, backward = (Ellipsoid.fit(residual, _CROSS_SENSOR_NOISE) for residual in residuals)
        return cls(earlier, later, forward, backward)

    def __call__(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        before, after = before[:, :-1], after[:, :-1]
        forward = self.forward(after - self.earlier(before))
        return (forward + self.backward(before - self.later(after))) / 2
