"""One run of an algorithm: reading its parameters, and loading its output layers."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsProperty,
)

from ..core.feedback import Feedback
from ..core.fields import TARGETS
from ..core.text.words import in_dialog_words
from ..host.compat import in_desktop, is_null
from ..host.open_files import OpenFiles, file_of
from ..host.project import Styler


def dialog_wording(algorithm: QgsProcessingAlgorithm) -> Callable[[str], str]:
    """Return a function that replaces parameter names in a message by the dialog's labels.

    Outside the desktop the names stay, since they are what the user typed.
    """
    definitions = algorithm.parameterDefinitions() if in_desktop() else []
    labels = {definition.name(): definition.description() for definition in definitions}
    return lambda message: in_dialog_words(message, labels)


class ProcessingFeedback(Feedback):
    """Passes the core's messages and progress to Processing, and cancellation to the core."""

    def __init__(
        self, target: QgsProcessingFeedback, open_files: OpenFiles, reword: Callable[[str], str]
    ) -> None:
        super().__init__()
        self._target, self._open_files, self._reword = target, open_files, reword

    def check(self) -> None:
        super().check()
        self._open_files.check()

    def show_info(self, message: str) -> None:
        self._target.pushInfo(self._reword(message))

    def show_warning(self, message: str) -> None:
        self._target.pushWarning(self._reword(message))

    def show_progress(self, fraction: float) -> None:
        self._target.setProgress(100 * fraction)

    def is_cancelled(self) -> bool:
        return bool(self._target.isCanceled())


class Call:
    """The parameters, inputs and outputs of one run. `call["NAME"]` is a parameter's value.

    Without `feedback`, the values are only being checked, and nothing will be run.
    """

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        readers: Mapping[str, Callable[[Call], Any]],
        parameters: Mapping[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None = None,
    ) -> None:
        self.algorithm, self.context, self._given = algorithm, context, parameters
        #: The values that Processing is to read. An input may be replaced by a tidied copy.
        self.parameters = dict(parameters)
        self.open_files = OpenFiles(context, parameters.values())
        self.checking = feedback is None
        target = feedback or QgsProcessingFeedback()
        self.feedback = ProcessingFeedback(target, self.open_files, dialog_wording(algorithm))
        self.inputs: list[str] = []
        #: The path that the core writes each output to, or ''.
        self.outputs: dict[str, str] = {}
        self._readers = readers
        self._values: dict[str, Any] = {}
        self._scratch: Path | None = None

    def __contains__(self, name: str) -> bool:
        return name in self._readers

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            self._values[name] = self._readers[name](self)
        return self._values[name]

    def get(self, name: str, default: Any = None) -> Any:
        """Return a parameter's value, or `default` if the algorithm has no such parameter."""
        return self[name] if name in self._readers else default

    def raw(self, name: str) -> Any:
        """Return a value as the user gave it, without Processing's wrappers; None if empty."""
        value = self._given.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        elif isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        blank = isinstance(value, (str, list, tuple)) and not len(value)
        return None if blank or is_null(value) else value

    def note_input(self, layer: QgsMapLayer | None) -> None:
        """Record a layer's file as an input, so that no output may replace it."""
        if layer is not None:
            self.inputs.append(file_of(layer))

    def scratch(self) -> Path:
        """Return this run's temporary folder, creating it at first use."""
        self._scratch = self._scratch or Path(tempfile.mkdtemp(prefix="objectchange-"))
        return self._scratch

    def close(self) -> None:
        """Stop watching the project's layers, and delete the temporary folder."""
        self.open_files.close()
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def add_layer(
        self,
        path: str,
        name: str,
        project: QgsProject,
        output: str,
        style: Callable[[Any], None] | None,
    ) -> None:
        """Have Processing load a file into the project after the run, and style it."""
        details = QgsProcessingContext.LayerDetails(name, project, output)
        self.context.addLayerToLoadOnCompletion(path, details)
        self.style_when_loaded(path, style)

    def style_when_loaded(self, identifier: str, style: Callable[[Any], None] | None) -> None:
        """Arrange for an output layer to be named and styled, if Processing is to load it."""
        if self.context.willLoadLayerOnCompletion(identifier):
            details = self.context.layerToLoadOnCompletionDetails(identifier)
            output = self.algorithm.parameterDefinition(details.outputName)
            title = TARGETS.get(self.get("TARGET"), self.algorithm.name())
            label = output.description() if output else ""
            details.setPostProcessor(Styler(style, self.feedback.aliases, label, title))
            # Later QGIS versions sort the new layers by this; vectors belong on top.
            is_raster = identifier.lower().endswith((".tif", ".tiff", ".img"))
            details.layerSortKey = 0 if is_raster else 1
