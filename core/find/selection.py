"""Choosing the clearest date, or a few dates whose clear pixels cover the area together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from .clouds import SNOW, UNSEEN, Coverage
from .items import Item

#: A date is clear if it shows this share of the ground that any date shows. A median would
#: multiply the download to win the rest.
_CLEAR_SHARE = 0.99
#: A date joins a median to fill gaps if it adds this share of the area.
_MIN_GAIN = 0.001
#: With three values, a median outvotes one cloud that the quality layer missed.
_ROBUST_COUNT = 3
#: A date joins only to make that count if it shows this share. Cloudier ones are hazy too.
_MIN_SUPPORT = 0.5
_DEGREES_AN_HOUR = 15


@dataclass(frozen=True)
class Mosaic:
    """The items of one day that each add clear ground, the clearest first."""

    parts: tuple[Coverage, ...]
    clear: np.ndarray

    @property
    def day(self) -> date:
        """The date of the clearest item, in UTC."""
        return self.parts[0].item.time.date()

    @property
    def snow_share(self) -> float:
        """The share of the area under snow."""
        return float(np.any([part.classes == SNOW for part in self.parts], axis=0).mean())


def local_day(item: Item, longitude: float) -> date:
    """Give an item's local solar day, since an overpass can straddle midnight in UTC."""
    return (item.time + timedelta(hours=longitude / _DEGREES_AN_HOUR)).date()


def daily_mosaics(coverages: Sequence[Coverage], longitude: float) -> list[Mosaic]:
    """Group items by their `local_day`."""
    by_day = defaultdict(list)
    for coverage in coverages:
        by_day[local_day(coverage.item, longitude)].append(coverage)
    mosaics = []
    for day in sorted(by_day):
        parts: list[Coverage] = []
        clear, seen = np.zeros((2, len(coverages[0].classes)), bool)
        # Of two versions of one scene, the later processing has the greater id.
        for part in sorted(by_day[day], key=lambda c: (c.clear.sum(), c.item.id), reverse=True):
            # Overlapping tiles outline one cloud a little differently, which is no reason for both.
            if (part.clear & ~seen).any() or np.mean(part.clear & ~clear) > 1 - _CLEAR_SHARE:
                parts.append(part)
                clear |= part.clear
                seen |= part.classes != UNSEEN
        if parts:
            mosaics.append(Mosaic(tuple(parts), clear))
    return mosaics


def choose_dates(mosaics: Sequence[Mosaic], max_dates: int) -> list[Mosaic]:
    """Choose one clear date, or up to `max_dates` for a median. Earlier entries are preferred."""
    attainable = _clear_count(mosaics)
    tier_1 = [day for day in mosaics if not any(part.item.is_tier_2 for part in day.parts)]
    if tier_1 and _clear_count(tier_1) >= _CLEAR_SHARE * attainable:
        mosaics, attainable = tier_1, _clear_count(tier_1)
    clear_dates = [mosaic for mosaic in mosaics if mosaic.clear.sum() >= _CLEAR_SHARE * attainable]
    if clear_dates:
        enough = _CLEAR_SHARE * max(map(_bare_ground_share, clear_dates))
        return [next(day for day in clear_dates if _bare_ground_share(day) >= enough)]
    chosen: list[Mosaic] = []
    remaining = sorted(mosaics, key=_bare_ground_share, reverse=True)
    covered = np.zeros_like(mosaics[0].clear)
    while remaining and len(chosen) < max_dates:
        gains = [np.mean(mosaic.clear & ~covered) for mosaic in remaining]
        best = int(np.argmax(gains))
        if chosen and gains[best] < _MIN_GAIN:
            break
        chosen.append(remaining.pop(best))
        covered |= chosen[-1].clear
    supporters = [mosaic for mosaic in remaining if mosaic.clear.sum() >= _MIN_SUPPORT * attainable]
    vacancies = max(min(_ROBUST_COUNT, max_dates) - len(chosen), 0)
    return sorted(chosen + supporters[:vacancies], key=lambda mosaic: mosaic.day)


def _clear_count(mosaics: Sequence[Mosaic]) -> int:
    return int(np.any([mosaic.clear for mosaic in mosaics], axis=0).sum())


def _bare_ground_share(mosaic: Mosaic) -> float:
    """Return the share that is clear and free of snow, so rounded that specks break no tie."""
    return max(round(float(mosaic.clear.mean()) - mosaic.snow_share, 3), 0.0)
