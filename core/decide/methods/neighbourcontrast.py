"""Zhang et al.: an object has changed if it stands out from its neighbours in another way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...errors import check_choice, check_range
from ...feedback import Feedback
from ...fields import Field
from ...method import VARIANTS, Columns, Decision, Method
from ...objects.adjacency import join_duplicates
from ...objects.components import label_regions
from ...objects.objects import Objects
from ...objects.population import Population
from ...objects.table import Column, Table
from ...objects.tile import Bands, Tile
from ...segment.segmenter import Segmenter
from ...stats.thresholds import noise_ceiling, otsu
from ..shared.direction import DIRECTION, brighter_or_darker

TIME_DIRECTIONS = ("both", "forward", "backward")
_BEFORE, _AFTER = range(2)
# These four were chosen by judgement, and no benchmark varies them.
_SCALE_STEP = 1.5
_NEGLIGIBLE_LOSS = 0.1
_FAINT = 0.3  # band spreads; a ratio of contrasts far below this is noise
_SMALLEST_DEVIATION = 0.01  # band spreads


def neighbour_contrast(means: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Average the absolute differences from the neighbours' means, weighted by shared border.

    `means` and the result are (objects, layers), and `edges` is (edges, 3) as from `adjacency`.
    """
    low, high, length = edges.T
    ends, lengths = edges[:, :2].ravel(), np.repeat(length.astype(float), 2)
    starts, shape = np.arange(0, len(ends) + 1, 2), (len(means), len(edges))
    steps = means.take(low, axis=0)
    steps -= means.take(high, axis=0)
    sums = sparse.csc_matrix((lengths, ends, starts), shape) @ np.abs(steps, out=steps)
    return np.asarray(sums / np.maximum(np.bincount(ends, lengths, len(means)), 1)[:, None])


