"""From an area and two date ranges to two images on one grid: search, judge, fetch and write."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..find.assembly import Assembly, size_of
from ..find.candidates import Candidates, Finder, open_finder
from ..find.clouds import HIDDEN, SNOW
from ..find.download import BadFile
from ..find.request import Request
from ..find.selection import Mosaic
from ..io.raster.writer import add_metadata
from ..io.web import Transport
from ..open.products.provenance import STRETCH_KEY, season_warning
from ..open.products.sensors import USUAL
from ..result import Result
from ..write.found import Written, common_stretch, write_composite
from ..write.staged import staged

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
    with (
        staged(outputs, None, inputs, feedback) as staging,
        open_finder(request.search, transport, feedback) as finder,
    ):
        with feedback.stage(0, 0.2):
            ranges = finder.candidates(request)
        paths = [staging[f"OUTPUT_{found.dates.name}"].path for found in ranges]
        while True:
            bands, chosen = finder.choose(ranges, request.max_dates)
            try:
                images = _write_images(finder, bands, chosen, request.with_margin, paths, feedback)
                break
            except BadFile as bad:
                feedback.info(f"{bad} The dates are chosen again without that file.")
                for found in ranges:
                    found.strike(bad)
        _report_choice(ranges, chosen, bands, feedback)
        stretch = "{:.4f} {:.4f}".format(*common_stretch(images))
        values = {"DOWNLOADED_MB": finder.client.bytes_read / 1e6}
        for found, mosaics, image, path in zip(ranges, chosen, images, paths):
            flaws = tuple(_flaws(found, mosaics, image))
            provenance = replace(finder.provenance(mosaics), flaws=flaws)
            for flaw in provenance.flaws:
                feedback.warn(flaw)
            add_metadata(path, {**provenance.metadata(), STRETCH_KEY: stretch})
            values[f"{found.dates.name}_DATE_COUNT"] = len(mosaics)
            values[f"{found.dates.name}_CLEAR_PERCENT"] = 100 * image.valid_share
    return Result(staging.published(), values, feedback.warnings)


def _write_images(
    finder: Finder,
    bands: Sequence[str],
    chosen: Sequence[Sequence[Mosaic]],
    with_margin: bool,
    paths: Sequence[Path],
    feedback: Feedback,
) -> list[Written]:
    """Fetch the chosen dates and write their composites, or raise BadFile."""
    downloader, workers = finder.downloader, finder.workers
    parts = [part for mosaics in chosen for mosaic in mosaics for part in mosaic.parts]
    grid, aoi = finder.output_grid(parts, bands, with_margin)
    assembly = Assembly(grid, bands, finder.samples, workers)
    with feedback.stage(0.2, 0.7, "download"):
        copies = assembly.plan(parts, downloader)
        feedback.info(
            f"Downloading {size_of(copies) / 1e6:,.1f} MB for two images of {grid.width:,} × "
            f"{grid.height:,} pixels."
        )
        assembly.download(copies, downloader)
    placed, doubts = assembly.place(parts, copies)
    images = []
    for mosaics, path, start in zip(chosen, paths, (0.7, 0.85)):
        with feedback.stage(start, start + 0.15, "rasters"):
            days = [[placed[part] for part in day.parts] for day in mosaics]
            images.append(write_composite(days, bands, grid, aoi, not with_margin, path, workers))
    for doubt in doubts:
        feedback.warn(doubt)
    return images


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
    if lacking := [band for band in USUAL if band not in bands]:
        feedback.warn(
            f"The catalogue does not give {' or '.join(lacking)} for both date ranges, so the "
            f"images have {len(bands)} bands. Burns and water are mapped less surely from those."
        )
    if warning := season_warning(*([day.day for day in mosaics] for mosaics in chosen)):
        feedback.warn(warning)


def _flaws(found: Candidates, mosaics: Sequence[Mosaic], image: Written) -> Iterator[str]:
    """Yield the warnings that hold for any map that is made from this image."""
    word, gap = found.dates.adjective, 1 - image.valid_share
    items = [part.item for mosaic in mosaics for part in mosaic.parts]
    if not image.valid_share:
        raise ObjectChangeError(
            f"Nothing clear found for the {word} image: clouds and their margins leave no pixel "
            "of the area, or its bands are empty there. Widen that range."
        )
    if gap > _NOTABLE_SHARE:
        layers = [part.classes for mosaic in mosaics for part in mosaic.parts]
        if np.mean(np.any(np.equal(layers, HIDDEN), axis=0) & (np.max(layers, 0) < SNOW)) > gap / 2:
            cause = "clouds hide it on the dates taken"
        elif any(item.has_scan_gaps for item in items):
            cause = "Landsat 7's images have scan gaps from 2003 on"
        else:
            cause = "no image reaches it"
        yield (
            f"{gap:.0%} of the area stays uncovered in the {word} image, because {cause}. No "
            "change will be found there. Widen that date range."
        )
    if (snow := max(day.snow_share for day in mosaics)) > _NOTABLE_SHARE:
        yield (
            f"Snow covers up to {snow:.0%} of the area on the {word} dates, and will show as "
            "change where it came or went. Choose dates without snow."
        )
    if any(item.is_tier_2 for item in items):
        yield (
            f"The {word} image uses a scene of Landsat's Tier 2, which may lie off its place, so "
            "edges may show as change. Widen that date range to find one of Tier 1."
        )
