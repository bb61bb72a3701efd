"""The base class of all algorithms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from numbers import Integral
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QIcon

from ...core.arrays import jit
from ...core.errors import Cancelled, ObjectChangeError, require_scipy
from ...core.result import Result
from ...host.compat import tr
from ...host.manual import page_url
from ...host.pair import likely_pair
from ...host.project import apply_style, keep_temporary_crs, open_without_placeholder, reload_layers
from ...host.settings import numba_allowed
from ...host.stored_styles import store_style
from ...parameters.call import Call, dialog_wording
from ...parameters.destinations import FileOutput, LayerOutput, Output
from ...parameters.values import Parameter

GROUPS = {
    "detect": "Detect change",
    "published": "Published methods and baselines",
    "prepare": "Prepare",
    "evaluate": "Review and evaluate",
}


def icon_path(name: str) -> str:
    """Return the path of one of the plugin's SVG icons, given its name without the extension."""
    return str(Path(__file__).parents[2] / "icons" / f"{name}.svg")


class Base(QgsProcessingAlgorithm):
    """An algorithm that declares its inputs and outputs, and calls the core in `execute`.

    `about` holds the paragraphs of its help, and `keywords` its comma-separated search tags. `page`
    names its page of the manual, if that is not methods/NAME. `numbers` maps the names of its
    numeric outputs to their labels. Those that are `nullable` are NULL where they do not apply.
    If it `answers`, it has the text output ANSWER.
    """

    title: ClassVar[str]
    group_id: ClassVar[str]
    icon_name: ClassVar[str]
    keywords: ClassVar[str] = ""
    page: ClassVar[str] = ""
    about: ClassVar[Sequence[str]]
    parameters: ClassVar[Sequence[Parameter]]
    numbers: ClassVar[Mapping[str, str]] = {}
    nullable: ClassVar[Sequence[str]] = ()
    answers: ClassVar[bool] = False
    _written: Sequence[str] = ()
    _aliases: Mapping[str, str] = {}
    _styled: Sequence[tuple[str, Any]] = ()

    def check(self, call: Call) -> None:
        """Raise ObjectChangeError for what can be known to be wrong without reading pixels."""

    def execute(self, call: Call) -> Result:
        """Run the core on the parameters' values, and return its result."""
        raise NotImplementedError

    def name(self) -> str:
        return type(self).__module__.rpartition(".")[2]

    def displayName(self) -> str:
        return tr(self.title)

    def group(self) -> str:
        return tr(GROUPS[self.group_id])

    def groupId(self) -> str:
        return self.group_id

    def tags(self) -> list[str]:
        return tr(f"change,detection,obia,object-based image analysis,{self.keywords}").split(",")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path(self.icon_name)

    def shortDescription(self) -> str:
        return tr(self.about[0])

    def shortHelpString(self) -> str:
        return "\n".join(map(tr, self.about))

    def helpUrl(self) -> str:
        return page_url(self.page or f"reference/methods/{self.name()}")

    def createInstance(self) -> Base:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        for parameter in self.parameters:
            self.addParameter(parameter.definition())
        for name, label in self.numbers.items():
            self.addOutput(QgsProcessingOutputNumber(name, tr(label)))
        if self.answers:
            self.addOutput(QgsProcessingOutputString("ANSWER", tr("The answer, as a sentence")))

    def createCustomParametersWidget(self, parent: Any = None) -> None:
        """Leave the dialog to Processing, but have it start with two different images."""
        dates = [self.parameterDefinition(name) for name in ("BEFORE", "AFTER")]
        needed = all(date is not None and not date.checkValueIsAcceptable(None) for date in dates)
        if needed and len(pair := likely_pair()) == 2:
            for date, layer in zip(dates, pair):
                date.setGuiDefaultValueOverride(layer.id())

    def checkParameterValues(
        self, parameters: Mapping[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        try:
            with closing(self._call(parameters, context, None)) as call:
                self._read_all(call)
                self.check(call)
                return super().checkParameterValues(call.parameters, context)
        except ObjectChangeError as error:
            return False, dialog_wording(self)(str(error))

    def processAlgorithm(
        self,
        parameters: Mapping[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        jit.allow_numba(numba_allowed())
        try:
            with closing(
                self._call(parameters, context, feedback or QgsProcessingFeedback())
            ) as call:
                self._read_all(call)
                result = self.execute(call)
                outputs = self._deliver(call, result.outputs)
        except Cancelled as stop:
            message = str(stop) or "Cancelled. Nothing was written."
            raise QgsProcessingException(tr(message)) from None
        except ObjectChangeError as error:
            raise QgsProcessingException(dialog_wording(self)(str(error))) from None
        if seconds := call.feedback.seconds:
            stages = ", ".join(f"{stage} {taken:.2f}" for stage, taken in seconds.items())
            call.feedback.info(f"Seconds by stage: {stages}.")
        numbers = {
            name: _to_builtin(result.values[name]) for name in self.numbers if name in result.values
        }
        self._written = tuple(path for name, path in outputs.items() if name != "ANSWER")
        self._aliases, self._styled = call.feedback.aliases, self._styles_to_store(outputs)
        return {**outputs, **dict.fromkeys(self.nullable), **numbers}

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        """Store styles and refresh the project's layers. Returning {} keeps the run's results."""
        for source, style in self._styled:
            layer = QgsVectorLayer(source, "result", "ogr")
            apply_style(layer, style, self._aliases)
            store_style(layer)
        if context.project():
            reload_layers(context.project(), self._written)
        keep_temporary_crs(context, self._written)
        open_without_placeholder(context, self._written)
        return {}

    def _call(
        self,
        parameters: Mapping[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> Call:
        readers = {spec.name: spec.read for spec in self.parameters}
        return Call(self, readers, parameters, context, feedback)

    def _deliver(self, call: Call, written: Mapping[str, str]) -> dict[str, str]:
        """Hand the written files to Processing, and return its identifier for each output.

        Rasters go first, so that polygons are loaded above them where QGIS keeps the order.
        """
        specs = {spec.name: spec for spec in self.parameters if isinstance(spec, Output)}
        return {
            name: specs[name].deliver(call, path) if name in specs else path
            for name, path in reversed(list(written.items()))
        }

    def _styles_to_store(self, outputs: Mapping[str, str]) -> list[tuple[str, Any]]:
        """List the source and style of each styled output that went to a GeoPackage."""
        layers = [spec for spec in self.parameters if isinstance(spec, LayerOutput) and spec.style]
        found = [(outputs.get(spec.name, ""), spec.style) for spec in layers]
        return [
            (source, style)
            for source, style in found
            if source.partition("|")[0].lower().endswith(".gpkg")
        ]

    def _read_all(self, call: Call) -> None:
        """Read and validate every parameter, and refuse outputs that cannot safely be written."""
        require_scipy()
        from ...core.io.remote import http_timeouts
        from ...core.write.staged import staged

        with http_timeouts():  # QGIS opens layers here
            for parameter in self.parameters:
                call[parameter.name]
        documents = [spec.name for spec in self.parameters if isinstance(spec, FileOutput)]
        staged(call.outputs, None, call.inputs, call.feedback, documents)
        layers = [spec for spec in self.parameters if isinstance(spec, LayerOutput)]
        call.open_files.guard({spec.name: spec.file(call) for spec in layers if call[spec.name]})


def _to_builtin(number: float) -> float:
    """Convert a numpy scalar, which Qt cannot carry, to a Python int or float."""
    return int(number) if isinstance(number, Integral) else float(number)
