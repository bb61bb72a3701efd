"""The files that QGIS has open, which a run must neither disturb nor replace under an edit."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt

from ..core.errors import ObjectChangeError
from .compat import is_null

_EDIT_SIGNALS = ("layerModified", "afterCommitChanges", "editingStopped")
_GEOPACKAGE = re.compile(r"(GPKG:|)(.+?\.gpkg)((?:[|:].*)?)", re.IGNORECASE | re.DOTALL)


def file_of(layer: QgsMapLayer) -> str:
    """Return the path of a layer's file, with any `|layername=`, or '' if it has no file."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path, name = parts.get("path") or "", parts.get("layerName")
    return f"{path}|layername={name}" if path and not is_null(name) else str(path)


def in_temporary_folder(path: str) -> bool:
    """Tell whether a path is in Processing's temporary folder, which QGIS deletes on closing."""
    folder = os.path.normpath(QgsProcessingUtils.tempFolder()) + os.sep
    return os.path.normpath(path).startswith(folder)


class OpenFiles:
    """The files behind the project's layers and behind the layers given as parameters."""

    def __init__(self, context: QgsProcessingContext, values: Iterable[Any]) -> None:
        project = context.project()
        items = [item for value in values for item in (value if type(value) is list else [value])]
        self._layers = [
            *(project.mapLayers().values() if project else ()),
            *(item for item in items if isinstance(item, QgsMapLayer)),
        ]
        found = (_GEOPACKAGE.fullmatch(file_of(layer)) for layer in self._layers)
        self._packages = [match[2] for match in found if match and os.path.isfile(match[2])]
        self._guarded: dict[QgsVectorLayer, str] = {}
        self._edited: set[QgsVectorLayer] = set()
        self._connections: list[tuple[QgsVectorLayer, Any]] = []

    def canonical_source(self, source: str) -> str:
        """Return the source with a GeoPackage's path spelled as QGIS has it open.

        Opening the same file by another spelling would drop QGIS's locks on it.
        """
        match = _GEOPACKAGE.fullmatch(source)
        if not match or not os.path.isfile(match[2]):
            return source
        path = next(
            (opened for opened in self._packages if os.path.samefile(opened, match[2])), match[2]
        )
        return match[1] + path + match[3]

    def guard(self, outputs: Mapping[str, str]) -> None:
        """Have `check` refuse these files if they have unsaved edits, now or later."""
        from ..core.io.destination import Destination

        destinations = {name: Destination.parse(text) for name, text in outputs.items() if text}
        for layer in self._layers:
            if not isinstance(layer, QgsVectorLayer) or layer.providerType() != "ogr":
                continue
            source = file_of(layer)
            for name, destination in destinations.items():
                same_file = destination.same_file(Destination.parse(source))
                if same_file and destination.clashes_with(Destination.of_input(source)):
                    self._watch(layer, name)
        self.check()

    def _watch(self, layer: QgsVectorLayer, output: str) -> None:
        def on_edit() -> None:
            if layer.isModified():
                self._edited.add(layer)
            else:
                self._edited.discard(layer)

        self._guarded[layer] = f"{output} would replace the layer '{layer.name()}'"
        for signal in _EDIT_SIGNALS:
            getattr(layer, signal).connect(on_edit, Qt.ConnectionType.DirectConnection)
        self._connections.append((layer, on_edit))
        on_edit()

    def check(self) -> None:
        """Raise ObjectChangeError if a layer that an output would replace has unsaved edits."""
        for layer in self._edited.copy():
            raise ObjectChangeError(
                f"{self._guarded[layer]}, which has unsaved edits. Save or discard them, or choose "
                "another name."
            )

    def close(self) -> None:
        """Stop watching the layers for edits."""
        for layer, on_edit in self._connections:
            with suppress(TypeError, RuntimeError):  # the layer was removed meanwhile
                for signal in _EDIT_SIGNALS:
                    getattr(layer, signal).disconnect(on_edit)
