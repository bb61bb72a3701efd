"""Opening what the user gave for one date, as the product that it is."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace

from ...errors import ObjectChangeError
from ...io.calls import folder_names
from ...io.raster.source import Band, RasterFile, Source, open_source
from . import landsat, planet, sentinel2
from .product import Product
from .sensors import is_auxiliary, measured_by, sensor_of

_ARCHIVES = {".zip": "/vsizip/", ".tar": "/vsitar/", ".tar.gz": "/vsitar/", ".tgz": "/vsitar/"}
_MOST_FOLDERS = 8
#: The quality bands of a stack, best first.
_QUALITY_BANDS = ("SCL", "QA_PIXEL", "PIXEL_QA", "FMASK", "MSK_CLDPRB", "PROBABILITY", "QA60")


def main_file(name: str, path: str) -> str:
    """The metadata or scene file of the product that `path` is or holds, or '' for no product."""
    path = path.rstrip("/\\")
    file = os.path.basename(path)
    if file.lower() == "manifest.safe":
        path = os.path.dirname(path) or "."
    elif sentinel2.METADATA.fullmatch(file) or landsat.METADATA.fullmatch(file):
        return path
    prefix = next((own for end, own in _ARCHIVES.items() if file.lower().endswith(end)), "")
    if not prefix and not os.path.isdir(path):
        return ""
    top = path if path.startswith("/vsi") or os.path.isdir(path) else prefix + path
    inner = folder_names(top)
    folders = [top, *(f"{top}/{own}" for own in inner if len(inner) <= _MOST_FOLDERS)]
    found = {
        (folder, mark[1] if kind is landsat.METADATA else own): f"{folder}/{own}"
        for folder in folders
        for own in folder_names(folder)
        for kind in (sentinel2.METADATA, landsat.METADATA, planet.SCENE)
        if (mark := kind.fullmatch(own))
    }
    if len(found) > 1:
        raise ObjectChangeError(
            f"{name} ({path}) holds several products. Choose one: {', '.join(found.values())}."
        )
    return next(iter(found.values()), "")


def open_product(name: str, files: Sequence[RasterFile]) -> Product:
    if len(files) > 1:
        return _plain([open_source(name, file) for file in files])
    (file,) = files
    if layer := sentinel2.SUBLAYER.fullmatch(file.path):
        return sentinel2.open_sentinel2(name, layer[1], open_source(name, file))
    main = main_file(name, file.path) or file.path
    if sentinel2.METADATA.fullmatch(os.path.basename(main)):
        return sentinel2.open_sentinel2(name, main)
    if landsat.METADATA.fullmatch(os.path.basename(main)):
        return landsat.open_landsat(name, main)
    source = open_source(name, replace(file, path=main))
    return planet.open_planet(source) or _plain([source])


def _plain(sources: Sequence[Source]) -> Product:
    """A stack, or one file for each band: known by the names of its bands and files."""
    files = [os.path.basename(source.path) for source in sources]
    sources = _numbered_through(sources, [os.path.splitext(own)[0] for own in files])
    names = [band.description for source in sources for band in source.bands]
    if names == [""]:
        names = re.findall(r"_(B\d+A?)(?:_\d+m)?\.\w+$", files[0]) or names
    sensor, some_imagery = sensor_of(names, files), not all(map(is_auxiliary, names))

    def described(band: Band) -> Band:
        own = names[0] if sensor and len(names) == 1 else band.description
        spare = some_imagery and is_auxiliary(own)
        return replace(band, measures="" if spare else measured_by(own, sensor), spare=spare)

    sources = [replace(own, bands=tuple(map(described, own.bands))) for own in sources]
    quality = (
        replace(source, bands=(replace(band, scale=1.0, offset=0.0),))
        for wanted in _QUALITY_BANDS
        for source in sources
        for band in source.bands
        if band.spare and re.fullmatch(rf"{wanted}(_\d+m|, .*)?", band.description, re.IGNORECASE)
    )
    return Product(
        tuple(sources), f"imagery of {sensor.name}" if sensor else "", next(quality, None)
    )


def _numbered_through(sources: Sequence[Source], stems: Sequence[str]) -> list[Source]:
    """Band files as if stacked, and named by the ends of their file names."""
    if len(sources) == 1:
        return list(sources)
    shared = os.path.commonprefix(stems)  # noqa: RUF071 (names, not paths)
    start = max(shared.rfind(separator) for separator in "_-. ") + 1
    numbered, count = [], 0
    for source, stem in zip(sources, stems):
        tail = stem[start:] if len(source.bands) == 1 else ""
        bands = tuple(
            replace(band, number=number, description=band.description or tail)
            for number, band in enumerate(source.bands, count + 1)
        )
        numbered.append(replace(source, bands=bands))
        count += len(bands)
    return numbered
