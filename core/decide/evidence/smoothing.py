"""Edge-preserving smoothing of objects' values on the region adjacency graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...objects.adjacency import HIGH, LOW
from ...objects.population import Population
from ...objects.table import Column, Table
from .tuning import Tuning

# These three were chosen by judgement. The benchmark's study `constants` varies them.
_BANDWIDTH = 3  # times the typical squared step across a border
_SELF_WEIGHT = 0.1  # of an object's whole border, so that a thin road keeps its evidence
_DAMPING = 0.8  # below 1, or two objects that have only each other would swap values


@dataclass(frozen=True)
class Smoothing:
    """How a scene is smoothed. `typical_step` is its median squared step between neighbours."""

    typical_step: float
    iterations: int

    @classmethod
    def fit(cls, population: Population, tuning: Tuning) -> Smoothing:
        """Measure the typical step, by area."""
        step = float(np.median(population.from_lattice(_border_steps_on_lattice))) + 1e-6
        return cls(step, tuning.smoothing_iterations)

    def of(self, table: Table) -> GraphSmoother:
        """Weight each pair of neighbours by their shared border and by how alike they are."""
        edges, count = table.edges(), len(table)
        low, high, length = np.ascontiguousarray(edges.T)
        steps = _border_steps(table[Column.MEANS], edges) / np.float32(
            -_BANDWIDTH * self.typical_step
        )
        weights = length.astype(np.float32) * np.exp(np.maximum(steps, -30))
        links = sparse.coo_matrix((weights, (low, high)), shape=(count, count))
        border, linked = (
            np.bincount(low, weight, count) + np.bincount(high, weight, count)
            for weight in (length, weights)
        )
        neighbour_weight = _DAMPING / (linked + _SELF_WEIGHT * np.maximum(border, 1))
        self_weight = 1 - neighbour_weight * linked
        return GraphSmoother(
            links, neighbour_weight.astype("f4"), self_weight.astype("f4"), self.iterations
        )


@dataclass(frozen=True)
class GraphSmoother:
    """A weighted average of each object with the neighbours that resemble it at both dates.

    `links` holds the weight of each pair once. An iteration gives `neighbour_weight` × the weighted
    sum of the neighbours + `self_weight` × the object's value.
    """

    links: sparse.coo_matrix
    neighbour_weight: np.ndarray
    self_weight: np.ndarray
    iterations: int

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Average (objects,) values with their neighbours."""
        forth, back = self.links, self.links.T
        for _ in range(self.iterations):
            neighbours = forth @ values + back @ values
            values = self.self_weight * values + self.neighbour_weight * neighbours
        return values


def _border_steps_on_lattice(table: Table) -> np.ndarray:
    """Compute the mean squared step from each lattice pixel's object to its later neighbours."""
    rows, edges = table[Column.LATTICE_OBJECTS], table.edges()
    wanted = np.zeros(len(table), bool)
    wanted[rows] = True
    edges = edges[wanted[edges[:, LOW]]]
    total = np.bincount(edges[:, LOW], _border_steps(table[Column.MEANS], edges), len(table))
    return total[rows] / np.maximum(np.bincount(edges[:, LOW], minlength=len(table))[rows], 1)


def _border_steps(means: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Compute the mean squared difference across each edge, over both dates' bands."""
    step = means.take(edges[:, LOW], axis=0) - means.take(edges[:, HIGH], axis=0)
    return np.einsum("ij,ij->i", step, step) / step.shape[1]
