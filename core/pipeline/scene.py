"""Opening the images as one pair, and fitting what holds for the whole scene."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import Features
from ..grid import Grid, Window
from ..io.bands import band_roles
from ..io.crs import PixelAreas
from ..io.fill import with_nodata, with_zero_fill
from ..io.overlay import overlay
from ..io.pair import common_grid, image_on, open_dates
from ..io.shapes import Shapes
from ..io.source import RasterFile, Source
from ..io.vectors import located
from ..objects.tile import Bands, Tile
from ..prepare.normalise import (
    centre_and_spread,
    differ_by_noise,
    informative_bands,
    invariant_pixels,
    regression,
)
from ..prepare.shift import Shift, agreed_shift, window_shift
from ..stats.robust import thinned
from .job import Imagery
from .reader import Radiometry, Reader
from .survey import Survey
from .workers import Workers

_PIXELS_FOR_STATISTICS = 50_000
_SHIFT_WINDOWS = 24
_WEAK_CORRELATION = 0.25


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
        sources = [part.source for image in reader.images for part in image.parts]
        files = [file for source in sources for file in source.files]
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
        radiometry = _radiometry(imagery, reader, survey, pixels, workers, feedback)
        windows = [
            radiometry.tile(stack, window, window)
            for window, stack in zip(survey.windows, survey.stacks)
        ]
        if len(reader.images) == 2:
            radiometry = _with_noise_judged(radiometry, windows)
            windows = [replace(tile, bands=radiometry.bands) for tile in windows]
            values["CORRELATION"] = _correlation(pixels, feedback)
    areas = PixelAreas.of(reader.grid)
    return Scene(reader, radiometry, windows, survey.lattice_step, areas, values, files)


def lay_out(imagery: Imagery, feedback: Feedback) -> tuple[Grid, list[list[Source]]]:
    """The grid and the paired bands, from the files' headers alone."""
    files = [date for date in (imagery.before, imagery.after) if date]
    dates = open_dates(files, (imagery.bands_before, imagery.bands_after), feedback)
    if len(dates) == 2 and [replace(own, name="BEFORE") for own in dates[1]] == dates[0]:
        feedback.warn("BEFORE and AFTER are the same image, so nothing can have changed.")
    return common_grid(dates, imagery.extent, feedback)


def _open(imagery: Imagery, workers: Workers, feedback: Feedback) -> Reader:
    grid, dates = lay_out(imagery, feedback)

    def loaded(source: Source) -> Source:
        return with_nodata(source, imagery.nodata).preloaded()

    dates = _regrouped(workers.map(loaded, [source for date in dates for source in date]), dates)
    if imagery.detect_fill and imagery.nodata is None:
        probed = (
            workers.call(partial(with_zero_fill, s, feedback)) for date in dates for s in date
        )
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


def _radiometry(
    imagery: Imagery,
    reader: Reader,
    survey: Survey,
    pixels: np.ndarray,
    workers: Workers,
    feedback: Feedback,
) -> Radiometry:
    dates, own = len(reader.images), reader.images[0].bands
    count = len(own)
    kept = informative_bands(pixels, dates)
    numbers = [band.number for band in own] if len(imagery.before) == 1 else range(1, count + 1)
    if len(kept) < count:
        dropped = ", ".join(str(numbers[band]) for band in range(count) if band not in kept)
        feedback.info(f"Bands left out as constant or duplicated: {dropped}.")
    layers = [date * count + band for date in range(dates) for band in kept]
    gain, offset = np.ones(count), np.zeros(count)
    if dates == 2 and imagery.normalise:
        if imagery.invariant is None:
            stacks = [stack[layers] for stack in survey.stacks]
            invariant = workers.call(lambda: invariant_pixels(stacks, pixels[:, layers]))
        else:
            invariant = _pixels_under(imagery.invariant, reader, workers)[:, layers]
        gain[kept], offset[kept] = regression(invariant)
        lines = ", ".join(f"{gain[band]:.4g} × AFTER {offset[band]:+.4g}" for band in kept)
        feedback.info(f"Normalised on {len(invariant)} invariant pixels: {lines}.")
    before, after = pixels[:, kept], pixels[:, layers[-len(kept) :]] * gain[kept] + offset[kept]
    centre, spread = centre_and_spread(before)
    spread = np.where(spread > 0, spread, centre_and_spread(after)[1])
    spread = np.where(spread > 0, spread, np.maximum(np.abs(centre), 1) / 100)
    # The darkest pixels of a scene still reflect a little.
    black = (np.quantile(before, 0.001, axis=0) - centre) / spread - 0.5
    roles = _roles(imagery, reader, numbers)
    roles = {role: kept.index(band) for role, band in roles.items() if band in kept}
    used = tuple(numbers[band] for band in kept)
    return Radiometry(kept, gain, offset, Bands(used, centre, spread, black.astype("f4"), roles))


def _with_noise_judged(radiometry: Radiometry, windows: Sequence[Tile]) -> Radiometry:
    steps = [np.where(tile.valid, tile.after - tile.before, np.float32("nan")) for tile in windows]
    return replace(radiometry, bands=replace(radiometry.bands, only_noise=differ_by_noise(steps)))


def _roles(imagery: Imagery, reader: Reader, numbers: Sequence[int]) -> dict[str, int]:
    roles = band_roles([image.bands for image in reader.images])
    for role, number in imagery.roles.items():
        if number not in numbers:
            raise ObjectChangeError(
                f"{role.upper()}_BAND is {number}, which is not in use. Choose one of: "
                f"{', '.join(map(str, numbers))}."
            )
        roles[role] = numbers.index(number)
    return roles


def _pixels_under(features: Features, reader: Reader, workers: Workers) -> np.ndarray:
    shapes = workers.call(lambda: Shapes.of(located(features), reader.grid))

    def read(window: Window) -> np.ndarray | None:
        _, positions = shapes.within(window).pixels(window)
        stack = reader.read(window) if len(positions) else None
        if stack is None:
            return None
        values = stack.reshape(len(stack), -1)[:, thinned(positions, 10_000)].T
        return values[~np.isnan(values[:, 0])]

    parts = [rows for rows in workers.map(read, reader.grid.window.tiles(512)) if rows is not None]
    found = sum(map(len, parts))
    if found < 3:
        raise ObjectChangeError(
            f"INVARIANT covers {found} valid pixels. Mark at least three unchanged places from "
            "dark to bright, check the layer's CRS, or leave it empty to have them found."
        )
    return np.concatenate(parts)


def _correlation(pixels: np.ndarray, feedback: Feedback) -> float:
    """That of the band in which the dates agree best; of ranks, where that of values is weak."""
    best = _best_correlation(pixels)
    if best is not None and best < _WEAK_CORRELATION:
        # A few bright clouds outweigh all the ground in values, but not in ranks.
        ranks = np.stack([np.searchsorted(np.sort(band), band) for band in pixels.T], axis=1)
        best = max(best, _best_correlation(ranks) or 0.0)
        if best < _WEAK_CORRELATION:
            feedback.warn(
                f"The dates barely correlate (r = {best:.2f} at best). Check that they show the "
                "same place, line up and have matching bands; otherwise the map means little."
            )
    return best or 0.0


def _best_correlation(pixels: np.ndarray) -> float | None:
    """None if no band varies at both dates."""
    before, after = np.hsplit(pixels - pixels.mean(axis=0, dtype=np.float64), 2)
    power = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    if not power.any():
        return None
    return float(((before * after).sum(axis=0) / np.maximum(power, 1e-300)).max())
