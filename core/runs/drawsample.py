"""Drawing a stratified random sample of a map."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..answers import UNKNOWN
from ..assess.sampling import class_map
from ..assess.sampling.layer import DESIGN, LABELS, UNITS
from ..assess.sampling.plan import count_for, expected_precision, point_counts
from ..assess.sampling.strata import NEAR, Layer, MappedGround, Strata
from ..assess.truth import Maps
from ..compute.settings import Compute
from ..compute.workers import Workers
from ..errors import ObjectChangeError, check_range
from ..feedback import Feedback
from ..fields import TRUE_CLASS, Features, in_unit
from ..grid import Window
from ..io.raster.overlay import overlay
from ..io.raster.source import RasterFile, open_source
from ..io.vector.writer import write_features
from ..objects.outline import points_at
from ..open.imagery import Imagery
from ..open.reader import Reader
from ..open.session import open_session
from ..result import Result
from ..write.analysed import AnalysedGround
from ..write.staged import staged
from ..write.units import area_text

_POINTS_A_CLASS = 25  # By judgement, classes are pooled rather than get fewer points on average.


@dataclass(frozen=True)
class Draw:
    """The map to sample, and the size and seed of the sample.

    `imagery` tells which ground was analysed. With `classes_after`, `map` holds the earlier date's
    classes.

    `unchanged` are the values of a class raster that are no change. `precision` is in percent.
    """

    map: RasterFile | Features
    count: int = 300
    seed: int = 0
    precision: float = 20.0
    imagery: Imagery | None = None
    score: RasterFile | None = None
    classes_after: RasterFile | None = None
    unchanged: Sequence[float] = ()

    def __post_init__(self) -> None:
        check_range("PRECISION", self.precision, 0.1, 100)
        if isinstance(self.map, Features) and self.imagery is None:
            raise ObjectChangeError(
                "Polygons do not say which ground was found unchanged. Give their images as BEFORE "
                "and AFTER, or give the change mask as INPUT."
            )
        if isinstance(self.map, Features) and (self.classes_after or self.unchanged):
            raise ObjectChangeError(
                "CLASSES_AFTER and UNCHANGED go with a class raster as INPUT. Leave them empty."
            )
        if self.classes_after and self.unchanged:
            raise ObjectChangeError(
                "With CLASSES_AFTER, ground that keeps its class is unchanged. Leave UNCHANGED "
                "empty."
            )


def run_drawsample(
    task: Draw, outputs: Mapping[str, str], feedback: Feedback, inputs: Iterable[str] = ()
) -> Result:
    """Draw a stratified random sample of a map, and write it as points to be labelled."""
    with (
        staged(outputs, task.imagery, inputs, feedback) as staging,
        stratified(task, feedback) as strata,
    ):
        counts = point_counts(strata, task.count)
        with feedback.stage(0.8, 0.95):
            (layer,) = sample_layers(strata, counts, [task.seed])
        write_features(staging["OUTPUT"], layer, "point", feedback)
        values = _announce(task, strata, counts, feedback)
    return Result(staging.published(), values, feedback.warnings)


@contextmanager
def stratified(task: Draw, feedback: Feedback) -> Iterator[Strata]:
    """Open the map and divide it into strata, which can be read until the block ends."""
    with _opened(task, feedback) as (maps, usable):
        if isinstance(task.map, Features):
            classes = class_map.from_polygons(maps, task.map)
        elif task.classes_after:
            classes = class_map.from_dates(maps, task.map, task.classes_after)
        else:
            classes = class_map.from_raster(maps, task.map, task.unchanged)
        ground = MappedGround(maps, classes, usable)
        if task.score:
            score = overlay("SCORE", task.score, maps.grid, maps.like)
            ground = replace(ground, score=lambda window: score.read(window)[0])
        with feedback.stage(0.1, 0.8):
            strata = Strata.of(ground, max(task.count // _POINTS_A_CLASS, 2))
        yield strata


@contextmanager
def _opened(task: Draw, feedback: Feedback) -> Iterator[tuple[Maps, Layer | None]]:
    """Open the images' grid with their usable ground, or else the grid of the raster map."""
    if task.imagery is not None:
        carried = (
            AnalysedGround.parse(task.map.analysed_note) if isinstance(task.map, Features) else None
        )
        imagery = carried.applied_to(task.imagery) if carried else task.imagery
        with open_session(imagery, Compute(), feedback) as session:
            reader = session.scene.reader
            yield Maps(reader.grid, reader.grid, session.workers, feedback), _usable(reader)
    elif isinstance(task.map, RasterFile):
        with closing(Workers(Compute(), feedback)) as workers:
            grid = open_source("INPUT", task.map, categorical=True).grid
            yield Maps(grid, grid, workers, feedback), None


