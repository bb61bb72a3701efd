"""Where a found image came from, as its file's metadata records it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from ...io.raster.source import Source, metadata_of

#: The lowest and highest reflectance to draw. Both images of a pair hold the same two numbers.
STRETCH_KEY = "TRUE_COLOUR_RANGE"
#: What a composite of a series shows, in words that can follow "Before," or "After,".
PERIOD_KEY, CREDIT_KEY = "PERIOD", "CREDIT"
#: Two months, in days. A pair around one fire or flood is usually closer than that.
_MAX_SEASONAL_DISTANCE = 61
_DAYS_IN_A_YEAR = 365.25


@dataclass(frozen=True)
class Provenance:
    """`dates` are in order, as 2023-08-14. With several, the image is their median.

    `flaws` are the warnings that hold for any map that is made from the image.
    """

    dates: tuple[str, ...]
    items: tuple[str, ...]
    collection: str
    catalogue: str
    credit: str
    flaws: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: Source) -> Provenance | None:
        """Read it from a file that holds its `metadata`. Return None for any other file."""
        metadata = metadata_of(source)
        dates = tuple(metadata.get("ACQUISITION_DATES", "").replace(",", " ").split())
        if not dates or "STAC_ITEMS" not in metadata:
            return None
        return cls(
            dates,
            tuple(metadata["STAC_ITEMS"].replace(",", " ").split()),
            metadata.get("STAC_COLLECTION", ""),
            metadata.get("STAC_CATALOGUE", ""),
            metadata.get(CREDIT_KEY, ""),
            tuple(filter(None, metadata.get("WARNINGS", "").split(" | "))),
        )

    @property
    def period(self) -> str:
        """The date, or the span of a median's dates, for a caption."""
        if len(self.dates) == 1:
            return self.dates[0]
        return f"median of {len(self.dates)} dates from {self.dates[0]} to {self.dates[-1]}"

    def metadata(self) -> dict[str, str]:
        """Return the items to store in the file, among them those that other programs know."""
        items = {
            "ACQUISITION_DATES": ", ".join(self.dates),
            "STAC_ITEMS": ", ".join(self.items),
            "STAC_COLLECTION": self.collection,
            "STAC_CATALOGUE": self.catalogue,
            CREDIT_KEY: self.credit,
            "TIFFTAG_COPYRIGHT": self.credit,
        }
        if self.flaws:
            items["WARNINGS"] = " | ".join(self.flaws)
        if len(self.dates) == 1:
            items["ACQUISITION_DATE"] = self.dates[0]
        return items


def warnings_of(before: Provenance | None, after: Provenance | None = None) -> list[str]:
    """Repeat what was warned of when two images were found, for the report of their map."""
    warnings = [flaw for found in (before, after) if found for flaw in found.flaws]
    if before and after:
        with suppress(ValueError):
            days = ([date.fromisoformat(day) for day in found.dates] for found in (before, after))
            warnings.append(season_warning(*days))
    return list(filter(None, warnings))


def season_warning(earlier: Sequence[date], later: Sequence[date]) -> str:
    """Return a warning if two sets of dates are of different seasons, or else ''."""
    distance = seasonal_distance(earlier, later)
    return (distance > _MAX_SEASONAL_DISTANCE) * (
        f"The two images are of different seasons, {distance:.0f} days apart in the year, so "
        "crops and leaves may show as change. Take dates closer to the event, or the same "
        "months of two years."
    )


def seasonal_distance(earlier: Sequence[date], later: Sequence[date]) -> float:
    """Return the mean distance in days between two sets of dates, ignoring whole years."""
    gaps = [(second - first).days % _DAYS_IN_A_YEAR for first in earlier for second in later]
    return sum(min(gap, _DAYS_IN_A_YEAR - gap) for gap in gaps) / len(gaps)
