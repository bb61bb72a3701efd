"""Everything that differs between QGIS 3.22, later 3.x and 4."""

from __future__ import annotations

import sys
from operator import attrgetter
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsEditFormConfig,
    QgsFeatureRequest,
    QgsLayoutItemMapGrid,
    QgsLayoutItemPicture,
    QgsLegendStyle,
    QgsMapLayerProxyModel,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingFeatureSource,
    QgsProcessingParameterDateTime,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsRasterMinMaxOrigin,
    QgsScaleBarSettings,
    QgsSymbolLayer,
    QgsTextFormat,
    QgsVectorLayerTemporalProperties,
)
from qgis.PyQt.QtCore import QCoreApplication, QMetaType, QVariant
from qgis.PyQt.QtGui import QColor, QFont

if Qgis.QGIS_VERSION_INT >= 33600:
    ADVANCED = Qgis.ProcessingParameterFlag.Advanced
    INTEGER = Qgis.ProcessingNumberParameterType.Integer
    DOUBLE = Qgis.ProcessingNumberParameterType.Double
    FOLDER = Qgis.ProcessingFileParameterBehavior.Folder
    FILE = Qgis.ProcessingFileParameterBehavior.File
    DATE = Qgis.ProcessingDateTimeParameterDataType.Date
    SKIP_VALIDITY = Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks
    RASTER_LAYERS, VECTOR_LAYERS = Qgis.LayerFilter.RasterLayer, Qgis.LayerFilter.VectorLayer
    POLYGON_LAYERS = Qgis.LayerFilter.PolygonLayer
    NO_GEOMETRY = Qgis.FeatureRequestFlag.NoGeometry
    DESIGNED_FORM = Qgis.AttributeFormLayout.DragAndDrop
    _SYMBOL_PREFIX = ""
    WKT2 = Qgis.CrsWktVariant.Preferred
    _SOURCES, _PREFIX = Qgis.ProcessingSourceType, ""
    NO_THREADING = Qgis.ProcessingAlgorithmFlag.NoThreading
else:
    ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    INTEGER = QgsProcessingParameterNumber.Type.Integer
    DOUBLE = QgsProcessingParameterNumber.Type.Double
    FOLDER = QgsProcessingParameterFile.Behavior.Folder
    FILE = QgsProcessingParameterFile.Behavior.File
    DATE = QgsProcessingParameterDateTime.Type.Date
    SKIP_VALIDITY = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    RASTER_LAYERS = QgsMapLayerProxyModel.Filter.RasterLayer
    VECTOR_LAYERS = QgsMapLayerProxyModel.Filter.VectorLayer
    POLYGON_LAYERS = QgsMapLayerProxyModel.Filter.PolygonLayer
    NO_GEOMETRY = QgsFeatureRequest.Flag.NoGeometry
    DESIGNED_FORM = QgsEditFormConfig.EditorLayout.TabLayout
    _SYMBOL_PREFIX = "Property"
    WKT2 = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED
    _SOURCES, _PREFIX = QgsProcessing.SourceType, "Type"
    NO_THREADING = QgsProcessingAlgorithm.Flag.FlagNoThreading

FILL_STYLE, STROKE_STYLE, STROKE_COLOUR, STROKE_WIDTH = (
    getattr(QgsSymbolLayer.Property, _SYMBOL_PREFIX + name)
    for name in ("FillStyle", "StrokeStyle", "StrokeColor", "StrokeWidth")
)
RASTER, POLYGONS, POINTS, GEOMETRIES, TABLE = (
    getattr(_SOURCES, _PREFIX + name)
    for name in ("Raster", "VectorPolygon", "VectorPoint", "VectorAnyGeometry", "Vector")
)


def _moved(name: str, old_owner: type, old_name: str) -> Any:
    """Find an enum or its member in Qgis, or else in the class that had it before."""
    try:
        return attrgetter(name)(Qgis)
    except AttributeError:
        return attrgetter(old_name)(old_owner)


