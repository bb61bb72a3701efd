"""Change of the kind that the user's examples show, by kernel ridge regression."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import CHANGED, SCORE, Features, Field
from ...method import Columns, Decision, Method, Places
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Table
from ...objects.tidy import tidied
from ...objects.tile import Bands, Tile
from ...stats.accuracy import change_measures, error_matrix
from ...stats.ridge import LINEAR, NONLINEAR, KernelRidge
from ...stats.robust import thinned
from ...stats.thresholds import best_expected_kappa
from ..evidence.features import Projection, context, features
from ..evidence.fusion import EVIDENCE_FIELDS, measure_evidence
from ..evidence.scoring import assign_scores
from ..evidence.tuning import Tuning
from ..shared.direction import DIRECTION, kind_of_change
from ..shared.examples import Examples, example_flags, examples_of

SUGGESTIONS = 20
_MOST_ROWS = 600
_ROWS_PER_POLYGON = 12
_SCENE_ROWS = 6000
_RIDGE, _QUIET_RIDGE, _QUIET_ROWS = 0.05, 1.0, 20
_STEEPNESS = 7.5  # of the log-likelihood ratio of change, for each unit of score
_PLAINLY_HARD = 0.2
_THRESHOLD_RANGE = (0.2, 0.95)


@dataclass(frozen=True)
class Learn(Method):
    """The score is the regression: about 0 like the unwanted examples, 1 like the wanted."""

    title = "Learn from examples"
    object_size = 8.0
    needs_edges = True

    tuning: Tuning = field(default_factory=Tuning)
    flags: np.ndarray | None = None
    tidy: bool = True

    @property
    def levels(self) -> tuple[float, ...]:
        return self.tuning.levels

    def with_examples(self, examples: Features | None, feedback: Feedback) -> Method:
        return replace(self, flags=example_flags(examples))

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        columns, gradients = measure_evidence(tile, objects)
        # Gradients at four times their angle add up along straight, square edges, as roofs have.
        order = []
        for down, right, length in gradients:
            cosine, sine = down * down - right * right, 2 * down * right
            cube = length * length * length + 1e-9
            order += [(cosine * cosine - sine * sine) / cube, 2 * cosine * sine / cube]
        return {**columns, "order": np.column_stack([objects.mean(layer) for layer in order])}

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        if self.flags is None:
            raise ObjectChangeError("Learning needs SAMPLES. Mark wanted and unwanted places.")
        evidence = assign_scores(population, bands, self.tuning, feedback).evidence
        population.assign(lambda table: context(table, evidence))
        chosen = thinned(np.arange(len(population.lattice_pixels())), _SCENE_ROWS)
        scene = population.from_lattice(lambda t: features(t, t["lattice_objects"]))[chosen]
        known = _thinned_examples(examples_of(population, self.flags, features, feedback))
        projection = Projection.fit(scene, evidence.appearance.bands)
        scene, rows = projection(scene), projection(known.values)
        model, left_out = _train(rows, known, scene)
        predicted = model(scene)
        threshold = _threshold(predicted, known, left_out)

        def judge(table: Table) -> Columns:
            score = model(projection(features(table)))
            changed = tidied(table, _strength(score, threshold)) if self.tidy else score > threshold
            kind = kind_of_change(table["means"], bands)
            return {"score": score, "changed": changed, "direction": kind}

        population.assign(judge)
        values = _cross_validation(known, left_out, threshold, feedback)
        picked = _worth_labelling(scene, predicted, threshold, model, len(rows))
        rows_at, cols_at = population.lattice_pixels()[chosen[picked]].T
        listed = [[rank, score] for rank, score in enumerate(predicted[picked].tolist(), 1)]
        fields = [Field("rank", "Rank", "integer"), SCORE, CHANGED]
        places = Places(rows_at, cols_at, Features("suggestions", fields, listed))
        return Decision(
            [DIRECTION, *EVIDENCE_FIELDS],
            {"THRESHOLD_USED": threshold, **values},
            places={"OUTPUT_SUGGESTIONS": places},
        )


def _strength(score: np.ndarray, threshold: float) -> np.ndarray:
    """For tidying. The score hardly passes 1, so a sure change needs the power to be strong."""
    return (np.maximum(score, 0) / threshold) ** 3


def _thinned_examples(known: Examples) -> Examples:
    """A few objects of each polygon, and a bounded number in all, sparing the rarer kind."""
    by_example = np.split(np.arange(len(known.example)), np.flatnonzero(np.diff(known.example)) + 1)
    each = int(np.clip(_MOST_ROWS // len(by_example), 1, _ROWS_PER_POLYGON))
    marks = (np.arange(each) + 0.5) / each
    rows = np.unique(
        [own[np.searchsorted(np.cumsum(known.weights[own]), marks)] for own in by_example]
    )
    rarer, commoner = sorted((rows[known.changed[rows]], rows[~known.changed[rows]]), key=len)
    rarer = thinned(rarer, _MOST_ROWS // 2)
    rows = np.concatenate([rarer, thinned(commoner, _MOST_ROWS - len(rarer))])
    example = known.example[rows]
    return Examples(
        known.values[rows], known.changed[rows], 1 / np.bincount(example)[example], example
    )


def _train(rows: np.ndarray, known: Examples, scene: np.ndarray) -> tuple[KernelRidge, np.ndarray]:
    """The model, and for each of `rows` its prediction by a model fitted without that example.

    Ground that plainly did not change joins as doubtful examples: a review marks only candidates.
    """
    quiet = scene[
        scene[:, LINEAR]
        <= min(np.quantile(scene[:, LINEAR], 0.3), rows[known.changed, LINEAR].min())
    ]
    quiet = thinned(quiet, _QUIET_ROWS)
    targets = np.concatenate([known.changed, np.zeros(len(quiet))])
    ridges = np.concatenate([_RIDGE / known.weights, np.full(len(quiet), _QUIET_RIDGE)])
    # The fewer the examples of a kind, the more the model leans on the plain evidence of change.
    fewest = min(known.weights[known.changed].sum(), known.weights[~known.changed].sum())
    model = KernelRidge.fit(np.vstack([rows, quiet]), targets, ridges, 0.02 + 4 / fewest**2)
    groups = np.concatenate([known.example, np.full(len(quiet), -1)])
    return model, model.left_out(targets, groups)[: len(rows)]


def _threshold(predicted: np.ndarray, known: Examples, left_out: np.ndarray) -> float:
    """The cut on the scene's scores that promises the best kappa.

    A score speaks for change from the point of even odds. That rises with the share of changed
    examples, and lies between what the two kinds score when left out; the two guesses are averaged.
    """
    kinds = known.changed, ~known.changed
    wanted, unwanted = (np.average(left_out[own], weights=known.weights[own]) for own in kinds)
    share = known.weights[known.changed].sum() / (known.weights.sum() + 0.3 * _QUIET_ROWS)
    even_odds = ((0.16 + 0.7 * share) + (0.4 * wanted + 0.6 * unwanted)) / 2
    ratios = np.exp(_STEEPNESS * (predicted.astype(np.float64) - even_odds))
    # However rare change is, a cut far above even odds would keep little but the examples.
    cut = min(best_expected_kappa(predicted, ratios), even_odds + 0.36)
    # Unwanted examples that score above ordinary ground were picked for being hard, as suggested
    # and reviewed ones are. They draw the boundary themselves, midway between the two labels.
    hardness = np.clip((unwanted - predicted.mean()) / _PLAINLY_HARD, 0, 1)
    return float(np.clip(cut + hardness * (min(cut, max(0.5, share)) - cut), *_THRESHOLD_RANGE))


def _cross_validation(
    known: Examples, left_out: np.ndarray, threshold: float, feedback: Feedback
) -> dict[str, float]:
    _, first, example = np.unique(known.example, return_index=True, return_inverse=True)
    changed = known.changed[first].astype(np.int8)
    guessed = np.bincount(example, left_out * known.weights) > threshold
    measures = change_measures(error_matrix(changed, guessed.astype(np.int8)))
    accuracy, kappa = measures["OVERALL_ACCURACY"], measures["KAPPA"]
    feedback.info(
        f"Left out one at a time, {accuracy:.0%} of the {len(changed)} examples are predicted "
        f"rightly (kappa {kappa:.2f})."
    )
    if np.bincount(changed).min() < 5:
        feedback.warn(
            f"There are only {changed.sum()} wanted and {len(changed) - changed.sum()} unwanted "
            "examples. Label the suggested places and run again for a better map."
        )
    return {"CV_ACCURACY": accuracy, "CV_KAPPA": kappa}


def _worth_labelling(
    scene: np.ndarray, predicted: np.ndarray, threshold: float, model: KernelRidge, labelled: int
) -> Sequence[int]:
    """Places near the threshold, unlike the examples and unlike one another."""
    doubt = np.exp(-np.abs(predicted - threshold) / 0.15)
    places = scene[:, NONLINEAR]
    nearest = np.min(
        [np.linalg.norm(places - row, axis=1) for row in model.rows[:labelled, NONLINEAR]], axis=0
    )
    picked: list[int] = []
    for _ in range(min(SUGGESTIONS, len(scene))):
        merit = doubt * nearest
        merit[picked] = -1
        picked.append(int(merit.argmax()))
        nearest = np.minimum(nearest, np.linalg.norm(places - places[picked[-1]], axis=1))
    return picked
