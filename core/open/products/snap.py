"""SNAP's own format, BEAM-DIMAP: X.dim, with a file for each band in the folder X.data."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from ...errors import ObjectChangeError
from ...grid import PIXEL_TRANSFORM
from ...io.calls import folder_names
from ...io.raster.source import RasterFile, Source
from .loose import band_order, open_loose
from .product import metadata_text, terrain_correction_error
from .sensors import band_in, names_radar

#: Kinds of backscatter, the best calibrated first.
_KINDS = "gamma0", "sigma0", "beta0", "intensity", "amplitude"
_BACKSCATTER = re.compile(rf"({'|'.join(_KINDS)})_([HV][HV])(_db)?", re.IGNORECASE)


def data_folder(path: str) -> str:
    """Return the folder of a .dim file's bands, or '' if `path` is not SNAP's."""
    stem, ending = os.path.splitext(path)
    return f"{stem}.data" if ending.lower() == ".dim" and folder_names(f"{stem}.data") else ""


def open_snap(name: str, file: RasterFile) -> list[Source]:
    """Open the bands of the image, and leave out angles, elevation and the like."""
    folder = data_folder(file.path)
    stored = [entry[:-4] for entry in folder_names(folder) if entry.endswith(".img")]
    if not (chosen := _image_bands(stored)):
        raise ObjectChangeError(
            f"{name} ({file.path}) has no bands named as those of one date are, such as Sigma0_VV "
            f"or B4. Choose one of the .img files in {folder}, or export each date as a GeoTIFF."
        )
    paths = {band: f"{folder}/{stem}.img" for band, stem in chosen.items()}
    sources, nodata = open_loose(name, paths, file), _nodata(metadata_text(name, file.path))
    if sources[0].grid.transform == PIXEL_TRANSFORM and any(map(names_radar, chosen)):
        raise terrain_correction_error(name, file.path, "still in the radar's own geometry")
    flagged = []
    for source, stem in zip(sources, chosen.values()):
        (band,) = source.bands
        if stem in nodata:
            band = replace(band, nodata=(*band.nodata, (nodata[stem], nodata[stem])))
        flagged.append(replace(source, bands=(band,)))
    return flagged


def _image_bands(stored: list[str]) -> dict[str, str]:
    """Map each band of the image to the name that it is stored by, in order."""
    kinds: dict[tuple[int, bool], dict[str, str]] = {}
    for match in filter(None, map(_BACKSCATTER.fullmatch, stored)):
        kind = _KINDS.index(match[1].lower()), bool(match[3])
        kinds.setdefault(kind, {})[match[2].upper()] = match[0]
    plain = {stem: stem for stem in stored if band_in(stem) == stem or len(stored) == 1}
    bands = kinds[min(kinds)] if kinds else plain
    return {band: bands[band] for band in sorted(bands, key=band_order)}


def _nodata(metadata: str) -> dict[str, float]:
    """Read each band's nodata value, which the band's own header lacks."""
    values = {}
    for block in re.findall(r"<Spectral_Band_Info>(.*?)</Spectral_Band_Info>", metadata, re.DOTALL):
        items = dict(re.findall(r"<(\w+)>([^<]*)</", block))
        value = items.get("NO_DATA_VALUE", "")
        if items.get("NO_DATA_VALUE_USED") == "true" and re.fullmatch(
            r"-?\d+(\.\d*)?(E-?\d+)?", value
        ):
            values[items.get("BAND_NAME", "")] = float(value)
    return values
