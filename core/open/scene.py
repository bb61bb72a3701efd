"""Opening the images as one pair, and fitting what holds for the whole scene."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..compute.workers import Workers
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..grid import Grid, Window
from ..io.crs import PixelAreas
from ..io.raster.overlay import overlay
from ..io.raster.source import RasterFile, Source
from ..io.raster.warp import Placed
from ..io.vector.shapes import Shapes
from ..objects.tile import Bands, Tile
from ..stats.robust import thinned
from .alignment.shift import Shift, agreed_shift, window_shift
from .brightness.radiometry import Radiometry, correlation, fit_radiometry, with_noise_judged
from .imagery import Imagery
from .pair import common_grid, image_on, open_dates
from .reader import Reader
from .survey import Survey
from .unusable.fill import with_fill, with_nodata

_PIXELS_FOR_STATISTICS = 50_000
_SHIFT_WINDOWS = 24


@dataclass(frozen=True)
class Scene:
    """`windows` are the survey's tiles; `files` are those that the images are read from."""

    reader: Reader
    radiometry: Radiometry
    windows: list[Tile]
    lattice_step: int
    areas: PixelAreas
    values: dict[str, float]
    files: list[str]

    @property
    def bands(self) -> Bands:
        return self.radiometry.bands

    def tile(self, window: Window) -> Tile | None:
        stack = self.reader.read(window)
        return None if stack is None else self.radiometry.tile(stack, window, window)


def open_scene(imagery: Imagery, workers: Workers, feedback: Feedback) -> Scene:
    with feedback.stage(0, 0.4, "open"):
        reader = _open(imagery, workers, feedback)
        rasters = [part for image in reader.images for part in image.parts]
        rasters += [reader.mask] if isinstance(reader.mask, Placed) else []
        files = [file for raster in rasters for file in raster.source.files]
        workers.check_files(files)
        survey = Survey.of(reader, workers)
    with feedback.stage(0.4, 1, "fit"):
        values = {}
        if len(reader.images) == 2:
            chosen = thinned(np.arange(len(survey.stacks)), _SHIFT_WINDOWS)
            shift = agreed_shift(workers.map(window_shift, [survey.stacks[i] for i in chosen]))
            values = {"SHIFT_X": shift.cols, "SHIFT_Y": shift.rows}
            _report_shift(shift, imagery.align, feedback)
            if imagery.align and any(shift.correction):
                reader = replace(reader, shift=shift.correction)
                survey = Survey.of(reader, workers)
        pixels = survey.pixels(_PIXELS_FOR_STATISTICS)
        radiometry = fit_radiometry(imagery, reader, survey, pixels, workers, feedback)
        windows = [
            radiometry.tile(stack, window, window)
            for window, stack in zip(survey.windows, survey.stacks)
        ]
        if len(reader.images) == 2:
            radiometry = with_noise_judged(radiometry, windows)
            windows = [replace(tile, bands=radiometry.bands) for tile in windows]
            values["CORRELATION"] = correlation(pixels, feedback)
    areas = PixelAreas.of(reader.grid)
    return Scene(reader, radiometry, windows, survey.lattice_step, areas, values, files)


def lay_out(imagery: Imagery, feedback: Feedback) -> tuple[Grid, list[list[Source]]]:
    """The grid and the paired bands, from the files' headers alone."""
    files = [date for date in (imagery.before, imagery.after) if date]
    numbers = imagery.bands_before, imagery.bands_after
    dates = open_dates(files, numbers, feedback, imagery.kind == "unlike")
    if len(dates) == 2 and [replace(own, name="BEFORE") for own in dates[1]] == dates[0]:
        feedback.warn("BEFORE and AFTER are the same image, so nothing can have changed.")
    return common_grid(dates, imagery.extent, feedback)


def _open(imagery: Imagery, workers: Workers, feedback: Feedback) -> Reader:
    grid, dates = lay_out(imagery, feedback)

    def loaded(source: Source) -> Source:
        return with_nodata(source, imagery.nodata).preloaded()

    dates = _regrouped(workers.map(loaded, [source for date in dates for source in date]), dates)
    if imagery.detect_fill and imagery.nodata is None:
        probed = (workers.call(partial(with_fill, s, feedback)) for date in dates for s in date)
        dates = _regrouped(probed, dates)
    reader = Reader(grid, tuple(image_on(grid, date) for date in dates))
    feedback.info(f"The result's grid is {grid.width} × {grid.height} pixels.")
    if isinstance(imagery.mask, RasterFile):
        return replace(reader, mask=overlay("MASK", imagery.mask, grid, dates[0][0].grid))
    if imagery.mask is None:
        return reader
    polygons = imagery.mask
    shapes = workers.call(lambda: Shapes.of(polygons, grid))
    if (shapes.dimensions < 2).any():
        raise ObjectChangeError("MASK holds points or lines. Give polygons or a raster.")
    if not len(shapes):
        feedback.warn("No polygon of MASK lies on the images, so nothing is masked. Check its CRS.")
    return replace(reader, mask=shapes)


def _regrouped(sources: Iterator[Source], dates: list[list[Source]]) -> list[list[Source]]:
    return [[next(sources) for _ in date] for date in dates]


def _report_shift(shift: Shift, align: bool, feedback: Feedback) -> None:
    if not shift.windows:
        feedback.info("No shift is measured: there is too little valid ground with detail.")
        return
    if not shift.sound:
        feedback.info(
            f"No shift is corrected: only {shift.agreeing} of {shift.windows} windows agree on one."
        )
        return
    measured = (
        f"AFTER is shifted by {shift.cols:+.2f} columns and {shift.rows:+.2f} rows "
        f"({shift.agreeing} of {shift.windows} windows agree)"
    )
    if not any(shift.correction):
        feedback.info(f"{measured}, too little to correct.")
    elif align:
        feedback.info(f"{measured}; this is corrected.")
    else:
        feedback.warn(f"{measured}, and ALIGN is off: expect false change along edges.")
