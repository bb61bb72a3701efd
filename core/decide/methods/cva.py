"""Change vector analysis: by pixel, by object, or over nested objects (Bovolo 2009)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...feedback import Feedback
from ...method import Columns, Decision
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands, Tile
from ..shared.baseline import Baseline
from ..shared.direction import brighter_or_darker

_NEGLIGIBLE = 0.05  # band spreads; a floor for the automatic threshold, chosen by judgement


@dataclass(frozen=True)
class Cva(Baseline):
    """Change vector analysis. The score is the vector's root mean square, in band spreads."""

    title = "Change vector analysis"
    units = ("object", "pixel", "multilevel")

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        means = objects.mean(tile.stack)
        before, after = np.hsplit(means, 2)
        return {"vector": after - before, "direction": brighter_or_darker(means)}

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        def magnitude(table: Table) -> Columns:
            vector = table["vector"]
            squares = [
                np.square(table.pooled(level, vector)).mean(axis=1)[table.parent(level)]
                for level in range(table.levels)
            ]
            return {Column.SCORE: np.sqrt(np.mean(squares, axis=0))}

        population.assign(magnitude)
        return self.apply_threshold(population, bands, _NEGLIGIBLE, feedback)
