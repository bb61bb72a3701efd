"""The recommended detector: fused evidence, cut where unchanged ground ends."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...errors import check_range
from ...feedback import Feedback
from ...method import Columns, Decision, Method
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Table
from ...objects.tidy import tidied
from ...objects.tile import Bands, Tile
from ..evidence.fusion import EVIDENCE_FIELDS, measure_evidence
from ..evidence.scoring import assign_scores
from ..evidence.tuning import Tuning
from ..shared.direction import DIRECTION, kind_of_change


@dataclass(frozen=True)
class Detect(Method):
    """`sensitivity` runs from 0 to 100; each 25 points halve the threshold."""

    title = "Detect changes"
    object_size = 8.0
    needs_edges = True

    sensitivity: float = 50.0
    tuning: Tuning = field(default_factory=Tuning)
    tidy: bool = True

    def __post_init__(self) -> None:
        check_range("SENSITIVITY", self.sensitivity, 0, 100)

    @property
    def levels(self) -> tuple[float, ...]:
        return self.tuning.levels

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        return measure_evidence(tile, objects)[0]

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        threshold = assign_scores(population, bands, self.tuning, feedback).threshold
        threshold *= 2 ** ((50 - self.sensitivity) / 25)
        feedback.info(f"The threshold on the score is {threshold:.3g}.")

        def judge(table: Table) -> Columns:
            strength = table["score"] / np.float32(threshold)
            return {
                "changed": tidied(table, strength) if self.tidy else strength > 1,
                "direction": kind_of_change(table["means"], bands),
            }

        population.assign(judge)
        return Decision([DIRECTION, *EVIDENCE_FIELDS], {"THRESHOLD_USED": threshold})
