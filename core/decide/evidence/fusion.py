"""The fused evidence of change on which `detect` decides and `learn` builds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays.matrices import product
from ...fields import Field
from ...method import Columns
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import NOISE_FLOOR, Tile
from ...stats.clusters import cluster_means, k_means, squared_distances
from ...stats.robust import Ellipsoid, subsample, weighted_sample
from .edges import LENGTHS, Gradient, edge_change, edge_correlation, gradient_moments, texture
from .smoothing import Smoothing
from .tuning import Tuning

# Change between unlike sensors: how badly the appearance at one date predicts the other.
#
# Models are fitted on two arrays of (lattice pixels, appearance), in which a large object's row is
# repeated. They give the same result if the dates are swapped.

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


EVIDENCE_FIELDS = (
    Field("colour", "Unexpected change of colour"),
    Field("structure", "Change of edges"),
)
# These two only bound the work of fitting.
_REFERENCE_PIXELS, _MAX_BANDS = 4000, 13
_LINEAR_RANGE = 3.0  # band spreads: the three-sigma rule for outliers
# By judgement, roughness that differs by less than a tenth is not another texture.
_TEXTURE_NOISE = 0.1


def measure_evidence(tile: Tile, objects: Objects) -> tuple[Columns, list[Gradient]]:
    """Measure each object's `means` and `moments`, and give both dates' gradients too."""
    means, gradients = zip(
        *(_measure_date(date, tile, objects) for date in np.split(tile.stack, 2))
    )
    before, after = gradients
    columns = {
        Column.MEANS: np.hstack(means),
        Column.MOMENTS: gradient_moments(before, after, objects),
    }
    return columns, [before, after]


def _measure_date(bands: np.ndarray, tile: Tile, objects: Objects) -> tuple[np.ndarray, Gradient]:
    compressed = _compress_outliers(bands)
    return objects.mean(compressed), Gradient.of(compressed, tile.valid)


def _compress_outliers(bands: np.ndarray) -> np.ndarray:
    """Compress outliers logarithmically, or one wild pixel would colour its whole object."""
    result = bands.copy()
    for band in result:
        far = np.flatnonzero(np.abs(band) > _LINEAR_RANGE)
        values = band.take(far)
        compressed = _LINEAR_RANGE * (1 + np.log(np.abs(values) / _LINEAR_RANGE))
        band.put(far, np.copysign(compressed, values))
    return result


@dataclass(frozen=True)
class Appearance:
    """The description of objects at each date. `basis` is (bands, components), to reduce bands."""

    basis: np.ndarray
    typical_gradient: float

    def by_date(self, means: np.ndarray, moments: np.ndarray) -> list[np.ndarray]:
        """Give two arrays of (objects, bands + 1): the band means, and then the texture."""
        textures = texture(moments, self.typical_gradient).T
        return [
            np.column_stack([product(date, self.basis), rough])
            for date, rough in zip(np.hsplit(means, 2), textures)
        ]


@dataclass(frozen=True)
class MahalanobisDistance:
    """The Mahalanobis distance of a change from the changes of the reference ground."""

    ellipsoid: Ellipsoid

    @classmethod
    def fit(cls, before: np.ndarray, after: np.ndarray) -> MahalanobisDistance:
        """Fit the distribution of change to two arrays of (reference pixels, bands + 1)."""
        noise = np.append(np.full(before.shape[1] - 1, NOISE_FLOOR), _TEXTURE_NOISE)
        return cls(Ellipsoid.fit(after - before, noise))

    def __call__(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return self.ellipsoid(after - before)


@dataclass(frozen=True)
class Evidence:
    """The model of unchanged ground, fitted on the scene.

    `correlations` has the correlation of the edges at each pixel of the lattice. `reference` lists
    the lattice pixels that stand for unchanged ground, and `distances` has a model for each level.
    """

    tuning: Tuning
    image_kind: str
    appearance: Appearance
    distances: list[MahalanobisDistance | CrossSensorDistance]
    smoothing: Smoothing
    correlations: np.ndarray
    reference: np.ndarray

    @classmethod
    def fit(cls, population: Population, tuning: Tuning, kind: str) -> Evidence:
        """Fit the model on the lattice. `kind` is optical, radar or unlike."""
        gradients = population.on_lattice(Column.MOMENTS)[:, LENGTHS]
        colours = subsample(population.on_lattice(Column.MEANS), _REFERENCE_PIXELS)
        appearance = Appearance(
            _basis(np.vstack(np.hsplit(colours, 2))), float(np.median(gradients)) + NOISE_FLOOR
        )
        correlations = population.from_lattice(_correlations_on_lattice)
        if kind == "unlike" and correlations.mean() < 0:  # one sensor shows dark what is bright
            correlations = -correlations
        # The reference prefers ground whose edges are correlated between the dates, so that a wide
        # change is not taken for unchanged ground. In SAR images, speckle hides that correlation.
        exponent = 0 if kind == "radar" else tuning.reference_exponent
        weights = np.maximum(correlations, 1e-6) ** exponent
        reference = weighted_sample(weights, _REFERENCE_PIXELS)
        levels = population.from_lattice(partial(_appearances_on_lattice, appearance))[reference]

        def fitted(level: int) -> MahalanobisDistance | CrossSensorDistance:
            # A small scene has too few coarse objects to tell what is usual among them.
            while level and len(np.unique(levels[:, level].sum(axis=1))) < FEWEST_OBJECTS:
                level -= 1
            model = CrossSensorDistance if kind == "unlike" else MahalanobisDistance
            return model.fit(*np.hsplit(levels[:, level], 2))

        distances = list(population.run(fitted, range(levels.shape[1])))
        smoothing = Smoothing.fit(population, tuning)
        return cls(tuning, kind, appearance, distances, smoothing, correlations, reference)

    def __call__(self, table: Table) -> Columns:
        """Give each object's `colour`, `structure` and `fused` evidence."""
        dates = np.hstack(self.appearance.by_date(table[Column.MEANS], table[Column.MOMENTS]))
        gradient = self.appearance.typical_gradient
        edges = edge_change(table[Column.MOMENTS], gradient, signed=self.image_kind != "unlike")
        colour, structure = np.zeros((2, len(table)), np.float32)
        both = np.column_stack([dates, edges])
        for level, distance in enumerate(self.distances):
            pooled, parent = table.pooled(level, both), table.parent(level)
            colour += np.log1p(distance(*np.hsplit(pooled[:, :-1], 2)))[parent]
            structure += np.log(pooled[:, -1] + np.float32(self.tuning.structure_offset))[parent]
        colour /= len(self.distances)
        structure /= len(self.distances)
        logarithm = colour + structure
        if not table.of_parcels:
            logarithm = self.smoothing.of(table)(logarithm)
        return {
            Column.FUSED: np.exp(logarithm),
            Column.COLOUR: np.expm1(colour),
            Column.STRUCTURE: np.maximum(np.exp(structure) - self.tuning.structure_offset, 0),
        }


