"""Segmentation alone, of one image or of two stacked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import ObjectChangeError, check_range
from ..feedback import Feedback
from ..fields import AREA, Field, in_unit
from ..io.publish.staging import Staging
from ..io.raster.writer import RasterLayout, raster_writer
from ..io.vector.writer import layer_writer
from ..measure.job import Job
from ..measure.measurement import measure
from ..method import Columns, Method
from ..objects.objects import Objects
from ..objects.table import Table
from ..objects.tile import Bands, Tile
from ..open.session import Session, open_session
from ..result import Result
from ..write.regions import Regions, object_pieces
from ..write.staged import staged
from ..write.unusable import write_unusable
from ..write.workspace import Workspace


@dataclass(frozen=True)
class BandMeans(Method):
    """A method that measures band means and decides nothing. Each level doubles the scale."""

    title = "Segment"
    object_size = 100.0

    level_count: int = 1

    def __post_init__(self) -> None:
        check_range("LEVEL_COUNT", self.level_count, 1, 8)

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple(2.0**level for level in range(self.level_count))

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        """Average each band over the core only, so that an object's parts combine exactly."""
        core = tile.core.inside(tile.window)
        labels, size = objects.labels[core].ravel().astype(np.intp), objects.count + 1
        pixels = np.maximum(np.bincount(labels, minlength=size), 1)
        bands, columns = tile.bands, {}
        for layer, field in enumerate(_mean_fields(bands, len(tile.stack) // len(bands))):
            mean = np.bincount(labels, tile.stack[layer][core].ravel(), size) / pixels
            band = layer % len(bands)
            columns[field.name] = mean[1:] * bands.spread[band] + bands.centre[band]
        return columns


def _mean_fields(bands: Bands, dates: int) -> list[Field]:
    return [
        Field(f"mean_{date[0]}{number}", f"Mean of band {number}, {date}")
        for date in ("before", "after")[:dates]
        for number in bands.numbers
    ]


def run_segment(
    job: Job, outputs: Mapping[str, str], feedback: Feedback, inputs: Iterable[str] = ()
) -> Result:
    """Segment the images, and write the objects as polygons, as a label raster or as both."""
    if not any(outputs.values()):
        raise ObjectChangeError("There is nothing to write. Set OUTPUT, OUTPUT_LABELS or both.")
    with staged(outputs, job.imagery, inputs, feedback) as staging:
        with open_session(job.imagery, job.compute, feedback, to_segment=True) as session:
            staging.protect(session.scene.files)
            with feedback.stage(0.05, 0.7):
                measurement = measure(session, job)
            tables = measurement.population.tiles
            with feedback.stage(0.7, 0.8, "rasters"):
                levels = [
                    Regions(
                        Workspace.of(session),
                        tables,
                        partial(object_pieces, level=level),
                        f"pieces{level}",
                    )
                    for level in range(len(job.method.levels))
                ]
                parents = _write_labels(session, tables, levels, staging)
                write_unusable(session, staging)
            with feedback.stage(0.8, 1, "polygons"):
                if "OUTPUT" in staging:
                    _write_polygons(session, levels[0], parents, staging)
        scale = measurement.measurer.segmenter.scale or 0.0
        feedback.info(f"Objects by level: {', '.join(f'{level.count:,}' for level in levels)}.")
    values = {"OBJECT_COUNT": levels[0].count, "SCALE_USED": scale, **session.scene.values}
    return Result(staging.published(), values, feedback.warnings)


def _write_labels(
    session: Session, tables: Sequence[Table], levels: Sequence[Regions], staging: Staging
) -> np.ndarray:
    """Write any label raster, and return each finest label's parent at every coarser level."""
    parents = np.zeros((len(levels) - 1, levels[0].count + 1), np.uint32)
    layout = RasterLayout([f"level {level + 1}" for level in range(len(levels))], "uint32", 0)
    with ExitStack() as stack:
        write = None
        if "OUTPUT_LABELS" in staging:
            path, grid = staging["OUTPUT_LABELS"].path, session.scene.reader.grid
            write = stack.enter_context(raster_writer(path, grid, layout))
        rasters = session.workers.map_with_progress(
            lambda index: np.stack([level.raster(index) for level in levels]), range(len(tables))
        )
        for table, labels in zip(tables, rasters):
            for parent, coarser in zip(parents, labels[1:]):
                parent[labels[0]] = coarser
            if write:
                write(table.core, labels)
    return parents


def _write_polygons(
    session: Session, finest: Regions, parents: np.ndarray, staging: Staging
) -> None:
    scene = session.scene
    means = _mean_fields(scene.bands, len(scene.reader.images))
    labels = [Field("label", "Label", "integer")] + [
        Field(f"level_{level}", f"Label at level {level}", "integer")
        for level in range(2, len(parents) + 2)
    ]
    grid = scene.reader.grid
    fields, crs = in_unit([*labels, AREA, *means], grid.area_unit), grid.crs
    with layer_writer(staging["OUTPUT"], fields, "polygon", crs, session.feedback) as writer:
        for batch in finest.batches(means):
            numbers = [batch.numbers.tolist(), *parents[:, batch.numbers].tolist()]
            writer.add(batch.geometries, zip(*numbers, batch.areas.tolist(), *batch.columns))
