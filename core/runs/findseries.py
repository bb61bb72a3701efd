"""From an area and a date range to a folder with an image for each usable date."""

from __future__ import annotations

import shutil
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import Cancelled, ObjectChangeError
from ..feedback import Feedback
from ..find.assembly import Assembly, size_of
from ..find.candidates import Candidates, Finder, open_finder
from ..find.clouds import GROUND
from ..find.download import BadFile
from ..find.inventory import FILE_NAME, Day, Inventory
from ..find.items import Item
from ..find.request import SeriesRequest
from ..find.selection import Mosaic, daily_mosaics, local_day
from ..io.crs import footprint
from ..io.publish.staging import Staging
from ..io.raster.source import RasterFile, open_source
from ..io.raster.writer import add_metadata
from ..io.web import Transport
from ..open.products.provenance import STRETCH_KEY, Provenance
from ..open.products.sensors import USUAL
from ..result import Result
from ..text.words import counted
from ..write.found import common_stretch, write_composite

#: The days of one search, which keeps nine tiles with two orbits each within its limit of items.
_DAYS_AT_ONCE = 60
#: A band's pixel takes at most about this many bytes, compressed.
_BYTES_A_VALUE = 1.6
#: After so many dates in a row have failed, it is the network and not the files.
_MOST_FAILURES = 3


def run_findseries(
    request: SeriesRequest,
    folder: str,
    feedback: Feedback,
    transport: Transport | None = None,
    estimate_only: bool = False,
) -> Result:
    """Fetch the dates that the folder lacks. Each is kept as soon as it is whole."""
    inventory = Inventory.read(Path(folder)) or Inventory(Path(folder), request)
    with open_finder(request.search, transport, feedback) as finder:
        _check_same_place(inventory, request, finder)
        fetcher = _Fetcher(finder, replace(inventory, request=request), feedback)
        with feedback.stage(0, 0.2):
            days = fetcher.wanted_days()
        size = fetcher.estimate(days) if days else 0
        if not estimate_only:
            with feedback.stage(0.2, 1, "download"):
                fetcher.fetch(days)
        present = sum(map(fetcher.inventory.has_image, fetcher.inventory.days))
        if not present and not (estimate_only and days):
            raise ObjectChangeError(
                f"Nothing clear found: no image from {request.dates} shows {request.min_clear:g}% "
                "of the area free of cloud and snow. Widen the dates, or lower MIN_CLEAR. "
                f"{' '.join(fetcher.problems[:1])}".strip()
            )
        if fetcher.problems:
            feedback.warn(
                f"Items or files that cannot be used: {len(fetcher.problems)}. The next run tries "
                f"them again. The first: {fetcher.problems[0]}"
            )
        feedback.info(
            f"The folder has {counted(present, 'date')}, {fetcher.fetched:,} of them new."
        )
        values = {
            "DATE_COUNT": present,
            "NEW_COUNT": len(days) if estimate_only else fetcher.fetched,
            "ESTIMATED_MB": size / 1e6,
            "DOWNLOADED_MB": finder.client.bytes_read / 1e6,
        }
    return Result({"OUTPUT": folder}, values, feedback.warnings)


def _check_same_place(inventory: Inventory, request: SeriesRequest, finder: Finder) -> None:
    if (grid := inventory.grid) is None:
        return
    if (collection := inventory.request.search.collection) != request.search.collection:
        raise ObjectChangeError(
            f"OUTPUT ({inventory.folder}) holds images of {collection}. Choose that COLLECTION, or "
            "another folder."
        )
    under = footprint(finder.area.rectangle.window, finder.area.rectangle, grid)
    if not under.pixels or under.clipped(grid.window.grown(1)) != under:
        raise ObjectChangeError(
            f"OUTPUT ({inventory.folder}) holds images of another area, or of a smaller one. Give "
            "the same area as before, or choose another folder."
        )


