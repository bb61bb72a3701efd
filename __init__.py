"""Object Change Detection: a QGIS Processing plugin whose `core` also runs without QGIS."""

from __future__ import annotations


def classFactory(iface: object) -> object:
    """Create the plugin. QGIS calls this, with `iface` None under qgis_process."""
    # Imported here so that `objectchange.core` can be imported where there is no QGIS.
    from .plugin import ObjectChangePlugin

    return ObjectChangePlugin(iface)
