"""Following each pixel of a tile through the dates. This is the task for a thread or for Dask."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..grid import Window
from ..objects.table import Column
from ..stats.cusum import FULL, NEVER, Cusum, added
from ..stats.harmonic import DAYS_IN_A_YEAR
from .baseline import Baseline
from .series import Series

#: What became of each pixel, by its code. From TOO_SELDOM on, nothing is known of it.
COVERAGE = (
    "watched",
    "not steadily vegetated in the history",
    "lost before the start",
    "too seldom seen since the start",
    "too seldom seen in the history",
    "outside the AOI",
)
WATCHED, NOT_VEGETATED, ALREADY_LOST, TOO_SELDOM, SHORT_HISTORY, OUTSIDE = range(len(COVERAGE))
#: A loss has recovered once it has looked normal for this many days, which outlasts a winter.
_RECOVERY = DAYS_IN_A_YEAR / 2


def watch_tile(series: Series, baseline: Baseline, window: Window) -> dict[str, np.ndarray]:
    """Read a window's dates one by one, and return what `follow` does."""
    inside = np.ones(window.pixels, bool)
    if series.aoi is not None:
        inside = series.aoi.burn(window).ravel() > 0
    dates = (series.read(position, window).ravel() for position in range(len(series.dates)))
    found = follow(baseline, dates, inside)
    return {**found, Column.COVERAGE: found[Column.COVERAGE].reshape(window.shape)}


def follow(
    baseline: Baseline, dates: Iterator[np.ndarray], inside: np.ndarray
) -> dict[str, np.ndarray]:
    """Find the losses in the (pixels,) values of all dates. Only the history is held at once.

    Return each pixel's `coverage`, and the positions of the suspect `pixels`. Those have
    a `fall`, whether they `recovered`, and the dates `last_ok`, `first_seen` and `confirmed`.
    """
    coverage, days = np.full(len(inside), OUTSIDE, np.uint8), baseline.days
    history = np.full((baseline.history, len(inside)), np.nan, np.float32)
    for row, values in zip(history if inside.any() else (), dates):
        row[:] = values
    seen, green = baseline.suitability(history)
    coverage[inside] = np.select([~seen, ~green], [SHORT_HISTORY, NOT_VEGETATED], WATCHED)[inside]
    pixels = np.flatnonzero(coverage == WATCHED)
    history = history.take(pixels, axis=1)
    seasons = baseline.seasons(history)
    total, last_seen = np.zeros(len(pixels), np.float32), np.zeros(len(pixels), np.int16)
    for position, values in enumerate(history):
        falls = seasons.on(days[position]) - values
        total = added(total, baseline.scores(seasons, position, falls))
        np.maximum(last_seen, (values == values) * np.int16(position), out=last_seen)
    del history
    sums, clear_dates = Cusum(last_seen), np.zeros(len(pixels), np.int16)
    for position, values in enumerate(dates if len(pixels) else (), baseline.history):
        falls = baseline.falls(seasons, position, values.take(pixels))
        sums.add(position, baseline.scores(seasons, position, falls), falls)
        clear_dates += falls == falls
    # What was down at the end of the history, and never came up again, was not lost after it.
    earlier = (total == FULL) & (sums.last_ok < baseline.history) & sums.suspect
    suspect = sums.suspect & ~earlier
    too_few = clear_dates < min(2, len(days) - baseline.history)
    too_old = days[-1] - days[sums.last_seen] > DAYS_IN_A_YEAR
    coverage[pixels[(too_few | too_old) & ~suspect]] = TOO_SELDOM
    coverage[pixels[earlier]] = ALREADY_LOST
    calm = days[sums.last_seen[suspect]] - days[sums.calm_since[suspect]]
    return {
        Column.COVERAGE: coverage,
        "pixels": pixels[suspect].astype(np.int32),
        "fall": sums.mean_fall[suspect],
        "recovered": (sums.calm_since[suspect] != NEVER) & (calm >= _RECOVERY),
        "last_ok": sums.last_ok[suspect],
        "first_seen": sums.first_seen[suspect],
        "confirmed": sums.confirmed[suspect],
    }
