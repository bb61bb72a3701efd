"""New and removed buildings, from the network's probability pooled over objects."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.special import expit, logit

from ...method import Columns, Decision
from ...objects.adjacency import HIGH, LOW
from ...objects.components import components_within, find_roots
from ...objects.objects import Objects, paint
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tidy import tidy_objects
from ...objects.tile import Tile
from ..evidence.smoothing import Smoothing
from ..shared.scorer import Fitting, Scorer
from .building_model import BuildingModel, mean_side

# Sharpening the network's coarse probability with the colours of the scene's own roofs.
#
# The network knows where buildings are to a few metres. The colours of the objects that it is sure
# of, against those that it doubts, then tell a roof from the drive and the garden beside it.

# Brightness and two opponent colours, which vary far more independently than red, green and blue.
_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [-1, 2, -1]], np.float32).T
# The histogram spans this many standard deviations of each, and is smoothed by one bin.
_BINS, _SPAN = 16, 5
_PSEUDOCOUNT = 0.1
# The weight of the colours' log likelihood ratio, and the most log odds that they may add. They
# may take any amount away. `benchmarks/buildings --study ablation` varies both.
WEIGHT, MOST_ADDED = 1.5, 1.5


@dataclass(frozen=True)
class RoofColours:
    """`log_odds` is a flat histogram of colours that `centre` and `deviation` standardise."""

    centre: np.ndarray
    deviation: np.ndarray
    log_odds: np.ndarray

    @classmethod
    def fit(cls, colours: np.ndarray, probability: np.ndarray) -> RoofColours:
        """Learn from (samples, 3) red, green and blue, whose `probability` lies within 0 and 1."""
        opponent, probability = colours @ _OPPONENT, probability.astype(np.float64)
        centre = np.average(opponent, 0, probability)
        deviation = np.sqrt(np.average((opponent - centre) ** 2, 0, probability)) + 1e-6
        bins = _bins(colours, centre, deviation)
        # Ground far from any building has next to no weight in either histogram.
        weights = probability**3, probability * (1 - probability) ** 2
        total = sum(weight.sum() for weight in weights)
        roofs, surroundings = (
            ndimage.gaussian_filter(np.bincount(bins, weight, _BINS**3).reshape([_BINS] * 3), 1)
            * (total / weight.sum())
            + _PSEUDOCOUNT
            for weight in weights
        )
        log_odds = np.minimum(WEIGHT * np.log(roofs / surroundings), MOST_ADDED)
        return cls(centre, deviation, log_odds.ravel().astype(np.float32))

    def __call__(self, colours: np.ndarray) -> np.ndarray:
        """Give the log odds that each of (objects, 3) colours adds."""
        return self.log_odds[_bins(colours, self.centre, self.deviation)]


def _bins(colours: np.ndarray, centre: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    standard = (colours @ _OPPONENT - centre) / deviation
    indices = ((standard / _SPAN + 0.5) * _BINS).clip(0, _BINS - 1).astype(np.intp)
    return np.ravel_multi_index(tuple(indices.T), [_BINS] * 3)


# Parting touching things, such as houses, by a watershed on the graph of objects.


def watershed_objects(height: np.ndarray, edges: np.ndarray, prominence: float) -> np.ndarray:
    """Find the objects that lie in the valleys between hills, as (objects,) bool.

    `height` is (objects,), and `edges` are as `adjacency` gives them. A peak is a hill of its own
    if it stands `prominence` above its saddle to higher ground. Once the objects that are found
    are taken out, no two hills touch.
    """
    rank = np.empty(len(height), np.intp)
    rank[np.argsort(height, kind="stable")] = np.arange(len(height))
    ends = edges[:, [LOW, HIGH]].astype(np.intp)
    lower, upper = np.take_along_axis(ends, np.argsort(rank[ends], axis=1), axis=1).T
    peak = _peaks(rank, lower, upper)
    hill = _merged_peaks(height, peak, lower, upper, prominence)[peak]
    valley = np.zeros(len(height), bool)
    valley[lower[hill[lower] != hill[upper]]] = True
    return valley


def sieve(mask: np.ndarray, area: np.ndarray, edges: np.ndarray, least_area: float) -> np.ndarray:
    """Clear the connected parts of an (objects,) bool mask that are smaller than `least_area`."""
    rows, part = components_within(mask, edges[:, LOW], edges[:, HIGH])
    kept = np.zeros_like(mask)
    kept[rows] = np.bincount(part, area[rows])[part] >= least_area
    return kept


def _peaks(rank: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Give the peak that each object reaches by always stepping to its highest neighbour."""
    highest = rank.copy()
    np.maximum.at(highest, lower, rank[upper])
    return find_roots(np.argsort(rank)[highest])


