"""A series as a lazy stack of one index, with each date's units and shift settled on a sample."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import groupby
from typing import TypeVar

import numpy as np

from ..compute.workers import Workers
from ..errors import ObjectChangeError
from ..feedback import Feedback, checkpoint
from ..grid import Grid, Window
from ..io.crs import PixelAreas
from ..io.vector.shapes import Shapes
from ..open.alignment.correlation import quick_shifts
from ..open.alignment.displacement import Displacement
from ..open.alignment.shift import agreed_shift
from ..open.aoi import MARGIN
from ..open.products.provenance import Provenance
from ..stats.robust import median_of_seen, subsample
from ..text.words import counted
from .acquisition import Acquisition
from .folder import Contents, LeftOut, check_history, open_folder, some_of
from .index import UNNAMED, Index
from .monitoring import Monitoring

T = TypeVar("T")
# The sample's windows and their side in pixels, and the most pixels that are quicker to read whole.
_WINDOWS, _SIDE, _READ_WHOLE = 16, 64, 2**20
# The windows from which those are chosen, and the dates on which they must show some ground.
_CANDIDATES, _PROBES = 128, 4
#: A smaller shift, in pixels, stays, since resampling would make that date smoother than the rest.
_LEAST_SHIFT = 0.5
_LEAST_CORRELATION = 0.5  # with the history, for a shift to be believed; set by judgement
_MOST_DATES = 30_000  # Positions are 16-bit numbers.


@dataclass(frozen=True)
class Series:
    """The images of each date, of which the first `history` lie before START. It is picklable."""

    grid: Grid
    aoi: Shapes | None
    dates: tuple[tuple[Acquisition, ...], ...]
    history: int

    @property
    def index(self) -> Index:
        """The index that all dates give."""
        return self.dates[0][0].index

    @cached_property
    def days(self) -> list[date]:
        """The day of each date."""
        return [images[0].day for images in self.dates]

    @cached_property
    def ordinals(self) -> np.ndarray:
        """The days as numbers."""
        return np.array([day.toordinal() for day in self.days])

    @property
    def files(self) -> list[str]:
        """List every file that is read."""
        images = (image for images in self.dates for image in images)
        return list(dict.fromkeys(file for image in images for file in image.files))

    @property
    def credits(self) -> list[str]:
        """List the credit that is due for any images that were found in a catalogue."""
        found = (Provenance.of(images[0].measured.parts[0].source) for images in self.dates)
        return sorted({origin.credit for origin in found if origin})

    @property
    def has_colour(self) -> bool:
        """Whether every date can be shown in true colour."""
        return all(image.shown for images in self.dates for image in images)

    def read(self, position: int, window: Window) -> np.ndarray:
        """Read one date's index as (rows, columns), with NaN where the ground is not seen."""
        checkpoint()
        return _mosaic([image.read(window) for image in self.dates[position]])

    def picture(self, position: int, window: Window) -> np.ndarray:
        """Read one date as (3, rows, columns) of true colour, or else as (1, …) of the index."""
        if not self.has_colour:
            return self.read(position, window)[None]
        return _mosaic([image.picture(window) for image in self.dates[position]])


def open_series(
    monitoring: Monitoring, workers: Workers, feedback: Feedback
) -> tuple[Series, np.ndarray]:
    """Open a folder. Also return a (dates, pixels) sample of the index, from around the area."""
    left_out = LeftOut()
    with feedback.stage(0, 0.4):
        contents = open_folder(monitoring, left_out, workers, feedback)
    sampler = _Sampler(workers.call(lambda: _sample_windows(contents, monitoring.start)))
    with feedback.stage(0.4, 0.9):
        images, samples = _with_units(monitoring, contents, sampler, left_out, workers, feedback)
    seen = [image.day for image, sample in zip(images, samples) if not np.isnan(sample).all()]
    check_history(seen, monitoring.start, left_out)
    history = sum(image.day < monitoring.start for image in images)
    if monitoring.align:
        with feedback.stage(0.9, 1):
            _align(images, samples, history, sampler, workers, feedback)
    by_day = [list(group) for _, group in groupby(range(len(images)), lambda i: images[i].day)]
    if len(by_day) > _MOST_DATES:
        raise ObjectChangeError(f"IMAGES has over {_MOST_DATES:,} dates. Give fewer.")
    series = Series(
        contents.grid,
        contents.aoi,
        tuple(tuple(images[i] for i in group) for group in by_day),
        sum(images[group[0]].day < monitoring.start for group in by_day),
    )
    sample = np.array([_mosaic([samples[i] for i in group]).ravel() for group in by_day])
    sample = sample[:, ~np.isnan(sample[: series.history]).all(axis=0)]
    for sentence in left_out.sentences():
        feedback.warn(sentence)
    _describe(series, sample, feedback)
    return series, sample


