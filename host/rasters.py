"""Converting a QGIS raster layer to the core's `RasterFile`."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING

from qgis.core import QgsMapLayer, QgsRasterLayer

from .crs import crs_text

if TYPE_CHECKING:
    from ..core.io.raster.source import RasterFile


def raster_file(name: str, layer: QgsMapLayer) -> RasterFile:
    """Describe a layer's file, with the CRS, nodata and open options that the user set in QGIS.

    Raise ObjectChangeError, naming the parameter `name`, if GDAL does not provide the layer.
    """
    from ..core.io.raster.refusals import web_layer_error
    from ..core.io.raster.source import RasterFile

    if not isinstance(layer, QgsRasterLayer) or layer.providerType() != "gdal":
        raise web_layer_error(name)
    provider, bands = layer.dataProvider(), range(1, layer.bandCount() + 1)
    nodata = {
        band: [
            (_bound(span.min(), -math.inf), _bound(span.max(), math.inf))
            for span in provider.userNoDataValues(band)
        ]
        for band in bands
    }
    unflagged = tuple(
        band
        for band in bands
        if provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band)
    )
    assigned = crs_text(name, layer.crs()) if layer.crs() != provider.crs() else ""
    # True puts in the login of an authcfg. QGIS has handed any |credential: to GDAL already.
    path, *extras = re.split(r"\|(?=option:|credential:)", provider.dataSourceUri(True))
    options = tuple(
        extra.removeprefix("option:") for extra in extras if extra.startswith("option:")
    )
    return RasterFile(path, assigned, nodata, unflagged, options)


def _bound(value: float, unbounded: float) -> float:
    return unbounded if math.isnan(value) else value
