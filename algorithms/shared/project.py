"""Keeping the open project in step with the files that a run wrote."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from qgis.core import QgsProcessingContext, QgsProject, QgsVectorLayer

from .layers import file_of
from .styles import real_crs


def reload_layers(project: QgsProject, written: Iterable[str]) -> None:
    """Or QGIS goes on drawing the replaced file, and misses a GeoPackage's new layer."""
    files = set(map(_file, written))
    for layer in project.mapLayers().values():
        if layer.providerType() in ("gdal", "ogr") and _file(file_of(layer)) in files:
            layer.reload()
            layer.triggerRepaint()


def open_without_placeholder(context: QgsProcessingContext, written: Iterable[str]) -> None:
    """Processing takes these layers. Its own would alarm the canvas with an undefined CRS."""
    for source in written:
        if _file(source).lower().endswith(".gpkg") and context.willLoadLayerOnCompletion(source):
            layer = QgsVectorLayer(source, Path(_file(source)).stem, "ogr")
            if layer.crs() != real_crs(layer):
                layer.setCrs(real_crs(layer))
                context.temporaryLayerStore().addMapLayer(layer)


def _file(source: str) -> str:
    return os.path.normcase(os.path.realpath(source.partition("|")[0]))