def _pooled(
    totals: np.ndarray, edges: np.ndarray, parents: Sequence[np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the totals and edges of each nested level, pooling each from the one before."""
    rows = np.arange(len(totals))
    for parent in parents:
        step, count = np.empty(len(totals), np.int32), int(parent.max(initial=-1)) + 1
        step[rows], rows = parent, parent
        pool = np.ones(len(step)), step, np.arange(len(step) + 1)
        totals = sparse.csc_matrix(pool, (count, len(step))) @ totals
        low, high, length = edges.T
        edges = join_duplicates(step.take(low), step.take(high), length, count)
        yield totals, edges


def _symmetric_ratio(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.minimum(first, second) / np.maximum(first, second)


@dataclass(frozen=True)
class NeighbourContrast(Method):
    """Zhang's method, in which a view is one date's objects at one scale.

    `votes` of the scales must see change; None means a majority.
    """

    title = "Neighbour contrast (Zhang et al.)"
    object_size = 30.0

    variant: str = "robust"
    time_direction: str = "both"
    level_count: int = 3
    votes: int | None = None

    def __post_init__(self) -> None:
        check_choice("VARIANT", self.variant, VARIANTS)
        check_choice("TIME_DIRECTION", self.time_direction, TIME_DIRECTIONS)
        check_range("LEVEL_COUNT", self.level_count, 1, 8)
        check_range("VOTES", self.votes, 1, self.level_count)

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple(_SCALE_STEP**step for step in range(self.level_count))

    @property
    def segmentation_key(self) -> object:
        return NeighbourContrast, self._segmented_dates

    @property
    def _segmented_dates(self) -> tuple[int, ...]:
        """The dates that are segmented. The paper has the first only."""
        if self.variant == "published":
            return (_AFTER,) if self.time_direction == "backward" else (_BEFORE,)
        dates = {"both": (_BEFORE, _AFTER), "forward": (_BEFORE,), "backward": (_AFTER,)}
        return dates[self.time_direction]

    def segmentation_inputs(self, windows: Sequence[Tile]) -> Sequence[Tile]:
        return [replace(tile, stack=tile.dates[self._segmented_dates[0]]) for tile in windows]

    def segment(self, tile: Tile, segmenter: Segmenter) -> Objects:
        """Overlay the dates' finest objects, and make every view a parent of the result."""
        dates = [segmenter(replace(tile, stack=tile.dates[date])) for date in self._segmented_dates]
        overlay = label_regions((dates[0].labels.astype(np.int64) << 32) + dates[-1].labels)
        objects = Objects.nested([overlay, *(date.labels for date in dates)])
        objects.parents = [
            view
            for finest, date in zip(objects.parents, dates)
            for view in (finest, *(parent[finest] for parent in date.parents))
        ]
        return objects

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        """Measure the similarity F as `views`, (objects, views), ordered by date and then scale."""
        views, levels = objects.parents, self.level_count
        if len(views) != len(self._segmented_dates) * levels:
            views = [np.arange(objects.count)] * len(self._segmented_dates) * levels
        sums, squares = objects.sum(tile.stack), objects.sum(tile.stack * tile.stack)
        finest = np.column_stack([objects.sizes, sums, squares])
        similarities = []
        for index, date in enumerate(self._segmented_dates):
            nested = views[index * levels : (index + 1) * levels]
            for parent, (totals, edges) in zip(nested, _pooled(finest, objects.edges, nested)):
                mean, power = np.hsplit(totals[:, 1:] / totals[:, :1], 2)
                deviation = np.sqrt(np.maximum(power - mean**2, 0))
                similarity = self._similarity(neighbour_contrast(mean, edges), deviation, date)
                similarities.append(similarity.mean(axis=1)[parent])
        return {
            "views": np.stack(similarities, axis=1).astype(np.float32),
            "direction": brighter_or_darker(sums),
        }

    def _similarity(self, contrast: np.ndarray, deviation: np.ndarray, date: int) -> np.ndarray:
        """Compute F by band (eqs. 1-2), for objects segmented at `date` and laid on the other.

        `contrast` and `deviation` are (objects, 2 × bands), and F is (objects, bands).
        """
        if self.variant == "published":
            order = slice(None, None, -1 if date == _AFTER else 1)
            outlined, laid = np.hsplit(contrast + 1e-6, 2)[order]
            _, inner = np.hsplit(deviation, 2)[order]
            return _symmetric_ratio(outlined, laid) * laid / np.maximum(inner, _SMALLEST_DEVIATION)
        contrast_ratio = _symmetric_ratio(*np.hsplit(contrast + _FAINT, 2))
        deviation_ratio = _symmetric_ratio(*np.hsplit(deviation + _FAINT, 2))
        return contrast_ratio * deviation_ratio

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        thresholds = np.array(
            [self._threshold(view, bands) for view in population.on_lattice("views").T]
        )
        needed = self.votes or self.level_count // 2 + 1

        def vote(table: Table) -> Columns:
            views = table["views"]
            shape = len(views), len(self._segmented_dates), self.level_count
            by_date = (views < thresholds).reshape(shape).sum(axis=2)
            dissimilarity = 1 - views / np.maximum(views + thresholds, 1e-9)
            votes = by_date.mean(axis=1)
            return {
                "similarity": views.mean(axis=1),
                "votes": votes.astype(np.float32),
                Column.SCORE: dissimilarity.mean(axis=1, dtype="f4"),
                Column.CHANGE_CODE: votes >= needed,
            }

        population.assign(vote)
        fields = [
            DIRECTION,
            Field("similarity", "Similarity F"),
            Field("votes", "Votes for change"),
        ]
        return Decision(fields, {"SIMILARITY_USED": float(thresholds.mean())})

    def _threshold(self, similarities: np.ndarray, bands: Bands) -> float:
        """Split one view's F by two-means, which in one dimension is Otsu's threshold."""
        if self.variant == "published":
            return otsu(similarities)
        # F is a product of ratios, so its logarithm is what spreads evenly.
        loss = -np.log(similarities)
        floor = _NEGLIGIBLE_LOSS
        if bands.only_noise:
            floor = max(noise_ceiling(loss), floor)
        return float(np.exp(-max(otsu(loss), floor)))
