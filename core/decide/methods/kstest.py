"""Tang, Zhang and Huang (2011): the Kolmogorov-Smirnov test on adjusted objects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...arrays.filters import median_filter
from ...errors import ObjectChangeError, check_choice, check_range
from ...feedback import Feedback, checkpoint
from ...fields import Field
from ...method import VARIANTS, CodeRaster, Columns, Decision, Method
from ...objects.objects import Objects, paint, relabel_sequential
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands, Tile
from ...segment.segmenter import Segmenter
from ...segment.vectorised import mutual_best
from ...stats.ordinals import from_ordinals, to_ordinals
from ...stats.robust import robust_deviation, subsample
from ..shared.direction import DIRECTION, brighter_or_darker, difference

# Object adjusting (Tang et al., section 2.3): the parts of one ground object become one.


def adjust_objects(objects: Objects, stack: np.ndarray, likeness: float) -> Objects:
    """Merge neighbours, most alike first, whose means differ by under `likeness` at both dates.

    The difference is the root mean square over a date's bands of `stack`.
    """
    sums, sizes = np.ascontiguousarray(objects.sum(stack)), objects.sizes.astype(np.float64)
    means, target = sums / sizes[:, None], np.arange(objects.count)
    low, high = objects.edges[:, :2].T.astype(np.intp)
    distance = _distance(means, low, high)
    while len(alike := np.flatnonzero(distance < likeness)):
        checkpoint()
        # Scrambling the ties lets flat ground merge everywhere at once.
        ties = (alike.astype(np.int64) * 0x9E3779B1) & 0xFFFFFFFF
        keys = (distance[alike].view(np.int32).astype(np.int64) << 32) | ties
        chosen = alike[mutual_best(low[alike], high[alike], keys, objects.count)]
        kept, absorbed = low[chosen], high[chosen]
        sums[kept] += sums[absorbed]
        sizes[kept] += sizes[absorbed]
        means[kept] = sums[kept] / sizes[kept, None]
        step, touched = np.arange(objects.count, dtype=np.int64), np.zeros(objects.count, bool)
        step[absorbed] = kept
        touched[kept] = touched[absorbed] = True
        target = step[target]
        stale = touched[low] | touched[high]
        first, second = step[low[stale]], step[high[stale]]
        pairs = np.minimum(first, second) << 32 | np.maximum(first, second)
        pairs = np.unique(pairs[first != second])
        first, second = pairs >> 32, pairs & 0xFFFFFFFF
        fresh = first, second, _distance(means, first, second)
        low, high, distance = (
            np.concatenate([old[~stale], new]) for old, new in zip((low, high, distance), fresh)
        )
    return Objects(relabel_sequential(paint(objects.labels, target + 1))[0])


def _distance(means: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Measure the difference across each edge, at the date on which it is larger."""
    steps = means.take(low, axis=0) - means.take(high, axis=0)
    squares = [np.einsum("ij,ij->i", date, date) / date.shape[1] for date in np.hsplit(steps, 2)]
    return np.sqrt(np.maximum(*squares)).astype(np.float32)


# The two-sample Kolmogorov-Smirnov test, for all objects at once.


def ks_steps(
    labels: np.ndarray, before: np.ndarray, after: np.ndarray, tolerances: Sequence[float]
) -> np.ndarray:
    """Compute n × D as (bands, objects), from labels without gaps and both dates' float32 bands.

    D is the largest of F₁(x) − F₂(x + δ) and F₂(x) − F₁(x + δ); δ = 0 is the usual statistic.
    """
    inside = np.flatnonzero(labels)
    # Pixels that come object by object sort much faster.
    by_object = np.sort((labels.ravel()[inside].astype(np.int64) << 32) + inside)
    pixels, owner = by_object & 0xFFFFFFFF, by_object >> 32 << 32
    starts = 2 * np.flatnonzero(np.diff(owner, prepend=0))
    steps = np.zeros((len(before), len(starts)), np.int64)
    if not len(starts):
        return steps
    for found, *dates, tolerance in zip(steps, before, after, tolerances):
        checkpoint()
        keys = [np.sort(owner + _ordinal(date.ravel().take(pixels))) for date in dates]
        for date_keys, other in (keys, keys[::-1]):
            moved = date_keys
            if tolerance:
                moved = owner + _ordinal(from_ordinals(date_keys - owner) + np.float32(tolerance))
            # A stable sort just merges the two runs. The last bit tells them apart.
            merged = np.concatenate([2 * other, 2 * moved + 1])
            merged.sort(kind="stable")
            lead = np.cumsum(2 * (merged.astype(np.int8) & 1) - 1, dtype=np.int32)
            np.maximum(found, np.maximum.reduceat(lead, starts), out=found)
    return steps


