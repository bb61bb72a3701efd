"""Tang, Zhang and Huang (2011): the Kolmogorov-Smirnov test on adjusted objects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays.filters import median_filter
from ...errors import ObjectChangeError, check_choice, check_range
from ...feedback import Feedback
from ...fields import Field
from ...method import VARIANTS, CodeRaster, Columns, Decision, Method
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Table
from ...objects.tile import Bands, Tile
from ...segment.adjust import adjust_objects
from ...segment.segmenter import Segmenter
from ...stats.ks import ks_probability, ks_steps
from ...stats.robust import robust_deviation, subsample
from ..shared.direction import DIRECTION, brighter_or_darker, difference
from ..shared.masks import lasting_vegetation, shadow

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
            "score": (steps / objects.sizes).astype(np.float32),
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
                "changed": table["ks_p"] <= self.alpha,
                "ks_d": table["score"],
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
