"""One run of an algorithm: its values on the way in, and its layers on the way out."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsProperty,
)

from ...core.feedback import Feedback
from ...core.fields import Features
from .command import command_line
from .compat import is_null
from .layers import Layer, as_features
from .open_files import OpenFiles, file_of
from .outputs import Output
from .parameters import Choice
from .project import Styler

if TYPE_CHECKING:
    from .base import Base


_SECRET = re.compile(r"(?<=://)[^/@\s]+@|\|credential:[^|]*| password=('(\\.|[^'])*'|\S*)")


class ProcessingFeedback(Feedback):
    def __init__(self, target: QgsProcessingFeedback, open_files: OpenFiles) -> None:
        super().__init__()
        self._target, self._open_files = target, open_files

    def check(self) -> None:
        super().check()
        self._open_files.check()

    def show_info(self, message: str) -> None:
        self._target.pushInfo(message)

    def show_warning(self, message: str) -> None:
        self._target.pushWarning(message)

    def show_progress(self, fraction: float) -> None:
        self._target.setProgress(100 * fraction)

    def is_cancelled(self) -> bool:
        return bool(self._target.isCanceled())


class Call:
    """`call["NAME"]` is a parameter's value. Without `feedback`, values are only being checked."""

    def __init__(
        self,
        algorithm: Base,
        parameters: Mapping[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None = None,
    ) -> None:
        self.algorithm, self.context, self._given = algorithm, context, parameters
        #: As Processing is to read them, which may be from a tidied copy.
        self.parameters = dict(parameters)
        self.open_files = OpenFiles(context, parameters.values())
        self.checking = feedback is None
        self.feedback = ProcessingFeedback(feedback or QgsProcessingFeedback(), self.open_files)
        self.inputs: list[str] = []
        self._specs = {spec.name: spec for spec in algorithm.parameters}
        self._values: dict[str, Any] = {}
        self._scratch: Path | None = None

    def __contains__(self, name: str) -> bool:
        return name in self._specs

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            self._values[name] = self._specs[name].read(self)
        return self._values[name]

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self._specs else default

    def raw(self, name: str) -> Any:
        """The value as given, out of its wrappers; None if it is empty."""
        value = self._given.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        elif isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        blank = isinstance(value, (str, list, tuple)) and not len(value)
        return None if blank or is_null(value) else value

    @property
    def outputs(self) -> dict[str, str]:
        return {name: self[name] for name, spec in self._specs.items() if isinstance(spec, Output)}

    def note_input(self, layer: QgsMapLayer | None) -> None:
        self.inputs += [] if layer is None else [file_of(layer)]

    def features(self, name: str, source: Any, fetch: Callable[[], Any]) -> Features:
        def watched() -> Iterator[Any]:
            for feature in fetch():
                self.feedback.check()
                yield feature
                if self.checking:
                    return

        return as_features(name, source, watched())

    def scratch(self) -> Path:
        self._scratch = self._scratch or Path(tempfile.mkdtemp(prefix="objectchange-"))
        return self._scratch

    def close(self) -> None:
        self.open_files.close()
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def deliver(self, written: Mapping[str, str]) -> dict[str, str]:
        """Rasters first, so that polygons are loaded above them where QGIS keeps the order."""
        delivered = {}
        for name, path in reversed(list(written.items())):
            spec = self._specs.get(name)
            delivered[name] = spec.deliver(self, path) if isinstance(spec, Output) else path
        return delivered

    def load(self, output: Output, path: str) -> None:
        """Have the file loaded after the run, if the user asked for that."""
        given = self.parameters.get(output.name)
        if isinstance(given, QgsProcessingOutputLayerDefinition) and given.destinationProject:
            name = (
                given.destinationName
                or self.algorithm.parameterDefinition(output.name).description()
            )
            self.add_layer(path, name, given.destinationProject, output.name, output.style)

    def add_layer(
        self,
        path: str,
        name: str,
        project: QgsProject,
        output: str,
        style: Callable[[Any], None] | None,
    ) -> None:
        details = QgsProcessingContext.LayerDetails(name, project, output)
        self.context.addLayerToLoadOnCompletion(path, details)
        self.style_when_loaded(path, style)

    def style_when_loaded(self, identifier: str, style: Callable[[Any], None] | None) -> None:
        if self.context.willLoadLayerOnCompletion(identifier):
            details = self.context.layerToLoadOnCompletionDetails(identifier)
            details.setPostProcessor(Styler(style, self.feedback.aliases))
            # Later QGIS versions sort the new layers by this; vectors belong on top.
            details.layerSortKey = (
                0 if identifier.lower().endswith((".tif", ".tiff", ".img")) else 1
            )

    def described(self) -> tuple[dict[str, str], str]:
        """Every parameter's value as text, and a command line that repeats the run."""
        shown, words = {}, ["qgis_process", "run", self.algorithm.id()]
        for name, spec in self._specs.items():
            value = self.raw(name)
            if value is None and not isinstance(spec, Output):
                value = self.algorithm.parameterDefinition(name).defaultValue()
            items = [] if is_null(value) else value if isinstance(value, list) else [value]
            texts = [self._as_text(item, isinstance(spec, Layer)) for item in items]
            words += [f"--{name}={text}" for text in texts]
            if texts:
                shown[name] = ", ".join(texts) + self._remark(name)
        return shown, command_line(words)

    def _as_text(self, value: Any, is_layer: bool) -> str:
        if is_layer and isinstance(value, str):
            value = QgsProcessingUtils.mapLayerFromString(value, self.context, False) or value
        if isinstance(value, QgsMapLayer):
            value = value.publicSource()
        return str(value).lower() if isinstance(value, bool) else _SECRET.sub("", str(value))

    def _remark(self, name: str) -> str:
        given = self.parameters.get(name)
        if isinstance(given, QgsProcessingFeatureSourceDefinition) and given.selectedFeaturesOnly:
            return " (selected features only)"
        return f" ({self[name]})" if isinstance(self._specs[name], Choice) else ""
