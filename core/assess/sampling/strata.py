"""Dividing a map into strata, and finding the pixel at a given place within one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...answers import UNKNOWN
from ...errors import ObjectChangeError
from ...fields import OTHER_CHANGE
from ...grid import Window
from ...io.crs import PixelAreas
from ..truth import TILE, Maps
from .class_map import ClassMap

NEAR = "near change"
_POOLS = {1: OTHER_CHANGE, 0: "other unchanged", UNKNOWN: "other classes"}
# These were chosen by judgement. They affect the precision, but cannot bias an estimate.
_FARTHEST = 32  # pixels
# The near stratum is this many times the mapped change, of which a score chooses two parts.
_NEAR_SIZE, _BY_SCORE = 3, 2
_NEAR_AT_MOST = 0.35  # of the unchanged ground, for distance and for score
_SCORES_KEPT = 200_000
Layer = Callable[[Window], np.ndarray]


@dataclass(frozen=True)
class MappedGround:
    """A map, with where it is `usable` and each pixel's `score`, as far as those are known."""

    maps: Maps
    classes: ClassMap
    usable: Layer | None = None
    score: Layer | None = None

    @cached_property
    def areas(self) -> PixelAreas:
        """The areas of the grid's pixels."""
        return PixelAreas.of(self.maps.grid)

    @property
    def tiles(self) -> list[Window]:
        """The windows in which the map is read."""
        return self.maps.grid.window.tiles(TILE)

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Read each pixel's class and its distance to mapped change, up to _FARTHEST + 1."""
        around = window.grown(_FARTHEST).clipped(self.maps.grid.window)
        codes, place = self.classes.read(around), window.inside(around)
        apart = self.changes(codes) != 1
        distance = np.full(window.shape, _FARTHEST + 1)
        if not apart.all():
            distance = np.minimum(ndimage.distance_transform_cdt(apart)[place], distance)
        usable = True if self.usable is None else self.usable(window)
        return np.where(usable, codes[place], UNKNOWN), distance

    def changes(self, codes: np.ndarray) -> np.ndarray:
        """Convert class codes to 1 for change, 0 for none, or UNKNOWN."""
        return np.append(self.classes.changes, UNKNOWN).astype(np.int8)[codes]


