"""The recommended detector, which thresholds the fused evidence of colour and edges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...feedback import Feedback
from ...method import Columns, Decision
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands, Tile
from ..evidence.fusion import EVIDENCE_FIELDS, measure_evidence
from ..shared.evidence_method import EvidenceMethod
from ..shared.scorer import Fitting


@dataclass(frozen=True)
class Detect(EvidenceMethod):
    """Unsupervised detection of any change, or of one target."""

    title = "Detect changes"

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        if self.scorer.needs_evidence:
            columns = measure_evidence(tile, objects)[0]
        else:
            columns = {Column.MEANS: objects.mean(tile.stack)}
        return {**columns, **self.scorer.measure(tile, objects)}

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        fitting = Fitting(population, bands, self.tuning, feedback)
        threshold = fitting.assign_scores(self.scorer) * self.threshold_factor
        feedback.info(f"The threshold on the score is {threshold:.3g}.")

        def classify_table(table: Table) -> Columns:
            changed = self.classify(table, table[Column.SCORE] / np.float32(threshold))
            return self.scorer.columns(table, changed, bands)

        population.assign(classify_table)
        self.scorer.review(fitting, threshold, self.sensitivity)
        fields = EVIDENCE_FIELDS if self.scorer.needs_evidence else ()
        return self.scorer.decision(Decision(fields, {"THRESHOLD_USED": threshold}))
