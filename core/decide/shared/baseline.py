"""What the two baselines share: the unit of analysis and the threshold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...errors import check_choice, check_range
from ...feedback import Feedback
from ...method import VARIANTS, Decision, Method
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Column
from ...objects.tile import Bands, Tile
from ...segment.segmenter import Segmenter
from ...stats.thresholds import expectation_maximisation, noise_ceiling, otsu
from .direction import DIRECTION

THRESHOLD_METHODS = ("otsu", "em")


@dataclass(frozen=True)
class Baseline(Method):
    """The base of CVA and IR-MAD, which threshold a score by pixel or by object."""

    units: ClassVar[tuple[str, ...]] = ("object", "pixel")
    object_size = 30.0

    variant: str = "robust"
    unit: str = "object"
    threshold_method: str = "otsu"
    threshold: float | None = None

    def __post_init__(self) -> None:
        check_choice("VARIANT", self.variant, VARIANTS)
        check_choice("UNIT", self.unit, self.units)
        check_choice("THRESHOLD_METHOD", self.threshold_method, THRESHOLD_METHODS)
        check_range("THRESHOLD", self.threshold, 0)

    @property
    def levels(self) -> tuple[float, ...]:
        return {"pixel": (), "object": (1.0,), "multilevel": (0.5, 1.0, 2.0)}[self.unit]

    def segment(self, tile: Tile, segmenter: Segmenter) -> Objects:
        if self.unit != "pixel":
            return segmenter(tile)
        return Objects(np.cumsum(tile.valid, dtype=np.int32).reshape(tile.valid.shape) * tile.valid)

    def apply_threshold(
        self, population: Population, bands: Bands, negligible: float, feedback: Feedback
    ) -> Decision:
        """Threshold `score`. No automatic threshold is below `negligible`."""
        threshold = self.threshold
        if threshold is None:
            scores = population.on_lattice(Column.SCORE)
            choose = otsu if self.threshold_method == "otsu" else expectation_maximisation
            threshold = choose(scores)
            threshold = max(threshold, negligible)
            if self.variant == "robust" and bands.only_noise:
                threshold = max(threshold, noise_ceiling(scores))
            feedback.info(f"THRESHOLD was chosen from the data: {threshold:.4g}.")
        population.assign(lambda table: {Column.CHANGE_CODE: table[Column.SCORE] > threshold})
        return Decision([DIRECTION], {"THRESHOLD_USED": threshold})
