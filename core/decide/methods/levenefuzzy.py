"""Wang et al. (2018): Levene's test for candidates, then fuzzy evaluation of hue and texture."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...errors import ObjectChangeError, check_choice, check_range
from ...feedback import Feedback
from ...fields import Features, Field
from ...method import VARIANTS, Columns, Decision, Method
from ...objects.adjacency import neighbouring_pixels
from ...objects.objects import Objects, paint
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands, Tile
from ...stats.robust import robust_deviation
from ...stats.thresholds import best_for_examples, noise_ceiling, otsu
from ..shared.direction import DIRECTION, brighter_or_darker, difference
from ..shared.examples import example_flags, examples_of

# Grey-level co-occurrence texture of each object (Haralick 1979).


def glcm_features(objects: Objects, grey: np.ndarray, levels: int) -> np.ndarray:
    """Compute GLCM contrast, entropy and correlation, as (objects, 3), from integer grey levels.

    The matrix is symmetric and pools the horizontal and vertical pairs that lie within the object.
    A uniform object has correlation 1; entropy is in nats.
    """
    keys = []
    for near, far in neighbouring_pixels():
        labels = objects.labels[near]
        within = (labels == objects.labels[far]) & (labels > 0)
        a, b = grey[near][within], grey[far][within]
        owner = labels[within].astype(np.int64) - 1
        keys.append((owner * levels + np.minimum(a, b)) * levels + np.maximum(a, b))
    cells, counts = np.unique(np.concatenate(keys), return_counts=True)
    owner, low, high = cells // levels**2, cells // levels % levels, cells % levels
    share = counts / np.bincount(owner, counts)[owner]

    def expected(values: np.ndarray) -> np.ndarray:
        return np.bincount(owner, share * values, objects.count)

    contrast = expected((high - low) ** 2)
    entropy = expected(-np.log(np.where(low == high, share, share / 2)))
    variance = expected((low**2 + high**2) / 2) - expected((low + high) / 2) ** 2
    correlation = 1 - contrast / (2 * np.maximum(variance, 1e-9))
    return np.stack([contrast, entropy, correlation], axis=1).astype(np.float32)


# Levene's test about a trimmed mean (Wang et al. 2018, eqs. 1-3), for all objects at once.


def levene_w(objects: Objects, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Compute Levene's W for each object, from one band at two dates."""
    size = objects.sizes
    (mean_1, squares_1), (mean_2, squares_2) = (_deviations(objects, d) for d in (before, after))
    between = size * (mean_1 - mean_2) ** 2 / 2
    return (2 * size - 2) * between / np.maximum(squares_1 + squares_2, 1e-9 * size)


