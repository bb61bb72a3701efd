"""Zhu, Zhang and Pang: polygons from an image difference, each validated by correlation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...arrays.filters import box_mean, box_sum, forward_steps, median_filter
from ...errors import check_choice, check_range
from ...feedback import Feedback, checkpoint
from ...fields import Features, Field
from ...grid import Window
from ...method import VARIANTS, Columns, Decision, Method
from ...objects.components import label_regions
from ...objects.objects import Objects, paint
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands, Tile
from ...segment.segmenter import Segmenter
from ...stats.robust import robust_deviation, subsample
from ...stats.thresholds import best_for_examples
from ..shared.direction import DIRECTION, brighter_or_darker
from ..shared.examples import example_flags

# Histogram matching, for the whole scene or block by block.

# The side of a block in pixels, the quantiles of a curve and the fewest pixels that give a block
# its own curve are chosen by judgement.
BLOCK = 96
#: How far from a pixel `matched_locally` looks.
LOCAL_REACH = 3 * BLOCK // 2
_QUANTILES = np.linspace(0.001, 0.999, 101)
_FEWEST_PIXELS = 500


@dataclass(frozen=True)
class Curve:
    """A mapping from the values of one distribution to those of the same rank in another."""

    source: np.ndarray
    target: np.ndarray

    @classmethod
    def between(cls, source: np.ndarray, target: np.ndarray) -> Curve:
        """Fit the curve that matches the histogram of `source` to that of `target`."""
        levels, position = np.unique(np.quantile(source, _QUANTILES), return_inverse=True)
        matched = np.bincount(position, np.quantile(target, _QUANTILES)) / np.bincount(position)
        return cls(levels, matched)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Map values. Beyond the curve's ends the offset is constant, so extremes stay extreme."""
        return (values + np.interp(values, self.source, self.target - self.source)).astype("f4")


