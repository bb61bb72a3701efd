"""Passing coordinate reference systems between QGIS and the core."""

from __future__ import annotations

import math

from qgis.core import QgsCoordinateReferenceSystem, QgsVectorLayer

from ..core.errors import ObjectChangeError
from .compat import WKT2


def crs_text(name: str, crs: QgsCoordinateReferenceSystem) -> str:
    """Return a definition of the CRS that GDAL can read, or '' if there is no CRS.

    QGIS loses the WKT of a CRS when the thread that first made it ends, so its authority code or
    PROJ string may have to serve.
    """
    text = crs.toWkt(WKT2)
    if text or not crs.isValid():
        return str(text)
    text = crs.toProj() if crs.authid().startswith("USER") else crs.authid() or crs.toProj()
    if not text:
        raise ObjectChangeError(f"QGIS cannot describe the CRS of {name}. Assign it again.")
    return str(text)


def real_crs(layer: QgsVectorLayer) -> QgsCoordinateReferenceSystem:
    """Return a layer's CRS, or an invalid one in place of a GeoPackage's placeholder for none."""
    undefined = "Undefined Cartesian" in layer.crs().toWkt(WKT2)
    return QgsCoordinateReferenceSystem() if undefined else layer.crs()


def keep_crs(layer: QgsVectorLayer) -> None:
    """Give the layer a copy of its `real_crs` that outlives the worker. Use the main thread."""
    crs = QgsCoordinateReferenceSystem(real_crs(layer))
    if crs.isValid() and math.isnan(crs.coordinateEpoch()):
        # The one way to a copy that shares nothing with the worker thread's.
        crs.setCoordinateEpoch(2000)
        crs.setCoordinateEpoch(math.nan)
    layer.setCrs(QgsCoordinateReferenceSystem(), False)
    layer.setCrs(crs, False)
