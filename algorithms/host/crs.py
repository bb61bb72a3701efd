"""Coordinate systems between QGIS and the core."""

from __future__ import annotations

import math

from qgis.core import QgsCoordinateReferenceSystem, QgsVectorLayer

from ...core.errors import ObjectChangeError
from .compat import WKT2


def crs_text(name: str, crs: QgsCoordinateReferenceSystem) -> str:
    """What GDAL knows the CRS by, or '' for none.

    QGIS loses the WKT of a CRS when the thread that first made it ends, but not its other names.
    """
    text = crs.toWkt(WKT2)
    if text or not crs.isValid():
        return str(text)
    text = crs.toProj() if crs.authid().startswith("USER") else crs.authid() or crs.toProj()
    if not text:
        raise ObjectChangeError(f"QGIS cannot describe the CRS of {name}. Assign it again.")
    return str(text)


def real_crs(layer: QgsVectorLayer) -> QgsCoordinateReferenceSystem:
    """None in place of the placeholder that a GeoPackage has for no CRS."""
    undefined = "Undefined Cartesian" in layer.crs().toWkt(WKT2)
    return QgsCoordinateReferenceSystem() if undefined else layer.crs()


def keep_crs(layer: QgsVectorLayer) -> None:
    """Give the layer its `real_crs` in a copy made by this thread, which must be the main one."""
    crs = QgsCoordinateReferenceSystem(real_crs(layer))
    if crs.isValid() and math.isnan(crs.coordinateEpoch()):
        # The one way to a copy that shares nothing with the worker thread's.
        crs.setCoordinateEpoch(2000)
        crs.setCoordinateEpoch(math.nan)
    layer.setCrs(QgsCoordinateReferenceSystem(), False)
    layer.setCrs(crs, False)