def _mosaic(layers: Sequence[np.ndarray]) -> np.ndarray:
    """Take each pixel from the first of one day's images that shows it."""
    values = layers[0]
    for layer in layers[1:]:
        values = np.where(np.isnan(values), layer, values)
    return values


def _sample_windows(contents: Contents, start: date) -> list[Window]:
    """Spread windows over the area and a margin, so that a clearing seldom fills them all."""
    around = contents.grid.window.grown(MARGIN).clipped(contents.whole)
    windows = [replace(tile, height=_SIDE, width=_SIDE) for tile in around.tiles(_SIDE)]
    if (aoi := contents.aoi) is not None:
        windows = [window for window in windows if len(aoi.within(window.grown(MARGIN)))]
    if len(windows) > _WINDOWS:  # Many may lie in a collar of nodata.
        windows = _spread(windows, _CANDIDATES)
        sampler, shown = _Sampler(windows), np.zeros(len(windows))
        for image in _spread([one for one in contents.acquisitions if one.day < start], _PROBES):
            with suppress(ObjectChangeError):  # It is reported when its units are settled.
                values = sampler(image.measured.read)[0]
                shown = np.maximum(shown, np.mean(np.abs(values) > 0, axis=(1, 2)))
        windows = [one for one, share in zip(windows, shown) if share >= shown.max() / 4]
    return _spread(windows, _WINDOWS)


def _spread(items: Sequence[T], count: int) -> list[T]:
    return [items[index] for index in subsample(np.arange(len(items)), count)]


class _Sampler:
    """Reads the sample's windows, as (..., windows, rows, columns)."""

    def __init__(self, windows: Sequence[Window]) -> None:
        corners = np.array([(w.col, w.row, w.right, w.bottom) for w in windows]).reshape(-1, 2)
        self._windows, self._whole = windows, Window.covering(*corners.T)

    def __call__(self, read: Callable[[Window], np.ndarray]) -> np.ndarray:
        if self._whole.pixels > _READ_WHOLE:
            return np.stack([read(window) for window in self._windows], axis=-3)
        values = read(self._whole)
        return np.stack([values[(..., *w.inside(self._whole))] for w in self._windows], axis=-3)


def _with_units(
    monitoring: Monitoring,
    contents: Contents,
    sampler: _Sampler,
    left_out: LeftOut,
    workers: Workers,
    feedback: Feedback,
) -> tuple[list[Acquisition], list[np.ndarray]]:
    """Settle each image's units, and read its sample."""
    metres = PixelAreas.of(contents.grid).typical ** 0.5 if contents.grid.crs else 0.0

    def settle(image: Acquisition) -> tuple[Acquisition, np.ndarray | None] | str:
        try:
            bands = sampler(image.clear_bands)
            units = image.infer_units(bands.reshape(len(bands), -1), monitoring.reflectance, metres)
            if units is None:
                return image, None
            image = image.in_units(units)
            return image, sampler(image.read)
        except ObjectChangeError as error:
            return str(error)

    settled = []
    for image, result in zip(
        contents.acquisitions, workers.map_with_progress(settle, contents.acquisitions)
    ):
        if isinstance(result, str):
            left_out.add(image.label, result)
        else:
            settled.append(result)
    known = [image for image, sample in settled if sample is not None]
    if settled and not known:
        raise ObjectChangeError(
            "The images show no clear ground, or their numbers are not reflectance, an index from "
            "-1 to 1 or times 10,000, or calibrated backscatter. Check the cloud masks; or set "
            "REFLECTANCE to the numbers' scale and offset, or IMAGE_KIND to radar."
        )
    images, samples = [], []
    for image, sample in settled:
        if sample is None:  # A cloudy date is taken to be like the last clear one.
            earlier = [other for other in known if other.day <= image.day][-1:] or known
            image = image.in_units(earlier[0].units) if earlier[0].units else image
            sample = sampler(image.read)
        images.append(image)
        samples.append(sample)
    for units, count in Counter(image.units and image.units.description for image in known).items():
        feedback.info(f"The numbers of {counted(count, 'image')} are read as: {units}.")
    return images, samples


