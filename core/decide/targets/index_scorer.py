"""Scoring a target by a spectral index: its score, its threshold and its polygons' fields."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...feedback import Feedback
from ...fields import DNBR, SEVERITIES, SEVERITY, TARGETS, Features
from ...method import AreaTable, Columns, Decision
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands, Tile
from ...stats.thresholds import otsu
from ..evidence.scoring import AnyChangeModel
from ..evidence.smoothing import Smoothing
from ..evidence.threshold import with_floor
from ..evidence.tuning import Tuning
from ..shared.scorer import Fitting, Scorer
from .burnt import burnt_area, severity_of
from .target import HARDLY_ANY, Formula, IndexChange
from .vegetation import lost_vegetation
from .water import new_water

#: Each target's formula, and whether that reads the dates backwards.
_FORMULAS = {
    "burnt": (burnt_area, False),
    "water_gained": (new_water, False),
    "water_lost": (new_water, True),
    "vegetation_lost": (lost_vegetation, False),
    "vegetation_gained": (lost_vegetation, True),
}
#: The bands that each target's formula and its composite use, where all of them exist.
NEEDED_BANDS = {
    target: ("green", "red", "nir", "swir2" if target == "burnt" else "swir1")
    for target in _FORMULAS
}
# As a share of a clear change. Parks and others put the least burn at 0.035, against 0.13.
_MIN_THRESHOLD = 0.035 / 0.13
# Below the lowest threshold at any SENSITIVITY, and above 0 for the logarithms.
_NO_EVIDENCE = _MIN_THRESHOLD / 8
_MOST_RAISED = 2  # Neighbours can raise an object's own change by this factor; by judgement.


@dataclass(frozen=True)
class IndexScorer(Scorer):
    """The formula of one target, as the bands allow it. `target` is a key of TARGETS."""

    target: str
    formula: Formula

    @classmethod
    def of(cls, target: str, windows: Sequence[Tile], feedback: Feedback) -> IndexScorer:
        """Choose the formula that the bands allow, or refuse."""
        choose, backwards = _FORMULAS[target]
        bands, pixels = windows[0].bands, np.vstack([tile.pixels()[::31] for tile in windows])
        if bands.reflectance is not None and bands.reflectance.doubt:
            feedback.warn(bands.reflectance.doubt)
        formula = replace(choose(bands, pixels, feedback), backwards=backwards)
        feedback.info(f"The TARGET, {TARGETS[target]}, is mapped from {formula.name}.")
        return cls(target, formula)

    @property
    def kind_name(self) -> str:
        return TARGETS[self.target]

    @property
    def needs_evidence(self) -> bool:
        return self.formula.needs_evidence

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        """Give the `spectra`, since `means` may have its outliers compressed."""
        return {"spectra": objects.mean(tile.stack)}

    def fit(self, fitting: Fitting) -> IndexModel:
        population, bands, tuning = fitting.population, fitting.bands, fitting.tuning
        index_change = self.formula.change(population.on_lattice("spectra"), bands)
        season = _seasonal_change(index_change, self.formula.clear_change, fitting.feedback)
        any_change = fitting.any_change if self.needs_evidence else None
        smoothing = Smoothing.fit(population, tuning)
        return IndexModel(self.formula, bands, season, any_change, smoothing, tuning)

    def columns(self, table: Table, changed: np.ndarray, bands: Bands) -> Columns:
        """Give the change code and `direction`. A burn is parted into polygons by its severity."""
        columns = super().columns(table, changed, bands)
        if self.formula.grades_severity:
            severity = severity_of(table[DNBR.name])
            columns.update({SEVERITY.name: severity, Column.CHANGE_CODE: changed * (severity + 1)})
        return columns

    def decision(self, plain: Decision) -> Decision:
        if self.formula.grades_severity:
            rows = Features("burnt area by severity", [SEVERITY], [[name] for name in SEVERITIES])
            plain = replace(
                plain,
                fields=[DNBR, SEVERITY, *plain.fields],
                area_tables={"SEVERITY": AreaTable(Column.CHANGE_CODE, rows)},
                graded=True,
            )
        return super().decision(plain)


@dataclass(frozen=True)
class IndexModel:
    """A formula on one scene, where `season` is the change that most vegetation shares."""

    formula: Formula
    bands: Bands
    season: float
    any_change: AnyChangeModel | None
    smoothing: Smoothing
    tuning: Tuning

    def apply(self, table: Table) -> Columns:
        """Give `score`, the change of the index, and a burn's `dnbr`."""
        index_change = self.formula.change(table["spectra"], self.bands)
        own, clear_change = index_change.change - np.float32(self.season), self.formula.clear_change
        columns = {Column.SCORE: np.where(index_change.possible, own, 0)}
        if self.formula.grades_severity and index_change.dnbr is not None:
            columns[DNBR.name] = index_change.dnbr
        # The coarser levels are left out, for they would swallow a burn's green islands.
        if not table.of_parcels:
            smooth = self.smoothing.of(table)
            columns = {name: smooth(values) for name, values in columns.items()}
        # A dyke or an old pond did not change, however much the ground around it did.
        score = np.maximum(np.minimum(columns[Column.SCORE], _MOST_RAISED * own), 0)
        if self.any_change is not None:  # the geometric mean of both strengths
            support = np.minimum(table[Column.FUSED] / self.any_change.cut, _MOST_RAISED)
            score = np.sqrt(score * clear_change) * support
        return {**columns, Column.SCORE: np.maximum(score, _NO_EVIDENCE * clear_change)}

    def threshold(self, population: Population) -> float:
        """Give the threshold on the score at a sensitivity of 50."""
        clear_change, tuning = self.formula.clear_change, self.tuning
        scores = population.on_lattice(Column.SCORE) / clear_change
        # The index says what no change is, even in a scene that has none left.
        scores = np.append(scores, np.full(len(scores) // 10 + 1, _NO_EVIDENCE))
        scores = np.minimum(scores, tuning.outlier_score / tuning.unimodal_floor)
        # The event's scores spread far wider than the rest, which the square root evens out.
        cut = with_floor(otsu(np.sqrt(scores)) ** 2, scores, 1)
        return max(cut, _MIN_THRESHOLD) * clear_change


def _seasonal_change(index_change: IndexChange, clear_change: float, feedback: Feedback) -> float:
    """Estimate the change that most vegetation shares, which is subtracted from the score."""
    if index_change.vegetated is None:
        return 0.0
    if np.mean(index_change.vegetated | index_change.possible) < HARDLY_ANY:
        feedback.warn(
            "By its index, hardly any ground is vegetated. If some is, check that the bands "
            "are named correctly, and that the log gives the right reflectance."
        )
    if index_change.vegetated.mean() < HARDLY_ANY:
        return 0.0
    season = max(float(np.median(index_change.change[index_change.vegetated])), 0.0)
    feedback.info(f"A change of {season:.2f} in the index is common to most vegetation.")
    if season > clear_change:
        feedback.warn(
            f"The index of most of the vegetation changed by about {season:.2f}. That is "
            "taken for a seasonal change (phenology), and is not mapped. If it is real change, "
            "use a larger area, or images of the same season."
        )
    return season
