"""Bringing a run's results into the open project."""

from __future__ import annotations

import os
from collections.abc import Callable, Container, Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsAttributeEditorField,
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QThread

from ..core.fields import ACCEPTED, REJECTED, REVIEW, SEVERITIES, SEVERITY
from .compat import DESIGNED_FORM, tr
from .crs import keep_crs, real_crs
from .open_files import file_of
from .stored_styles import has_users_style
from .styles import is_a_graded_burn, set_value_map

Style = Callable[[Any], None]


def reload_layers(project: QgsProject, written: Iterable[str]) -> None:
    """Reload the project's layers whose files were just written.

    Otherwise QGIS goes on drawing the replaced file, and misses a GeoPackage's new layer.
    """
    if QThread.currentThread() != project.thread():  # a step of a model in QGIS 3.22
        return
    files = set(map(_file, written))
    for layer in project.mapLayers().values():
        if layer.providerType() in ("gdal", "ogr") and _file(file_of(layer)) in files:
            layer.reload()
            layer.triggerRepaint()


def keep_temporary_crs(context: QgsProcessingContext, written: Iterable[str]) -> None:
    """Apply `keep_crs` to the run's scratch layers, if this is the main thread."""
    if QThread.currentThread() == QCoreApplication.instance().thread():
        for layer in filter(None, map(context.temporaryLayerStore().mapLayer, written)):
            keep_crs(layer)


def open_without_placeholder(context: QgsProcessingContext, written: Iterable[str]) -> None:
    """Open GeoPackage outputs that have no CRS, so that Processing loads these layers.

    If it opened them itself, they would have the GeoPackage's undefined placeholder CRS, of which
    the canvas warns.
    """
    for source in written:
        if _file(source).lower().endswith(".gpkg") and context.willLoadLayerOnCompletion(source):
            layer = QgsVectorLayer(source, Path(_file(source)).stem, "ogr")
            if layer.crs() != real_crs(layer):
                layer.setCrs(real_crs(layer))
                context.temporaryLayerStore().addMapLayer(layer)


def _file(source: str) -> str:
    return os.path.normcase(os.path.realpath(source.partition("|")[0]))


def unused_name(project: QgsProject, name: str) -> str:
    """Return `name`, with a number appended if a layer of the project already has it."""
    names = (f"{name} {number}" if number > 1 else name for number in count(1))
    return next(candidate for candidate in names if not project.mapLayersByName(candidate))


def apply_style(layer: QgsVectorLayer, style: Style | None, aliases: Mapping[str, str]) -> None:
    """Set a result's symbology, aliases and form, unless the user has stored a style with it."""
    keep_crs(layer)
    if has_users_style(layer):
        return
    for index, field in enumerate(layer.fields()):
        layer.setFieldAlias(index, tr(aliases.get(field.name(), "")))
    if layer.fields().lookupField(REVIEW.name) >= 0:
        set_value_map(layer, REVIEW.name, {tr("Accept"): ACCEPTED, tr("Reject"): REJECTED})
        _review_first(layer, aliases)
        open_form_to_the_user(layer)
    if style:
        style(layer)


def open_form_to_the_user(layer: QgsVectorLayer) -> None:
    """Let a burn's severity be corrected in the form, and add the fields that the form lacks."""
    form, fields = layer.editFormConfig(), layer.fields()
    if is_a_graded_burn(layer):
        form.setReadOnly(fields.lookupField(SEVERITY.name), False)
    if form.layout() == DESIGNED_FORM and all(
        isinstance(tab, QgsAttributeEditorField) for tab in form.tabs()
    ):
        shown = {tab.name() for tab in form.tabs()}
        for index, name in enumerate(fields.names()):
            if name not in shown and index not in layer.primaryKeyAttributes():
                form.addTab(QgsAttributeEditorField(name, index, form.invisibleRootContainer()))
    layer.setEditFormConfig(form)
    if is_a_graded_burn(layer):
        set_value_map(layer, SEVERITY.name, {tr(name): name for name in SEVERITIES}, "(not graded)")


def _review_first(layer: QgsVectorLayer, plugin_fields: Container[str]) -> None:
    """Put the review field first in the attribute form and table.

    The plugin's other fields become read-only there. The user's fields stay editable.
    """
    form, table, fields = layer.editFormConfig(), layer.attributeTableConfig(), layer.fields()
    form.setLayout(DESIGNED_FORM)
    form.clearTabs()
    review = fields.lookupField(REVIEW.name)
    form.addTab(
        QgsAttributeEditorField(fields[review].name(), review, form.invisibleRootContainer())
    )
    for index, name in enumerate(fields.names()):
        form.setReadOnly(index, index < review and name in plugin_fields)
    layer.setEditFormConfig(form)
    table.update(fields)
    table.setColumns(sorted(table.columns(), key=lambda column: column.name != REVIEW.name))
    layer.setAttributeTableConfig(table)


class Styler(QgsProcessingLayerPostProcessorInterface):
    """Names and styles a layer, on the main thread, once Processing has loaded it.

    If the layer's name is only its output's `label`, then `title` is appended in brackets.
    """

    # QGIS keeps only the C++ half alive.
    _pending: ClassVar[list[Styler]] = []

    def __init__(
        self, style: Style | None, aliases: Mapping[str, str], label: str, title: str
    ) -> None:
        super().__init__()
        self._style, self._aliases, self._label, self._title = style, aliases, label, title
        self._pending.append(self)

    def postProcessLayer(self, layer: QgsMapLayer, context: Any, feedback: Any) -> None:
        if project := context.project():
            name = layer.name()
            if name == self._label:
                name = f"{name} ({self._title})"
            layer.setName("")
            layer.setName(unused_name(project, name))
        if isinstance(layer, QgsVectorLayer):
            apply_style(layer, self._style, self._aliases)
        else:
            if project:
                _move_below_vectors(project.layerTreeRoot().findLayer(layer.id()))
            if self._style:
                self._style(layer)
        layer.triggerRepaint()


def _move_below_vectors(node: QgsLayerTreeLayer | None) -> None:
    """Move a raster below the vector layers that it would hide; QGIS 3.22 loads by file name."""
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
