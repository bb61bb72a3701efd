"""Moving geometries between coordinate systems, and taking the map to one."""

from __future__ import annotations

import math

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
)
from qgis.gui import QgsMapCanvas, QgsRubberBand
from qgis.PyQt.QtGui import QColor

_CONTEXT = 3  # times a polygon's size
_MARK_POINTS = 9


def moved(
    geometry: QgsGeometry,
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
) -> QgsGeometry:
    """A copy; a null one if it has no place in `target`. Without a CRS nothing moves."""
    copy = QgsGeometry(geometry)
    try:
        copy.transform(QgsCoordinateTransform(source, target, QgsProject.instance()))
    except QgsCsException:
        return QgsGeometry()
    return copy


def points_within(polygon: QgsGeometry) -> QgsGeometry:
    """A few points spread over it, to stand for it as one example."""
    polygon = polygon.makeValid()
    box = polygon.boundingBox()
    step = max(math.sqrt(polygon.area() / _MARK_POINTS), max(box.width(), box.height()) / 40)
    places = [
        QgsPointXY(box.xMinimum() + (col + 0.5) * step, box.yMinimum() + (row + 0.5) * step)
        for row in range(math.ceil(box.height() / step) if step else 0)
        for col in range(math.ceil(box.width() / step))
    ]
    inside = [place for place in places if polygon.contains(place)]
    return QgsGeometry.fromMultiPointXY(inside) if inside else polygon.pointOnSurface()


class Spotlight:
    """Rings one geometry at a time, in the middle of the view."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        self._canvas, self._band = canvas, QgsRubberBand(canvas)
        self._band.setStrokeColor(QColor("#00e5ff"))
        self._band.setFillColor(QColor(0, 0, 0, 0))
        self._band.setWidth(2)
        self._band.setIcon(QgsRubberBand.IconType.ICON_CIRCLE)
        self._band.setIconSize(18)

    def show(self, geometry: QgsGeometry, crs: QgsCoordinateReferenceSystem, width: float) -> None:
        """With at least `width` of `crs` in view. A width of 0 keeps the scale for a point."""
        target, box = self._canvas.mapSettings().destinationCrs(), geometry.boundingBox()
        side = max(width, _CONTEXT * box.width(), _CONTEXT * box.height())
        view = QgsGeometry.fromRect(QgsRectangle.fromCenterAndSize(box.center(), side, side))
        geometry = moved(geometry, crs, target)
        if geometry.isNull():
            return
        self._band.setToGeometry(geometry, None)
        if side:
            self._canvas.setExtent(moved(view, crs, target).boundingBox())
        else:
            self._canvas.setCenter(geometry.boundingBox().center())
        self._canvas.refresh()

    def hide(self) -> None:
        self._band.reset()

    def remove(self) -> None:
        self._canvas.scene().removeItem(self._band)
