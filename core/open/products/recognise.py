"""Recognising which kind of product the user gave for one date, and opening it."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace

from ...errors import ObjectChangeError
from ...io.calls import folder_names
from ...io.raster.source import RasterFile, open_source
from ...io.remote import vsicurl_path
from . import landsat, planet, sentinel2, snap
from .loose import loose_bands, open_loose
from .product import Product, terrain_correction_error
from .sensors import Sensor
from .sheets import open_sheets, sheet_files
from .stack import open_stack

_ARCHIVES = {".zip": "/vsizip/", ".tar": "/vsitar/", ".tar.gz": "/vsitar/", ".tgz": "/vsitar/"}
_SENTINEL_1 = re.compile(r"s1[a-d]-\w+-(grd|slc)-.+\.tiff", re.IGNORECASE)
_MOST_FOLDERS = 8  # entries of a folder whose subfolders are searched too; set by judgement


def is_product(name: str, path: str) -> bool:
    """Tell whether `path` is something that is opened here as a whole, though QGIS cannot."""
    path = path.rstrip("/\\")
    if snap.data_folder(path) or main_file(name, path):
        return True
    folder = _contents(path)
    return bool(sheet_files(folder) or loose_bands(name, path, folder))


def _listing(path: str) -> str:
    """Return the path under which GDAL lists a folder or an archive, or '' for anything else."""
    prefix = next((vsi for end, vsi in _ARCHIVES.items() if path.lower().endswith(end)), "")
    if os.path.isdir(path) or (prefix and path.startswith("/vsi")):
        return path
    return prefix + vsicurl_path(path) if prefix else ""


def _contents(path: str) -> str:
    """Return the `_listing`, or the one folder in it, as an archive often has."""
    folder = _listing(path)
    names = folder_names(folder) if folder else []
    inner = f"{folder}/{names[0]}" if len(names) == 1 else ""
    return inner if inner and folder_names(inner) else folder


def main_file(name: str, path: str) -> str:
    """Return the metadata or scene file of the product that `path` is or holds, or ''."""
    path = path.rstrip("/\\")
    file = os.path.basename(path)
    if file.lower() == "manifest.safe":
        path = os.path.dirname(path) or "."
    elif sentinel2.METADATA.fullmatch(file) or landsat.METADATA.fullmatch(file):
        return path
    if not (top := _listing(path)):
        return ""
    inner = folder_names(top)
    folders = [top]
    if len(inner) <= _MOST_FOLDERS:
        folders += [f"{top}/{entry}" for entry in inner]
    found = {}
    for folder in folders:
        if any(map(_SENTINEL_1.fullmatch, folder_names(f"{folder}/measurement"))):
            raise terrain_correction_error(name, path, "Sentinel-1 as the satellite recorded it")
        for entry in folder_names(folder):
            for pattern in (sentinel2.METADATA, landsat.METADATA, planet.SCENE):
                if match := pattern.fullmatch(entry):
                    # A Landsat product has the same metadata in up to three formats.
                    product = match[1] if pattern is landsat.METADATA else entry
                    found[folder, product] = f"{folder}/{entry}"
    if len(found) > 1:
        raise ObjectChangeError(
            f"{name} ({path}) holds several products. Choose one: {', '.join(found.values())}."
        )
    return next(iter(found.values()), "")


def open_product(name: str, files: Sequence[RasterFile], assumed: Sensor | None = None) -> Product:
    """Open one date. A stack's codes such as B4 are the `assumed` sensor's, if one is given."""
    if len(files) > 1:
        return open_stack([open_source(name, file) for file in files], assumed)
    (file,) = files
    if layer := sentinel2.SUBLAYER.fullmatch(file.path):
        return sentinel2.open_sentinel2(name, layer[1], open_source(name, file))
    if snap.data_folder(file.path):
        return open_stack(snap.open_snap(name, file), assumed)
    main = main_file(name, file.path) or file.path
    if sentinel2.METADATA.fullmatch(os.path.basename(main)):
        return sentinel2.open_sentinel2(name, main)
    if landsat.METADATA.fullmatch(os.path.basename(main)):
        return landsat.open_landsat(name, main)
    path = main.rstrip("/\\")
    folder = _contents(path)
    if sheets := sheet_files(folder):
        return open_sheets(name, sheets, replace(file, path=path), assumed)
    if bands := loose_bands(name, path, folder):
        return open_stack(open_loose(name, bands, file), assumed)
    source = open_source(name, replace(file, path=main))
    return planet.open_planet(source) or open_stack([source], assumed)
