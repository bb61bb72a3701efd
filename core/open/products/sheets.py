"""A folder or an archive of map sheets, such as orthophotos, as one mosaic."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import ObjectChangeError
from ...feedback import checkpoint
from ...grid import PIXEL_TRANSFORM
from ...io.calls import folder_names
from ...io.crs import crs_name, same_crs
from ...io.raster.mosaic import Mosaic
from ...io.raster.source import RasterFile, Source, open_source
from .day import day_of
from .product import Product
from .sensors import Sensor, band_in
from .stack import open_stack

_SHEET = re.compile(r".+\.(tiff?|jp2|img|jpe?g|png|ecw|sid)", re.IGNORECASE)
# Both shares are set by judgement. The margins of NAIP's sheets, which are wide, overlap each
# neighbour by about a tenth.
_MOST_COVERED = 0.5  # of a sheet, by all others together
_MOST_COVERED_BY_ANOTHER_DAY = 0.15  # of a sheet, by one other
_BY_HAND = "Raster > Miscellaneous > Build Virtual Raster"


def sheet_files(folder: str) -> list[str]:
    """List the rasters in a folder, unless they are the bands of one image or there is only one."""
    names = folder_names(folder) if folder else []
    files = [f"{folder}/{file}" for file in names if _SHEET.fullmatch(file)]
    if len(files) < 2 or _readable([folder]):  # GDAL itself opens some products by their folder.
        return []
    if not any(bands := _bands_named(files)):
        return files
    if len(bands) > 1 and all(bands):
        return []
    # A sheet may be called B2 too, so only the ground that they cover can tell.
    placed = list(filter(_is_placed, _readable(files)))
    bands = _bands_named([sheet.path for sheet in placed])
    if len(placed) < 2 or (len(bands) > 1 and all(bands)):
        return []
    apart = all(_covered(at, _boxes(placed)).sum() <= _MOST_COVERED for at in (0, -1))
    return files if apart else []


def open_sheets(
    name: str, files: Sequence[str], folder: RasterFile, assumed: Sensor | None
) -> Product:
    """Open the files that `sheet_files` found as one image, or say why they are not one."""
    label, sheets = f"{name} ({folder.path})", []
    for path in files:
        checkpoint()
        sheets.append(open_source(name, RasterFile(path, folder.crs)))
    sheets = _with_infrared_restored(_without_previews(label, sheets))
    crs = _common_crs(label, sheets)
    _refuse_two_dates(label, sheets)
    _refuse_unlike(label, sheets)
    mosaic = open_source(name, replace(folder, mosaic=Mosaic.of(sheets, crs)))
    first, *others = mosaic.bands
    if not others and not first.description and len(bands := _bands_named(files)) == 1:
        mosaic = replace(mosaic, bands=(replace(first, description=bands.pop()),))
    return open_stack([mosaic], assumed)


def _bands_named(files: Sequence[str]) -> set[str]:
    """Collect the bands in the files' names, with '' for a name that has none."""
    return {band_in(os.path.splitext(os.path.basename(file))[0]) for file in files}


def _readable(paths: Sequence[str]) -> list[Source]:
    sources = []
    for path in paths:
        with suppress(ObjectChangeError):
            sources.append(open_source("", RasterFile(path), categorical=True))
    return sources


def _is_placed(sheet: Source) -> bool:
    return sheet.grid.transform != PIXEL_TRANSFORM


def _without_previews(label: str, sheets: Sequence[Source]) -> list[Source]:
    """Drop pictures that have no georeferencing, unless they are of the sheets' own format."""
    placed = list(filter(_is_placed, sheets))
    formats = {os.path.splitext(sheet.path)[1].lower() for sheet in placed or sheets}
    for sheet in sheets:
        if not _is_placed(sheet) and os.path.splitext(sheet.path)[1].lower() in formats:
            raise ObjectChangeError(
                f"{label} holds {sheet.file_name}, which has no georeferencing, so it cannot be "
                "placed in a mosaic. Put its world file (such as .tfw or .jgw) beside it, or move "
                "it out of the folder."
            )
    return placed