def _merged_peaks(
    height: np.ndarray, peak: np.ndarray, lower: np.ndarray, upper: np.ndarray, prominence: float
) -> np.ndarray:
    """Give each peak's hill, joining peaks from the highest saddle down."""
    crossing = np.flatnonzero(peak[lower] != peak[upper])
    crossing = crossing[np.argsort(-height[lower[crossing]], kind="stable")]
    parent, heights = list(range(len(height))), height.tolist()

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    saddles = lower[crossing], peak[lower[crossing]], peak[upper[crossing]]
    for saddle, first, second in zip(*(column.tolist() for column in saddles)):
        lesser, greater = sorted((root(first), root(second)), key=heights.__getitem__)
        if heights[lesser] - heights[saddle] < prominence:
            parent[lesser] = greater
    return find_roots(np.array(parent, np.intp))


# `benchmarks/buildings --study ablation` varies the next three.
#: The probability from which an object is part of a new building, at a sensitivity of 50.
THRESHOLD = 0.35
#: Two houses are parted where the probability dips by this much between them.
PROMINENCE = 0.07
#: The standard deviation, in metres, by which it is smoothed first, so that a ridge is no dip.
SMOOTHING = 1.0
_LEAST_PROBABILITY = 1e-3  # This keeps log odds finite.
_LEAST_TO_PART = 0.1  # No SENSITIVITY brings the threshold this low.


@dataclass(frozen=True)
class BuildingScorer(Scorer):
    """The scorer of the targets that the network answers."""

    name: str
    network: BuildingModel

    @property
    def kind_name(self) -> str:
        return self.name

    @property
    def predictor(self) -> BuildingModel:
        return self.network

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        """Give each object's mean `probability`, and its `roof` colour at the building's date."""
        probability = objects.mean(tile.layers["predictions"][0])
        return {
            "probability": probability.clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY),
            "roof": objects.mean(tile.stack[self.network.layers[3:]]),
        }

    def fit(self, fitting: Fitting) -> RoofModel:
        population = fitting.population
        colours = RoofColours.fit(*map(population.on_lattice, ("roof", "probability")))
        smoothing = Smoothing.fit(population, fitting.tuning)
        return RoofModel(colours, smoothing, self.network.pixel_size)

    def classify(self, table: Table, strengths: np.ndarray, tidy: bool) -> np.ndarray:
        """Tell which objects are building, from their scores over the threshold.

        A `gap` never is, so that each building stays a polygon of its own.
        """
        gap = table["gap"]
        if not tidy or table.of_parcels:
            return (strengths > 1) & ~gap
        building = tidy_objects(table, np.where(gap, np.minimum(strengths, 1), strengths))
        # The network cannot see a building or a courtyard that is smaller than one patch.
        size, edges, patch = table[Column.SIZE], table.edges(), math.prod(self.network.patch_size)
        without_holes = ~sieve(~building, size, edges, patch)
        return sieve(without_holes & ~gap, size, edges, patch)

    def decision(self, plain: Decision) -> Decision:
        values = {**plain.values, "PIXEL_SIZE_USED": mean_side(self.network.pixel_size)}
        return super().decision(replace(plain, values=values))


@dataclass(frozen=True)
class RoofModel:
    """The colours of one scene's roofs, by which the network's outlines are sharpened."""

    colours: RoofColours
    smoothing: Smoothing
    pixel_size: tuple[float, float]

    def apply(self, table: Table) -> Columns:
        """Give `score`, the odds of a building, and `gap`."""
        probability, gap = table["probability"], np.zeros(len(table), bool)
        # A footprint needs no outline, and its mean colour may be that of no part of its roof.
        if not table.of_parcels:
            probability = expit(logit(probability) + self.colours(table["roof"]))
            probability = self.smoothing.of(table)(probability)
            probability = probability.clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
            gap = self._gaps(table, probability)
        return {Column.SCORE: probability / (1 - probability), "gap": gap}

    def threshold(self, population: Population) -> float:
        """Give the threshold on the odds at a sensitivity of 50."""
        return THRESHOLD / (1 - THRESHOLD)

    def _gaps(self, table: Table, probability: np.ndarray) -> np.ndarray:
        """Find the objects that lie between touching buildings."""
        sigma = SMOOTHING / np.array(self.pixel_size)
        smooth = ndimage.gaussian_filter(paint(table.segments, probability), sigma)
        height, edges = Objects(table.segments).mean(smooth), table.edges()
        raised = height > _LEAST_TO_PART
        edges = edges[raised[edges[:, LOW]] & raised[edges[:, HIGH]]]
        return watershed_objects(height, edges, PROMINENCE)
