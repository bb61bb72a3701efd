"""Fitting the bands of a scene: which to use, how the dates compare, and their scaling."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...compute.workers import Workers
from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import Features
from ...grid import Window
from ...io.vector.reader import with_point_geometry
from ...io.vector.shapes import Shapes
from ...objects.tile import NOISE_FLOOR, Bands, Tile
from ...stats.robust import robust_deviation, subsample
from ..bands import band_roles
from ..imagery import Imagery
from ..reader import Reader
from ..speckle import Despeckler
from ..survey import Survey
from .normalise import (
    centre_and_spread,
    differ_by_noise,
    informative_bands,
    invariant_pixels,
    regression,
)
from .reflectance import settle_reflectance

# Both are empirical. The benchmark's study `messages` counts how often they give a warning.
_WEAK_CORRELATION, _NO_CORRELATION = 0.25, 0.05


@dataclass(frozen=True)
class Radiometry:
    """The radiometric normalisation and scaling of a scene's bands.

    `kept` are the positions of the bands in use. `gain` and `offset` take AFTER to BEFORE.
    """

    kept: list[int]
    gain: np.ndarray
    offset: np.ndarray
    bands: Bands
    despeckler: Despeckler

    def tile(self, stack: np.ndarray, window: Window, core: Window) -> Tile:
        """Turn a stack from `Reader.read` into a tile: despeckled, normalised and scaled."""
        dates = np.split(self.despeckler(stack), len(stack) // len(self.gain))
        values = np.empty((len(dates), len(self.kept), *window.shape), np.float32)
        for date, source in enumerate(dates):
            for band, position in enumerate(self.kept):
                gain, offset = (self.gain[position], self.offset[position]) if date else (1, 0)
                zero = (self.bands.centre[band] - offset) / gain
                np.subtract(source[position], np.float32(zero), out=values[date, band])
                values[date, band] *= np.float32(gain / self.bands.spread[band])
        valid = ~np.isnan(stack[0])
        if not valid.all():
            values[:, :, ~valid] = 0
        return Tile(values.reshape(-1, *window.shape), valid, window, core, self.bands)


def fit_radiometry(
    imagery: Imagery,
    reader: Reader,
    survey: Survey,
    pixels: np.ndarray,
    despeckler: Despeckler,
    workers: Workers,
    feedback: Feedback,
) -> Radiometry:
    """Choose the bands to use, normalise AFTER to BEFORE, and fit each band's scaling.

    `pixels` is an (n, layers) sample of the survey's valid pixels.
    """
    dates, before_bands = len(reader.images), reader.images[0].bands
    count = len(before_bands)
    if despeckler.floors:
        survey = replace(survey, stacks=list(map(despeckler, survey.stacks)))
        pixels = survey.pixels(len(pixels))
    kept = informative_bands(pixels, dates)
    numbers: Sequence[int] = range(1, count + 1)
    if len(imagery.before) == 1:
        numbers = [band.number for band in before_bands]
    if len(kept) < count:
        dropped = ", ".join(str(numbers[band]) for band in range(count) if band not in kept)
        feedback.info(f"Bands left out as constant or duplicated: {dropped}.")
    layers = [date * count + band for date in range(dates) for band in kept]
    gain, offset = np.ones(count), np.zeros(count)
    if dates == 2 and imagery.image_kind == "unlike":
        # No line leads from one date to the other, so they only get the same centre and spread.
        centres, spreads = (values.reshape(2, -1) for values in centre_and_spread(pixels))
        gain = np.where(spreads.all(axis=0), spreads[0] / np.maximum(spreads[1], 1e-30), 1)
        offset = centres[0] - gain * centres[1]
    elif dates == 2 and imagery.normalise:
        if imagery.invariant is None:
            stacks = [stack[layers] if len(kept) < count else stack for stack in survey.stacks]
            invariant = workers.call(lambda: invariant_pixels(stacks, pixels[:, layers]))
        else:
            invariant = _pixels_under(imagery.invariant, reader, despeckler, workers)[:, layers]
        gain[kept], offset[kept] = regression(invariant)
        lines = ", ".join(f"{gain[band]:.4g} × AFTER {offset[band]:+.4g}" for band in kept)
        feedback.info(
            f"Radiometric normalisation was fitted on {len(invariant)} invariant pixels: {lines}."
        )
    before, after = pixels[:, kept], pixels[:, layers[-len(kept) :]] * gain[kept] + offset[kept]
    centre, spread = centre_and_spread(before)
    spread = np.where(spread > 0, spread, centre_and_spread(after)[1])
    spread = np.where(spread > 0, spread, np.maximum(np.abs(centre), 1) / 100)
    # The darkest pixels of a scene still reflect a little.
    black = (np.quantile(before, 0.001, axis=0) - centre) / spread - 0.5
    roles = _roles(imagery, reader, numbers)
    roles = {role: kept.index(band) for role, band in roles.items() if band in kept}
    used = tuple(numbers[band] for band in kept)
    bands = Bands(used, centre, spread, black.astype("f4"), roles, image_kind=imagery.image_kind)
    names = tuple(before_bands[band].description for band in kept)
    bands = replace(bands, names=names, gain=gain[kept], offset=offset[kept])
    return Radiometry(kept, gain, offset, bands, despeckler)


def with_reflectance(
    radiometry: Radiometry,
    imagery: Imagery,
    reader: Reader,
    pixels: np.ndarray,
    pixel_metres: float | None,
    feedback: Feedback,
) -> tuple[Radiometry, dict[str, float]]:
    """Add the reflectance of optical bands that have infrared; give its numeric outputs too."""
    bands, kept = radiometry.bands, radiometry.kept
    if bands.image_kind != "optical" or not {"nir", "swir1"} & set(bands.roles):
        return radiometry, {}
    roles = {role: kept[band] for role, band in bands.roles.items()}
    found, values = settle_reflectance(
        reader.images, imagery.reflectance, pixels, roles, pixel_metres, feedback
    )
    if found is not None:
        found = found._replace(scale=found.scale[:, kept], offset=found.offset[:, kept])
    return replace(radiometry, bands=replace(bands, reflectance=found)), values


def with_noise_estimate(radiometry: Radiometry, windows: Sequence[Tile]) -> Radiometry:
    """Add the noise of the dates' difference, and whether they differ by noise alone."""

    def steps() -> Iterator[np.ndarray]:
        return (np.where(t.valid, t.after - t.before, np.float32("nan")) for t in windows)

    some = np.hstack([step[:, ::5, ::5].reshape(len(step), -1) for step in steps()]).T
    some = some[~np.isnan(some[:, 0])]
    noise = max(float(robust_deviation(some).mean()), NOISE_FLOOR) if len(some) else 1.0
    bands = replace(radiometry.bands, only_noise=differ_by_noise(steps()), noise=noise)
    return replace(radiometry, bands=bands)


