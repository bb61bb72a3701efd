"""Parameters that are layers or extents, and converting their values for the core."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterVectorLayer,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..core.errors import ObjectChangeError
from ..core.fields import AFFECTED, Features
from ..host import styles
from ..host.compat import GEOMETRIES, POLYGONS, RASTER, SKIP_VALIDITY, TABLE
from ..host.crs import crs_text
from ..host.features import features_of, read_analysed_note, read_saved_result, require_saved
from ..host.open_files import file_of
from ..host.rasters import raster_file
from .call import Call
from .values import Parameter

if TYPE_CHECKING:
    from ..core.io.raster.source import RasterFile
    from ..core.io.vector.saved_result import SavedResult
    from ..core.open.pair import Extent

_SUBLAYER = re.compile(r"[A-Z][A-Z0-9_]+:(?!//)")  # GDAL's names, such as NETCDF:"a.nc":red


@dataclass(frozen=True)
class Layer(Parameter):
    """A raster input.

    It also accepts vector layers of the geometry types in `geometries` and, if `products` is set,
    the path of a satellite product.
    """

    optional: bool = True
    geometries: Sequence[Any] = ()
    products: bool = False

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        if not self.geometries:
            return QgsProcessingParameterRasterLayer(name, label, optional=self.optional)
        return QgsProcessingParameterMapLayer(
            name, label, None, self.optional, [RASTER, *self.geometries]
        )

    def read(self, call: Call) -> Any:
        value = call.raw(self.name)
        if value is None:
            return self._missing()
        if product := self._as_raster_file(call, value):
            call.parameters[self.name] = QgsRasterLayer()
            return product
        value = call.parameters[self.name] = self._normalised(call, value)
        find = (
            call.algorithm.parameterAsLayer
            if self.geometries
            else call.algorithm.parameterAsRasterLayer
        )
        layer = find(call.parameters, self.name, call.context)
        return self._to_core(call, self.name, layer, value)

    def _missing(self) -> None:
        if not self.optional:
            raise ObjectChangeError(f"{self.name} is empty. Choose a layer for '{self.label}'.")

    def _as_raster_file(self, call: Call, value: Any) -> RasterFile | None:
        """Return a product or a remote raster for the core to open itself; otherwise None.

        QGIS cannot open a product, and may download a remote raster whole. Processing's own check
        therefore gets an empty layer instead.
        """
        from ..core.io.raster.source import RasterFile
        from ..core.io.remote import is_remote
        from ..core.open.products.recognise import is_product

        if not isinstance(value, str):
            return None
        loaded = QgsProcessingUtils.mapLayerFromString(value, call.context, False)
        is_raster = not self.geometries or re.search(r"\.tiff?(\?|$)", value, re.IGNORECASE)
        is_plain_url = re.match(r"https?:|/vsi", value) and not re.search(r"\||authcfg=", value)
        is_remote_raster = is_plain_url and is_remote(value) and loaded is None and is_raster
        if not is_remote_raster and not (self.products and is_product(self.name, value)):
            return None
        call.inputs.append(value)
        return RasterFile(value)

    def _normalised(self, call: Call, value: Any) -> Any:
        """Return a value that Processing reads correctly and safely, in place of the user's.

        A GeoPackage's path is spelled as QGIS has it open, and a text table that needs it is
        replaced by a tidied copy.
        """
        from ..core.io.vector.text_table import ENDINGS, as_plain_csv

        layer = value
        if isinstance(value, str):
            value = call.open_files.canonical_source(value)
            layer = QgsProcessingUtils.mapLayerFromString(value, call.context, False)
        path = Path((value if layer is None else _unmodified_file(layer)).partition("|")[0])
        if not self.geometries or path.suffix.lower() not in ENDINGS or not path.is_file():
            return value
        copy = call.scratch() / f"{len(call.inputs)}.csv"
        if as_plain_csv(self.name, path, copy, call.feedback) == path:
            return value
        call.inputs.append(str(path))
        table = QgsVectorLayer(str(copy), path.stem, "ogr")
        table.setCrs((layer or QgsVectorLayer(str(path), "", "ogr")).crs())
        return table

    def _to_core(self, call: Call, name: str, layer: QgsMapLayer | None, value: Any) -> Any:
        """Convert a layer to the core's `Features` or `RasterFile`; raise if it is unreadable."""
        if layer is None and isinstance(value, str) and _SUBLAYER.match(value):
            # Processing opens only files, but its own check finds what the context holds.
            opened = QgsRasterLayer(value, name, "gdal")
            layer = call.context.temporaryLayerStore().addMapLayer(opened)
        if layer is None or not layer.isValid():
            raise self._unreadable(layer.publicSource() if layer else str(value))
        call.note_input(layer)
        if isinstance(layer, QgsVectorLayer):
            return _features(call, name, layer, layer.getFeatures(), layer)
        return raster_file(name, layer)

    def _unreadable(self, path: str) -> ObjectChangeError:
        from ..core.io.raster.source import RasterFile, open_source

        if not self.geometries:
            open_source(self.name, RasterFile(path.partition("|")[0]))  # GDAL knows why
        return ObjectChangeError(
            f"{self.name} ({path}) cannot be read. Check that the file exists and opens in QGIS."
        )


