"""Date ranges, and reading dates as people type them."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from dataclasses import dataclass
from datetime import date, timedelta

from ..errors import ObjectChangeError

# The year comes first, since 01/02/2024 is two different days. Word processors turn "-" to "–".
_SEPARATOR = r"[-/. \u2010-\u2015\u2212]"
_DATE = re.compile(
    rf"(\d{{4}})(?:{_SEPARATOR}(\d\d?){_SEPARATOR}(\d\d?)|(\d\d)(\d\d))(?:[T ]\d\d?:\d\d.*)?"
)


@dataclass(frozen=True)
class DateRange:
    """Whole days in UTC, both ends included. `name` is BEFORE or AFTER, or '' for a series."""

    name: str
    start: date
    end: date

    def __post_init__(self) -> None:
        if self.end < self.start:
            prefix = self.name and f"{self.name}_"
            raise ObjectChangeError(
                f"{prefix}END ({self.end}) is earlier than {prefix}START ({self.start}). Swap them."
            )

    def __str__(self) -> str:
        return f"{self.start} to {self.end}"

    @property
    def adjective(self) -> str:
        """The word for this range, and for its image, in messages."""
        return {"BEFORE": "earlier", "AFTER": "later"}.get(self.name, "given")

    def parts(self, days: int) -> list[DateRange]:
        """Cut it into ranges of at most so many days."""
        starts = (
            self.start + timedelta(n) for n in range(0, (self.end - self.start).days + 1, days)
        )
        return [
            DateRange(self.name, s, s + timedelta(min(days - 1, (self.end - s).days)))
            for s in starts
        ]


def parse_date(name: str, text: str) -> date:
    """Read a date that begins with its year. Any time of day is ignored."""
    if match := _DATE.fullmatch(unicodedata.normalize("NFKC", text).strip(" \t\r\n\ufeff'\"")):
        with contextlib.suppress(ValueError):
            year, month, day = (int(part) for part in match.groups() if part)
            return date(year, month, day)
    raise ObjectChangeError(
        f"{name} is {text!r}. Give a real date as year-month-day, such as 2023-08-14."
    )
