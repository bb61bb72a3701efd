"""The evidence for one polygon: its index through time, and the clear images around its loss."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from ..fields import Features
from ..grid import Window
from ..io.raster.png import png_bytes
from ..io.vector.shapes import Shapes
from ..stats.cusum import ALLOWANCE
from ..stats.robust import subsample
from ..write.report import charts
from ..write.report.pictures import BLANK, enlarged, with_change
from .baseline import Baseline
from .series import Series

# The most pixels of a polygon that are followed, and the side of the window that holds them.
_MOST_PIXELS, _GREATEST_SIDE = 400, 512
_CHIP, _LEAST_SIDE = 240, 32  # pixels of the picture, and of the scene
#: A date counts if it shows half of the polygon, and is clear if it shows this share.
_CLEAR = 0.9
#: The colours of an index from bare to green, after ColorBrewer's BrBG.
_RAMP = np.array([(140, 81, 10), (223, 194, 125), (199, 234, 200), (1, 102, 60)])


@dataclass(frozen=True)
class Curve:
    """A polygon's mean index on each date, NaN where hidden, and the mean that was `expected`.

    Below `limit`, a date adds to a typical pixel's evidence. `chips` are PNG pictures, by caption.
    """

    series: Series
    observed: np.ndarray
    expected: np.ndarray
    limit: np.ndarray
    first_seen: date | None
    chips: dict[str, bytes]

    @classmethod
    def of(
        cls, series: Series, baseline: Baseline, polygon: Features, first_seen: date | None
    ) -> Curve | None:
        """Read every date under a layer's one polygon. Return None if no pixel lies under it."""
        shapes = Shapes.of(polygon, series.grid)
        if not len(shapes):
            return None
        box = shapes.window()
        side = min(max(int(1.5 * max(box.shape)), _LEAST_SIDE), _GREATEST_SIDE)
        window = _square(box, side, series.grid.window if series.aoi is None else box.grown(side))
        inside = shapes.burn(window) > 0
        if not len(pixels := subsample(np.flatnonzero(inside), _MOST_PIXELS)):
            return None
        positions = range(len(series.dates))
        values = np.array([series.read(position, window).take(pixels) for position in positions])
        seasons, shown = baseline.seasons(values[: series.history].copy()), ~np.isnan(values)
        shares, fitted = shown.mean(axis=1), shown[: series.history].any(axis=0)
        observed = np.nansum(values, axis=1) / np.maximum(shown.sum(axis=1), 1)
        observed[shares < 0.5] = np.nan
        expected = np.full(len(values), np.nan)
        limit = expected.copy()
        if fitted.any():
            expected = np.array([baseline.falls(seasons, i, 0.0)[fitted].mean() for i in positions])
            deviation = seasons.deviation[fitted].mean() * baseline.unrest / baseline.gain
            limit = expected - ALLOWANCE * deviation
        split = bisect_left(series.days, first_seen) if first_seen else series.history
        before, after = (
            positions[:split][::-1],
            positions[split:] if first_seen else positions[::-1],
        )
        chosen = [_clear_date(dates, shares) for dates in (before, after) if len(dates)]
        chips = _chips(series, chosen, window, inside)
        return cls(series, observed, expected, limit, first_seen, chips)

    def chart(self, width: int = 560) -> str:
        """Draw it as SVG."""
        series, unit = self.series, 10 if self.series.index.is_radar else 1
        marks = {"start": series.days[series.history], "first seen": self.first_seen}
        observed, expected, limit = np.array([self.observed, self.expected, self.limit]) * unit
        label = "Backscatter (dB)" if series.index.is_radar else " and ".join(series.index.parts)
        days = {name: day for name, day in marks.items() if day}
        return charts.through_time(series.days, observed, expected, limit, days, label, width)


def coloured(pictures: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Stretch some of `Series.picture` alike, to (3, rows, columns) of 8 bits."""
    values = np.concatenate([picture[~np.isnan(picture)] for picture in pictures])
    low, high = np.quantile(values, [0.01, 0.99]) if len(values) else (0, 1)
    results = []
    for picture in pictures:
        level = np.clip(np.nan_to_num(picture - low) / max(high - low, 1e-6), 0, 1)
        if len(picture) == 1:
            stops = np.linspace(0, 1, len(_RAMP))
            rgb = np.array([np.interp(level[0], stops, channel) for channel in _RAMP.T])
        else:
            rgb = 255 * level**0.7
        results.append(np.where(np.isnan(picture[0]), BLANK, rgb).astype(np.uint8))
    return results


def _square(box: Window, side: int, limits: Window) -> Window:
    """Centre a square on a box, as far as the limits allow."""
    row = min(box.row + (box.height - side) // 2, limits.bottom - side)
    col = min(box.col + (box.width - side) // 2, limits.right - side)
    return Window(max(row, limits.row), max(col, limits.col), side, side).clipped(limits)


def _clear_date(positions: Sequence[int], shares: np.ndarray) -> int:
    """Choose the first of these dates that shows the polygon clearly, or else the clearest."""
    clear = (position for position in positions if shares[position] >= _CLEAR)
    return next(clear, max(positions, key=shares.__getitem__))


def _chips(
    series: Series, positions: Sequence[int], window: Window, inside: np.ndarray
) -> dict[str, bytes]:
    pictures = coloured([series.picture(position, window) for position in positions])
    outline = enlarged(inside, _CHIP)
    return {
        str(series.days[position]): png_bytes(with_change(enlarged(picture, _CHIP), outline, 0))
        for position, picture in zip(positions, pictures)
    }
