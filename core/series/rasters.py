"""The rasters of a monitoring: dates, coverage, and the latest clear ground before and since."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..fields import CHANGED, FIRST_SEEN, LOSS_STATUS, PROVISIONAL
from ..grid import Window
from ..io.publish.staging import Staging
from ..io.raster.writer import RasterLayout, add_metadata, raster_writer
from ..objects.objects import paint
from ..objects.table import Column, Table
from ..open.products.provenance import CREDIT_KEY, PERIOD_KEY
from ..write.rasters import NODATA, mask_painter
from ..write.seen import SeenGround
from ..write.workspace import Workspace
from .series import Series
from .watch import COVERAGE

_SCALE, _NO_VALUE = 1e-4, -32768
#: A composite looks back over at most this many dates, so that nodata does not cost them all.
_MOST_DATES = 24
_SEEN_SIDE = 2048  # the most bits a side that are stored with a result


def write_rasters(
    workspace: Workspace,
    series: Series,
    tables: Sequence[Table],
    days: Sequence[str],
    staging: Staging,
) -> None:
    """Write the rasters that were asked for. `days` are the categories of the tables' dates."""
    numbers = np.array([int(day.replace("-", "") or 0) for day in days], np.int32)
    bands = ["red", "green", "blue"] if series.has_colour else [series.index.name]
    picture = RasterLayout(bands, "int16", _NO_VALUE, scale=_SCALE)

    def dates(table: Table) -> np.ndarray:
        is_firm = table[LOSS_STATUS.name] != LOSS_STATUS.categories.index(PROVISIONAL)
        values = numbers[table[FIRST_SEEN.name]] * (is_firm & table.changed)
        return np.where(table[Column.VALID], paint(table[Column.LABELS], values), -1)

    def latest(end: int, start: int, table: Table) -> np.ndarray:
        values = latest_clear(series, range(end - 1, start - 1, -1), table.core)
        return np.nan_to_num(np.rint(values / _SCALE).clip(-32767, 32767), nan=_NO_VALUE)

    rasters: dict[str, tuple[RasterLayout, Callable[[Table], np.ndarray]]] = {
        "OUTPUT_DATES": (RasterLayout([FIRST_SEEN.name], "int32", -1), dates),
        "OUTPUT_MASK": (
            RasterLayout([CHANGED.name], "uint8", NODATA),
            mask_painter(lambda column: lambda table: paint(table[Column.LABELS], table[column])),
        ),
        "OUTPUT_COVERAGE": (
            RasterLayout(["coverage"], "uint8", NODATA, COVERAGE),
            lambda table: table[Column.COVERAGE],
        ),
        "OUTPUT_BEFORE": (picture, partial(latest, series.history, 0)),
        "OUTPUT_AFTER": (picture, partial(latest, len(series.dates), series.history)),
    }
    wanted = [(name, *raster) for name, raster in rasters.items() if name in staging]
    for done, (name, layout, values_of) in enumerate(wanted):
        with (
            workspace.feedback.stage(done / len(wanted), (done + 1) / len(wanted)),
            raster_writer(staging[name].path, series.grid, layout) as write,
        ):
            for table, values in zip(
                tables, workspace.workers.map_with_progress(values_of, tables)
            ):
                write(table.core, values)
    for name, last in (("OUTPUT_BEFORE", series.history - 1), ("OUTPUT_AFTER", -1)):
        if name in staging:
            period, credit = f"latest clear ground to {series.days[last]}", " ".join(series.credits)
            add_metadata(staging[name].path, {PERIOD_KEY: period, CREDIT_KEY: credit})


def latest_clear(series: Series, positions: Sequence[int], window: Window) -> np.ndarray:
    """Picture each pixel from the first of these dates that shows it, as (bands, rows, columns)."""
    values = series.picture(positions[0], window)
    for position in positions[1:_MOST_DATES]:
        if not (gaps := np.isnan(values)).any():
            break
        np.copyto(values, series.picture(position, window), where=gaps)
    return values


def seen_ground(series: Series, tables: Sequence[Table]) -> SeenGround:
    """Sample which pixels were seen often enough, coarsely enough to store with the result."""
    grid = series.grid
    step = -(-max(grid.window.shape) // _SEEN_SIDE)
    seen = np.zeros((-(-grid.height // step), -(-grid.width // step)), bool)
    for table in tables:
        row, col = -(-table.core.row // step), -(-table.core.col // step)
        part = table[Column.VALID][-table.core.row % step :: step, -table.core.col % step :: step]
        seen[row : row + part.shape[0], col : col + part.shape[1]] = part
    return SeenGround(grid, np.packbits(seen, axis=1), step)
