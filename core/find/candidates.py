"""From a search to the dates that make each image, or to the reason why there are none."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.settings import Compute
from ..compute.workers import Workers
from ..errors import ObjectChangeError, working_files_error
from ..feedback import Feedback
from ..grid import Grid
from ..io.connections import given_or_plain
from ..io.vector.shapes import Shapes
from ..io.web import Transport
from ..open.products.provenance import Provenance
from ..open.products.sensors import USUAL
from .area import Area
from .client import Client
from .clouds import UNSEEN, Coverage, judge
from .dates import DateRange
from .download import BadFile, Downloader
from .items import REQUIRED_BANDS, Item, UnusableItem, parse_item
from .request import Request, Search
from .search import lacks_collection, search
from .selection import Mosaic, choose_dates, daily_mosaics

#: Requests under way at once, as many as a browser sends to one host.
_CONNECTIONS = 6
#: With less of the area clear than this, an image would hold only scraps between clouds.
_MIN_CLEAR_SHARE = 0.01
#: Level 2A of Sentinel-2 was produced worldwide from December 2018.
_FIRST_COMPLETE_YEAR = 2019


@dataclass
class Candidates:
    """The judged items of one date range. `problems` says why each of the others is left out."""

    dates: DateRange
    coverages: list[Coverage]
    problems: list[str]

    @property
    def bands(self) -> set[str]:
        """The bands of the most complete item that shows clear ground."""
        useful = (coverage.item for coverage in self.coverages if coverage.clear.any())
        return set(max((item.bands for item in useful), key=len, default=REQUIRED_BANDS))

    @property
    def seen_share(self) -> float:
        """The share of the area that any item has data for, cloudy or not."""
        seen = [coverage.classes != UNSEEN for coverage in self.coverages]
        return float(np.any(seen, axis=0).mean())

    def strike(self, bad: BadFile) -> None:
        """Take a file from its item, and leave the item out if it cannot do without."""
        remaining = []
        for coverage in self.coverages:
            item = coverage.item
            kept = {band: file for band, file in item.bands.items() if file.address != bad.address}
            if len(kept) < len(item.bands) or item.quality == bad.address:
                self.problems.append(str(bad))
            if set(REQUIRED_BANDS) <= set(kept) and item.quality != bad.address:
                remaining.append(replace(coverage, item=replace(item, bands=kept)))
        self.coverages = remaining


@contextmanager
def open_finder(
    request: Search, transport: Transport | None, feedback: Feedback
) -> Iterator[Finder]:
    """Give a finder with its threads and its working folder, and clear them away afterwards."""
    area = Area.of(request.extent, request.aoi)
    width, height = area.kilometres
    feedback.info(
        f"Searching {request.catalogue.title} for {request.collection} over {width:,.1f} × "
        f"{height:,.1f} km."
    )
    with (
        _working_folder() as folder,
        given_or_plain(transport) as network,
        closing(Workers(Compute(threads=_CONNECTIONS), feedback)) as workers,
    ):
        client = Client(request.catalogue, network)
        yield Finder(request, area, client, Downloader(client, folder), workers, feedback)


class Finder:
    """Searches, judges and chooses for one request."""

    def __init__(
        self,
        request: Search,
        area: Area,
        client: Client,
        downloader: Downloader,
        workers: Workers,
        feedback: Feedback,
    ) -> None:
        self._request, self.area, self.client = request, area, client
        self.downloader, self.workers, self._feedback = downloader, workers, feedback
        self.samples = workers.call(area.samples)

    def candidates(self, pair: Request) -> list[Candidates]:
        """Search both ranges before judging either, so that an empty one fails early."""
        date_ranges = pair.before, pair.after
        with self._feedback.stage(0, 0.2, "search"):
            listings = list(map(self.items, date_ranges))
        ranges = [Candidates(dates, [], bad) for dates, (_, bad) in zip(date_ranges, listings)]
        self.judge([(found, item) for found, (items, _) in zip(ranges, listings) for item in items])
        return ranges

    def items(self, dates: DateRange, days_at_once: int = 0) -> tuple[list[Item], list[str]]:
        """List the usable items of a date range, and what is wrong with each of the others."""
        ask = partial(search, self.client, self._request.collection, self.area.search_boxes())
        parts = dates.parts(days_at_once) if days_at_once else [dates]
        # One at a time, so that a wrong password is sent once, and QGIS asks about it once.
        answers = self.workers.map_with_progress(ask, parts, at_once=1)
        found = {str(feature.get("id")): (feature, page) for a in answers for feature, page in a}
        return self._usable(dates, list(found.values()))

    def judge(self, tasks: Sequence[tuple[Candidates, Item]]) -> None:
        """Read each item's quality layer, and add it to its candidates or to their problems."""
        with self._feedback.stage(0.2, 1, "clouds"):
            # All are queued at once, so that one slow file does not leave the others waiting.
            items = [item for _, item in tasks]
            results = self.workers.map_with_progress(self._judge, items, at_once=len(items))
            for result, (found, _) in zip(results, tasks):
                if isinstance(result, Coverage):
                    found.coverages.append(result)
                else:
                    found.problems.append(result)

    def _usable(
        self, dates: DateRange, features: Sequence[tuple[dict[str, Any], str]]
    ) -> tuple[list[Item], list[str]]:
        collection = self._request.collection
        items, problems = [], []
        for feature, page_address in features:
            if feature.get("collection", collection) == collection:
                try:
                    items.append(parse_item(feature, page_address))
                except UnusableItem as reason:
                    problems.append(f"An item is left out because {reason}.")
        # A server that ignored the dates would otherwise give a quietly wrong image.
        items = [item for item in items if dates.start <= item.time.date() <= dates.end]
        if not items:
            raise self._unusable_error(dates, problems) if problems else self._empty_error(dates)
        self._feedback.info(f"Items found for {dates}: {len(items)}.")
        return items, problems

    def _judge(self, item: Item) -> Coverage | str:
        """Read an item's quality layer over the area, or say why it cannot be read."""
        try:
            return judge(item, self.downloader, self.samples)
        except BadFile as error:
            return str(error)

    def choose(
        self, ranges: Sequence[Candidates], max_dates: int
    ) -> tuple[list[str], list[list[Mosaic]]]:
        """Return the bands that both images can have, and the dates that make each of them."""
        bands = [band for band in USUAL if all(band in found.bands for found in ranges)]
        return bands, [self._choose_dates(found, bands, max_dates) for found in ranges]

    def output_grid(
        self, parts: Sequence[Coverage], bands: Sequence[str], with_margin: bool
    ) -> tuple[Grid, Shapes | None]:
        """Cover the area with the pixels of the clearest item, and lay any polygons on them."""
        addresses = [part.item.bands[band].address for part in parts for band in bands]
        grids = dict(zip(addresses, self.workers.map(self.downloader.grid_of, addresses)))
        red = max(parts, key=lambda part: part.clear.sum()).item.bands["red"]
        return self.area.output_grid(grids[red.address], with_margin)

    def provenance(self, mosaics: Sequence[Mosaic]) -> Provenance:
        """Say where an image of these dates comes from."""
        items = [part.item for mosaic in mosaics for part in mosaic.parts]
        years = ", ".join(sorted({str(item.time.year) for item in items}))
        return Provenance(
            tuple(str(mosaic.day) for mosaic in mosaics),
            tuple(item.id for item in items),
            self._request.collection,
            self._request.catalogue.title,
            "; ".join(sorted({item.mission.credit.format(years=years) for item in items})),
        )

    def _choose_dates(
        self, found: Candidates, bands: Sequence[str], max_dates: int
    ) -> list[Mosaic]:
        complete = [part for part in found.coverages if set(bands) <= set(part.item.bands)]
        mosaics = daily_mosaics(complete, self.area.longitude)
        if np.any([mosaic.clear for mosaic in mosaics], axis=0).mean() < _MIN_CLEAR_SHARE:
            raise self._nothing_clear_error(found)
        nearest_the_event_first = mosaics[::-1] if found.dates.name == "BEFORE" else mosaics
        return choose_dates(nearest_the_event_first, max_dates)

    def _empty_error(self, dates: DateRange) -> ObjectChangeError:
        title, collection = self._request.catalogue.title, self._request.collection
        if self.workers.call(partial(lacks_collection, self.client, collection)):
            return ObjectChangeError(
                f"Nothing found: {title} has no collection '{collection}'. Check COLLECTION."
            )
        remedy = "Widen that range, and check that the area is the right place."
        if collection.startswith("sentinel-2") and dates.start.year < _FIRST_COMPLETE_YEAR:
            remedy += " Sentinel-2 L2A has gaps before 2019: "
            if not self._request.catalogue.token_address:
                remedy += "set CATALOGUE to planetary-computer, which has more, or else "
            remedy += "set COLLECTION to landsat."
        _, south, _, north = self.area.bounds
        return ObjectChangeError(
            f"Nothing found for the {dates.adjective} dates: {title} has no image of "
            f"{collection} from {dates} at longitude {self.area.longitude:.2f}, latitude "
            f"{(south + north) / 2:.2f}. {remedy}"
        )

    def _unusable_error(self, dates: DateRange, problems: Sequence[str]) -> ObjectChangeError:
        return ObjectChangeError(
            f"Nothing usable found: {self._request.catalogue.title} lists items from {dates}, but "
            f"they cannot be read. {problems[0]} Try another CATALOGUE, with Sentinel-2 L2A or "
            "Landsat Collection 2 level 2 as the COLLECTION."
        )

    def _nothing_clear_error(self, found: Candidates) -> ObjectChangeError:
        dates = found.dates
        if not found.coverages:
            return self._unusable_error(dates, found.problems)
        unread = f" Others cannot be read: {found.problems[0]}" if found.problems else ""
        if found.seen_share < _MIN_CLEAR_SHARE:
            return ObjectChangeError(
                f"Nothing found for the {dates.adjective} dates: the images from {dates} pass "
                f"beside the area. Widen that range.{unread}"
            )
        return ObjectChangeError(
            f"Nothing clear found: clouds hide the area in every image from {dates} "
            f"({len(found.coverages)} judged). Widen the {dates.adjective} range, or move it to "
            f"a drier season.{unread}"
        )


@contextmanager
def _working_folder() -> Iterator[Path]:
    try:
        folder = Path(tempfile.mkdtemp(prefix="objectchange-"))
    except OSError as error:
        raise working_files_error(error.strerror) from error
    try:
        yield folder
    finally:
        # A task that is being stopped may add one last file while the folder is emptied.
        for _ in range(_CONNECTIONS + 1):
            shutil.rmtree(folder, ignore_errors=True)
