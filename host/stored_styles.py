"""A result's style inside its GeoPackage, so that it looks the same wherever it is opened."""

from __future__ import annotations

from qgis.core import QgsVectorLayer

from .compat import save_default_style

_NAME = "objectchange"


def has_users_style(layer: QgsVectorLayer) -> bool:
    """Tell whether the layer's GeoPackage holds a style for it other than the plugin's."""
    return any(name != _NAME for name in _stored_styles(layer).values())


def store_style(layer: QgsVectorLayer) -> None:
    """Store the layer's style as the default in its GeoPackage, unless the user has stored one."""
    if not _in_a_geopackage(layer) or has_users_style(layer):
        return
    for key in _stored_styles(layer):  # or QGIS would ask whether to replace it
        layer.deleteStyleFromDatabase(key)
    save_default_style(layer, _NAME, "Object Change Detection")


def _in_a_geopackage(layer: QgsVectorLayer) -> bool:
    return bool(layer.isValid() and layer.dataProvider().storageType() == "GPKG")


def _stored_styles(layer: QgsVectorLayer) -> dict[str, str]:
    """Return the names of the styles that are stored for this layer, by id."""
    if not _in_a_geopackage(layer):
        return {}
    related_count, ids, names, *_ = layer.listStylesInDatabase()
    return dict(zip(ids[: max(related_count, 0)], names))
