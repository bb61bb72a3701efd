"""A whole monitoring, from a folder of dated images to dated polygons."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from ..compute.blas import one_blas_thread
from ..compute.settings import Compute
from ..compute.store import Store, StoredArrays
from ..compute.workers import Workers
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import ANALYSED_NOTE
from ..grid import Window
from ..io.crs import PixelAreas
from ..io.vector.notes import read_note
from ..io.vector.reader import read_features
from ..io.vector.saved_result import SavedResult
from ..objects.population import Population
from ..objects.table import Column, Table
from ..result import Result
from ..series.baseline import Baseline
from ..series.earlier import Earlier
from ..series.events import find_losses
from ..series.folder import some_of
from ..series.monitoring import Monitoring
from ..series.rasters import seen_ground, write_rasters
from ..series.report import Loss, Report, losses_in, news_in, summary
from ..series.series import Series, open_series
from ..series.watch import COVERAGE, NOT_VEGETATED, OUTSIDE, TOO_SELDOM, WATCHED, watch_tile
from ..write.analysed import AnalysedGround
from ..write.maps import Drawing, SegmentMap
from ..write.report.settings import Settings
from ..write.staged import staged
from ..write.workspace import Workspace

#: Smaller polygons are mostly noise, whatever MIN_AREA is. The half allows for pixels in degrees.
_FEWEST_PIXELS = 3.5
#: A tile's side, and the longest history for it. Files have blocks of 256 pixels or more, which
#: smaller tiles decode several times, so those are used only where 256 MiB would not do.
_LONGEST_HISTORY = {512: 64, 256: 1024, 128: 4096, 64: np.inf}
#: A fall of the whole scene by this much, for so many dates in a row, is more than weather.
_GREAT_FALL, _LASTING = 0.2, 3
_NOTABLE_SHARE = 0.1


def run_monitor(
    monitoring: Monitoring,
    outputs: Mapping[str, str],
    feedback: Feedback,
    previous: SavedResult | None = None,
    compute: Compute = Compute(),  # noqa: B008 (frozen)
    inputs: Iterable[str] = (),
    settings: Settings | None = None,
) -> Result:
    """Write OUTPUT and any other outputs. The result's outputs have the sentence ANSWER too."""
    protected = [*inputs, previous.polygons.source if previous else ""]
    with (
        staged(outputs, None, protected, feedback) as staging,
        one_blas_thread(),
        closing(Store()) as store,
        closing(Workers(compute, feedback)) as workers,
    ):
        with feedback.stage(0, 0.15, "open"):
            series, baseline = open_with_baseline(monitoring, workers, feedback)
        staging.protect(series.files)
        workers.check_files(series.files)
        grid, tiles = series.grid, _tiles(series, compute)
        workspace = Workspace(grid, PixelAreas.of(grid), workers, feedback)
        earlier = Earlier.nothing(grid)
        if previous is not None:
            earlier = workers.call(partial(Earlier.of, previous, grid, monitoring.start))
        with feedback.stage(0.15, 0.8, "measure"):
            results = workers.map_with_progress(partial(watch_tile, series, baseline), tiles, True)
            tables = [Table(StoredArrays(store, a), tile, tile) for tile, a in zip(tiles, results)]
        with feedback.stage(0.8, 0.9, "polygons"):
            coverage = _coverage(workspace, tables)
            decision = find_losses(workspace, tables, list(map(str, series.days)), earlier)
            least = max(monitoring.min_area, _FEWEST_PIXELS * workspace.areas.typical)
            population = Population(tables, [], workers.map)
            found = SegmentMap(workspace, population, decision, Drawing(least, previous))
            differences = found.write_layers(staging).differences
        with feedback.stage(0.9, 0.95, "rasters"):
            write_rasters(workspace, series, tables, decision.fields[1].categories, staging)
        note = monitoring.note(staging.published()["OUTPUT"].partition("|")[0])
        note.update(last_day=str(series.days[-1]), written=time.time())
        area = float(coverage[:TOO_SELDOM].sum()) * (1 if grid.crs else grid.square_map_units)
        seen = seen_ground(series, tables)
        ground = AnalysedGround(area, monitoring.extent, monitoring.aoi, True, False, seen, note)
        ground.store(staging["OUTPUT"])
        polygons = workers.call(partial(read_features, "OUTPUT", staging["OUTPUT"].uri()))
        losses = losses_in(polygons, previous)
        answer = f"Since {monitoring.start}: {summary(losses, grid.area_unit)}."
        if previous is not None:
            new = summary(news_in(losses), grid.area_unit)
            answer = f"New since {earlier.last_day or 'the earlier result'}: {new}. {answer}"
        feedback.info(answer)
        if "OUTPUT_REPORT" in staging:
            with feedback.stage(0.95, 1, "report"):
                report = Report(workspace, series, baseline, polygons, losses, coverage)
                since = None if previous is None else earlier.last_day
                page = report.page(monitoring.start, since, settings or Settings({}))
                staging.write_text("OUTPUT_REPORT", page)
    values = {**_values(series, losses, coverage), **differences}
    return Result({**staging.published(), "ANSWER": answer}, values, feedback.warnings)


