"""Bands stored separately: files in a folder or an archive, or variables of NetCDF, Zarr or HDF."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from ...errors import ObjectChangeError
from ...io.calls import folder_names
from ...io.raster.source import RasterFile, Source, open_source, sublayers
from .sensors import USUAL, band_in, code_of, is_auxiliary, measured_by

_RASTER = re.compile(r"(.+)\.(tiff?|jp2|img)", re.IGNORECASE)
_CONTAINER = re.compile(r".+\.(nc4?|zarr|h5|hdf5?)", re.IGNORECASE)
# The daily products add _1 for the first observation of the day.
_MODIS = re.compile(r"(sur_refl_b0[1-7]|Nadir_Reflectance_Band[1-7])(_1)?")


def loose_bands(name: str, path: str, folder: str) -> dict[str, str]:
    """Find each band's path by its name, in order of wavelength.

    `folder` is where GDAL lists `path`. Nothing is found unless two or more are named as bands are.
    """
    if _CONTAINER.fullmatch(path):
        variables = {re.split(r"[:/]", layer)[-1].strip('"'): layer for layer in sublayers(path)}
        found = [(key, layer) for key, layer in variables.items() if band_in(key) == key]
        modis = ((_MODIS.fullmatch(key), layer) for key, layer in variables.items())
        found += [(match[1], layer) for match, layer in modis if match]
    else:
        stems = (_RASTER.fullmatch(file) for file in folder_names(folder)) if folder else ()
        found = [(band_in(stem[1]), f"{folder}/{stem[0]}") for stem in stems if stem]
    by_band: dict[str, str] = {}
    for band, file in sorted(
        found, key=lambda entry: (band_order(entry[0]), _preference(entry[1]))
    ):
        if band in by_band and _preference(by_band[band]) == _preference(file):
            raise ObjectChangeError(
                f"{name} ({path}) holds the band {band} twice, in {os.path.basename(file)} and "
                f"{os.path.basename(by_band[band])}. Put each date in a folder of its own."
            )
        if band:
            by_band.setdefault(band, file)
    return by_band if sum(not is_auxiliary(band) for band in by_band) > 1 else {}


def open_loose(name: str, bands: dict[str, str], file: RasterFile) -> list[Source]:
    """Open the files or variables that `loose_bands` found, and name each band."""
    sources = []
    for band, path in bands.items():
        source = open_source(name, RasterFile(path, file.crs), categorical=is_auxiliary(band))
        if len(source.bands) > 1:
            raise ObjectChangeError(
                f"{name} ({file.path}) has {len(source.bands)} dates or layers in {band}. Save "
                "each date to a file of its own."
            )
        named = replace(source.bands[0], description=band)
        if _MODIS.fullmatch(band) and named.scale > 1:  # Some products state the divisor.
            named = replace(named, scale=1 / named.scale)
        sources.append(replace(source, bands=(named,)))
    return sources


def band_order(band: str) -> tuple[bool, float, str]:
    """Return a sort key: by wavelength, VV or HH before VH or HV, and auxiliary bands last."""
    code, measure = code_of(band), measured_by(band, None)
    rank: float = USUAL.index(measure) if measure in USUAL else len(USUAL)
    if code:
        rank = float(code.replace("A", ".5"))
    elif band.upper() in ("VV", "HH"):
        rank -= 1
    return is_auxiliary(band), rank, band


def _preference(file: str) -> tuple[int, bool]:
    """Rank the files of one band, the best first.

    That is the finest, by a name such as B02_20m.jp2; and Theia's FRE, which is corrected for
    slopes, before its SRE.
    """
    metres = int("".join(re.findall(r"_(\d+)m\.\w+$", file)) or 0)
    return metres, "_SRE_" in os.path.basename(file)
