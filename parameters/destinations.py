"""Output parameters, and delivering the core's files to the destinations that they name."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsFeatureSink,
    QgsMapLayer,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterRasterDestination,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ..core.errors import ObjectChangeError
from ..host.compat import POLYGONS, TABLE, tr
from ..host.crs import real_crs
from ..host.features import ANALYSED_PROPERTY, RECORD_PROPERTY, read_analysed_note, read_record_note
from .call import Call
from .values import Parameter

TEMPORARY = "TEMPORARY_OUTPUT"


@dataclass(frozen=True)
class Output(Parameter):
    """A destination parameter. `default` says whether the dialog creates it by default."""

    default: Any = False
    optional: bool = True
    style: Callable[[QgsMapLayer], None] | None = None

    def read(self, call: Call) -> str:
        """Return the path that the core is to write to, or '' if the output is not wanted."""
        unwanted = call.raw(self.name) is None and self.optional
        call.outputs[self.name] = "" if unwanted else self._path(call)
        return call.outputs[self.name]

    def _path(self, call: Call) -> str:
        raise NotImplementedError

    def deliver(self, call: Call, written: str) -> str:
        """Finish the written output, and return the path or layer id that Processing reports."""
        return written

    def _load(self, call: Call, path: str) -> None:
        """Have the file loaded after the run, if the user asked for that."""
        given = call.parameters.get(self.name)
        if isinstance(given, QgsProcessingOutputLayerDefinition) and given.destinationProject:
            file, _, layer = path.partition("|layername=")
            if given.destinationName:
                name = given.destinationName
            elif call.raw(self.name) == TEMPORARY:
                name = tr(self.label)
            else:
                name = layer or Path(file).stem
            call.add_layer(path, name, given.destinationProject, self.name, self.style)


@dataclass(frozen=True)
class PageOutput(Output):
    """An HTML file."""

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        kinds = tr("HTML files (*.html)")
        return QgsProcessingParameterFileDestination(name, label, kinds, None, True, self.default)

    def _path(self, call: Call) -> str:
        return str(call.algorithm.parameterAsFileOutput(call.parameters, self.name, call.context))


@dataclass(frozen=True)
class FileOutput(Output):
    """A document, whose name has one of the `endings` of its `format_name`."""

    format_name: str = ""
    endings: Sequence[str] = ()

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        kinds = ";;".join(f"{tr(self.format_name)} (*{ending})" for ending in self.endings)
        return QgsProcessingParameterFileDestination(
            name, label, kinds, None, self.optional, self.default
        )

    def _path(self, call: Call) -> str:
        plain = {self.name: call.raw(self.name) or TEMPORARY}
        path = str(call.algorithm.parameterAsFileOutput(plain, self.name, call.context))
        path += "" if Path(path).suffix else self.endings[0]
        if Path(path).suffix.lower() not in self.endings:
            raise self._invalid_value(path, f"a name that ends in {' or '.join(self.endings)}")
        return path


@dataclass(frozen=True)
class FolderOutput(Parameter):
    """A folder for several output files, which is temporary unless the user names one."""

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFolderDestination(name, label)

    def read(self, call: Call) -> str:
        plain = {self.name: call.raw(self.name) or TEMPORARY}
        return str(call.algorithm.parameterAsFileOutput(plain, self.name, call.context))


@dataclass(frozen=True)
class RasterOutput(Output):
    """A raster file."""

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterRasterDestination(
            name, label, None, self.optional, self.default
        )

    def _path(self, call: Call) -> str:
        # Not parameterAsOutputLayer on the real value: that would queue the layer for loading
        # before it is known to exist.
        plain = {self.name: call.raw(self.name) or TEMPORARY}
        return str(call.algorithm.parameterAsOutputLayer(plain, self.name, call.context))

    def deliver(self, call: Call, written: str) -> str:
        self._load(call, written)
        return written


@dataclass(frozen=True)
class LayerOutput(Output):
    """A vector layer or a table.

    The core writes the common file formats itself. For any other destination it writes a temporary
    GeoPackage, which QGIS then copies.
    """

    geometry: Any = POLYGONS

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFeatureSink(
            name, label, self.geometry, None, self.optional, self.default
        )

    def file(self, call: Call) -> str:
        """Return the chosen file with any layer name, or '' if the destination is not a file."""
        from ..core.io.vector.formats import table_file

        file = call.open_files.canonical_source(self._chosen_file(call))
        return table_file(self.name, file) if self.geometry == TABLE else file

    def _chosen_file(self, call: Call) -> str:
        text, given = str(call.raw(self.name) or TEMPORARY), call.parameters.get(self.name)
        if isinstance(given, QgsProcessingOutputLayerDefinition) and given.useRemapping():
            return ""
        if text.startswith("ogr:"):
            uri = QgsDataSourceUri(text[4:])
            table = f"|layername={uri.table()}" if uri.table() else ""
            return f"{uri.database()}{table}" if uri.database().lower().endswith(".gpkg") else ""
        if text == TEMPORARY or re.match(r"\w{2,}:", text):
            return ""
        return text if Path(text.partition("|")[0]).suffix else f"{text}.gpkg"

    def _core_can_write(self, call: Call) -> bool:
        from ..core.io.vector.formats import FORMATS

        return Path(self.file(call).partition("|")[0]).suffix.lower() in FORMATS

    def _path(self, call: Call) -> str:
        file = self.file(call)
        if self._core_can_write(call):
            return file
        if file and not _driver(file):
            raise ObjectChangeError(
                f"{self.name} ({file}) is in no format that QGIS writes. End its name in .gpkg."
            )
        return str(call.scratch() / f"{self.name.lower()}.gpkg")

    def deliver(self, call: Call, written: str) -> str:
        if not self._core_can_write(call):
            layer = QgsVectorLayer(written, self.name, "ogr")
            if not self.file(call):
                return self._to_sink(call, layer)
            written = self._convert(call, layer)
        self._load(call, written)
        return written

    def _convert(self, call: Call, layer: QgsVectorLayer) -> str:
        """Copy the core's layer to a format that only QGIS writes, and return the new path."""
        from ..core.io.publish.staging import Staging
        from ..core.io.vector.record import store_record
        from ..core.write.analysed import AnalysedGround

        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding = _driver(self.file(call)), "UTF-8"
        options.attributes = _non_key_attributes(layer)
        options.skipAttributeCreation = options.driverName == "DXF"
        with Staging({self.name: self.file(call)}, call.inputs, call.feedback) as staging:
            options.layerName = staging[self.name].layer
            status, reason, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
                layer, str(staging[self.name].path), call.context.transformContext(), options
            )
            staging.check_room(self.name)  # first, since GDAL's reason would not name a full disk
            if status != QgsVectorFileWriter.WriterError.NoError:
                raise ObjectChangeError(
                    f"{self.name} cannot be written: {reason} Try a GeoPackage."
                )
            if ground := AnalysedGround.parse(read_analysed_note(layer)):
                ground.store(staging[self.name])
            store_record(staging[self.name], read_record_note(layer))
            self._warn_of_losses(
                call, layer, QgsVectorLayer(str(staging[self.name].path), "", "ogr")
            )
        return staging.published()[self.name]

    def _warn_of_losses(self, call: Call, layer: QgsVectorLayer, written: QgsVectorLayer) -> None:
        """Warn of rows, text or a CRS that the format lost, since QGIS's writer does not."""
        name, lost = Path(self.file(call)).name, []
        if written.isValid() and 0 <= written.featureCount() < layer.featureCount():
            lost.append(f"{layer.featureCount() - written.featureCount()} of the rows")
        if written.isSpatial() and real_crs(layer).isValid() and not written.crs().isValid():
            lost.append("the CRS")
        if written.fields().count() and _longest_text(written) < _longest_text(layer):
            lost.append("the end of long text")
        if lost:
            call.feedback.warn(f"{name} lacks {' and '.join(lost)}. A GeoPackage holds everything.")

    def _to_sink(self, call: Call, layer: QgsVectorLayer) -> str:
        """Copy the core's layer to a feature sink, such as a scratch layer, and return its id."""
        fields, indices = layer.fields(), _non_key_attributes(layer)
        fields.remove(layer.primaryKeyAttributes()[0])
        parameters = {self.name: call.parameters.get(self.name) or TEMPORARY}
        sink, identifier = call.algorithm.parameterAsSink(
            parameters, self.name, call.context, fields, layer.wkbType(), real_crs(layer)
        )
        for feature in layer.getFeatures():
            call.feedback.check()
            values = feature.attributes()
            feature.setFields(fields)
            feature.setAttributes([values[index] for index in indices])
            if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                raise ObjectChangeError(
                    f"{self.name} cannot be written: {sink.lastError()} Try a GeoPackage."
                )
        sink.flushBuffer()
        scratch = call.context.temporaryLayerStore().mapLayer(identifier)
        if scratch is not None:
            scratch.setCrs(real_crs(layer))  # QGIS 3.22 puts a layer without a CRS in degrees
            scratch.setCustomProperty(ANALYSED_PROPERTY, read_analysed_note(layer))
            scratch.setProperty(RECORD_PROPERTY, read_record_note(layer))
        call.style_when_loaded(identifier, self.style)
        return str(identifier)


def _longest_text(layer: QgsVectorLayer) -> int:
    values = (value for feature in layer.getFeatures() for value in feature.attributes())
    return max((len(value.strip()) for value in values if isinstance(value, str)), default=0)


def _driver(file: str) -> str:
    return str(QgsVectorFileWriter.driverForExtension(Path(file).suffix))


def _non_key_attributes(layer: QgsVectorLayer) -> Sequence[int]:
    return [index for index in layer.attributeList() if index not in layer.primaryKeyAttributes()]
