"""The acquisition date of an image, from its metadata or its file name."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta

from ...io.raster.source import Source, metadata_of

# Metadata keys of the acquisition date. TIFFTAG_DATETIME is not one: it is when the file was
# written.
_KEYS = (
    "ACQUISITIONDATETIME",
    "ACQUISITION_DATE",
    "DATE_ACQUIRED",
    "SENSING_TIME",
    "PRODUCT_START_TIME",
)
_DAY = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")
#: As MODIS, HLS, AppEEARS and Landsat's scene ids write it. A bare number could be a coordinate.
_DAY_OF_THE_YEAR = re.compile(
    r"(?:\bA|doy|T\d\d[A-Z]{3}\.|L[CETO]\d{7})((?:19|20)\d\d)(\d{3})(?!\d)", re.IGNORECASE
)
#: These name the day of processing after that of the image.
_PRODUCT = re.compile(r"L[A-Z]\d\d_L[12]|S2[A-D]_MSIL")


def day_of(sources: Iterable[Source]) -> date | None:
    """Return the acquisition date, or None unless all files of the image give the same one."""
    days = set(map(_day, sources))
    return days.pop() if len(days) == 1 else None


def day_named(name: str) -> date | None:
    """Return the one day in the name of a file or a folder, or None."""
    named = _days(name) or _days_of_the_year(name)
    # Two days in another name are a period, or both dates of a pair.
    days = set(named[:1] if _PRODUCT.search(name) else named)
    return days.pop() if len(days) == 1 else None


def _day(source: Source) -> date | None:
    metadata = metadata_of(source)
    stated = [day for key in _KEYS for day in _days(metadata.get(key, ""))]
    return stated[0] if stated else day_named(source.file_name)


def _days(text: str) -> list[date]:
    days = []
    for year, _, month, day in _DAY.findall(text):
        with suppress(ValueError):
            days.append(date(int(year), int(month), int(day)))
    return days


def _days_of_the_year(text: str) -> list[date]:
    found = ((int(year), int(number)) for year, number in _DAY_OF_THE_YEAR.findall(text))
    return [date(year, 1, 1) + timedelta(number - 1) for year, number in found if 0 < number < 367]