FIT_WIDTH = _moved(
    "ScaleBarSegmentSizeMode.FitWidth", QgsScaleBarSettings, "SegmentSizeMode.SegmentSizeFitWidth"
)
SVG_PICTURE = _moved("PictureFormat.SVG", QgsLayoutItemPicture, "Format.FormatSVG")
CUMULATIVE_CUT = _moved("RasterRangeLimit", QgsRasterMinMaxOrigin, "Limits").CumulativeCut
LEGEND_PARTS = _moved("LegendComponent", QgsLegendStyle, "Style")
GRID_FRAME_ONLY = _moved(
    "MapGridStyle.FrameAndAnnotationsOnly", QgsLayoutItemMapGrid, "GridStyle.FrameAnnotationsOnly"
)
INSTANT_FROM_FIELD = _moved(
    "VectorTemporalMode.FeatureDateTimeInstantFromField",
    QgsVectorLayerTemporalProperties,
    "TemporalMode.ModeFeatureDateTimeInstantFromField",
)
GRID_TICKS = _moved("MapGridFrameStyle", QgsLayoutItemMapGrid, "FrameStyle").InteriorTicks
GRID_SIDES = _moved("MapGridBorderSide", QgsLayoutItemMapGrid, "BorderSide")
GRID_VERTICAL = _moved(
    "MapGridAnnotationDirection", QgsLayoutItemMapGrid, "AnnotationDirection"
).Vertical
GRID_HIDDEN = _moved("MapGridComponentVisibility", QgsLayoutItemMapGrid, "DisplayMode").HideAll

_FIELD_KINDS = {
    QMetaType.Type.Bool: "boolean",
    QMetaType.Type.Int: "integer",
    QMetaType.Type.LongLong: "integer",
    QMetaType.Type.Double: "real",
    QMetaType.Type.QDate: "date",
    QMetaType.Type.QDateTime: "datetime",
    QMetaType.Type.QByteArray: "binary",
}


def field_kind(field: Any) -> str:
    """Return the core's name for a field's type, such as 'integer' or 'text'.

    The type is a QVariant type or a QMetaType, depending on the version; they share their numbers.
    """
    kinds = {_number(member): kind for member, kind in _FIELD_KINDS.items()}
    return kinds.get(_number(field.type()), "text")


def _number(member: Any) -> int:
    return int(getattr(member, "value", member))


def set_circle_icon(rubber_band: Any) -> None:
    """Have a rubber band draw its points as circles."""
    # The class is taken from the band so that qgis_process need not import qgis.gui.
    circle = _moved("RubberBandIconType.Circle", type(rubber_band), "IconType.ICON_CIRCLE")
    rubber_band.setIcon(circle)


def save_default_style(layer: Any, name: str, description: str) -> None:
    """Store a layer's style in its data source, as the one that it opens with."""
    if hasattr(layer, "saveStyleToDatabaseV2"):  # QGIS 3.44 deprecates the other.
        layer.saveStyleToDatabaseV2(name, description, True, "")
    else:
        layer.saveStyleToDatabase(name, description, True, "")


def text_format(points: float, bold: bool = False, colour: str = "#000") -> QgsTextFormat:
    """Describe text in the system's font."""
    font, result = QFont(), QgsTextFormat()
    font.setBold(bold)
    font.setPointSizeF(points)
    result.setFont(font)
    result.setSize(points)
    result.setColor(QColor(colour))
    return result


def set_label_text_format(label: Any, wanted: QgsTextFormat) -> None:
    """Format a layout's label, which takes only a font before QGIS 3.24."""
    if hasattr(label, "setTextFormat"):
        label.setTextFormat(wanted)
    else:
        label.setFont(wanted.font())
        label.setFontColor(wanted.color())


def set_legend_text_format(legend: Any, part: Any, wanted: QgsTextFormat) -> None:
    """Format one part of a layout's legend, which takes only a font before QGIS 3.30."""
    if hasattr(style := legend.rstyle(part), "setTextFormat"):
        style.setTextFormat(wanted)
    else:
        legend.setStyleFont(part, wanted.font())


def in_desktop() -> bool:
    """Tell whether this is the QGIS desktop, rather than qgis_process or a script."""
    return getattr(sys.modules.get("qgis.utils"), "iface", None) is not None


def tr(text: str) -> str:
    """Translate a text that the user sees."""
    return str(QCoreApplication.translate("objectchange", text))


def is_null(value: Any) -> bool:
    """Tell whether a value is NULL, which is a null QVariant in QGIS 3 and None in QGIS 4."""
    return value is None or (isinstance(value, QVariant) and value.isNull())