def _roles(imagery: Imagery, reader: Reader, numbers: Sequence[int]) -> dict[str, int]:
    """Map roles such as red to band positions. The user's choice overrides the files'."""
    roles = band_roles([image.bands for image in reader.images])
    for role, number in imagery.roles.items():
        if number not in numbers:
            raise ObjectChangeError(
                f"{role.upper()}_BAND is {number}, which is not in use. Choose one of: "
                f"{', '.join(map(str, numbers))}."
            )
        position = numbers.index(number)
        roles = {**{name: band for name, band in roles.items() if band != position}, role: position}
    return roles


def _pixels_under(
    features: Features, reader: Reader, despeckler: Despeckler, workers: Workers
) -> np.ndarray:
    """Read a sample of the valid pixels under the user's invariant features, as (n, layers)."""
    shapes = workers.call(lambda: Shapes.of(with_point_geometry(features), reader.grid))

    def read(window: Window) -> np.ndarray | None:
        _, positions = shapes.within(window).pixels(window)
        stack = reader.read(window) if len(positions) else None
        if stack is None:
            return None
        values = despeckler(stack).reshape(len(stack), -1)[:, subsample(positions, 10_000)].T
        return values[~np.isnan(values[:, 0])]

    parts = [rows for rows in workers.map(read, reader.grid.window.tiles(512)) if rows is not None]
    found = sum(map(len, parts))
    if found < 3:
        raise ObjectChangeError(
            f"INVARIANT covers {found} valid pixels. Mark at least three unchanged places from "
            "dark to bright, check the layer's CRS, or leave it empty to have them found."
        )
    return np.concatenate(parts)


def correlation(pixels: np.ndarray, windows: Sequence[Tile]) -> float:
    """Correlate the dates in the band where they agree best; by ranks, if by values it is weak."""
    kind = windows[0].bands.image_kind
    if kind == "radar":  # with less speckle, which never correlates
        pixels = subsample(np.concatenate([tile.pixels() for tile in windows]), len(pixels))
    best = _best_correlation(pixels)
    if kind != "unlike" and best is not None and best < _WEAK_CORRELATION:
        # A few bright clouds outweigh all the ground in values, but not in ranks.
        ranks = np.stack([np.searchsorted(np.sort(band), band) for band in pixels.T], axis=1)
        best = max(best, _best_correlation(ranks) or 0.0)
    return 0.0 if best is None else best


def report_correlation(best: float, matches_nowhere: bool, feedback: Feedback) -> None:
    """Warn of dates that may not belong together. Exactly 0 stands for images that do not vary.

    A weak correlation alone is common where fields became a suburb, so that is only logged.
    """
    if best and best < _WEAK_CORRELATION:
        say = feedback.warn if best < _NO_CORRELATION or matches_nowhere else feedback.info
        say(
            f"The dates barely correlate (r = {best:.2f} at best). Unless nearly all the ground "
            "changed, check that they show the same place, are co-registered and have matching "
            "bands. For sensors that measure different things, set IMAGE_KIND to unlike sensors."
        )


def _best_correlation(pixels: np.ndarray) -> float | None:
    """Return the highest correlation of any band, or None if no band varies at both dates."""
    before, after = np.hsplit(pixels - pixels.mean(axis=0, dtype=np.float64), 2)
    power = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    if not power.any():
        return None
    return float(((before * after).sum(axis=0) / np.maximum(power, 1e-300)).max())
