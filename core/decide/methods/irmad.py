"""Iteratively reweighted multivariate alteration detection (Nielsen 2007)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import check_range
from ...feedback import Feedback
from ...method import Columns, Decision, Method
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Column
from ...objects.tile import Bands, Tile
from ...segment.segmenter import Segmenter
from ...stats.mad import Mad, irmad
from ...stats.robust import find_inliers, subsample
from ..shared.baseline import Baseline
from ..shared.direction import brighter_or_darker, difference

_FIT_PIXELS = 40_000  # This only bounds the work of fitting.
# These two regularise the robust variant. They were chosen by judgement, and are not the paper's.
_LEAST_WEIGHT = 0.15
_NOISE = 0.02  # band spreads


@dataclass(frozen=True)
class IrMad(Baseline):
    """IR-MAD. The score is the square root of χ², averaged over an object's pixels."""

    title = "IR-MAD"

    iterations: int = 30
    model: Mad | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("ITERATIONS", self.iterations, 1, 1000)

    def calibrate(
        self, windows: Sequence[Tile], segmenter: Segmenter, feedback: Feedback
    ) -> Method:
        pixels = subsample(np.concatenate([tile.pixels() for tile in windows]), _FIT_PIXELS)
        if self.variant == "robust":
            # Started on all pixels, the iteration can settle on a large uniform flood.
            start = find_inliers(difference(pixels))
            model = irmad(pixels, self.iterations, _LEAST_WEIGHT, _NOISE, start)
        else:
            model = irmad(pixels, self.iterations)
        correlations = ", ".join(f"{value:.3f}" for value in model.correlations)
        feedback.info(
            f"Canonical correlations after {model.iterations} iterations: {correlations}."
        )
        return replace(self, model=model)

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        if self.model is None:
            raise ValueError("measure needs calibrate first")
        distance = np.sqrt(self.model.chi_square(tile.stack.reshape(len(tile.stack), -1).T))
        return {
            Column.SCORE: objects.mean(distance.reshape(tile.valid.shape)),
            "direction": brighter_or_darker(objects.mean(tile.stack)),
        }

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        return self.apply_threshold(population, bands, 1.0, feedback)
