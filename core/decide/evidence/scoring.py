"""From measured objects to `detect`'s score, and the threshold on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...method import Columns
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands
from .fusion import Evidence
from .threshold import lower_to_decorrelation, split_scores
from .tuning import Tuning

#: Noise alone almost never has this many times its median evidence. The value is empirical.
BEYOND_NOISE = 2.5


@dataclass(frozen=True)
class AnyChangeModel:
    """The model of unchanged ground. `unchanged` and `cut` are levels of the fused evidence."""

    evidence: Evidence
    unchanged: float
    cut: float

    @classmethod
    def fit(cls, population: Population, bands: Bands, tuning: Tuning) -> AnyChangeModel:
        """Fit the model, and assign each object's `colour`, `structure` and `fused` evidence."""
        evidence = Evidence.fit(population, tuning, bands.image_kind)
        population.assign(evidence)
        fused = population.on_lattice(Column.FUSED)
        cut = split_scores(fused, tuning, radar=bands.image_kind == "radar")
        if bands.only_noise:
            cut = max(cut, BEYOND_NOISE * float(np.median(fused)))
        elif bands.image_kind == "optical":
            cut = lower_to_decorrelation(
                cut, fused, evidence.correlations, evidence.reference, tuning
            )
        return cls(evidence, float(np.median(fused[evidence.reference])), cut)

    def apply(self, table: Table) -> Columns:
        """Give a `score` that is about 1 on unchanged ground."""
        # Squared, like a chi-square, it spans a range in which SENSITIVITY's halvings are mild.
        return {Column.SCORE: (table[Column.FUSED] / self.unchanged) ** 2}

    def threshold(self, population: Population) -> float:
        """Give the threshold on the score at a sensitivity of 50."""
        return (self.cut / self.unchanged) ** 2