def _ordinal(values: np.ndarray) -> np.ndarray:
    """Map float32 values to int32 in the same order. Adding 0 makes −0 equal to +0."""
    return to_ordinals(values + np.float32(0))


def ks_probability(steps: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Compute the exact two-sided P(D ≥ steps / n) for two samples of size n.

    The series is that of Gnedenko and Korolyuk (1951).
    """
    steps, sizes = steps.astype(np.float64), sizes.astype(np.float64)
    certain = (steps <= 1) | (steps**2 < 0.03 * sizes)
    probability = certain.astype(np.float64)
    open_, term = np.flatnonzero(~certain), 1
    while len(open_):
        n, reach = sizes[open_], term * steps[open_]
        ratio = np.exp(
            2 * special.gammaln(n + 1)
            - special.gammaln(np.maximum(n - reach, 0) + 1)
            - special.gammaln(n + reach + 1)
        ) * (reach <= n)
        probability[open_] += 2 * ratio * (1 if term % 2 else -1)
        open_, term = open_[ratio > 1e-17 * probability[open_]], term + 1
    return np.clip(probability, 0, 1)


# Vegetation and shadow, for methods that look for built change only.


def lasting_vegetation(tile: Tile, ndvi: float) -> np.ndarray:
    """Mask pixels above this NDVI at both dates. Vegetation at one date only is change."""
    return (tile.bands.ndvi(tile.before) > ndvi) & (tile.bands.ndvi(tile.after) > ndvi)


def shadow(tile: Tile, share: float) -> np.ndarray:
    """Mask pixels darker at either date than `share` of the median brightness above black."""
    black = float(tile.bands.black.mean())  # the median is 0 in tile values
    before, after = (date.mean(axis=0) for date in tile.dates)
    return np.minimum(before, after) < black * (1 - share)


_CALIBRATION_WINDOWS = 24  # This only bounds the work of fitting.
_SMALLEST_DEVIATION = 0.02  # band spreads, by judgement; identical images differ by rounding


@dataclass(frozen=True)
class KsTest(Method):
    """A two-sample Kolmogorov-Smirnov test of each object's pixels at the two dates.

    `tolerance` is in robust standard deviations of the objects' mean differences. `deltas` is that
    tolerance for each band, in band spreads.
    """

    title = "Kolmogorov-Smirnov test (Tang et al.)"
    object_size = 30.0

    variant: str = "robust"
    alpha: float = 0.01
    tolerance: float = 3.0
    median: bool = True
    adjust: bool = True
    likeness: float = 0.15
    mask_vegetation: bool = False
    vegetation_ndvi: float = 0.4
    mask_shadow: bool = False
    shadow_level: float = 0.4
    deltas: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        check_choice("VARIANT", self.variant, VARIANTS)
        check_range("ALPHA", self.alpha, 1e-300, 0.5)
        check_range("TOLERANCE", self.tolerance, 0)
        check_range("LIKENESS", self.likeness, 0)
        check_range("VEGETATION_NDVI", self.vegetation_ndvi, -1, 1)
        check_range("SHADOW_LEVEL", self.shadow_level, 0, 1)

    @property
    def segmentation_key(self) -> object:
        return replace(self, variant="robust", alpha=0.01, tolerance=0, deltas=())

    def calibrate(
        self, windows: Sequence[Tile], segmenter: Segmenter, feedback: Feedback
    ) -> Method:
        bands = windows[0].bands
        if self.mask_vegetation and not bands.sees_vegetation:
            raise ObjectChangeError(
                "MASK_VEGETATION needs a red and a near-infrared band, and the images do not name "
                "them. Set RED_BAND and NIR_BAND, or switch the mask off."
            )
        if self.mask_vegetation or self.mask_shadow:
            left = sum(self._unmasked(tile).sum() for tile in windows)
            masked = 1 - left / sum(tile.valid.sum() for tile in windows)
            say = feedback.warn if masked > 0.9 else feedback.info
            say(f"The masks hide about {masked:.0%} of the ground, which counts as unchanged.")
        if self.variant == "published" or not self.tolerance:
            return replace(self, deltas=(0.0,) * len(bands))
        moves = []
        for index in subsample(np.arange(len(windows)), _CALIBRATION_WINDOWS):
            tile = self.preprocess(windows[index])
            objects = self.segment(tile, segmenter)
            under = objects.labels[::2, ::2]
            moves.append(difference(objects.mean(tile.stack))[under[under > 0] - 1])
        moved = np.concatenate(moves)
        deviation = robust_deviation(moved) if len(moved) else np.zeros(len(bands))
        if bands.only_noise:
            # Object means then hardly move, while a noisier date still has wider distributions.
            pixels = np.concatenate([tile.pixels()[::8] for tile in windows])
            deviation = np.maximum(deviation, robust_deviation(difference(pixels)) / 2)
        deltas = self.tolerance * np.maximum(deviation, _SMALLEST_DEVIATION)
        listed = ", ".join(f"{delta:.4g}" for delta in deltas * bands.spread)
        feedback.info(f"The tolerance of each band is {listed}.")
        return replace(self, deltas=tuple(deltas.tolist()))

    def _unmasked(self, tile: Tile) -> np.ndarray:
        """Find the pixels to test, as a mask of (rows, columns)."""
        valid = tile.valid.copy()
        if self.mask_vegetation:
            valid &= ~lasting_vegetation(tile, self.vegetation_ndvi)
        if self.mask_shadow:
            valid &= ~shadow(tile, self.shadow_level)
        return valid

    def preprocess(self, tile: Tile) -> Tile:
        valid = self._unmasked(tile)
        stack = median_filter(tile.stack, valid) if self.median else tile.stack
        return replace(tile, stack=stack, valid=valid)

    def segment(self, tile: Tile, segmenter: Segmenter) -> Objects:
        objects = segmenter(tile)
        return adjust_objects(objects, tile.stack, self.likeness) if self.adjust else objects

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        steps = ks_steps(objects.labels, tile.before, tile.after, self.deltas).max(axis=0)
        means = objects.mean(tile.stack)
        moved = difference(means)
        band = np.abs(moved).argmax(axis=1)
        return {
            Column.SCORE: (steps / objects.sizes).astype(np.float32),
            "ks_p": ks_probability(steps, objects.sizes),
            "direction": brighter_or_darker(means),
            "band": band.astype(np.uint16),
            # Of that band alone: where a field is built on, NIR falls while the rest brighten.
            "rose": moved[np.arange(objects.count), band] >= 0,
        }

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        numbers = np.minimum(bands.numbers, 254).astype(np.uint8)

        def test(table: Table) -> Columns:
            band, rose = numbers[table["band"]], table["rose"]
            return {
                Column.CHANGE_CODE: table["ks_p"] <= self.alpha,
                "ks_d": table[Column.SCORE],
                "increase": band * rose,
                "decrease": band * ~rose,
            }

        population.assign(test)
        fields = [
            DIRECTION,
            Field("ks_d", "KS statistic D"),
            Field("ks_p", "KS probability"),
            Field("band", "Band that changed most", "integer", tuple(map(str, bands.numbers))),
        ]
        maps = {"increase": "band of the increase", "decrease": "band of the decrease"}
        values = {"TOLERANCE_USED": float(np.mean(self.deltas * bands.spread))}
        return Decision(fields, values, {"OUTPUT_DIRECTION": CodeRaster(maps, only_changed=True)})
