"""From an area and two date ranges to two images on one grid: search, judge, fetch and write."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from ..compute.settings import Compute
from ..compute.workers import Workers
from ..errors import ObjectChangeError, working_files_error
from ..feedback import Feedback
from ..find.area import Area
from ..find.assembly import Assembly
from ..find.candidates import Candidates, Finder
from ..find.client import Client
from ..find.dates import seasonal_distance
from ..find.download import Downloader
from ..find.request import Request
from ..find.selection import Mosaic
from ..io.connections import given_or_plain
from ..io.raster.writer import add_metadata
from ..io.web import Transport
from ..open.products.provenance import STRETCH_KEY, Provenance
from ..open.products.sensors import USUAL
from ..result import Result
from ..write.found import Written, common_stretch, write_composite
from ..write.staged import staged

#: Requests under way at once, as many as a browser sends to one host.
_CONNECTIONS = 6
#: Two months, in days. A pair around one fire or flood is usually closer than that.
_MAX_SEASONAL_DISTANCE = 61
#: From this share on, gaps or snow leave a visible hole in a map of change.
_NOTABLE_SHARE = 0.05


def run_findimagery(
    request: Request,
    outputs: Mapping[str, str],
    feedback: Feedback,
    inputs: Iterable[str] = (),
    transport: Transport | None = None,
) -> Result:
    """Write OUTPUT_BEFORE and OUTPUT_AFTER, both or neither. `inputs` are not overwritten."""
    area = Area.of(request.extent, request.aoi)
    width, height = area.kilometres
    feedback.info(
        f"Searching {request.catalogue.title} for {request.collection} over {width:,.1f} × "
        f"{height:,.1f} km."
    )
    with (
        staged(outputs, None, inputs, feedback) as staging,
        _working_folder() as folder,
        given_or_plain(transport) as network,
        closing(Workers(Compute(threads=_CONNECTIONS), feedback)) as workers,
    ):
        client = Client(request.catalogue, network)
        downloader = Downloader(client, folder)
        finder = Finder(request, area, client, downloader, workers, feedback)
        ranges = _find_candidates(request, finder, feedback)
        bands, chosen = finder.choose(ranges)
        _report_choice(ranges, chosen, bands, feedback)
        parts = [part for mosaics in chosen for mosaic in mosaics for part in mosaic.parts]
        clearest = max(parts, key=lambda part: part.clear.sum())
        grid, aoi = area.output_grid(downloader.grid_of(clearest.item.bands["red"].address))
        assembly = Assembly(grid, bands, (finder.sample_grid, finder.inside), workers, feedback)
        with feedback.stage(0.2, 0.7, "download"):
            copies = assembly.download(parts, downloader)
        placed = assembly.place(parts, copies)
        paths = [staging[f"OUTPUT_{found.dates.name}"].path for found in ranges]
        images = []
        for mosaics, path, start in zip(chosen, paths, (0.7, 0.85)):
            with feedback.stage(start, start + 0.15, "rasters"):
                days = [[placed[part] for part in day.parts] for day in mosaics]
                images.append(write_composite(days, bands, grid, aoi, path, workers))
        stretch = "{:.4f} {:.4f}".format(*common_stretch(images))
        values = {"DOWNLOADED_MB": client.bytes_read / 1e6}
        for found, mosaics, image, path in zip(ranges, chosen, images, paths):
            _report_gaps(found, image, feedback)
            add_metadata(path, {**_provenance(request, mosaics).metadata(), STRETCH_KEY: stretch})
            values[f"{found.dates.name}_DATE_COUNT"] = len(mosaics)
            values[f"{found.dates.name}_CLEAR_PERCENT"] = 100 * image.valid_share
    return Result(staging.published(), values, feedback.warnings)


def _find_candidates(request: Request, finder: Finder, feedback: Feedback) -> list[Candidates]:
    """Search both ranges before judging either, so that an empty one fails early."""
    date_ranges = request.before, request.after
    with feedback.stage(0, 0.04, "search"):
        listings = [finder.search(dates) for dates in date_ranges]
    ranges = []
    for dates, (items, problems), start in zip(date_ranges, listings, (0.04, 0.12)):
        with feedback.stage(start, start + 0.08, "clouds"):
            ranges.append(finder.judge(dates, items, problems))
    return ranges


def _report_choice(
    ranges: Sequence[Candidates],
    chosen: Sequence[Sequence[Mosaic]],
    bands: Sequence[str],
    feedback: Feedback,
) -> None:
    for found, mosaics in zip(ranges, chosen):
        word = found.dates.adjective
        if found.problems:
            feedback.warn(
                f"Items or files of the {word} dates that cannot be used: {len(found.problems)}. "
                f"The first: {found.problems[0]}"
            )
        days = ", ".join(f"{day.day} ({day.clear.mean():.0%} clear)" for day in mosaics)
        feedback.info(f"The {word} image is {'the median of' if mosaics[1:] else 'of'} {days}.")
        if (snow := max(day.snow_share for day in mosaics)) > _NOTABLE_SHARE:
            feedback.warn(
                f"Snow covers up to {snow:.0%} of the area on the {word} dates, and will show as "
                "change where it came or went. Choose dates without snow."
            )
    if lacking := [band for band in USUAL if band not in bands]:
        feedback.warn(
            f"The catalogue does not give {' or '.join(lacking)} for both date ranges, so the "
            f"images have {len(bands)} bands. Burns and water are mapped less surely from those."
        )
    distance = seasonal_distance(*([day.day for day in mosaics] for mosaics in chosen))
    if distance > _MAX_SEASONAL_DISTANCE:
        feedback.warn(
            f"The two images are of different seasons, {distance:.0f} days apart in the year, so "
            "crops and leaves may show as change. Take ranges closer to the event, or the same "
            "months of two years."
        )


def _report_gaps(found: Candidates, image: Written, feedback: Feedback) -> None:
    word, gap = found.dates.adjective, 1 - image.valid_share
    unseen = 1 - found.seen_share
    cause = "no image reaches it" if unseen > gap / 2 else "clouds hide it on the dates taken"
    if not image.valid_share:
        raise ObjectChangeError(
            f"Nothing clear found for the {word} image: clouds and their margins leave no pixel "
            "of the area, or its bands are empty there. Widen that range."
        )
    if gap > _NOTABLE_SHARE:
        feedback.warn(
            f"{gap:.0%} of the area stays uncovered in the {word} image, because {cause}. No "
            "change will be found there. Widen that date range."
        )


def _provenance(request: Request, mosaics: Sequence[Mosaic]) -> Provenance:
    items = [part.item for mosaic in mosaics for part in mosaic.parts]
    years = ", ".join(sorted({str(item.time.year) for item in items}))
    return Provenance(
        tuple(str(mosaic.day) for mosaic in mosaics),
        tuple(item.id for item in items),
        request.collection,
        request.catalogue.title,
        "; ".join(sorted({item.mission.credit.format(years=years) for item in items})),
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
