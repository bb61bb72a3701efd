"""PlanetScope scenes, with their usable data mask beside them."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from ...io.calls import folder_names
from ...io.raster.source import RasterFile, Source, open_source
from .product import Product, in_reflectance
from .sensors import PLANET

SCENE = re.compile(
    r"(.+_3[AB])_Analytic(?:MS)?((?:_(?!metadata|DN_udm)\w+?)*)\.tiff?", re.IGNORECASE
)
_SURFACE_SCALE = 1e-4


def open_planet(source: Source) -> Product | None:
    """None if the file is no such scene."""
    folder, file = os.path.split(source.path)
    found, measures = SCENE.fullmatch(file), PLANET.get(len(source.bands))
    if not found or not measures:
        return None
    bands = [replace(band, measures=own) for band, own in zip(source.bands, measures)]
    if "_SR" in found[2].upper():
        bands = [in_reflectance(band, _SURFACE_SCALE, 0) for band in bands]
    masks = [
        own
        for own in folder_names(folder or ".")
        if re.fullmatch(rf"{re.escape(found[1])}_udm2\w*\.tiff?", own)
    ]
    masks.sort(key=lambda own: ("_clip" in own) != ("_clip" in file))
    mask = RasterFile(os.path.join(folder, masks[0])) if masks else None
    quality = open_source(source.name, mask, categorical=True) if mask else None
    return Product((replace(source, bands=tuple(bands)),), "a PlanetScope scene", quality)
