"""Any change, from the fused evidence of colour and edges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...method import Columns
from ...objects.table import Table
from ...objects.tile import Bands
from ..evidence.omission import warn_of_omission
from ..evidence.scoring import AnyChangeModel
from ..evidence.tuning import Tuning
from ..shared.direction import kind_of_change
from ..shared.scorer import Fitting, Scorer


@dataclass(frozen=True)
class AnyChangeScorer(Scorer):
    """The scorer without a target. `kind_name` is what the user calls the change, if anything."""

    kind_name: str = ""
    needs_evidence = True

    def fit(self, fitting: Fitting) -> AnyChangeModel:
        return fitting.any_change

    def log_strength(self, table: Table, tuning: Tuning) -> np.ndarray:
        # Unlike the score, this is not yet averaged with the neighbours, which `learn` does itself.
        structure = table["structure"] + np.float32(tuning.structure_offset)
        return np.log1p(table["colour"]) + np.log(structure)

    def columns(self, table: Table, changed: np.ndarray, bands: Bands) -> Columns:
        if self.kind_name:
            return super().columns(table, changed, bands)
        return {"changed": changed, "direction": kind_of_change(table["means"], bands)}

    def review(self, fitting: Fitting, threshold: float, sensitivity: float) -> None:
        warn_of_omission(fitting.population, threshold, sensitivity, fitting.feedback)
