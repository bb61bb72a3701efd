"""Writing values that the user gives in the panel to a layer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import QgsFields, QgsVectorLayer

from ...core.errors import ObjectChangeError
from ...host.compat import tr


def text_fields(names: Sequence[str]) -> QgsFields:
    """Make text fields. A scratch layer does it, since their type is named otherwise in Qt 6."""
    model = "None?" + "&".join(f"field={name}:string(0)" for name in names)
    return QgsVectorLayer(model, "", "memory").fields()


def set_value(layer: QgsVectorLayer, key: int, field: str, value: Any) -> None:
    """Write a value to a layer's file, or to its edit buffer if the user is editing it.

    A field that the layer lacks is added, for text.
    """
    if layer.fields().lookupField(field) < 0:
        (new,) = text_fields([field])
        layer.addAttribute(new) if layer.isEditable() else layer.dataProvider().addAttributes([new])
        layer.updateFields()
    if (index := layer.fields().lookupField(field)) < 0:
        raise _unchangeable(layer)
    if not layer.isEditable():
        set_values(layer, {key: {field: value}})
    elif layer.changeAttributeValue(key, index, value):
        layer.triggerRepaint()
    else:
        raise _unchangeable(layer)


def set_values(layer: QgsVectorLayer, values: Mapping[int, Mapping[str, Any]]) -> None:
    """Write values to a layer's file, by feature id and field. Fields that it lacks are skipped."""
    index_of = layer.dataProvider().fields().lookupField
    changes = {
        key: known
        for key, row in values.items()
        if (known := {index_of(name): value for name, value in row.items() if index_of(name) >= 0})
    }
    if changes and not layer.dataProvider().changeAttributeValues(changes):
        raise _unchangeable(layer)
    layer.triggerRepaint()


def _unchangeable(layer: QgsVectorLayer) -> ObjectChangeError:
    message = tr("'{}' cannot be changed. Save it as a GeoPackage, and use that.")
    return ObjectChangeError(message.format(layer.name()))