def levene_probability(w: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Compute W's p-value from the F distribution with 1 and 2n − 2 degrees of freedom."""
    return special.fdtrc(1, np.maximum(2 * sizes - 2, 1), w)


def _deviations(objects: Objects, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and sum of squares of |x − M|, M being the mean of values within ±2σ."""
    centred = values - paint(objects.labels, objects.mean(values))
    squares = centred * centred
    usual = squares <= paint(objects.labels, 4 * objects.mean(squares))
    trimmed = objects.sum(centred * usual) / np.maximum(objects.sum(usual), 1)
    distance = np.abs(centred - paint(objects.labels, trimmed.astype(np.float32)))
    mean = objects.sum(distance) / objects.sizes
    return mean, np.maximum(objects.sum(distance * distance) - objects.sizes * mean**2, 0)


# Fuzzy membership.


def s_membership(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Evaluate Zadeh's S-function, which is 0 up to `low`, 1/2 midway and 1 from `high`."""
    position = np.clip((values - low) / max(high - low, 1e-12), 0, 1)
    return np.where(position <= 0.5, 2 * position**2, 1 - 2 * (1 - position) ** 2)


FEATURES = ("hue", "contrast", "entropy", "correl")
# These were chosen by judgement. benchmarks/study_methods.py varies only the last.
_GREY_LEVELS = 32
_GREY_RANGE = 4.0  # band spreads on either side of the median
_FULL_COLOUR_CHANGE = 2.0  # band spreads
_MEAN_MOVED = 2.5  # robust standard deviations
_NEGLIGIBLE = 0.02  # band spreads
_GREY = 1e-3  # band spreads; less colour than this is rounding
_CHANGED_FROM = 0.5  # membership; the paper names no cut


def chroma(rgb: np.ndarray) -> np.ndarray:
    """Project (..., 3) colours onto the IHS plane, as complex numbers whose angle is the hue."""
    red, green, blue = np.moveaxis(rgb, -1, 0)
    return (2 * red - green - blue) / 2 + 1j * (3**0.5 / 2) * (green - blue)


def mean_hue(objects: Objects, date: np.ndarray, bands: Bands) -> np.ndarray:
    """Average the hue of (bands, rows, columns) by object, as the angle of a complex number.

    Grey pixels have no hue and are left out, so a wholly grey object gets 0.
    """
    spread, centre = (
        values[bands.visible].astype(np.float32) for values in (bands.spread, bands.centre)
    )
    colour = chroma(np.moveaxis(date[bands.visible], 0, -1) * spread + centre)
    length = np.abs(colour)
    hue = colour / np.where(length > _GREY * spread.mean(), length, np.inf)
    return objects.mean(hue.real) + 1j * objects.mean(hue.imag)


@dataclass(frozen=True)
class LeveneFuzzy(Method):
    """Wang's method. `weights` are for hue, contrast, entropy and correlation."""

    title = "Levene test and fuzzy evaluation (Wang et al.)"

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
        if len(self.weights) != 4 or not (min(self.weights) >= 0 and sum(self.weights) > 0):
            raise ObjectChangeError(
                f"WEIGHTS is {self.weights}. Give four numbers, for hue, contrast, entropy and "
                "correlation, none negative and not all zero."
            )

    @property
    def object_size(self) -> float:
        """The mean size in pixels. On small objects the test has no power at the paper's α."""
        return 1000.0 if self.variant == "published" else 100.0

    def with_examples(self, examples: Features | None, feedback: Feedback) -> Method:
        return replace(self, flags=example_flags(examples))

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        """Measure Levene's test and the changes of colour and texture.

        `moved` is (objects, bands). `texture` is (objects, 6), with each date's GLCM features.
        """
        w = np.max([levene_w(objects, *band) for band in zip(*tile.dates)], axis=0)
        means = objects.mean(tile.stack)
        textures = [glcm_features(objects, _grey_levels(date), _GREY_LEVELS) for date in tile.dates]
        return {
            "levene_w": w.astype(np.float32),
            "levene_p": levene_probability(w, objects.sizes),
            "moved": difference(means),
            Column.COLOUR: self._colour_change(tile, objects, means).astype(np.float32),
            "texture": np.hstack(textures),
            "direction": brighter_or_darker(means),
        }

    def _colour_change(self, tile: Tile, objects: Objects, means: np.ndarray) -> np.ndarray:
        """Measure each object's change of colour. `means` is (objects, 2 × bands)."""
        if len(tile.bands) < 3:
            return np.abs(difference(means).mean(axis=1))
        if self.variant == "robust":
            return np.sqrt(np.square(difference(means)).mean(axis=1))
        before, after = (mean_hue(objects, date, tile.bands) for date in tile.dates)
        turn = after * before.conj()
        return np.where(turn == 0, 0, np.abs(np.angle(turn)) / np.pi)

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        if len(bands) < 3:
            feedback.info("With fewer than three bands there is no hue, so brightness is used.")
        weights = np.array(self.weights) / sum(self.weights)
        units = self._units(population)
        usual = _MEAN_MOVED * np.maximum(
            robust_deviation(population.on_lattice("moved")), _NEGLIGIBLE
        )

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
            changed = member >= _CHANGED_FROM if self.fuzzy else table["intensity"] > threshold
            return {
                "membership": member.astype(np.float32),
                Column.SCORE: table["intensity"],
                Column.CHANGE_CODE: changed & table["candidate"],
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
        """Gather the absolute changes as (objects, 4), in the order of FEATURES."""
        return np.column_stack([table[Column.COLOUR], np.abs(difference(table["texture"]))])

    def _units(self, population: Population) -> np.ndarray:
        """Find the scale by which each feature's change is divided, as (4,)."""
        texture = np.vstack(np.hsplit(population.on_lattice("texture"), 2))
        colour = population.on_lattice(Column.COLOUR)
        if self.variant == "published":
            return np.maximum([max(colour.max(), 1), *np.ptp(texture, axis=0)], 1e-6)
        low, high = np.quantile(texture, [0.01, 0.99], axis=0)
        return np.maximum([_FULL_COLOUR_CHANGE, *(high - low)], 1e-3)

    def _threshold(self, population: Population, bands: Bands, feedback: Feedback) -> float:
        if self.threshold is not None:
            return self.threshold
        if self.flags is None:
            scores = population.on_lattice("intensity")
            threshold = max(otsu(scores), _NEGLIGIBLE)
            if self.variant == "robust" and bands.only_noise:
                threshold = max(threshold, noise_ceiling(scores))
        else:
            known = examples_of(population, self.flags, "intensity", feedback)
            threshold = best_for_examples(known.values, known.changed, known.weights)
        source = "the data" if self.flags is None else "the examples"
        feedback.info(f"THRESHOLD was chosen from {source}: {threshold:.4g}.")
        return threshold


def _grey_levels(date: np.ndarray) -> np.ndarray:
    """Quantise the brightness of (bands, rows, columns) to the GLCM's grey levels."""
    position = (date.mean(axis=0) + _GREY_RANGE) / (2 * _GREY_RANGE)
    return np.clip(position * _GREY_LEVELS, 0, _GREY_LEVELS - 1).astype(np.uint8)
