"""The recommended detector, which thresholds the fused evidence of colour and edges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...feedback import Feedback
from ...method import Columns, Decision
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Table
from ...objects.tile import Bands, Tile
from ..evidence.fusion import EVIDENCE_FIELDS, measure_evidence
from ..evidence.omission import warn_of_omission
from ..evidence.scoring import assign_scores
from ..shared.direction import DIRECTION
from ..shared.evidence_method import EvidenceMethod


@dataclass(frozen=True)
class Detect(EvidenceMethod):
    """Unsupervised detection of any change, or of one target."""

    title = "Detect changes"

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        if self.scorer:
            return {"means": objects.mean(tile.stack), **self.scorer.measure(tile, objects)}
        return measure_evidence(tile, objects)[0]

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        if self.scorer:
            threshold = self.scorer.assign_scores(population, bands, self.tuning, feedback)
        else:
            threshold = assign_scores(population, bands, self.tuning).threshold
        threshold *= self.threshold_factor
        feedback.info(f"The threshold on the score is {threshold:.3g}.")

        def classify_table(table: Table) -> Columns:
            changed = self.classify(table, table["score"] / np.float32(threshold))
            return self.change_columns(table, changed, bands)

        population.assign(classify_table)
        values = {"THRESHOLD_USED": threshold}
        if self.scorer:
            return self.scorer.decision(Decision([DIRECTION], values))
        warn_of_omission(population, threshold, self.sensitivity, feedback)
        return Decision([self.direction_field, *EVIDENCE_FIELDS], values)
