"""Page's (1954) cumulative sum for each pixel, with the dates on which it rose and filled."""

from __future__ import annotations

import numpy as np

#: A date adds its z-score less this, so a normal date empties the sum.
ALLOWANCE = 4.0
#: One date adds at most 3, and a loss is confirmed at 4, so no single cloud can confirm one.
_GREATEST_STEP, FULL = 3.0, 4.0
NEVER = -1


def added(total: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Add one date's z-scores to the sums. Where a score is NaN, the sum stays as it is."""
    steps = np.minimum(scores - np.float32(ALLOWANCE), np.float32(_GREATEST_STEP))
    return np.clip(total + np.fmax(steps, 0) + np.fmin(steps, 0), 0, FULL)


class Cusum:
    """The state of (pixels,) sums. Dates are positions in the series, or NEVER.

    A run begins on `first_seen`, the first clear date after `last_ok`, and is `confirmed` when its
    `total` is full. Those three dates then never change. `calm_since` is the date from which a
    confirmed pixel's sum has stayed under half.
    """

    def __init__(self, last_seen: np.ndarray) -> None:
        self.last_seen = last_seen.astype(np.int16)
        self.total = np.zeros(len(last_seen), np.float32)
        self.last_ok, self.first_seen, self.confirmed, self.calm_since = np.full(
            (4, len(last_seen)), NEVER, np.int16
        )
        self._falls, self._dates = np.zeros((2, len(last_seen)), np.float32)

    def add(self, position: int, scores: np.ndarray, falls: np.ndarray) -> None:
        """Take in a date's z-scores, NaN where unseen, and the `falls` that they standardise."""
        seen = scores == scores
        # Few pixels are in a run, so only those are touched.
        active = np.flatnonzero(((scores > ALLOWANCE) | (self.total > 0)) & seen)
        earlier, pending = self.total[active], self.confirmed[active] == NEVER
        self.total[active] = total = added(earlier, scores[active])
        begun = active[pending & (earlier == 0)]
        self.last_ok[begun], self.first_seen[begun] = self.last_seen[begun], position
        self._falls[begun] = self._dates[begun] = 0
        counted = active[pending]
        self._falls[counted] += falls[counted]
        self._dates[counted] += 1
        self.confirmed[active[pending & (total == FULL)]] = position
        self.calm_since[active[total >= FULL / 2]] = NEVER
        self.calm_since[active[(total < FULL / 2) & (earlier >= FULL / 2)]] = position
        np.maximum(self.last_seen, seen * np.int16(position + 1) - np.int16(1), out=self.last_seen)

    @property
    def suspect(self) -> np.ndarray:
        """Whether each pixel is confirmed, or at least half way there."""
        return (self.confirmed != NEVER) | (self.total >= FULL / 2)

    @property
    def mean_fall(self) -> np.ndarray:
        """The mean fall on the dates of each pixel's run, up to its confirmation."""
        return self._falls / np.maximum(self._dates, 1)