@dataclass(frozen=True)
class Rule:
    """The stratification, in which `of_class` is each class's stratum.

    The last stratum is NEAR, which takes unchanged ground within `reach` pixels of change, or with
    a score above `score`.
    """

    names: list[str]
    changes: np.ndarray
    of_class: np.ndarray
    reach: int
    score: float

    def __call__(self, ground: MappedGround, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Return each pixel's stratum and class, or UNKNOWN."""
        codes, distance = ground.read(window)
        near = distance <= self.reach
        if ground.score is not None:
            near |= ground.score(window) > self.score
        strata = np.append(self.of_class, UNKNOWN)[codes]
        strata[near & (ground.changes(codes) == 0)] = len(self.names) - 1
        return strata, codes


@dataclass(frozen=True)
class Strata:
    """A stratified map. `by_tile` holds areas as (tiles, strata), and a stratum may be empty."""

    ground: MappedGround
    rule: Rule
    by_tile: np.ndarray
    pixels: np.ndarray
    class_areas: np.ndarray

    @classmethod
    def of(cls, ground: MappedGround, most_classes: int) -> Strata:
        """Stratify a map. Beyond `most_classes`, the smallest classes share a stratum."""
        maps = ground.maps
        with maps.feedback.stage(0, 0.5):
            rule, class_areas = _fitted(ground, most_classes)

        def tally(window: Window) -> list[np.ndarray]:
            strata, areas = rule(ground, window)[0], ground.areas.within(window)
            return [_sums(strata, weights, len(rule.names)) for weights in (areas, areas > 0)]

        with maps.feedback.stage(0.5, 1):
            sums = np.array(list(maps.workers.map_with_progress(tally, ground.tiles)))
        return cls(ground, rule, sums[:, 0], sums[:, 1].sum(axis=0).astype(np.int64), class_areas)

    @property
    def areas(self) -> np.ndarray:
        """The area of each stratum."""
        return self.by_tile.sum(axis=0)

    def draw(self, counts: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw `counts` points from the strata, in shuffled order.

        Return each point's stratum, and how much of that stratum's area lies before it. A pixel's
        chance is thus proportional to its area, and pixels of equal area are never drawn twice.
        """
        rng, strata = np.random.default_rng(seed), np.repeat(np.arange(len(counts)), counts)
        slots = [rng.choice(max(size, 1), n, False) for size, n in zip(self.pixels, counts)]
        shares = (np.concatenate(slots) + rng.random(len(strata))) / self.pixels[strata]
        order = rng.permutation(len(strata))
        return strata[order], (shares * self.areas[strata])[order]

    def locate(self, strata: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Find the row, column and class of the points that `drawn` returned, as (3, points)."""
        windows, tiles, rest = self.ground.tiles, np.zeros(len(strata), int), places.copy()
        for stratum in np.unique(strata):
            members = strata == stratum
            tiles[members], rest[members] = _reached(self.by_tile[:, stratum], places[members])
        found = np.zeros((3, len(strata)), np.int64)

        def search(tile: int) -> None:
            window = windows[tile]
            codes, classes = self.rule(self.ground, window)
            areas = self.ground.areas.within(window)
            for stratum in np.unique(strata[tiles == tile]):
                members = (tiles == tile) & (strata == stratum)
                flat, _ = _reached((areas * (codes == stratum)).ravel(), rest[members])
                rows, cols = np.divmod(flat, window.width)
                found[:, members] = rows + window.row, cols + window.col, classes[rows, cols]

        for _ in self.ground.maps.workers.map_with_progress(search, np.unique(tiles)):
            continue
        return found


def _reached(sizes: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lay `sizes` end to end, and find the index at each place and the offset within it."""
    present = np.flatnonzero(sizes)
    starts = np.cumsum(sizes[present]) - sizes[present]
    starts[0] = 0
    index = np.searchsorted(starts, places, "right") - 1
    return present[index], places - starts[index]


def _sums(codes: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(codes.ravel() + 1, weights.ravel(), count + 1)[1:]


def _fitted(ground: MappedGround, most_classes: int) -> tuple[Rule, np.ndarray]:
    """Fit the stratification to the map, and return it with each class's area."""
    classes, feedback = ground.classes, ground.maps.feedback
    step = ground.maps.grid.window.pixels // _SCORES_KEPT + 1

    def survey(window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        (codes, distance), areas = ground.read(window), ground.areas.within(window)
        unchanged = ground.changes(codes) == 0
        scores = np.zeros(0) if ground.score is None else ground.score(window)[unchanged][::step]
        return (
            _sums(codes, areas, len(classes.names)),
            _sums(distance, areas * unchanged, _FARTHEST + 2),
            scores[np.isfinite(scores)],
            float(areas.sum(where=(distance == 0) & (codes == UNKNOWN))),
        )

    by_class, by_distance, scores, hidden = zip(
        *ground.maps.workers.map_with_progress(survey, ground.tiles)
    )
    areas, within = np.sum(by_class, axis=0), np.sum(by_distance, axis=0).cumsum()
    if not areas.any():
        raise ObjectChangeError("INPUT has no data anywhere. Check its nodata value and its CRS.")
    changed, unchanged, scored = areas[classes.changes == 1].sum(), within[-1], np.hstack(scores)
    if sum(hidden) > 0.01 * changed:
        feedback.warn(
            f"{sum(hidden) / (sum(hidden) + changed):.0%} of the mapped change lies on ground that "
            "is left out of the images, and is not sampled. Read them as the detection did."
        )
    most, score, buffer_ratio = _NEAR_AT_MOST * unchanged, np.inf, _NEAR_SIZE
    if len(scored):
        # Where nothing is mapped, the highest scores are still the likeliest omissions.
        wanted = min(_BY_SCORE * changed, most) or most / 10
        score = float(np.quantile(scored, 1 - wanted / unchanged))
        buffer_ratio -= _BY_SCORE
    wanted = min(buffer_ratio * changed, most)
    reach = int(np.clip(np.searchsorted(within, wanted), 1, _FARTHEST))
    return Rule(*_pooled(classes, areas, most_classes), reach, score), areas


def _pooled(
    classes: ClassMap, areas: np.ndarray, most: int
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Pool the smallest classes into shared strata.

    Return the strata's names, whether each is change, and each class's stratum.
    """
    small = areas < np.sort(areas)[::-1][:most].min()
    kinds = [
        (_POOLS[change] if pooled and classes.has_classes else name, change)
        for name, change, pooled in zip(classes.names, classes.changes.tolist(), small)
    ]
    index = {kind: position for position, kind in enumerate(dict.fromkeys(kinds))}
    names, changes = zip(*index, (NEAR, 0))
    return list(names), np.array(changes), np.array([index[kind] for kind in kinds])
