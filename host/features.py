"""Converting a QGIS vector layer to the core's `Features`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qgis.core import QgsFeature, QgsVectorLayer
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, Qt, QTime

from ..core.errors import ObjectChangeError
from ..core.fields import ANALYSED_NOTE, REVIEW, Features, Field
from ..core.text.redact import without_secrets
from ..core.text.words import shortened
from .compat import field_kind, is_null, tr
from .crs import crs_text
from .open_files import file_of

if TYPE_CHECKING:
    from ..core.io.vector.saved_result import SavedResult

#: Where a scratch layer, which has no file, keeps the ground that was analysed.
ANALYSED_PROPERTY = f"objectchange/{ANALYSED_NOTE}"
#: The Qt property that holds its record. Like its features, that is not saved with the project.
RECORD_PROPERTY = "objectchange_record"


def features_of(
    name: str, source: Any, features: Iterable[QgsFeature], analysed_note: str = ""
) -> Features:
    """Copy these features of a layer or a feature source."""
    fields = [Field(field.name(), field.alias(), field_kind(field)) for field in source.fields()]
    rows, geometries = [], []
    for feature in features:
        rows.append([_to_builtin(value) for value in feature.attributes()])
        geometries.append(bytes(feature.geometry().asWkb()) if feature.hasGeometry() else None)
    return Features(
        name, fields, rows, geometries, crs_text(name, source.sourceCrs()), analysed_note
    )


def read_analysed_note(layer: QgsVectorLayer | None) -> str:
    """Read a result's stored description of the area analysed; '' for any other layer."""
    from ..core.io.vector.notes import read_note

    if layer is None or layer.fields().lookupField(REVIEW.name) < 0:
        return ""
    if layer.providerType() == "ogr":
        return read_note(file_of(layer), ANALYSED_NOTE)
    return str(layer.customProperty(ANALYSED_PROPERTY, ""))


def read_record_note(layer: QgsVectorLayer) -> str:
    """Read the text of the record of how a result was saved; '' if it has none."""
    from ..core.io.vector.notes import read_note
    from ..core.io.vector.record import RECORD_DOMAIN, RECORD_NOTE

    if layer.providerType() == "ogr":
        return read_note(file_of(layer), RECORD_NOTE, RECORD_DOMAIN)
    return str(layer.property(RECORD_PROPERTY) or "")


def read_saved_result(name: str, layer: QgsVectorLayer) -> SavedResult:
    """Read all of a result, whatever its filter, and without joined or virtual fields."""
    from ..core.io.vector.record import Record
    from ..core.io.vector.saved_result import SavedResult

    if layer.providerType() == "ogr":
        return SavedResult.read(name, file_of(layer))
    if layer.subsetString():
        raise ObjectChangeError(
            f"{name} has a filter, which may hide some of your decisions. Clear the filter."
        )
    provider = layer.dataProvider()
    polygons = replace(
        features_of(name, provider, provider.getFeatures()), crs=crs_text(name, layer.crs())
    )
    return SavedResult.of(polygons, Record.parse(read_record_note(layer)))


def noun_of(layer: QgsVectorLayer | None) -> str:
    """Call a layer's features by its name, as in a sentence: 'Sample: Roads' gives 'roads'."""
    name = "" if layer is None else re.split(r": | — ", without_secrets(layer.name()))[-1]
    name = shortened(name.replace("_", " "), 40)
    return (name[0].lower() + name[1:] if name[1:].islower() else name) or tr("features")


def require_saved(layer: QgsVectorLayer | None) -> None:
    """Raise ObjectChangeError if the layer has unsaved edits, which its file would lack."""
    if layer is not None and layer.isModified():
        message = tr("'{}' has unsaved edits. Save or discard them first.")
        raise ObjectChangeError(message.format(layer.name()))


def _to_builtin(value: Any) -> Any:
    """Convert an attribute's value to None, a boolean, a number, text or bytes."""
    if is_null(value):
        return None
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate) or None
    if isinstance(value, QByteArray):
        return bytes(value)
    if isinstance(value, (list, dict)):
        return json.dumps(value, ensure_ascii=False, default=str)
    return value if isinstance(value, (bool, int, float, str)) else str(value)