def _with_infrared_restored(sheets: list[Source]) -> list[Source]:
    """Take a last band for data if it is so in most sheets; a blank one passes for transparency."""
    usual = sorted(sheets, key=lambda sheet: len(sheet.bands))[len(sheets) // 2].bands
    last = usual[-1]
    return [
        replace(sheet, bands=(*sheet.bands, last), alpha=None)
        if sheet.alpha == len(usual)
        else sheet
        for sheet in sheets
    ]


def _common_crs(label: str, sheets: Sequence[Source]) -> str:
    """Return the CRS of those sheets that have one, or ''."""
    known = {sheet.grid.crs: sheet.file_name for sheet in sheets if sheet.grid.crs}
    first = next(iter(known), "")
    for crs, file in known.items():
        if not same_crs(first, crs):
            raise ObjectChangeError(
                f"The sheets of {label} differ in their CRS: {known[first]} is in "
                f"{crs_name(first)}, and {file} in {crs_name(crs)}. Put those of each CRS in a "
                "folder of their own, or reproject them with Raster > Projections > Warp."
            )
    return first


def _boxes(sheets: Sequence[Source]) -> np.ndarray:
    """Return the sheets' bounds as (sheets, low and high, x and y)."""
    boxes = []
    for sheet in sheets:
        x, across, _, y, _, down = sheet.grid.transform
        boxes.append([(x, y), (x + across * sheet.grid.width, y + down * sheet.grid.height)])
    return np.sort(boxes, axis=1)


def _covered(index: int, boxes: np.ndarray) -> np.ndarray:
    """Return the share of one box that each of the others covers."""
    low, high = boxes[index]
    sides = np.minimum(high, boxes[:, 1]) - np.maximum(low, boxes[:, 0])
    shares: np.ndarray = (sides.clip(0) / (high - low)).prod(axis=1)
    shares[index] = 0
    return shares


def _refuse_two_dates(label: str, sheets: Sequence[Source]) -> None:
    boxes = _boxes(sheets)
    for index, sheet in enumerate(sheets):
        shares = _covered(index, boxes)
        near = [sheets[int(at)] for at in np.flatnonzero(shares > _MOST_COVERED_BY_ANOTHER_DAY)]
        days = {day_of([other]) for other in (sheet, *near)} - {None} if near else set()
        if shares.sum() > _MOST_COVERED or len(days) > 1:
            other = sheets[int(shares.argmax())]
            raise ObjectChangeError(
                f"{label} holds {sheet.file_name} and {other.file_name}, which "
                "cover the same ground. Put each date in a folder of its own. Bands need files "
                "named after their bands, such as B04.tif. If they are sheets of one date, join "
                f"them with {_BY_HAND}."
            )


def _refuse_unlike(label: str, sheets: Sequence[Source]) -> None:
    first = sheets[0]
    expected, steps = _traits(first), np.array(first.grid.transform)[[1, 5]]
    for sheet in sheets:
        _, across, shear_x, _, shear_y, down = sheet.grid.transform
        if shear_x or shear_y:
            raise ObjectChangeError(
                f"The sheet {sheet.file_name} of {label} is rotated. Turn it north up with "
                "Raster > Projections > Warp."
            )
        traits = _traits(sheet)
        # World files round the pixel size, which is harmless if it adds up to under half a pixel.
        drift = np.abs((across, down) / steps - 1) * (sheet.grid.width, sheet.grid.height)
        if drift.max() < 0.5:
            del traits["pixel size"]
        for trait, value in traits.items():
            if value != expected[trait]:
                raise ObjectChangeError(
                    f"The sheets of {label} differ in their {trait}: {first.file_name} has "
                    f"{expected[trait]}, and {sheet.file_name} has {value}. Move the odd ones out "
                    "of the folder, or make them alike with Raster > Conversion > Translate."
                )


def _traits(sheet: Source) -> dict[str, str]:
    """Describe what all sheets of a mosaic must share."""
    bands, transform = sheet.bands, sheet.grid.transform
    return {
        "number of bands": str(len(bands)),
        "data type": sheet.dtype.name,
        "pixel size": f"{transform[1]} × {-transform[5]}",
        "band names": ", ".join(band.description or "none" for band in bands),
        "nodata values": ", ".join(str(b.nodata[0][0]) if b.nodata else "none" for b in bands),
        "scales and offsets": ", ".join(f"{band.scale:g} {band.offset:+g}" for band in bands),
    }
