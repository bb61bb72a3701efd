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
from ...objects.tile import Bands, Tile
from ...stats.thresholds import beyond_unchanged, otsu
from ..evidence.fusion import EVIDENCE_FIELDS, Evidence, Tuning, measure_evidence
from ..shared.direction import DIRECTION, kind_of_change

_THRESHOLD_RANGE, _LOWEST_OVER_NOISE = (1.2, 12.0), 5.0
_FAR_WEAKER = 10
_DOUBTFUL_EDGES = (0.1, 0.25)
# In band spreads: a change of colour that always counts as visible, and one that never does.
_VISIBLE, _INVISIBLE = 0.4, 0.05


@dataclass(frozen=True)
class Detect(Method):
    """`sensitivity` runs from 0 to 100; each 25 points halve the threshold."""

    title = "Detect changes"
    object_size = 8.0
    needs_edges = True

    sensitivity: float = 50.0
    tuning: Tuning = field(default_factory=Tuning)

    def __post_init__(self) -> None:
        check_range("SENSITIVITY", self.sensitivity, 0, 100)

    @property
    def levels(self) -> tuple[float, ...]:
        return self.tuning.levels

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        return measure_evidence(tile, objects)[0]

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        evidence = Evidence.fit(population, self.tuning)
        population.assign(evidence)
        threshold = self._threshold(population.on_lattice("evidence"), evidence, bands)
        threshold *= 2 ** ((50 - self.sensitivity) / 25)
        feedback.info(f"The threshold on the score is {threshold:.3g}.")
        # Evidence is relative to the scene, so between near-identical images it would blow up
        # what no eye could see.
        visible = np.clip(6 * evidence.typical_step, _INVISIBLE, _VISIBLE)

        def judge(table: Table) -> Columns:
            score = table["evidence"] * np.minimum(table["step"] / np.float32(visible), 1) ** 2
            kind = kind_of_change(table["means"], bands)
            return {"score": score, "changed": score > threshold, "direction": kind}

        population.assign(judge)
        return Decision([DIRECTION, *EVIDENCE_FIELDS], {"THRESHOLD_USED": threshold})

    def _threshold(self, scores: np.ndarray, evidence: Evidence, bands: Bands) -> float:
        """Where the heap of unchanged ground ends.

        The worse the dates' edges agree, the likelier that heap holds change too; then the
        threshold moves down to Otsu's split. And what is far weaker than the scene's changes, like
        a ripening field beside a new warehouse, is not one of them.
        """
        threshold = beyond_unchanged(scores, evidence.ordinary, self.tuning.reach)
        split = otsu(np.minimum(scores, np.quantile(scores, 0.9999)))
        if bands.only_noise:
            threshold = max(threshold, _LOWEST_OVER_NOISE)
        elif split < threshold:
            doubt = np.interp(evidence.typical_disagreement, _DOUBTFUL_EDGES, (0, self.tuning.otsu))
            threshold *= (split / threshold) ** doubt
        return float(np.clip(max(threshold, split / _FAR_WEAKER), *_THRESHOLD_RANGE))
