"""Opening the images as one pair, and fitting what holds for the whole scene."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..compute.workers import Workers
from ..feedback import Feedback
from ..grid import Window
from ..io.crs import PixelAreas
from ..io.vector.shapes import Shapes
from ..objects.tile import Bands, Tile
from .alignment.align import measure_alignment, report_alignment
from .aoi import with_margin
from .bands import describe_bands
from .brightness.illumination import fit_illumination
from .brightness.radiometry import (
    Radiometry,
    correlation,
    fit_radiometry,
    report_correlation,
    with_noise_estimate,
    with_reflectance,
)
from .cloud_mask import build_cloud_mask
from .coverage import empty_bands, nothing_left_error, report_unusable
from .imagery import KINDS, Imagery
from .kind import find_sar_evidence, image_kind
from .loading import load
from .orbits import warn_of_opposite_orbits
from .overview import Overview
from .reader import Reader
from .speckle import Despeckler
from .survey import Survey
from .unusable.block_map import BlockMap
from .unusable.reasons import NO_DATA, OUTSIDE, SEAM, USABLE

_PIXELS_FOR_STATISTICS = 50_000  # a sample size, which the benchmark's study `constants` varies
#: No satellite has finer pixels than this, in metres. In those, a 'cloud' is a roof.
_BELOW_CLOUDS = 0.24


@dataclass(frozen=True)
class Scene:
    """An opened image pair, with everything that was fitted to it as a whole.

    `windows` are the survey's tiles, and `values` the numeric outputs of opening. `left_out` is a
    coarse map of the whole grid, with the codes of `unusable.reasons`. `signs_of_radar` names what
    shows that the images are SAR, or is ''.

    `context` reads the margin around an AOI too, and otherwise is `reader` itself. All fitting was
    done through it. The `frame` is the part of the grid that holds the AOI, which outputs cover.
    """

    reader: Reader
    radiometry: Radiometry
    windows: list[Tile]
    lattice_step: int
    valid_pixels: float
    areas: PixelAreas
    values: dict[str, float]
    left_out: BlockMap
    signs_of_radar: str
    context: Reader
    frame: Window

    @property
    def bands(self) -> Bands:
        """Return the description and scaling of the bands in use."""
        return self.radiometry.bands

    @property
    def files(self) -> list[str]:
        """List the files that the scene reads."""
        return self.reader.files

    def tile(self, window: Window) -> Tile | None:
        """Read a window as a normalised tile, or return None if none of it is usable."""
        stack = self.reader.read(window)
        return None if stack is None else self.radiometry.tile(stack, window, window)


def open_scene(imagery: Imagery, workers: Workers, feedback: Feedback) -> Scene:
    """Open the images, and fit co-registration, cloud mask and radiometric normalisation."""
    with feedback.stage(0, 0.5, "open"):
        reader = load(imagery, workers, feedback)
        workers.check_files(reader.files)
        aoi = reader.aoi if imagery.margin and isinstance(reader.aoi, Shapes) else None
        if aoi is not None:
            reader = replace(reader, aoi=workers.call(partial(with_margin, aoi)))
        overview = Overview.of(reader, workers)
        if np.isin(overview.reasons, (NO_DATA, OUTSIDE)).all():
            fewer = workers.call(partial(_without_empty_bands, imagery, reader, feedback))
            if fewer:
                reader = replace(load(fewer, workers, feedback), aoi=reader.aoi)
                overview = Overview.of(reader, workers)
        survey = _survey(reader, overview, workers)
    with feedback.stage(0.5, 1, "fit"):
        evidence = find_sar_evidence(reader, survey)
        imagery = replace(imagery, image_kind=image_kind(imagery.image_kind, evidence, feedback))
        values, surveyed, areas = {}, reader, PixelAreas.of(reader.grid)
        pixel_metres = areas.typical**0.5 if reader.grid.crs else None
        if len(reader.images) == 2:
            alignment = measure_alignment(reader, survey, overview, workers)
            if imagery.image_kind == "unlike":
                alignment = alignment.between_unlike_sensors()
            report_alignment(alignment, imagery.align, pixel_metres, feedback)
            values = alignment.values
            if imagery.align and alignment.displacement.nodes.any():
                reader = replace(reader, displacement=alignment.displacement)
            with feedback.stage(0.2, 0.6):
                if reader.displacement.largest >= overview.factor:
                    overview = Overview.of(reader, workers)
            if imagery.clouds and (imagery.stated_metres or pixel_metres or np.inf) < _BELOW_CLOUDS:
                feedback.info("Pixels this fine come from below the clouds, so none are sought.")
                imagery = replace(imagery, clouds=False)
            reader, overview = _mask_and_correct(imagery, reader, overview, workers, feedback)
        if reader is not surveyed:
            survey = _survey(reader, overview, workers)
        inner, frame, left_out = reader, reader.grid.window, overview.reasons
        if aoi is not None:
            inner, frame = replace(reader, aoi=aoi), aoi.window()
            left_out = workers.call(partial(overview.reasons_within, aoi))
            if not (left_out == USABLE).any():  # The overview can miss a thin AOI.
                _survey(inner, replace(overview, reasons=left_out), workers)
        values.update(report_unusable(left_out, feedback))
        pixels = survey.pixels(_PIXELS_FOR_STATISTICS)
        radar_dates = {"radar": (True, True), "unlike": evidence.radar_dates}.get(
            imagery.image_kind, ()
        )
        despeckler = Despeckler.fit(radar_dates, survey, feedback)
        radiometry = fit_radiometry(imagery, reader, survey, pixels, despeckler, workers, feedback)
        windows = [
            radiometry.tile(stack, window, window)
            for window, stack in zip(survey.windows, survey.stacks)
        ]
        if len(reader.images) == 2:
            radiometry, encodings = workers.call(
                partial(
                    with_reflectance, radiometry, imagery, reader, pixels, pixel_metres, feedback
                )
            )
            values.update(encodings)
            radiometry = with_noise_estimate(radiometry, windows)
            windows = [replace(tile, bands=radiometry.bands) for tile in windows]
            values["CORRELATION"] = correlation(pixels, windows)
            radar = imagery.image_kind == "radar"
            explained = radar and warn_of_opposite_orbits(reader.images, windows, feedback)
            # Where fields became a suburb, the dates are expected to have little in common.
            if not (explained or imagery.of_buildings) and imagery.image_kind != "unlike":
                report_correlation(values["CORRELATION"], alignment.matches_nowhere, feedback)
            values["IMAGE_KIND_USED"] = KINDS.index(imagery.image_kind)
    sizes = survey.lattice_step, survey.valid_pixels
    coarse = BlockMap(left_out, overview.factor)
    return Scene(
        inner, radiometry, windows, *sizes, areas, values, coarse, evidence.radar, reader, frame
    )


def _without_empty_bands(imagery: Imagery, reader: Reader, feedback: Feedback) -> Imagery | None:
    """Drop bands that hold only nodata, as in a hyperspectral cube, unless the user chose them."""
    empty = {} if imagery.bands_before or imagery.bands_after else empty_bands(reader)
    if not empty:
        return None
    names = describe_bands([band for _, band in empty.values()])
    feedback.warn(f"These bands hold only nodata, and are left out at both dates: {names}.")
    numbers = [
        tuple(band.number for position, band in enumerate(image.bands) if position not in empty)
        for image in reader.images
    ]
    bands_after = numbers[1] if len(numbers) == 2 else ()
    return replace(imagery, bands_before=numbers[0], bands_after=bands_after)


def _survey(reader: Reader, overview: Overview, workers: Workers) -> Survey:
    survey = Survey.of(reader, workers)
    if not survey.windows:
        raise workers.call(partial(nothing_left_error, reader, overview.reasons))
    return survey


def _mask_and_correct(
    imagery: Imagery, reader: Reader, overview: Overview, workers: Workers, feedback: Feedback
) -> tuple[Reader, Overview]:
    """Mask clouds, and correct seams and haze. Both need optical images of the same bands."""
    if imagery.image_kind in ("radar", "unlike"):
        return reader, overview
    find_clouds = partial(build_cloud_mask, reader, overview, imagery.targeted, feedback)
    if imagery.clouds and (clouds := workers.call(find_clouds)):
        reader, overview = replace(reader, clouds=clouds), overview.without(clouds.values)
    wanted = imagery.even_out and imagery.normalise and imagery.invariant is None
    if wanted and (correction := workers.call(partial(fit_illumination, overview, feedback))):
        reader = replace(reader, illumination_correction=correction)
        on_a_seam = correction.scaled(1 / overview.factor).on_a_seam(Window(0, 0, *overview.shape))
        overview = overview.without(on_a_seam * np.uint8(SEAM))
    return reader, overview
