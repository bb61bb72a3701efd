"""Bringing a run's results into the open project."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QThread

from ...core.fields import ACCEPTED, REJECTED, REVIEW
from .compat import tr
from .crs import keep_crs, real_crs
from .open_files import file_of
from .styles import offer


def reload_layers(project: QgsProject, written: Iterable[str]) -> None:
    """Or QGIS goes on drawing the replaced file, and misses a GeoPackage's new layer."""
    if QThread.currentThread() != project.thread():  # a step of a model in QGIS 3.22
        return
    files = set(map(_file, written))
    for layer in project.mapLayers().values():
        if layer.providerType() in ("gdal", "ogr") and _file(file_of(layer)) in files:
            layer.reload()
            layer.triggerRepaint()


def keep_temporary_crs(context: QgsProcessingContext, written: Iterable[str]) -> None:
    if QThread.currentThread() == QCoreApplication.instance().thread():
        for layer in filter(None, map(context.temporaryLayerStore().mapLayer, written)):
            keep_crs(layer)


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


class Styler(QgsProcessingLayerPostProcessorInterface):
    """Runs on the main thread once Processing has loaded the layer."""

    # QGIS keeps only the C++ half alive.
    _pending: ClassVar[list[Styler]] = []

    def __init__(self, style: Callable[[Any], None] | None, aliases: Mapping[str, str]) -> None:
        super().__init__()
        self._style, self._aliases = style, aliases
        self._pending.append(self)

    def postProcessLayer(self, layer: QgsMapLayer, context: Any, feedback: Any) -> None:
        if isinstance(layer, QgsVectorLayer):
            keep_crs(layer)
            for index, field in enumerate(layer.fields()):
                layer.setFieldAlias(index, tr(self._aliases.get(field.name(), "")))
            offer(layer, REVIEW.name, {tr("Accept"): ACCEPTED, tr("Reject"): REJECTED})
        elif context.project():
            _lower(context.project().layerTreeRoot().findLayer(layer.id()))
        if self._style:
            self._style(layer)
        layer.triggerRepaint()


def _lower(node: QgsLayerTreeLayer | None) -> None:
    """Put a raster beneath the vectors that it would hide: QGIS 3.22 loads by file name."""
    if node is None:
        return
    group = node.parent()
    siblings = group.children()
    start = end = siblings.index(node) + 1
    while end < len(siblings) and _is_vector(siblings[end]):
        end += 1
    if end > start:
        group.insertChildNode(end, node.clone())
        group.removeChildNode(node)


def _is_vector(node: Any) -> bool:
    return isinstance(node, QgsLayerTreeLayer) and isinstance(node.layer(), QgsVectorLayer)