@dataclass(frozen=True)
class LayerList(Layer):
    """A list of rasters or, with `geometries`, of vector layers of the first of those types."""

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        kind = self.geometries[0] if self.geometries else RASTER
        return QgsProcessingParameterMultipleLayers(name, label, kind, None, self.optional)

    def read(self, call: Call) -> Any:
        value = call.raw(self.name)
        if value is None:
            self._missing()
            return ()
        items = value if isinstance(value, (list, tuple)) else [value]
        call.parameters[self.name], read = [], []
        if len(items) == 1 and (product := self._as_raster_file(call, items[0])):
            call.parameters[self.name] = [QgsRasterLayer()]
            return (product,)
        for item in (self._normalised(call, entry) for entry in items):
            call.parameters[self.name].append(item)
            layers = call.algorithm.parameterAsLayerList(
                {self.name: [item]}, self.name, call.context
            )
            for layer in layers or [None]:
                name = f"{self.name} ({layer.name()})" if layer and self.geometries else self.name
                read.append(self._to_core(call, name, layer, item))
        return tuple(read)


@dataclass(frozen=True)
class StyledLayers(Parameter):
    """An optional list of vector layers, which stay QGIS's own so that they keep their styles."""

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterMultipleLayers(name, label, GEOMETRIES, None, True)

    def read(self, call: Call) -> list[QgsVectorLayer]:
        if (value := call.raw(self.name)) is None:
            return []
        layers = call.algorithm.parameterAsLayerList(call.parameters, self.name, call.context)
        if len(layers) < (len(value) if isinstance(value, list) else 1):
            raise self._invalid_value(value, "vector layers that open in QGIS")
        for layer in layers:
            call.note_input(layer)
            # Processing opens a file without its style, and a random fill would hide the map.
            is_loaded = call.context.temporaryLayerStore().mapLayer(layer.id()) is None
            if not is_loaded and not layer.loadDefaultStyle()[1]:
                is_checked = layer.fields().lookupField(AFFECTED.name) >= 0
                (styles.affected if is_checked else styles.plain)(layer)
        return list(layers)


@dataclass(frozen=True)
class Vector(Layer):
    """A feature source, which may be a layer's selection. By default any table is accepted."""

    geometries: Sequence[Any] = (TABLE,)

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFeatureSource(
            name, label, self.geometries, None, self.optional
        )

    def read(self, call: Call) -> Any:
        value, given = call.raw(self.name), call.parameters.get(self.name)
        if value is None:
            return self._missing()
        if not isinstance(given, QgsProcessingFeatureSourceDefinition):  # which may pick features
            value = call.parameters[self.name] = self._normalised(call, value)
        source = call.algorithm.parameterAsSource(call.parameters, self.name, call.context)
        if source is None:
            raise self._unreadable(str(value))
        plain = {self.name: value}
        layer = call.algorithm.parameterAsVectorLayer(plain, self.name, call.context)
        call.note_input(layer)
        # Invalid geometries are repaired and reported later, whatever Processing's setting says.
        features = source.getFeatures(QgsFeatureRequest(), SKIP_VALIDITY)
        return _features(call, self.name, source, features, layer)


@dataclass(frozen=True)
class EarlierResult(Layer):
    """A result with the record of how it was saved.

    It is always read whole, since polygons that a filter or a selection leaves out would look
    deleted.
    """

    geometries: Sequence[Any] = (POLYGONS,)

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterVectorLayer(name, label, self.geometries, None, self.optional)

    def read(self, call: Call) -> SavedResult | None:
        if (value := call.raw(self.name)) is None:
            return None
        if isinstance(value, str):
            value = call.open_files.canonical_source(value)
        call.parameters[self.name] = value
        layer = call.algorithm.parameterAsVectorLayer(call.parameters, self.name, call.context)
        if layer is None or not layer.isValid():
            raise self._unreadable(str(value))
        call.note_input(layer)
        require_saved(layer)
        return None if call.checking else read_saved_result(self.name, layer)


@dataclass(frozen=True)
class Area(Parameter):
    """An optional rectangular extent, with its CRS."""

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterExtent(name, label, optional=True)

    def read(self, call: Call) -> Extent | None:
        from ..core.open.pair import Extent

        if call.raw(self.name) is None:
            return None
        arguments = call.parameters, self.name, call.context
        box = call.algorithm.parameterAsExtent(*arguments)
        if box.isEmpty() or not box.isFinite():
            raise self._invalid_value(
                call.raw(self.name), "xmin,xmax,ymin,ymax [EPSG:code], or a layer"
            )
        crs = crs_text(self.name, call.algorithm.parameterAsExtentCrs(*arguments))
        return Extent(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum(), crs)


def _unmodified_file(layer: Any) -> str:
    """Return a layer's file, or '' if the user has filtered or edited it, or set its encoding."""
    if not isinstance(layer, QgsVectorLayer) or layer.providerType() != "ogr":
        return ""
    decoded = layer.dataProvider().encoding() not in ("UTF-8", "System", "")
    return "" if layer.subsetString() or layer.isModified() or decoded else file_of(layer)


def _features(
    call: Call, name: str, source: Any, features: Any, layer: QgsVectorLayer | None
) -> Features:
    """Read the features of a layer, or of a feature source based on `layer`.

    While parameters are only being checked, just the first feature is read.
    """

    def cancellable() -> Iterator[Any]:
        for feature in islice(features, 1 if call.checking else None):
            call.feedback.check()
            yield feature

    return features_of(name, source, cancellable(), read_analysed_note(layer))