def open_with_baseline(
    monitoring: Monitoring, workers: Workers, feedback: Feedback
) -> tuple[Series, Baseline]:
    """Open the series, and fit the scene-wide part of its model."""
    series, sample = open_series(monitoring, workers, feedback)
    settings = series.history, series.index, monitoring.sensitivity, monitoring.all_ground
    baseline = workers.call(partial(Baseline.fit, sample, series.ordinals, *settings))
    low = (baseline.anomalies() < -_GREAT_FALL)[series.history :]
    lasting = np.convolve(low, np.ones(_LASTING, int))[_LASTING - 1 :] == _LASTING
    if lasting.any():
        days = [str(series.days[series.history + i]) for i in np.flatnonzero(low)]
        feedback.warn(
            f"Most of the scene is far less green than usual on {some_of(days)}. That is taken to "
            "be weather, so if most of it was really cleared, the loss is missed. Give images that "
            "also show standing vegetation around it."
        )
    return series, baseline


def newest_result(folder: str) -> SavedResult | None:
    """Read the result of `monitor` that was written last in a folder, or return None."""
    written = {}
    for file in Path(folder).glob("*.gpkg"):
        ground = AnalysedGround.parse(read_note(str(file), ANALYSED_NOTE))
        if ground and ground.series:
            written[file] = ground.series.get("written", 0), file.stat().st_mtime
    return (
        SavedResult.read("PREVIOUS", str(max(written, key=written.__getitem__)))
        if written
        else None
    )


def _tiles(series: Series, compute: Compute) -> list[Window]:
    """Cut the grid into tiles. Files that are stored in rows get wide ones, to be read once."""
    fitting = (side for side, dates in _LONGEST_HISTORY.items() if series.history <= dates)
    whole, side = series.grid.window, compute.tile_size or next(fitting)
    source = series.dates[series.history - 1][0].measured.parts[0].source
    if compute.tile_size or series.aoi is not None or source.block_shape()[1] < source.grid.width:
        return whole.tiles(side)
    height = max(side**2 // whole.width, 16)
    rows = range(0, whole.height, height)
    return [Window(row, 0, height, whole.width).clipped(whole) for row in rows]


def _coverage(workspace: Workspace, tables: Sequence[Table]) -> np.ndarray:
    """Sum the area under each of COVERAGE, and say if little could be watched."""

    def areas(table: Table) -> np.ndarray:
        weights = workspace.areas.within(table.core).ravel()
        return np.bincount(table[Column.COVERAGE].ravel(), weights, len(COVERAGE))

    coverage = np.sum(list(workspace.workers.map(areas, tables)), axis=0)
    shares = coverage[:OUTSIDE] / max(coverage[:OUTSIDE].sum(), 1e-30)
    parts = (f"{share:.1%} {name}" for share, name in zip(shares, COVERAGE) if share)
    workspace.feedback.info(f"The ground is {', '.join(parts)}.")
    unseen = shares[TOO_SELDOM:].sum()
    if not coverage[WATCHED]:
        cause = "Check the cloud masks and the AOI, or add images."
        if shares[NOT_VEGETATED] > unseen:
            cause = (
                "None was steadily vegetated in the history: check the bands, or set ALL_GROUND."
            )
        raise ObjectChangeError(f"No ground can be watched. {cause}")
    if unseen > _NOTABLE_SHARE:
        workspace.feedback.warn(
            f"{unseen:.0%} of the area was too seldom seen, because of cloud or nodata, so a loss "
            "there is not found. OUTPUT_COVERAGE shows where. Add more images."
        )
    if shares[NOT_VEGETATED] > 1 - _NOTABLE_SHARE:
        workspace.feedback.warn(
            f"Only {shares[WATCHED]:.0%} of the area is watched, since the rest was not steadily "
            "green in the history. For woods that are bare for much of the year, set ALL_GROUND."
        )
    return coverage


def _values(series: Series, losses: Sequence[Loss], coverage: np.ndarray) -> dict[str, float]:
    firm = [loss for loss in losses if loss.is_firm]
    return {
        "POLYGON_COUNT": len(losses),
        "CONFIRMED_COUNT": len(firm),
        "CONFIRMED_AREA": sum(loss.area for loss in firm),
        "PROVISIONAL_AREA": sum(loss.area for loss in losses if not loss.is_firm),
        "NEWLY_CONFIRMED_AREA": sum(loss.gain for loss in firm),
        "WATCHED_AREA": coverage[WATCHED],
        "UNSEEN_AREA": coverage[TOO_SELDOM:OUTSIDE].sum(),
        "HISTORY_COUNT": series.history,
        "MONITORED_COUNT": len(series.dates) - series.history,
    }
