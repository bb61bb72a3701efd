"""Change of the kind that the user's examples show: `detect`'s map, corrected by them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ...answers import UNKNOWN, as_text
from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import (
    ANY_CHANGE,
    BY_CLICK,
    BY_OBJECT,
    CHANGED,
    MADE_BY,
    SCORE,
    TARGETS,
    Features,
    Field,
)
from ...method import Columns, Decision, Method, Places
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands, Tile
from ...segment.segmenter import Segmenter
from ...stats.accuracy import change_measures, error_matrix
from ..detector.file import Detector, band_names
from ..detector.transfer import Pair
from ..evidence.correction import Hyperparameters
from ..evidence.features import measure_shapes, object_features
from ..evidence.fitted_model import FittedModel, UnlabelledPool, rows_of
from ..evidence.fusion import EVIDENCE_FIELDS, measure_evidence
from ..shared.evidence_method import EvidenceMethod
from ..shared.examples import example_flags, labelled
from ..shared.scorer import Fitting
from ..targets.building_model import mean_side

# Both were chosen by judgement.
SUGGESTIONS = 20
_FINEST_SHORT_WAVE = 15  # metres; no such band has smaller pixels
_FEW = 5  # With fewer examples of a class, the run warns.


@dataclass(frozen=True)
class Learn(EvidenceMethod):
    """Supervised detection, whose score is about 0 for unwanted objects and 1 for wanted ones.

    `flags` and `makers` are each example's answer and `made_by`. The `overrides` are not learned
    from, and `clicked` are the wanted clicks. If a `model` is given, it is already fitted on the
    prepared `pair`.

    The map starts from the `detector`, if there is one. `detector_name` names the one that is
    saved, and `metres` is the size of the pixels.
    """

    title = "Learn from examples"

    hyperparameters: Hyperparameters = field(default_factory=Hyperparameters)
    flags: np.ndarray | None = None
    makers: np.ndarray = field(default_factory=lambda: np.empty(0, str))
    overrides: Features | None = None
    clicked: Features | None = None
    model: FittedModel | None = None
    pair: Pair | None = None
    detector: Detector | None = None
    detector_name: str = ""
    metres: float | None = None

    @classmethod
    def applying(cls, detector: Detector, method: EvidenceMethod) -> Learn:
        """Give `detect` or `learn` a detector to start from, with its target and its name."""
        if method.target not in (ANY_CHANGE, detector.target):
            raise ObjectChangeError(
                f"TARGET is {TARGETS[method.target]}, but DETECTOR was taught on "
                f"{TARGETS.get(detector.target, 'any change')}. Set TARGET to any change; the "
                "detector brings its own."
            )
        settings = {setting.name: getattr(method, setting.name) for setting in fields(method)}
        name = method.change_name or detector.name
        return cls(
            **{**settings, "detector": detector, "target": detector.target, "change_name": name}
        )

    @property
    def kind_name(self) -> str:
        """What `direction` says of every polygon, or '' if it tells their kinds apart."""
        return self.change_name if self.detector else self.scorer.kind_name

    @property
    def reading(self) -> Mapping[str, Any]:
        if (detector := self.detector) is None:
            return super().reading
        # A guess of the kind from the pixels may differ between two sheets of one survey.
        return {
            **super().reading,
            "image_kind": detector.image_kind,
            "needed_bands": detector.bands,
            "at_coarsest_band": self.target == "burnt"
            and (detector.pixel_size or 0) > _FINEST_SHORT_WAVE,
        }

    def with_pixel_size(self, pixel_size: tuple[float, float] | None, feedback: Feedback) -> Method:
        metres = self.pixel_size or (mean_side(pixel_size) if pixel_size else None)
        if self.detector is not None:
            self.detector.check_pixel_size(metres)
        return super(Learn, replace(self, metres=metres)).with_pixel_size(pixel_size, feedback)

    def calibrate(
        self, windows: Sequence[Tile], segmenter: Segmenter, feedback: Feedback
    ) -> Method:
        if self.detector is not None:
            self.detector.check_bands(windows[0].bands)
        return super().calibrate(windows, segmenter, feedback)

    def with_examples(self, examples: Features | None, feedback: Feedback) -> Learn:
        flags = example_flags(examples, both=False)
        if examples is None or flags is None:
            return self
        makers = np.array(list(map(as_text, examples.column(MADE_BY.name))), str)
        alone = np.flatnonzero((makers == BY_OBJECT) & (flags != UNKNOWN))
        objects = replace(
            examples.subset(alone.tolist()), fields=[CHANGED], rows=flags[alone, None].tolist()
        )
        wanted = np.flatnonzero(np.isin(makers, (BY_CLICK, BY_OBJECT)) & (flags == 1))
        flags[alone] = UNKNOWN
        overrides, clicked = objects if len(alone) else None, examples.subset(wanted.tolist())
        return replace(self, flags=flags, makers=makers, overrides=overrides, clicked=clicked)

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        columns, gradients = measure_evidence(tile, objects)
        shapes = measure_shapes(tile, objects, gradients)
        return {**columns, **self.scorer.measure(tile, objects), **shapes}

    def prepare(self, population: Population, bands: Bands, feedback: Feedback) -> Pair:
        """Compute everything that does not depend on the examples: scores, priors and features."""
        fitting = Fitting(population, bands, self.tuning, feedback)
        evidence, threshold = fitting.any_change.evidence, fitting.assign_scores(self.scorer)

        def described(table: Table) -> Columns:
            strength = self.scorer.log_strength(table, self.tuning)
            return {Column.FEATURES: object_features(table, evidence, strength)}

        population.assign(described)
        pool = UnlabelledPool.of(population, threshold, self.hyperparameters)
        pair = Pair(population, bands, evidence.appearance.basis, pool)
        return pair.started(self.detector.lessons, feedback) if self.detector else pair

    def taught_detector(self, pair: Pair, model: FittedModel) -> Detector:
        """Add what the model has learned on this pair to the detector, or to a new one."""
        lesson, earlier = pair.lesson(model, self.makers, self.threshold_factor), self.detector
        lessons = (*(earlier.lessons if earlier else ()), *filter(None, [lesson]))
        if not lessons:
            raise ObjectChangeError(
                "Nothing is taught yet, so there is no detector to save. Give some examples first; "
                "those of a single object teach nothing."
            )
        name, size = (
            self.detector_name or self.kind_name,
            self.metres and float(f"{self.metres:.3g}"),
        )
        if earlier:
            return replace(earlier, name=name, lessons=lessons)
        return Detector(
            name, self.target, pair.bands.image_kind, band_names(pair.bands), size, lessons
        )

    def changed(self, model: FittedModel, table: Table, margins: np.ndarray) -> np.ndarray:
        """Tell which objects changed, by thresholding their margins and tidying the result."""
        return self.classify(table, model.strengths(table, margins, self.threshold_factor))

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        pair = self.pair or self.prepare(population, bands, feedback)
        model = self.model or self._fit(pair, feedback)

        def classify_table(table: Table) -> Columns:
            margins = model.margins(table)
            changed = self.changed(model, table, margins)
            columns = {
                Column.SCORE: _as_score(margins),
                **self.scorer.columns(table, changed, bands),
            }
            if self.overrides is not None:
                everything = self.scorer.columns(table, np.ones_like(changed), bands)
                columns[Column.CODE_IF_CHANGED] = everything[Column.CHANGE_CODE]
            return columns

        population.assign(classify_table)
        threshold = model.margin_threshold(self.threshold_factor)
        values = {
            "THRESHOLD_USED": (threshold + 1) / 2,
            **_cross_validation(model, threshold, feedback),
        }
        places = {"OUTPUT_SUGGESTIONS": _suggestions(model, self.threshold_factor)}
        decision = self.scorer.decision(
            Decision(
                EVIDENCE_FIELDS,
                values,
                places=places,
                overrides=self.overrides,
                clicked=self.clicked,
            )
        )
        direction, *others = decision.fields
        if self.kind_name:
            direction = replace(direction, categories=(self.kind_name,))
        documents = {"OUTPUT_DETECTOR": lambda: self.taught_detector(pair, model).text()}
        return replace(decision, fields=[direction, *others], documents=documents)

    def _fit(self, pair: Pair, feedback: Feedback) -> FittedModel:
        population, pool = pair.population, pair.pool
        if self.flags is None and self.detector is not None:
            return FittedModel(pool)
        if self.flags is None:
            raise ObjectChangeError("Learning needs SAMPLES. Mark wanted and unwanted places.")
        known = labelled(population.from_examples(rows_of), self.flags, feedback)
        if not len(known.example) and self.overrides is None:
            raise ObjectChangeError(
                "No example of SAMPLES lies on valid, unmasked ground. Add some that do."
            )
        if self.overrides is not None and population.parcels:
            feedback.warn(
                "Examples of a single object have no effect on OBJECTS, and are left out."
            )
        return FittedModel(pool).refit(known, self.makers)


def _as_score(margins: np.ndarray) -> np.ndarray:
    return (margins + 1) / 2


def _suggestions(model: FittedModel, factor: float) -> Places:
    pool, picked = model.pool, model.suggest(factor, SUGGESTIONS)
    scores = _as_score(model.margins_of_rows(pool.rows[picked]))
    listed = [[rank, score] for rank, score in enumerate(scores.tolist(), 1)]
    fields = [Field("rank", "Rank", "integer"), SCORE, CHANGED]
    rows, cols = pool.pixels[picked].T
    return Places(rows, cols, Features("suggestions", fields, listed))


def _cross_validation(model: FittedModel, threshold: float, feedback: Feedback) -> dict[str, float]:
    """Log and return the leave-one-out accuracy and kappa of the examples."""
    if (validation := model.left_out()) is None:
        return {}
    known, left_out = validation
    _, first, example = np.unique(known.example, return_index=True, return_inverse=True)
    changed = known.changed[first].astype(np.int8)
    predicted = np.bincount(example, left_out * known.weights) > threshold
    measures = change_measures(error_matrix(changed, predicted.astype(np.int8)))
    feedback.info(
        f"In leave-one-out cross-validation, {np.sum(predicted == changed)} of the {len(changed)} "
        "examples are mapped correctly. That is not the map's accuracy; to estimate that, use "
        "'Draw an accuracy sample'."
    )
    clicked = model.steps[-1].bound is not None  # and so judged by eye, click by click
    if not clicked and np.bincount(changed, minlength=2).min() < _FEW:
        feedback.warn(
            f"There are only {changed.sum()} wanted and {len(changed) - changed.sum()} unwanted "
            "examples, which is few to learn from. Check the map, and add more where it is wrong."
        )
    return {"CV_ACCURACY": measures["OVERALL_ACCURACY"], "CV_KAPPA": measures["KAPPA"]}
