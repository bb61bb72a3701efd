"""What each pixel should show on a date: its own seasons, plus that date's scene-wide anomaly."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..feedback import checkpoint
from ..stats.cusum import NEVER, Cusum
from ..stats.harmonic import Seasons
from ..stats.robust import median_of_seen, subsample
from .index import Index

#: A pixel needs twice as many clear dates as its seasons have terms.
FEWEST_CLEAR_DATES = 6
#: Vegetation is steady if it is green on this share of the clear dates. Crops lie bare for longer.
_STEADY = 0.8
_LEAST_DEVIATION = 0.01  # No sensor repeats an index more closely.
# The sample's pixels from which a date's anomaly is taken, and the most that are used.
_FEWEST_PIXELS, _MOST_PIXELS = 10, 20_000
_ONE_SIGMA = 0.84  # the quantile


@dataclass(frozen=True)
class Baseline:
    """The scene-wide part of the model, by date. The first `history` dates are the history.

    `levels` are the median departures from the pixels' own seasons. `unrest` divides the z-scores
    of a date that is noisier than usual. `typical_deviation` is that of the median pixel, and
    SENSITIVITY multiplies the z-scores by `gain`. Watched ground is steadily above `green`.
    """

    days: np.ndarray
    history: int
    green: float
    gain: float
    levels: np.ndarray
    unrest: np.ndarray
    typical_deviation: float = 0.0

    @classmethod
    def fit(
        cls,
        sample: np.ndarray,
        days: np.ndarray,
        history: int,
        index: Index,
        sensitivity: float = 50.0,
        all_ground: bool = False,
    ) -> Baseline:
        """Fit to a (dates, pixels) sample. No date's values depend on a later monitored date."""
        green, gain = -np.inf if all_ground else index.green, 2 ** (sensitivity / 50 - 1)
        levels, unrest = np.zeros(len(days), "f4"), np.ones(len(days), "f4")
        baseline = cls(days, history, green, gain, levels, unrest)
        watched = np.flatnonzero(np.logical_and(*baseline.suitability(sample[:history])))
        if len(watched) < _FEWEST_PIXELS:
            return baseline
        sample = sample[:, subsample(watched, _MOST_PIXELS)]
        departures = sample[:history] - median_of_seen(sample[:history])
        levels[:history] = [_median(date) for date in departures]
        # A date that hides the sample is taken to be as is usual for its season.
        usual = Seasons.fit(days[:history], levels[:history, None])
        expected = np.array([usual.on(day)[0] for day in days])
        levels[:] = np.where(np.isnan(levels), expected, levels)
        seasons = Seasons.fit(days[:history], sample[:history] - levels[:history, None])
        baseline = replace(baseline, typical_deviation=float(np.median(seasons.deviation)))
        seasons, sums = baseline.pooled(seasons), Cusum(np.zeros(sample.shape[1]))
        for position, values in enumerate(sample):
            checkpoint()
            standing = (sums.confirmed == NEVER) & (values == values)
            if position >= history:
                level = _median((values - seasons.on(days[position]))[standing])
                levels[position] = expected[position] if np.isnan(level) else level
            falls = baseline.falls(seasons, position, values)
            if not index.is_radar and standing.sum() >= _FEWEST_PIXELS:
                # Loss only lowers the index, so the side above the expected shows the noise alone.
                spread = np.quantile((-falls / seasons.deviation)[standing], _ONE_SIGMA)
                unrest[position] = max(spread, 1) ** 0.5
            if position >= history:
                sums.add(position, baseline.scores(seasons, position, falls), falls)
        return baseline

    def suitability(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Tell which pixels of a (dates, pixels) history were seen enough, and steadily green."""
        clear = np.sum(history == history, axis=0, dtype=np.int16)
        green = np.sum(history > self.green, axis=0, dtype=np.int16)
        return np.greater_equal(clear, FEWEST_CLEAR_DATES), np.greater_equal(green, _STEADY * clear)

    def seasons(self, history: np.ndarray) -> Seasons:
        """Fit the pixels of a (dates, pixels) history, which this changes."""
        history -= self.levels[: self.history, None]
        return self.pooled(Seasons.fit(self.days[: self.history], history))

    def pooled(self, seasons: Seasons) -> Seasons:
        """Pool each pixel's variance with the typical one, as a few dates estimate it poorly."""
        typical = np.float32(self.typical_deviation) or seasons.deviation
        deviation = np.sqrt((seasons.deviation**2 + typical**2) / 2)
        return replace(seasons, deviation=np.maximum(deviation, np.float32(_LEAST_DEVIATION)))

    def falls(self, seasons: Seasons, position: int, values: np.ndarray | float) -> np.ndarray:
        """Give how far a date's (pixels,) values lie below what is expected of them."""
        return seasons.on(self.days[position]) + self.levels[position] - values

    def scores(self, seasons: Seasons, position: int, falls: np.ndarray) -> np.ndarray:
        """Turn a date's `falls` into z-scores."""
        return falls * np.float32(self.gain / self.unrest[position]) / seasons.deviation

    def anomalies(self) -> np.ndarray:
        """Give each date's level less that which is usual for its season."""
        usual = Seasons.fit(self.days[: self.history], self.levels[: self.history, None])
        return self.levels - [usual.on(day)[0] for day in self.days]


def _median(values: np.ndarray) -> float:
    seen = values[values == values]
    return float(np.median(seen)) if len(seen) >= _FEWEST_PIXELS else np.nan