def _on_lattice(table: Table, values: np.ndarray) -> np.ndarray:
    """Pool (objects, columns) at every level, and give (lattice pixels, levels, columns)."""
    rows = table[Column.LATTICE_OBJECTS]
    levels = [table.pooled(n, values)[table.parent(n)[rows]] for n in range(table.levels)]
    return np.stack(levels, axis=1)


def _appearances_on_lattice(appearance: Appearance, table: Table) -> np.ndarray:
    return _on_lattice(
        table, np.hstack(appearance.by_date(table[Column.MEANS], table[Column.MOMENTS]))
    )


def _correlations_on_lattice(table: Table) -> np.ndarray:
    moments = _on_lattice(table, table[Column.MOMENTS]).swapaxes(0, 1)
    # The finest objects have too few pixels for a correlation.
    return np.mean([edge_correlation(level) for level in moments[-3:]], axis=0)


def _basis(colours: np.ndarray) -> np.ndarray:
    """Keep the bands themselves, or for very many their leading principal components."""
    bands = colours.shape[1]
    if bands <= _MAX_BANDS:
        return np.eye(bands, dtype=np.float32)
    centred = colours - colours.mean(axis=0, dtype=np.float64)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, -_MAX_BANDS:]
    return (axes * (_MAX_BANDS / bands) ** 0.5).astype(np.float32)