def _align(
    images: list[Acquisition],
    samples: list[np.ndarray],
    history: int,
    sampler: _Sampler,
    workers: Workers,
    feedback: Feedback,
) -> None:
    """Shift each image that lies off the history's median, and read its sample again."""
    reference = workers.call(lambda: median_of_seen(np.array(samples[:history])))

    def align(position: int) -> tuple[Acquisition, np.ndarray]:
        image, sample = images[position], samples[position]
        pair, unseen = np.array([reference, sample]), np.isnan(reference + sample)
        usable = unseen.mean(axis=(1, 2)) < 0.5
        if not usable.any():
            return image, sample
        pair[:, unseen] = np.nan
        pair = pair[:, usable]
        pair = np.nan_to_num(pair - np.nanmean(pair, axis=(2, 3), keepdims=True))
        rows, cols = agreed_shift(zip(*quick_shifts(*pair))).correction
        if np.hypot(rows, cols) < _LEAST_SHIFT:
            return image, sample
        moved = replace(image, shift=Displacement.shift(rows, cols))
        # A shadow or a few windows can feign a shift, so it must really improve the match.
        three = np.array([reference, sample, shifted := sampler(moved.read)]).reshape(3, -1)
        with np.errstate(invalid="ignore", divide="ignore"):
            _, was, now = np.corrcoef(three[:, ~np.isnan(three).any(axis=0)])[0]
        return (moved, shifted) if now > max(was, _LEAST_CORRELATION) else (image, sample)

    images[:], samples[:] = zip(*workers.map_with_progress(align, range(len(images))))
    if shifts := [image.shift.largest for image in images if image.shift.largest]:
        feedback.info(
            f"Co-registration moved {counted(len(shifts), 'image')} onto the history's median, by "
            f"up to {max(shifts):.1f} pixels."
        )


def _describe(series: Series, sample: np.ndarray, feedback: Feedback) -> None:
    days, history, index = series.days, series.history, series.index
    feedback.info(
        f"Following {index.name} on {series.grid.width:,} × {series.grid.height:,} pixels. The "
        f"history has {history:,} dates from {days[0]} to {days[history - 1]}, and "
        f"{counted(len(days) - history, 'date')} up to {days[-1]} are monitored."
    )
    if doubled := [str(day) for day, images in zip(days, series.dates) if len(images) > 1]:
        feedback.info(f"The images of one day are mosaicked, and count once: {some_of(doubled)}.")
    gaps = np.isnan(sample).mean(axis=1)
    if hidden := [str(day) for day, gap in zip(days, gaps) if gap == 1]:
        feedback.info(f"Cloud or nodata hides all of the sampled ground on {some_of(hidden)}.")
    if index.parts == (UNNAMED,):
        feedback.warn(
            "The single band has no known name, and is taken to be an index that falls when "
            "vegetation is lost, as NDVI does. If it is radar, set IMAGE_KIND."
        )
    masked = any(image.quality for images in series.dates for image in images)
    if not (index.is_radar or masked or gaps.any()):
        feedback.warn(
            "No date has a cloud mask or any nodata. Unless the images are free of cloud, clouds "
            "and their shadows will be taken for loss: give their masks as QUALITY."
        )
