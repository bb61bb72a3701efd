"""Change of the kind that the user's examples show: `detect`'s map, corrected by them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...answers import UNKNOWN, as_text
from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import BY_CLICK, BY_OBJECT, CHANGED, MADE_BY, SCORE, Features, Field
from ...method import Columns, Decision, Places
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Table
from ...objects.tile import Bands, Tile
from ...stats.accuracy import change_measures, error_matrix
from ..evidence.correction import Hyperparameters
from ..evidence.features import measure_shapes, object_features
from ..evidence.fitted_model import FittedModel, UnlabelledPool, rows_of
from ..evidence.fusion import EVIDENCE_FIELDS, measure_evidence
from ..shared.evidence_method import EvidenceMethod
from ..shared.examples import example_flags, labelled
from ..shared.scorer import Fitting

# Both were chosen by judgement.
SUGGESTIONS = 20
_FEW = 5  # With fewer examples of a class, the run warns.


@dataclass(frozen=True)
class Learn(EvidenceMethod):
    """Supervised detection, whose score is about 0 for unwanted objects and 1 for wanted ones.

    `flags` and `makers` are each example's answer and `made_by`. The `overrides` are not learned
    from, and `clicked` are the wanted clicks. If a `model` is given, it is already fitted and the
    tables are already prepared.
    """

    title = "Learn from examples"

    hyperparameters: Hyperparameters = field(default_factory=Hyperparameters)
    flags: np.ndarray | None = None
    makers: np.ndarray = field(default_factory=lambda: np.empty(0, str))
    overrides: Features | None = None
    clicked: Features | None = None
    model: FittedModel | None = None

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

    def prepare(self, population: Population, bands: Bands, feedback: Feedback) -> UnlabelledPool:
        """Compute everything that does not depend on the examples: scores, priors and features."""
        fitting = Fitting(population, bands, self.tuning, feedback)
        evidence, threshold = fitting.any_change.evidence, fitting.assign_scores(self.scorer)

        def described(table: Table) -> Columns:
            strength = self.scorer.log_strength(table, self.tuning)
            return {"features": object_features(table, evidence, strength)}

        population.assign(described)
        return UnlabelledPool.of(population, threshold, self.hyperparameters)

    def changed(self, model: FittedModel, table: Table, margins: np.ndarray) -> np.ndarray:
        """Tell which objects changed, by thresholding their margins and tidying the result."""
        return self.classify(table, model.strengths(table, margins, self.threshold_factor))

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        model = self.model or self._fit(population, bands, feedback)

        def classify_table(table: Table) -> Columns:
            margins = model.margins(table)
            changed = self.changed(model, table, margins)
            columns = {"score": _as_score(margins), **self.scorer.columns(table, changed, bands)}
            if self.overrides is not None:
                everything = self.scorer.columns(table, np.ones_like(changed), bands)
                columns["if_changed"] = everything["changed"]
            return columns

        population.assign(classify_table)
        threshold = model.margin_threshold(self.threshold_factor)
        values = {
            "THRESHOLD_USED": (threshold + 1) / 2,
            **_cross_validation(model, threshold, feedback),
        }
        places = {"OUTPUT_SUGGESTIONS": _suggestions(model, self.threshold_factor)}
        decision = Decision(
            EVIDENCE_FIELDS, values, places=places, overrides=self.overrides, clicked=self.clicked
        )
        return self.scorer.decision(decision)

    def _fit(self, population: Population, bands: Bands, feedback: Feedback) -> FittedModel:
        if self.flags is None:
            raise ObjectChangeError("Learning needs SAMPLES. Mark wanted and unwanted places.")
        pool = self.prepare(population, bands, feedback)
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