class _Fetcher:
    """Brings one folder up to date."""

    def __init__(self, finder: Finder, inventory: Inventory, feedback: Feedback) -> None:
        self._finder, self.inventory, self._feedback = finder, inventory, feedback
        self.problems: list[str] = []
        self.fetched = 0

    def wanted_days(self) -> dict[str, Candidates]:
        """Search, judge the days that are not settled, and return those that are to be fetched."""
        finder, dates = self._finder, self.inventory.request.dates
        with self._feedback.stage(0, 0.2, "search"):
            items, self.problems = finder.items(dates, _DAYS_AT_ONCE)
        by_day: dict[str, list[Item]] = defaultdict(list)
        for item in items:
            by_day[str(local_day(item, finder.area.longitude))].append(item)
        days = {
            day: Candidates(dates, [], self.problems)
            for day in sorted(by_day)
            if not self.inventory.is_settled(day, [item.id for item in by_day[day]])
        }
        finder.judge([(found, item) for day, found in days.items() for item in by_day[day]])
        return {day: found for day, found in days.items() if self._mosaic(day, found)}

    def estimate(self, days: dict[str, Candidates]) -> int:
        """Say how many bytes will be fetched, going by one date, and check that they will fit."""
        inventory, wanted = self.inventory, filter(None, map(self._mosaic, days, days.values()))
        mosaics = sorted(wanted, key=lambda mosaic: -mosaic.clear.mean())
        for mosaic in mosaics[:_MOST_FAILURES]:
            try:
                assembly = self._assembly(mosaic)
                size = size_of(assembly.plan(mosaic.parts, self._finder.downloader)) * len(days)
                break
            except BadFile as bad:
                problem = bad
        else:
            raise problem
        grid = assembly.grid
        on_disk = _BYTES_A_VALUE * grid.window.pixels * len(assembly.bands) * len(days)
        self._feedback.expect(
            f"{counted(len(days), 'date')} of {grid.width:,} × {grid.height:,} pixels: about "
            f"{size / 1e6:,.0f} MB to download, and up to {on_disk / 1e6:,.0f} MB on disk."
        )
        folder = inventory.folder.absolute()
        free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
        if on_disk > free:
            raise ObjectChangeError(
                f"OUTPUT ({inventory.folder}) needs up to {on_disk / 1e6:,.0f} MB, and has "
                f"{free / 1e6:,.0f} MB free. Choose another folder, a smaller area or fewer dates."
            )
        return size

    def fetch(self, days: dict[str, Candidates]) -> None:
        """Fetch the days in order, and note each in the inventory."""
        doubts: list[str] = []
        failures = 0
        try:
            for done, (day, found) in enumerate(days.items()):
                with self._feedback.stage(done / len(days), (done + 1) / len(days)):
                    doubts += self._fetch_day(day, found)
                failures = 0 if self.inventory.has_image(day) else failures + 1
                if failures == _MOST_FAILURES:
                    raise ObjectChangeError(
                        f"{failures} dates in a row cannot be fetched. {self.problems[-1]} The "
                        "dates so far are kept: run again to go on."
                    )
        except Cancelled:
            kept = counted(self.fetched, "new date")
            raise Cancelled(f"Cancelled, with {kept} kept. Run again to go on.") from None
        self._save()
        if doubts:
            others = f" The same holds for {counted(len(doubts) - 1, 'more date')}."
            self._feedback.warn(doubts[0] + others * (len(doubts) > 1))

    def _mosaic(self, day: str, found: Candidates) -> Mosaic | None:
        """Give a day's mosaic if it is to be fetched. If not, note the day as settled."""
        inventory = self.inventory
        mosaics = daily_mosaics(found.coverages, self._finder.area.longitude)
        known = inventory.days.get(day, Day([], 0, []))
        seen = _seen(found, mosaics[0] if mosaics else None)
        is_same = inventory.has_image(day) and set(seen.used) <= set(known.used)
        if seen.clear and seen.clear >= inventory.request.min_clear and not is_same:
            return mosaics[0]
        inventory.days[day] = seen._replace(used=known.used, size=known.size)
        return None

    def _assembly(self, mosaic: Mosaic) -> Assembly:
        finder, inventory = self._finder, self.inventory
        bands = [band for band in USUAL if all(band in part.item.bands for part in mosaic.parts)]
        if inventory.grid is None:
            inventory.grid = finder.output_grid(mosaic.parts, bands, inventory.request.with_margin)[
                0
            ]
        return Assembly(inventory.grid, bands, finder.samples, finder.workers)

    def _fetch_day(self, day: str, found: Candidates) -> list[str]:
        """Fetch a day, without any file that proves to be bad. Return the doubts of its offset."""
        _refuse_a_strangers(self.inventory.path_of(day), self.inventory.days.get(day))
        while mosaic := self._mosaic(day, found):
            try:
                doubts = self._write(day, mosaic)
            except BadFile as bad:
                found.strike(bad)
                continue
            finally:
                self._finder.downloader.discard_planned()
            size = self.inventory.path_of(day).stat().st_size
            self.inventory.days[day] = _seen(found, mosaic)._replace(size=size)
            self.fetched += 1
            self._save()
            return doubts
        return []

    def _write(self, day: str, mosaic: Mosaic) -> list[str]:
        finder, feedback, assembly = self._finder, self._feedback, self._assembly(mosaic)
        copies = assembly.plan(mosaic.parts, finder.downloader)
        with feedback.stage(0, 0.7):
            assembly.download(copies, finder.downloader)
        placed, doubts = assembly.place(mosaic.parts, copies)
        items = [replace(placed[part], least_class=GROUND) for part in mosaic.parts]
        with Staging({"OUTPUT": str(self.inventory.path_of(day))}, (), feedback) as staging:
            path, grid = staging["OUTPUT"].path, assembly.grid
            with feedback.stage(0.7, 1):
                image = write_composite(
                    [items], assembly.bands, grid, None, False, path, finder.workers
                )
            metadata = replace(finder.provenance([mosaic]), dates=(day,)).metadata()
            stretch = "{:.4f} {:.4f}".format(*common_stretch([image]))
            add_metadata(path, {**metadata, STRETCH_KEY: stretch})
        return doubts

    def _save(self) -> None:
        with Staging(
            {"OUTPUT": str(self.inventory.folder / FILE_NAME)}, (), self._feedback
        ) as file:
            file.write_text("OUTPUT", self.inventory.text())


def _seen(found: Candidates, mosaic: Mosaic | None) -> Day:
    parts = mosaic.parts if mosaic else ()
    clear = np.any([part.classes == GROUND for part in parts], axis=0).mean()
    judged = sorted(coverage.item.id for coverage in found.coverages)
    return Day(judged, round(100 * float(clear), 2), [part.item.id for part in parts])


def _refuse_a_strangers(path: Path, known: Day | None) -> None:
    """Refuse to replace a file that was not fetched, but is the user's own."""
    if path.exists() and not (known and known.size):
        with suppress(ObjectChangeError):
            if Provenance.of(open_source("OUTPUT", RasterFile(str(path)))):
                return
        raise ObjectChangeError(
            f"{path} is not a fetched image, and would be replaced. Choose another folder for "
            "OUTPUT, or move that file."
        )
