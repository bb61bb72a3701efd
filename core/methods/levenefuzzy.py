"""Wang et al. (2018): Levene's test for candidates, then fuzzy evaluation of hue and texture."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import ObjectChangeError, check_choice, check_range
from ..feedback import Feedback
from ..fields import Features, Field
from ..objects.objects import Objects
from ..objects.population import Population
from ..objects.table import Table
from ..objects.texture import glcm_features
from ..objects.tile import Bands, Tile
from ..stats.fuzzy import s_membership
from ..stats.levene import levene_probability, levene_w
from ..stats.robust import robust_deviation
from ..stats.thresholds import best_for_examples, noise_ceiling, otsu
from .base import VARIANTS, Columns, Decision, Method
from .direction import DIRECTION, brighter_or_darker, difference
from .examples import example_flags, examples_of

FEATURES = ("hue", "contrast", "entropy", "correl")
_GREY_LEVELS = 32
_GREY_RANGE = 4.0  # band spreads on either side of the median
_FULL_COLOUR_CHANGE = 2.0  # band spreads
_MEAN_MOVED = 2.5  # robust standard deviations
_NEGLIGIBLE = 0.02  # band spreads


def chroma(rgb: np.ndarray) -> np.ndarray:
    """The IHS colour plane as complex numbers: the angle is the hue, the length the saturation."""
    red, green, blue = rgb.T
    return (2 * red - green - blue) / 2 + 1j * (3**0.5 / 2) * (green - blue)


@dataclass(frozen=True)
class LeveneFuzzy(Method):
    """`weights` are for hue, contrast, entropy and correlation."""

    title = "Levene test and fuzzy evaluation (Wang et al.)"
    object_size = 100.0

    variant: str = "robust"
    alpha: float = 1e-5
    weights: tuple[float, ...] = (0.4, 0.2, 0.2, 0.2)
    threshold: float | None = None
    gate: bool = True
    fuzzy: bool = True
    flags: np.ndarray | None = None

    def __post_init__(self) -> None:
        check_choice("VARIANT", self.variant, VARIANTS)
        check_range("ALPHA", self.alpha, 1e-300, 0.5)
        check_range("THRESHOLD", self.threshold, 0)
        if len(self.weights) != 4 or not min(self.weights) >= 0 < sum(self.weights):
            raise ObjectChangeError(
                f"WEIGHTS is {self.weights}. Give four numbers, for hue, contrast, entropy and "
                "correlation, none negative and not all zero."
            )

    def with_samples(self, samples: Features | None, feedback: Feedback) -> Method:
        return replace(self, flags=example_flags(samples))

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        w = np.max([levene_w(objects, *band) for band in zip(*tile.dates)], axis=0)
        means = objects.mean(tile.stack)
        textures = [glcm_features(objects, _grey_levels(date), _GREY_LEVELS) for date in tile.dates]
        return {
            "levene_w": w.astype(np.float32),
            "levene_p": levene_probability(w, objects.sizes),
            "moved": difference(means),
            "colour": self._colour_change(means, tile.bands).astype(np.float32),
            "texture": np.hstack(textures),
            "direction": brighter_or_darker(means),
        }

    def _colour_change(self, means: np.ndarray, bands: Bands) -> np.ndarray:
        if len(bands) < 3:
            return np.abs(difference(means).mean(axis=1))
        if self.variant == "robust":
            return np.sqrt(np.square(difference(means)).mean(axis=1))
        before, after = (
            chroma((date * bands.spread + bands.centre)[:, bands.visible])
            for date in np.hsplit(means, 2)
        )
        return np.abs(np.angle(after * before.conj())) / np.pi

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        if len(bands) < 3:
            feedback.info("With fewer than three bands there is no hue; brightness stands in.")
        weights = np.array(self.weights) / sum(self.weights)
        units = self._units(population)
        usual = _MEAN_MOVED * np.maximum(robust_deviation(population.sample("moved")), _NEGLIGIBLE)

        def intensity(table: Table) -> Columns:
            candidate = (table["levene_p"] <= self.alpha) | (not self.gate)
            if self.variant == "robust":
                candidate |= (np.abs(table["moved"]) > usual).any(axis=1)
            changes = (self._changes(table) / units).astype(np.float32)
            return {
                "candidate": candidate,
                "intensity": np.sqrt(changes**2 @ weights).astype(np.float32),
                **{f"d_{name}": column for name, column in zip(FEATURES, changes.T)},
            }

        population.assign(intensity)
        threshold = self._threshold(population, bands, feedback)

        def evaluate(table: Table) -> Columns:
            changes = np.column_stack([table[f"d_{name}"] for name in FEATURES])
            member = s_membership(changes, 0.8 * threshold, threshold) @ weights
            if self.variant == "robust":
                member = (member + s_membership(table["intensity"], 0.8 * threshold, threshold)) / 2
            changed = member >= 0.5 if self.fuzzy else table["intensity"] > threshold
            return {
                "membership": member.astype(np.float32),
                "score": table["intensity"],
                "changed": changed & table["candidate"],
            }

        population.assign(evaluate)
        fields = [
            DIRECTION,
            Field("membership", "Membership of change"),
            Field("candidate", "Passed the gate", "integer"),
            Field("levene_w", "Levene's W"),
            Field("levene_p", "Levene probability"),
            Field("d_hue", "Change of hue"),
            Field("d_contrast", "Change of GLCM contrast"),
            Field("d_entropy", "Change of GLCM entropy"),
            Field("d_correl", "Change of GLCM correlation"),
        ]
        return Decision(fields, {"THRESHOLD_USED": threshold})

    def _changes(self, table: Table) -> np.ndarray:
        return np.column_stack([table["colour"], np.abs(difference(table["texture"]))])

    def _units(self, population: Population) -> np.ndarray:
        """What each feature's change is divided by."""
        texture = population.sample("texture").reshape(-1, 3)
        colour = population.sample("colour")
        if self.variant == "published":
            return np.maximum([max(colour.max(), 1), *np.ptp(texture, axis=0)], 1e-6)
        low, high = np.quantile(texture, [0.01, 0.99], axis=0)
        return np.maximum([_FULL_COLOUR_CHANGE, *(high - low)], 1e-3)

    def _threshold(self, population: Population, bands: Bands, feedback: Feedback) -> float:
        if self.threshold is not None:
            return self.threshold
        if self.flags is None:
            scores = population.sample("intensity")
            threshold = max(otsu(scores), _NEGLIGIBLE)
            if self.variant == "robust" and bands.only_noise:
                threshold = max(threshold, noise_ceiling(scores))
        else:
            known = examples_of(population, self.flags, "intensity", feedback)
            threshold = best_for_examples(known.values, known.changed, known.weights)
        source = "the data" if self.flags is None else "the samples"
        feedback.info(f"THRESHOLD was chosen from {source}: {threshold:.4g}.")
        return threshold


def _grey_levels(date: np.ndarray) -> np.ndarray:
    position = (date.mean(axis=0) + _GREY_RANGE) / (2 * _GREY_RANGE)
    return np.clip(position * _GREY_LEVELS, 0, _GREY_LEVELS - 1).astype(np.uint8)