def matched_locally(
    source: np.ndarray, target: np.ndarray, usable: np.ndarray, window: Window, fallback: Curve
) -> np.ndarray:
    """Match the histogram of `source` to `target` on the `usable` pixels of each block.

    Neighbouring blocks' curves are blended, so that no block edge shows.
    """
    total, weights = np.zeros(source.shape, np.float32), np.zeros(source.shape, np.float32)
    tent = 1 - np.abs(np.arange(2 * BLOCK) + 0.5 - BLOCK) / BLOCK
    top, left = window.row // BLOCK * BLOCK, window.col // BLOCK * BLOCK
    for row in range(top, window.bottom, BLOCK):
        checkpoint()
        for col in range(left, window.right, BLOCK):
            block = Window(row, col, BLOCK, BLOCK)
            area = block.clipped(window).inside(window)
            chosen = usable[area]
            enough = np.count_nonzero(chosen) >= _FEWEST_PIXELS
            curve = (
                Curve.between(source[area][chosen], target[area][chosen]) if enough else fallback
            )
            reach = block.grown(BLOCK // 2)
            part = reach.clipped(window)
            weight = np.outer(tent, tent)[part.inside(reach)]
            total[part.inside(window)] += weight * curve(source[part.inside(window)])
            weights[part.inside(window)] += weight
    return total / weights


# Turning a speckled mask into fewer, whole polygons. Masks are boolean (rows, columns).


def binary_closing(mask: np.ndarray, radius: int) -> np.ndarray:
    """Join parts up to 2 × `radius` apart."""
    return ~_grown(~_grown(mask, radius), radius) if radius else mask


def binary_opening(mask: np.ndarray) -> np.ndarray:
    """Keep what is covered by 3 × 3 squares that lie wholly in the mask."""
    return _grown(box_sum(mask.astype(np.uint8)) == 3 * 3, 1)


def fill_holes(mask: np.ndarray, max_hole: int) -> np.ndarray:
    """Fill holes up to `max_hole` pixels across."""
    if not max_hole:
        return mask
    gaps, _ = ndimage.label(~mask)
    boxes = ndimage.find_objects(gaps)
    hole = np.array([max(r.stop - r.start, c.stop - c.start) <= max_hole for r, c in boxes], bool)
    open_to_edge = np.concatenate([gaps[0], gaps[-1], gaps[:, 0], gaps[:, -1]])
    hole[open_to_edge[open_to_edge > 0] - 1] = False
    return mask | paint(gaps, hole)


def _grown(mask: np.ndarray, radius: int) -> np.ndarray:
    return box_sum(mask.astype(np.uint16), radius) > 0


MATCHINGS = ("global", "local", "none")
# These were chosen by judgement. The paper takes its cut-off from training areas, and gives none.
_CUT_OFF = 0.35
_CALIBRATION_PIXELS = 100_000
_NEGLIGIBLE = 0.02  # band spreads
_PLAIN_CHANGE = 1.0  # band spreads
_OVERWHELMING = 1.6  # times the threshold
_LEAST_FLAGGED = 0.25  # of one of the user's polygons
_TOTALS = ("pixels", "distance", "flagged")
_VIEWS = ("grey", "gradient", "variance")


@dataclass(frozen=True)
class Difference:
    """The distribution of the pixels' differences along their first principal component.

    `curves` has a histogram matching for each band, and `axis` is (bands,).
    """

    curves: Sequence[Curve]
    axis: np.ndarray
    centre: float
    deviation: float


@dataclass(frozen=True)
class PolygonValidation(Method):
    """Zhu's method, which thresholds a difference image and then validates each polygon.

    `deviations` is the k of mean ± kσ; None means 2.5, or 1 as published. A `merge_radius` of None
    means 1, or 0 as published, since the paper merges only what touches.
    """

    title = "Polygon validation (Zhu et al.)"

    variant: str = "robust"
    matching: str = "global"
    deviations: float | None = None
    merge_radius: int | None = None
    min_pixels: int = 9
    max_hole: int = 16
    validate: bool = True
    max_index: float | None = None
    flags: np.ndarray | None = None
    model: Difference | None = None

    def __post_init__(self) -> None:
        check_choice("VARIANT", self.variant, VARIANTS)
        check_choice("MATCHING", self.matching, MATCHINGS)
        check_range("DEVIATIONS", self.deviations, 0.01)
        check_range("MERGE_RADIUS", self.merge_radius, 0, 16)
        check_range("MIN_PIXELS", self.min_pixels, 1)
        check_range("MAX_HOLE", self.max_hole, 0, 128)
        check_range("MAX_INDEX", self.max_index, -1, 1)

    @property
    def levels(self) -> tuple[float, ...]:
        return ()

    @property
    def halo(self) -> int:
        matching_reach = LOCAL_REACH if self.matching == "local" else 0
        return 8 + 2 * self._radius + self.max_hole + matching_reach

    @property
    def _k(self) -> float:
        return self.deviations or (1.0 if self.variant == "published" else 2.5)

    @property
    def _radius(self) -> int:
        if self.merge_radius is None:
            return 0 if self.variant == "published" else 1
        return self.merge_radius

    def with_examples(self, examples: Features | None, feedback: Feedback) -> Method:
        return replace(self, flags=example_flags(examples))

    def calibrate(
        self, windows: Sequence[Tile], segmenter: Segmenter, feedback: Feedback
    ) -> Method:
        pixels = subsample(np.concatenate([tile.pixels() for tile in windows]), _CALIBRATION_PIXELS)
        before, after = np.hsplit(pixels[self._matchable(pixels.T)], 2)
        curves = [Curve.between(*band) for band in zip(after.T, before.T)]
        draft = replace(self, model=Difference(curves, np.empty(0), 0, 1))
        each = _CALIBRATION_PIXELS // len(windows)
        steps = [subsample(draft._difference(tile)[:, tile.valid].T, each) for tile in windows]
        moved = np.concatenate(steps).astype(np.float64)
        centred = moved - moved.mean(axis=0)
        _, axes = np.linalg.eigh(centred.T @ centred)
        *_, axis = axes.T  # the variances ascend
        along = moved @ axis
        centre, deviation = along.mean(), along.std()
        if self.variant == "robust":
            centre, deviation = np.median(along), robust_deviation(along)
        model = Difference(
            curves, axis.astype("f4"), float(centre), max(float(deviation), _NEGLIGIBLE)
        )
        return replace(self, model=model)

    def _matchable(self, stack: np.ndarray) -> np.ndarray:
        """Select the pixels of (layers, ...) to match histograms on. All would hide a flood."""
        before, after = np.split(stack, 2)
        plain = np.square(after - before).mean(axis=0) > _PLAIN_CHANGE**2
        return np.ones_like(plain) if self.variant == "published" or plain.all() else ~plain

    @property
    def _fitted(self) -> Difference:
        if self.model is None:
            raise ValueError("calibrate comes first")
        return self.model

    def _difference(self, tile: Tile) -> np.ndarray:
        """Subtract the earlier date from the matched later one, with a median filter.

        The result is (bands, rows, columns).
        """
        after = list(tile.after)
        usable = tile.valid & self._matchable(tile.stack) if self.matching == "local" else None
        for band, curve in enumerate(self._fitted.curves):
            if usable is not None:
                after[band] = matched_locally(
                    after[band], tile.before[band], usable, tile.window, curve
                )
            elif self.matching == "global":
                after[band] = curve(after[band])
        if self.variant == "robust":
            return median_filter(np.array(after) - tile.before, tile.valid)
        return median_filter(np.array(after), tile.valid) - tile.before

    def preprocess(self, tile: Tile) -> Tile:
        model = self._fitted
        along = np.tensordot(model.axis, self._difference(tile), 1)
        distance = np.abs(along - np.float32(model.centre)) / np.float32(model.deviation)
        flagged = binary_closing((distance > self._k) & tile.valid, self._radius)
        if self.variant == "published":
            flagged = binary_opening(flagged)
        flagged = fill_holes(flagged, self.max_hole) & tile.valid
        return replace(tile, layers={"distance": distance, "flagged": flagged})

    def segment(self, tile: Tile, segmenter: Segmenter) -> Objects:
        return Objects(label_regions(tile.layers["flagged"]))

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        """Sum over the core only, so that a polygon's parts add up across tiles.

        Each of `_VIEWS` is (objects, 5): with a and b the dates, the sums of a, b, a², b² and ab.
        """
        core = tile.core.inside(tile.window)
        inside = np.flatnonzero(objects.labels[core])
        owner = objects.labels[core].ravel()[inside] - 1

        def pixels(raster: np.ndarray) -> np.ndarray:
            return raster[core].ravel()[inside].astype(np.float64)

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(owner, values, objects.count).astype(np.float64)

        rasters = {"pixels": tile.valid, **tile.layers}
        sums = {name: total(pixels(rasters[name])) for name in _TOTALS}
        before, after = (_views(date.mean(axis=0), tile.valid) for date in tile.dates)
        for name, a, b in zip(_VIEWS, map(pixels, before), map(pixels, after)):
            sums[name] = np.column_stack([total(term) for term in (a, b, a * a, b * b, a * b)])
        return sums

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        for column in (*_TOTALS, *_VIEWS):
            population.sum_across_seams(column)
        population.assign(self._indices)
        cut = self._cut_off(population, feedback)

        def validate(table: Table) -> Columns:
            valid = (table["r_mean"] <= cut) | (not self.validate)
            if self.variant == "robust":
                valid |= table[Column.SCORE] > _OVERWHELMING * self._k
            return {Column.CHANGE_CODE: valid & table["candidate"]}

        population.assign(validate)
        fields = [
            DIRECTION,
            Field("r_mean", "Validation index"),
            Field("r_grey", "Correlation of grey values"),
            Field("r_gradient", "Correlation of gradients"),
            Field("r_variance", "Correlation of local variances"),
        ]
        candidates, rejected = np.sum(list(population.each(_tally)), axis=0)
        values = {"THRESHOLD_USED": self._k, "MAX_INDEX_USED": cut}
        return Decision(fields, {**values, "REJECTED_PERCENT": 100 * rejected / max(candidates, 1)})

    def _indices(self, table: Table) -> Columns:
        pixels = np.maximum(table["pixels"], 1)
        means = {name: table[name].T / pixels for name in (*_TOTALS, *_VIEWS)}
        columns = {f"r_{name}": _correlation(*means[name]) for name in _VIEWS}
        grey_before, grey_after, *_ = means["grey"]
        large = (table["pixels"] >= self.min_pixels) | table.of_parcels
        return {
            **columns,
            "r_mean": np.mean(list(columns.values()), axis=0),
            Column.SCORE: means["distance"].astype(np.float32),
            "direction": brighter_or_darker(np.column_stack([grey_before, grey_after])),
            "candidate": large & (means["flagged"] >= _LEAST_FLAGGED),
        }

    def _cut_off(self, population: Population, feedback: Feedback) -> float:
        if self.max_index is not None or self.flags is None:
            return _CUT_OFF if self.max_index is None else self.max_index
        index, example, weights = population.under_examples("r_mean")
        changed = self.flags[example] == 1
        if changed.all() or not changed.any():
            feedback.warn(
                "The candidate polygons do not hold both changed and unchanged examples, so the "
                f"cut-off stays {_CUT_OFF}. Put unchanged examples on false polygons."
            )
            return _CUT_OFF
        cut = -best_for_examples(-index, changed, weights)
        feedback.info(f"MAX_INDEX was chosen from the examples: {cut:.3g}.")
        return cut


def _views(grey: np.ndarray, valid: np.ndarray) -> list[np.ndarray]:
    """Compute grey values, gradient (eq. 3) and local variance (eq. 6), each (rows, columns)."""
    down, right = forward_steps(grey, valid)
    variance = box_mean(grey * grey, valid) - box_mean(grey, valid) ** 2
    return [grey, np.abs(down) + np.abs(right), variance]


def _correlation(
    a: np.ndarray, b: np.ndarray, aa: np.ndarray, bb: np.ndarray, ab: np.ndarray
) -> np.ndarray:
    """Compute Pearson's r from the means of a, b and their products; it is 0 if one is flat."""
    spread = np.sqrt(np.maximum(aa - a * a, 0) * np.maximum(bb - b * b, 0))
    return np.clip((ab - a * b) / np.maximum(spread, 1e-9), -1, 1).astype(np.float32)


def _tally(table: Table) -> tuple[int, int]:
    """Count the pixels of candidates, and of the rejected ones among them."""
    pixels = table[Column.INSIDE] * table["candidate"]
    return int(pixels.sum()), int(pixels[~table[Column.CHANGE_CODE]].sum())