def _usable(reader: Reader) -> Layer:
    """Return a reader of the usable pixels, cached as bits so that the images are read once."""

    @cache
    def packed(window: Window) -> np.ndarray:
        return np.packbits(reader.reasons(window, reader.dates(window)) == 0)

    return lambda window: np.unpackbits(packed(window), count=window.pixels).reshape(window.shape)


def sample_layers(strata: Strata, counts: np.ndarray, seeds: Sequence[int]) -> Iterator[Features]:
    """Yield one sample for each seed, locating all of them in one pass over the map."""
    grid, classes, rule = strata.ground.maps.grid, strata.ground.classes, strata.rule
    draws = [strata.draw(counts, seed) for seed in seeds]
    chosen, places = map(np.concatenate, zip(*draws))
    points = np.vstack([chosen, strata.locate(chosen, places)])
    labels = [field for field in LABELS if field != TRUE_CLASS or classes.has_classes]
    fields, blank = in_unit([*labels, *DESIGN], grid.area_unit), [None] * (len(labels) - 1)
    unit = next(word for word, shown in UNITS.items() if shown == grid.area_unit)
    mapped = [None if change == UNKNOWN else change for change in rule.changes.tolist()]
    by_stratum = list(zip(rule.names, strata.areas.tolist(), counts.tolist(), mapped))
    by_class = list(zip(classes.names, strata.class_areas.tolist()))
    total = float(strata.areas.sum())
    for point_strata, rows, cols, codes in np.split(points, len(seeds), axis=1):
        table = [
            [number, *blank, *by_stratum[stratum], *by_class[code], total, unit]
            for number, (stratum, code) in enumerate(zip(point_strata.tolist(), codes.tolist()), 1)
        ]
        yield Features("Sample", fields, table, points_at(rows, cols, grid), grid.crs)


def _announce(
    task: Draw, strata: Strata, counts: np.ndarray, feedback: Feedback
) -> dict[str, float]:
    """Log the strata and the expected precision, and return the numeric outputs."""
    rule, areas, count = strata.rule, strata.areas, int(counts.sum())
    unit = strata.ground.maps.grid.area_unit
    for name, area, points in zip(rule.names, areas.tolist(), counts.tolist()):
        if points:
            feedback.info(f"Stratum '{name}': {area_text(area, unit)}, {points:,} points.")
    if counts[-1]:
        scored = f", or with a score above {rule.score:.3g}" if math.isfinite(rule.score) else ""
        feedback.info(f"'{NEAR}' is unchanged ground within {rule.reach} pixels of change{scored}.")
    if count < task.count:
        feedback.warn(f"INPUT has only {count:,} pixels with data, so each is a point.")
    precision = expected_precision(strata, counts)
    suggested = count_for(task.precision, count, precision)
    if math.isnan(precision):
        feedback.warn("INPUT maps no change, so the sample can tell only how much was missed.")
    else:
        subject = "smallest class" if (rule.changes == UNKNOWN).any() else "changed area"
        feedback.info(
            f"On a map of typical accuracy, {count:,} points give the {subject} within about "
            f"±{precision:.0f}%. For ±{task.precision:g}%, draw about {suggested:,}."
        )
    return {
        "POINT_COUNT": count,
        "STRATUM_COUNT": int(np.count_nonzero(counts)),
        "EXPECTED_PRECISION": precision,
        "SUGGESTED_COUNT": suggested,
    }
