"""What a scorer is: the part of `detect` and `learn` that depends on what is looked for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ...feedback import Feedback
from ...method import Columns, Decision, Predictor
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tidy import tidy_objects
from ...objects.tile import Bands, Tile
from ..evidence.scoring import AnyChangeModel
from ..evidence.tuning import Tuning
from .direction import DIRECTION


@dataclass(frozen=True)
class Fitting:
    """A measured scene, on which a scorer is fitted."""

    population: Population
    bands: Bands
    tuning: Tuning
    feedback: Feedback

    @cached_property
    def any_change(self) -> AnyChangeModel:
        """The model of any change, which is fitted once. It needs `measure_evidence`'s columns."""
        return AnyChangeModel.fit(self.population, self.bands, self.tuning)

    def assign_scores(self, scorer: Scorer) -> float:
        """Fit a scorer and apply it to every table; give its threshold at a sensitivity of 50."""
        model = scorer.fit(self)
        self.population.assign(model.apply)
        return model.threshold(self.population)


class ScoreModel(Protocol):
    """A scorer as it was fitted to one scene. It is frozen."""

    def apply(self, table: Table) -> Columns:
        """Give each object's positive `score`, and any further columns that the scorer needs."""

    def threshold(self, population: Population) -> float:
        """Give the threshold at a sensitivity of 50, once every table has its `score`."""


class Scorer(Protocol):
    """One thing to look for. Only `kind_name` and `fit` have no default."""

    @property
    def kind_name(self) -> str:
        """What `direction` says of every polygon, or '' if it tells their kinds apart."""

    @property
    def predictor(self) -> Predictor | None:
        """The network whose predictions `measure` reads, if there is one."""
        return None

    @property
    def needs_evidence(self) -> bool:
        """Whether `fit` uses the model of any change, whose columns must then be measured."""
        return False

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        """Give the columns that it needs beside `means`."""
        return {}

    def fit(self, fitting: Fitting) -> ScoreModel:
        """Fit the model on the scene's lattice."""

    def log_strength(self, table: Table, tuning: Tuning) -> np.ndarray:
        """Give the logarithm of each object's evidence, as `learn` takes it for a feature."""
        return np.log(table[Column.SCORE])

    def classify(self, table: Table, strengths: np.ndarray, tidy: bool) -> np.ndarray:
        """Tell which objects changed, from their scores over the threshold."""
        return tidy_objects(table, strengths) if tidy else strengths > 1

    def columns(self, table: Table, changed: np.ndarray, bands: Bands) -> Columns:
        """Give the change code, and the columns that name each object's change."""
        return {Column.CHANGE_CODE: changed, "direction": np.zeros(len(table), np.uint8)}

    def review(self, fitting: Fitting, threshold: float, sensitivity: float) -> None:
        """Warn of what is doubtful in `detect`'s finished map."""
        return

    def decision(self, plain: Decision) -> Decision:
        """Put its own fields in front of those of a decision, and add its own outputs."""
        named = replace(DIRECTION, categories=(self.kind_name,)) if self.kind_name else DIRECTION
        return replace(plain, fields=[named, *plain.fields])
