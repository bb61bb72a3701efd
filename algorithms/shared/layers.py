"""Parameters that are layers or places, and their values as the core takes them."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, Qt, QTime

from ...core.errors import ObjectChangeError
from ...core.fields import Features, Field
from .compat import RASTER, SKIP_VALIDITY, TABLE, field_kind, is_null
from .parameters import Parameter

if TYPE_CHECKING:
    from ...core.io.pair import Extent
    from ...core.io.source import RasterFile
    from .call import Call

_SUBLAYER = re.compile(r"[A-Z][A-Z0-9_]+:(?!//)")  # GDAL's names, such as NETCDF:"a.nc":red


@dataclass(frozen=True)
class Layer(Parameter):
    """A raster, or with `kinds` also a vector layer of those kinds."""

    optional: bool = True
    kinds: Sequence[Any] = ()

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        if not self.kinds:
            return QgsProcessingParameterRasterLayer(name, label, optional=self.optional)
        return QgsProcessingParameterMapLayer(
            name, label, None, self.optional, [RASTER, *self.kinds]
        )

    def read(self, call: Call) -> Any:
        value = call.raw(self.name)
        if value is None:
            return self._missing()
        find = (
            call.algorithm.parameterAsLayer if self.kinds else call.algorithm.parameterAsRasterLayer
        )
        return self._converted(call, find(call.parameters, self.name, call.context), value)

    def _missing(self) -> None:
        if not self.optional:
            raise ObjectChangeError(f"{self.name} is empty. Choose a layer for '{self.label}'.")

    def _converted(self, call: Call, layer: QgsMapLayer | None, value: Any) -> Any:
        if layer is None and isinstance(value, str) and _SUBLAYER.match(value):
            # Processing opens only files, but its own check finds what the context holds.
            opened = QgsRasterLayer(value, self.name, "gdal")
            layer = call.context.temporaryLayerStore().addMapLayer(opened)
        if layer is None or not layer.isValid():
            raise self._unreadable(layer.source() if layer else str(value))
        self._accept(call, layer)
        if isinstance(layer, QgsVectorLayer):
            return call.features(self.name, layer, layer.getFeatures)
        return _raster_file(self.name, layer)

    def _accept(self, call: Call, layer: QgsMapLayer | None) -> None:
        from ...core.io.vectors import refuse_utf16

        if layer is not None and layer.providerType() == "ogr":
            refuse_utf16(self.name, file_of(layer).partition("|")[0])
        call.note_input(layer)

    def _unreadable(self, path: str) -> ObjectChangeError:
        from ...core.io.source import RasterFile, open_source
        from ...core.io.vectors import refuse_utf16

        if self.kinds:
            refuse_utf16(self.name, path)
        else:
            open_source(self.name, RasterFile(path))  # GDAL knows why
        return ObjectChangeError(
            f"{self.name} ({path}) cannot be read. Check that the file exists and opens in QGIS."
        )


@dataclass(frozen=True)
class RasterList(Layer):
    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterMultipleLayers(name, label, RASTER)

    def read(self, call: Call) -> Any:
        value = call.raw(self.name)
        if value is None:
            return self._missing()
        files = []
        for item in value if isinstance(value, (list, tuple)) else [value]:
            layers = call.algorithm.parameterAsLayerList(
                {self.name: [item]}, self.name, call.context
            )
            files += [self._converted(call, layer, item) for layer in layers or [None]]
        return tuple(files)


@dataclass(frozen=True)
class Vector(Layer):
    """A feature source, so that it may be a selection. Any table will do by default."""

    kinds: Sequence[Any] = (TABLE,)

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFeatureSource(name, label, self.kinds, None, self.optional)

    def read(self, call: Call) -> Any:
        value, arguments = call.raw(self.name), (call.parameters, self.name, call.context)
        if value is None:
            return self._missing()
        source = call.algorithm.parameterAsSource(*arguments)
        if source is None:
            raise self._unreadable(str(value))
        layer = call.algorithm.parameterAsVectorLayer({self.name: value}, *arguments[1:])
        self._accept(call, layer)
        # Invalid geometries are repaired and reported later, whatever Processing's setting says.
        return call.features(
            self.name, source, lambda: source.getFeatures(QgsFeatureRequest(), SKIP_VALIDITY)
        )


@dataclass(frozen=True)
class Area(Parameter):
    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterExtent(name, label, optional=True)

    def read(self, call: Call) -> Extent | None:
        from ...core.io.pair import Extent

        if call.raw(self.name) is None:
            return None
        arguments = call.parameters, self.name, call.context
        box = call.algorithm.parameterAsExtent(*arguments)
        if box.isEmpty() or not box.isFinite():
            raise self._refusal(call.raw(self.name), "xmin,xmax,ymin,ymax [EPSG:code], or a layer")
        crs = call.algorithm.parameterAsExtentCrs(*arguments).toWkt()
        return Extent(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum(), crs)


def _raster_file(name: str, layer: QgsMapLayer) -> RasterFile:
    from ...core.io.source import RasterFile, web_layer_error

    if not isinstance(layer, QgsRasterLayer) or layer.providerType() != "gdal":
        raise web_layer_error(name)
    provider, bands = layer.dataProvider(), range(1, layer.bandCount() + 1)
    nodata = {
        band: [
            (_bound(own.min(), -math.inf), _bound(own.max(), math.inf))
            for own in provider.userNoDataValues(band)
        ]
        for band in bands
    }
    unflagged = tuple(
        band
        for band in bands
        if provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band)
    )
    assigned = layer.crs().toWkt() if layer.crs() != provider.crs() else ""
    return RasterFile(layer.source(), assigned, nodata, unflagged)


def _bound(value: float, unbounded: float) -> float:
    return unbounded if math.isnan(value) else value


def file_of(layer: QgsMapLayer) -> str:
    """The file behind a layer, with its name in that file, or ''."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path, name = parts.get("path") or "", parts.get("layerName")
    return f"{path}|layername={name}" if path and not is_null(name) else str(path)


def as_features(name: str, source: Any, features: Any) -> Features:
    """`source` is a layer or a feature source."""
    fields = [Field(own.name(), own.alias(), field_kind(own)) for own in source.fields()]
    rows, geometries = [], []
    for feature in features:
        rows.append([_plain(value) for value in feature.attributes()])
        geometries.append(bytes(feature.geometry().asWkb()) if feature.hasGeometry() else None)
    return Features(name, fields, rows, geometries, source.sourceCrs().toWkt())


def _plain(value: Any) -> Any:
    if is_null(value):
        return None
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate) or None
    if isinstance(value, QByteArray):
        return bytes(value)
    if isinstance(value, (list, dict)):
        return json.dumps(value, ensure_ascii=False, default=str)
    return value if isinstance(value, (bool, int, float, str)) else str(value)
