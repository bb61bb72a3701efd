"""Reprojecting geometries, and highlighting them on the map."""

from __future__ import annotations

import math

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsDistanceArea,
    QgsGeometry,
    QgsMapToPixelSimplifier,
    QgsPoint,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
)
from qgis.gui import QgsMapCanvas, QgsRubberBand
from qgis.PyQt.QtGui import QColor

from ...host.compat import set_circle_icon

# These were chosen by judgement, not measured.
#: The width of the view around a highlighted polygon, in multiples of its size.
_VIEW_FACTOR = 3
#: About how many points represent a reviewed polygon, and the most grid steps along its box.
_MARK_POINTS, _MAX_MARK_STEPS = 9, 40
#: An outline with this many vertices is simplified for drawing, to this many steps across.
_MAX_VERTICES, _SIMPLIFY_STEPS = 10_000, 300


def reproject(
    geometry: QgsGeometry,
    source: QgsCoordinateReferenceSystem,
    target: QgsCoordinateReferenceSystem,
) -> QgsGeometry:
    """Return a copy of the geometry in the CRS `target`, or a null one if that fails.

    If either CRS is invalid, the coordinates stay as they are.
    """
    copy = QgsGeometry(geometry)
    try:
        copy.transform(QgsCoordinateTransform(source, target, QgsProject.instance()))
    except QgsCsException:
        return QgsGeometry()
    return copy


def ground_area(polygon: QgsGeometry, crs: QgsCoordinateReferenceSystem) -> float:
    """Measure a polygon on the ellipsoid in m², or in square map units without a CRS."""
    meter = QgsDistanceArea()
    if crs.isValid():
        meter.setSourceCrs(crs, QgsProject.instance().transformContext())
        meter.setEllipsoid(crs.ellipsoidAcronym() or "WGS84")
    return float(meter.measureArea(polygon))


def points_within(polygon: QgsGeometry) -> QgsGeometry:
    """Return a few points spread over a polygon, which represent it as one example."""
    if polygon.isEmpty():
        return QgsGeometry()
    box = polygon.boundingBox()
    step = max(
        math.sqrt(polygon.area() / _MARK_POINTS), max(box.width(), box.height()) / _MAX_MARK_STEPS
    )
    points = [
        QgsPointXY(box.xMinimum() + (col + 0.5) * step, box.yMinimum() + (row + 0.5) * step)
        for row in range(math.ceil(box.height() / step) if step else 0)
        for col in range(math.ceil(box.width() / step))
    ]
    engine = QgsGeometry.createGeometryEngine(polygon.constGet())
    engine.prepareGeometry()  # or each test walks along the whole outline
    inside = [point for point in points if engine.intersects(QgsPoint(point))]
    return QgsGeometry.fromMultiPointXY(inside) if inside else polygon.pointOnSurface()


class Outline:
    """Draws one geometry at a time above the map."""

    def __init__(self, canvas: QgsMapCanvas, colour: str, width: int) -> None:
        self._canvas, self.band = canvas, QgsRubberBand(canvas)
        self.band.setStrokeColor(QColor(colour))
        self.band.setFillColor(QColor(0, 0, 0, 0))
        self.band.setWidth(width)
        set_circle_icon(self.band)
        self.band.setIconSize(18)

    def draw(self, geometry: QgsGeometry, crs: QgsCoordinateReferenceSystem) -> None:
        """Draw a geometry in `crs`; nothing for a null one."""
        geometry = reproject(
            _simplified(geometry), crs, self._canvas.mapSettings().destinationCrs()
        )
        if geometry.isNull():
            self.hide()
        else:
            self.band.setToGeometry(geometry, None)

    def hide(self) -> None:
        """Stop showing the geometry."""
        self.band.reset()

    def remove(self) -> None:
        """Remove the rubber band from the canvas for good."""
        self._canvas.scene().removeItem(self.band)


def _simplified(geometry: QgsGeometry) -> QgsGeometry:
    """Drop the small holes and fine detail of a vast outline, which Qt takes minutes to draw."""
    if geometry.isNull() or geometry.constGet().nCoordinates() < _MAX_VERTICES:
        return geometry
    box = geometry.boundingBox()
    tolerance = max(box.width(), box.height()) / _SIMPLIFY_STEPS
    simplifier = QgsMapToPixelSimplifier(
        QgsMapToPixelSimplifier.SimplifyFlag.SimplifyGeometry, tolerance
    )
    return simplifier.simplify(geometry.removeInteriorRings(_SIMPLIFY_STEPS * tolerance**2))


class Highlighter(Outline):
    """Outlines one geometry at a time, and centres the map on it."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas, "#00e5ff", 2)

    def show(self, geometry: QgsGeometry, crs: QgsCoordinateReferenceSystem, width: float) -> None:
        """Outline a geometry and zoom to it, showing at least `width`, in the units of `crs`.

        For a point, a width of 0 keeps the map's scale.
        """
        target, box = self._canvas.mapSettings().destinationCrs(), geometry.boundingBox()
        side = max(width, _VIEW_FACTOR * box.width(), _VIEW_FACTOR * box.height())
        view = QgsGeometry.fromRect(QgsRectangle.fromCenterAndSize(box.center(), side, side))
        self.draw(geometry, crs)
        if (view := reproject(view, crs, target)).isNull():
            return
        if side:
            self._canvas.setExtent(view.boundingBox())
        else:
            self._canvas.setCenter(view.boundingBox().center())
        self._canvas.refresh()
