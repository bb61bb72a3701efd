"""The raster outputs of a detection, and the areas that are summed on the way."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from ..fields import AREA, CHANGED, SCORE, Features
from ..io.publish.staging import Staging
from ..io.raster.writer import RasterLayout, raster_writer
from ..method import CodeRaster, Decision
from ..objects.population import Population
from ..objects.table import Column, Table
from ..open.session import Session

NODATA = 255
Painter = Callable[[Table], np.ndarray]
Painters = Callable[[str], Painter]


def mask_painter(painters: Painters) -> Painter:
    """Return a function that paints a tile's change mask: 1 changed, 0 unchanged, or NODATA."""
    changed = painters(Column.CHANGE_CODE)
    return lambda table: np.where(table.raster(Column.VALID), changed(table) > 0, NODATA).astype(
        "u1"
    )


def write_rasters(
    session: Session,
    population: Population,
    decision: Decision,
    painters: Painters,
    staging: Staging,
) -> None:
    """Write the raster outputs that were asked for, in one pass over the tiles."""
    score = painters(Column.SCORE)
    rasters: dict[str, tuple[RasterLayout, Painter]] = {
        "OUTPUT_MASK": (RasterLayout([CHANGED.name], "uint8", NODATA), mask_painter(painters)),
        "OUTPUT_SCORE": (
            RasterLayout([SCORE.name], "float32", np.nan),
            lambda table: np.where(table.raster(Column.VALID), score(table), np.nan),
        ),
    }
    for name, raster in decision.rasters.items():
        layout = RasterLayout(list(raster.columns.values()), "uint8", NODATA, raster.categories)
        rasters[name] = layout, _code_painter(raster, painters)
    wanted = {name: raster for name, raster in rasters.items() if name in staging}
    frame = session.scene.frame
    grid = session.scene.reader.grid.cut(frame)
    tiles = [table for table in population.tiles if table.core.clipped(frame).pixels]
    with ExitStack() as stack:
        writers = [
            stack.enter_context(raster_writer(staging[name].path, grid, layout))
            for name, (layout, _) in wanted.items()
        ]
        painted = session.workers.map_with_progress(
            lambda table: [paint(table) for _, paint in wanted.values()], tiles
        )
        for table, windows in zip(tiles, painted):
            part = table.core.clipped(frame)
            for write, values in zip(writers, windows):
                write(part.moved(-frame.row, -frame.col), values[(..., *part.inside(table.core))])


def _code_painter(raster: CodeRaster, painters: Painters) -> Painter:
    bands, changed = [painters(column) for column in raster.columns], painters(Column.CHANGE_CODE)

    def paint(table: Table) -> np.ndarray:
        values = np.stack([band(table) for band in bands])
        if raster.only_changed:
            values = values * (changed(table) > 0)
        return np.where(table.raster(Column.VALID), values, NODATA)

    return paint


def valid_area(session: Session, population: Population) -> float:
    """Sum the area of all valid pixels, in m² or, without a CRS, in pixels."""
    areas = session.scene.areas
    return float(
        sum(population.each(lambda t: areas.within(t.core).sum(where=t.raster(Column.VALID))))
    )


def with_areas(
    session: Session, population: Population, codes: Painter, rows: Features
) -> Features:
    """Add each row's area and percentage, and drop the rows that cover no ground.

    `codes` paints each pixel with the position of its row + 1.
    """

    def areas(table: Table) -> np.ndarray:
        weights = session.scene.areas.within(table.core) * table.raster(Column.VALID)
        return np.bincount(codes(table).ravel(), weights.ravel(), len(rows.rows) + 1)[1:]

    totals = np.sum(list(population.each(areas)), axis=0)
    found = [
        [*row, area, 100 * area / float(totals.sum())]
        for row, area in zip(rows.rows, totals.tolist())
        if area
    ]
    percent = replace(AREA, name="percent", alias="Share (%)")
    return replace(rows, fields=[*rows.fields, AREA, percent], rows=found)
