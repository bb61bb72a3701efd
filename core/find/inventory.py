"""What `findseries` has already judged and fetched, kept as a JSON file beside the images."""

from __future__ import annotations

import json
from collections.abc import Collection
from dataclasses import astuple, dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

from ..errors import ObjectChangeError
from ..fields import Features
from ..grid import Grid
from ..open.pair import Extent
from .catalogues import choose_catalogue
from .dates import DateRange
from .request import Search, SeriesRequest

FILE_NAME, _FORMAT = "findseries.json", 1


class Day(NamedTuple):
    """The ids of the items that were `judged`, and the percentage of the area that is `clear`.

    If the day was fetched, its file has `size` bytes and is made of the items that were `used`.
    """

    judged: list[str]
    clear: float
    used: list[str]
    size: int = 0


@dataclass
class Inventory:
    """A folder's latest `request`, the `grid` of all its images, and its `days` by their names."""

    folder: Path
    request: SeriesRequest
    grid: Grid | None = None
    days: dict[str, Day] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> Inventory | None:
        """Read a folder's inventory, or return None if it has none."""
        file = folder / FILE_NAME
        if not file.exists():
            return None
        try:
            note = json.loads(file.read_text(encoding="utf-8"))
            if note["format"] != _FORMAT:
                raise ValueError("another release wrote it")
            shapes = [bytes.fromhex(wkb) for wkb in note["aoi"]]
            search = Search(
                Extent(*note["extent"]) if note["extent"] else None,
                Features("AOI", (), [()] * len(shapes), shapes, note["aoi_crs"])
                if shapes
                else None,
                choose_catalogue(note["catalogue"], note["collection"]),
                note["collection"],
            )
            dates = DateRange("", *map(date.fromisoformat, note["dates"]))
            request = SeriesRequest(search, dates, note["min_clear"], note["margin"])
            grid = None
            if note["grid"]:
                height, width, transform, crs = note["grid"]
                grid = Grid(height, width, tuple(transform), crs)
            return cls(folder, request, grid, {k: Day(*day) for k, day in note["days"].items()})
        except (OSError, ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
            raise ObjectChangeError(
                f"{file} cannot be read ({error}). Delete it, and the dates are fetched again."
            ) from error

    def text(self) -> str:
        """Give the file's content. It holds no key or token of the catalogue's address."""
        search, dates = self.request.search, self.request.dates
        note = {
            "format": _FORMAT,
            "catalogue": search.catalogue.title,
            "collection": search.collection,
            "dates": [str(dates.start), str(dates.end)],
            "min_clear": self.request.min_clear,
            "margin": self.request.with_margin,
            "extent": search.extent and astuple(search.extent),
            "aoi": [wkb.hex() for wkb in search.aoi.geometries if wkb] if search.aoi else [],
            "aoi_crs": search.aoi.crs if search.aoi else "",
            "grid": self.grid and astuple(self.grid),
            "days": dict(sorted(self.days.items())),
        }
        return json.dumps(note)

    def path_of(self, day: str) -> Path:
        """Give the place of a day's image."""
        return self.folder / f"{day}.tif"

    def has_image(self, day: str) -> bool:
        """Tell whether a day's image is there, as it was written."""
        path = self.path_of(day)
        return day in self.days and path.is_file() and path.stat().st_size == self.days[day].size

    def is_settled(self, day: str, items: Collection[str]) -> bool:
        """Tell whether all these items of a day were judged, and fetched if they show enough."""
        if (known := self.days.get(day)) is None or not set(items) <= set(known.judged):
            return False
        return self.has_image(day) or not known.clear or known.clear < self.request.min_clear
