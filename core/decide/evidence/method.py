"""What `detect` and `learn` have in common as methods."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...errors import check_range
from ...method import Method
from ...objects.table import Table
from ...objects.tidy import tidied
from .tuning import Tuning


@dataclass(frozen=True)
class EvidenceMethod(Method):
    """`sensitivity` runs from 0 to 100; each 25 points halve the threshold."""

    object_size = 8.0
    needs_edges = True
    knows_radar = True

    sensitivity: float = 50.0
    tuning: Tuning = field(default_factory=Tuning)
    tidy: bool = True

    def __post_init__(self) -> None:
        check_range("SENSITIVITY", self.sensitivity, 0, 100)

    @property
    def levels(self) -> tuple[float, ...]:
        return self.tuning.levels

    @property
    def factor(self) -> float:
        """On the threshold."""
        return float(2 ** ((50 - self.sensitivity) / 25))

    def cut(self, table: Table, strengths: np.ndarray) -> np.ndarray:
        """Which objects changed, from their scores over the threshold."""
        return tidied(table, strengths) if self.tidy else strengths > 1
