"""New and removed buildings, from the network's probability pooled over objects."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.special import expit, logit

from ...method import Columns, Decision
from ...objects.adjacency import HIGH, LOW
from ...objects.instances import sieve, watershed_objects
from ...objects.objects import Objects, paint
from ...objects.population import Population
from ...objects.table import Table
from ...objects.tidy import tidy_objects
from ...objects.tile import Tile
from ..evidence.smoothing import Smoothing
from ..shared.scorer import Fitting, Scorer
from .building_model import BuildingModel, mean_side
from .roof_colours import RoofColours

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
        size, edges, patch = table["size"], table.edges(), math.prod(self.network.patch_size)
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
        return {"score": probability / (1 - probability), "gap": gap}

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
