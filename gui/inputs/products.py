"""Showing a satellite product, which QGIS cannot open as delivered, through a preview layer."""

from __future__ import annotations

import os

from qgis.core import QgsProject, QgsRasterLayer

from ...core.errors import ObjectChangeError
from ...core.io.raster.composite import write_band_stack, write_vrt
from ...core.io.raster.source import RasterFile
from ...core.open.products.recognise import open_product
from ...host.compat import tr
from ...host.rasters import raster_file
from ..work.files import digest, file_name, working_folders

_PRODUCT, _BANDS = "objectchange/product", "objectchange/bands"
_MEASURES = "red", "green", "blue", "nir", "swir1", "swir2"


def add_product(name: str, path: str) -> QgsRasterLayer:
    """Add the product or raster at `path` to the project, in true colour where it has that."""
    project, path = QgsProject.instance(), os.path.abspath(path)
    product, title = open_product(name, [RasterFile(path)]), os.path.basename(path)
    # In the profile, and named by the product alone, so that its questions are found again.
    composite = working_folders()[-1] / f"{file_name(title)}_{digest(path)}.vrt"
    if len(product.sources) > 1 or product.sources[0].mosaic:
        composite.parent.mkdir(parents=True, exist_ok=True)
    if mosaic := product.sources[0].mosaic:
        write_vrt(mosaic.vrt(), composite)
        layer = QgsRasterLayer(str(composite), title, "gdal")
    elif len(product.sources) == 1:
        layer = QgsRasterLayer(product.sources[0].path, title, "gdal")
    else:
        files = {source.bands[0].measures: source for source in product.sources}
        usual = [files[measure] for measure in _MEASURES if measure in files]
        # QGIS shows the first three, and the rest serve the panel's other composites.
        first = usual[:3] if set(_MEASURES[:3]) <= set(files) else product.sources[2::-1]
        shown = [*first, *(source for source in usual if source not in first)]
        write_band_stack([source.path for source in shown], composite)
        layer = QgsRasterLayer(str(composite), title, "gdal")
        layer.setCustomProperty(_PRODUCT, project.writePath(path))
        layer.setCustomProperty(_BANDS, ",".join(source.bands[0].measures for source in shown))
    if not layer.isValid():
        raise ObjectChangeError(tr("QGIS cannot show {}. Unpack it, and try again.").format(path))
    return project.addMapLayer(layer)


def image_file(name: str, layer: QgsRasterLayer) -> RasterFile:
    """Return the product that a layer is a preview of, or else the layer's own file."""
    product = layer.customProperty(_PRODUCT, "")
    return (
        RasterFile(QgsProject.instance().readPath(product)) if product else raster_file(name, layer)
    )


def band_in_layer(layer: QgsRasterLayer, band: int, measures: str) -> int:
    """Find in a layer the image's `band`, which `measures` something. Return 0 if it lacks it."""
    if layer.customProperty(_PRODUCT, ""):
        shown = layer.customProperty(_BANDS, ",".join(_MEASURES[:3])).split(",")
        band = shown.index(measures) + 1 if measures and measures in shown else 0
    return band if band <= layer.bandCount() else 0
