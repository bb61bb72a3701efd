"""Saving a temporary layer to a file, before the user's answers go into it."""

from __future__ import annotations

from qgis.core import QgsDataProvider, QgsVectorLayer

from ..algorithms.host.compat import tr
from ..algorithms.host.crs import keep_crs
from ..algorithms.host.features import (
    features_of,
    read_ground_note,
    read_record_note,
)
from ..algorithms.host.open_files import file_of, in_temporary_folder
from ..algorithms.host.stored_styles import store_style
from ..core.errors import ObjectChangeError
from ..core.feedback import Feedback
from ..core.fields import REVIEW
from ..core.io.publish.staging import Staging
from ..core.io.vector.geometry import polygon_layer
from ..core.io.vector.record import store_record
from ..core.io.vector.writer import layer_writer
from ..core.write.analysed import AnalysedGround
from .files import file_name, free_paths, results_folder


def is_temporary(layer: QgsVectorLayer) -> bool:
    """Tell whether a layer's features are lost when QGIS closes."""
    return layer.providerType() == "memory" or in_temporary_folder(file_of(layer))


def make_permanent(layer: QgsVectorLayer) -> str:
    """Move the points or polygons of a layer to a new GeoPackage, and return its path."""
    if layer.isEditable() or layer.subsetString():
        message = tr("'{}' is temporary. End its editing and clear its filter, so it can be saved.")
        raise ObjectChangeError(message.format(layer.name()))
    (path,) = map(str, free_paths(results_folder(), file_name(layer.name()), [".gpkg"]))
    features, feedback = features_of(layer.name(), layer, layer.getFeatures()), Feedback()
    geometries, kind = features.geometries, "point"
    if features.find(REVIEW.name) is not None:
        geometries, kind = polygon_layer(geometries)
    with Staging({"OUTPUT": path}, (), feedback) as staging:
        destination = staging["OUTPUT"]
        with layer_writer(destination, features.fields, kind, features.crs, feedback) as writer:
            writer.add(geometries, features.rows)
        if ground := AnalysedGround.parse(read_ground_note(layer)):
            ground.store(destination)
        store_record(destination, read_record_note(layer))
    layer.setDataSource(path, layer.name(), "ogr", QgsDataProvider.ProviderOptions())
    keep_crs(layer)
    store_style(layer)
    return path
