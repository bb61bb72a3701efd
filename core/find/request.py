"""What the user asks `findimagery` and `findseries` for."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

from ..errors import ObjectChangeError, check_range
from ..fields import Features
from ..open.pair import Extent
from .catalogues import EARTH_SEARCH, SENTINEL_2, Catalogue
from .dates import DateRange

#: The launch of Sentinel-2A.
_FIRST_SENTINEL_2 = date(2015, 6, 23)


@dataclass(frozen=True)
class Search:
    """Where to look, and in what. The area is `extent`, `aoi`, or what they share."""

    extent: Extent | None = None
    aoi: Features | None = None
    catalogue: Catalogue = EARTH_SEARCH
    collection: str = SENTINEL_2

    def check(self, earliest: DateRange) -> None:
        """Refuse a search without an area, or for dates before the satellite flew."""
        if self.extent is None and self.aoi is None:
            raise ObjectChangeError("No area is given. Set EXTENT or AOI.")
        if self.collection.startswith("sentinel-2") and earliest.end < _FIRST_SENTINEL_2:
            raise ObjectChangeError(
                f"Sentinel-2 has no images for the dates {earliest}, since it was launched in "
                "June 2015. Set COLLECTION to landsat, which goes back to 1982."
            )


@dataclass(frozen=True)
class SeriesRequest:
    """Every date that shows at least `min_clear` percent of the area, free of cloud and snow."""

    search: Search
    dates: DateRange
    min_clear: float = 10.0
    with_margin: bool = True

    def __post_init__(self) -> None:
        check_range("MIN_CLEAR", self.min_clear, 0, 100)
        self.search.check(self.dates)


@dataclass(frozen=True)
class Request:
    """A pair of images, each made of up to `max_dates`. The area is as in a `Search`.

    `with_margin` keeps the ground around the polygons, as context for mapping within them.
    """

    before: DateRange
    after: DateRange
    extent: Extent | None = None
    aoi: Features | None = None
    catalogue: Catalogue = EARTH_SEARCH
    collection: str = SENTINEL_2
    max_dates: int = 5
    with_margin: bool = False

    def __post_init__(self) -> None:
        check_range("MAX_DATES", self.max_dates, 1, 9)
        self.search.check(self.before)
        if self.after.start <= self.before.end:
            raise ObjectChangeError(
                f"AFTER_START ({self.after.start}) is not later than BEFORE_END "
                f"({self.before.end}). End the earlier range before the event, and start the "
                "later one after it."
            )

    @property
    def search(self) -> Search:
        """Where to look, and in what."""
        return Search(self.extent, self.aoi, self.catalogue, self.collection)
