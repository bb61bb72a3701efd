"""A run's settings as text, for its report."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingFeatureSourceDefinition, QgsProcessingUtils

from ..host.command import command_line
from ..host.compat import is_null
from .call import Call
from .destinations import Output
from .layers import Layer
from .parameters import Choice, Parameter

_SECRET = re.compile(r"(?<=://)[^/@\s]+@|\|credential:[^|]*| password=('(\\.|[^'])*'|\S*)")


def described(call: Call, specs: Sequence[Parameter]) -> tuple[dict[str, str], str]:
    """Every parameter's value as text, and a command line that repeats the run."""
    shown, words = {}, ["qgis_process", "run", call.algorithm.id()]
    for spec in specs:
        name, value = spec.name, call.raw(spec.name)
        if value is None and not isinstance(spec, Output):
            value = call.algorithm.parameterDefinition(name).defaultValue()
        items = [] if is_null(value) else value if isinstance(value, list) else [value]
        texts = [_as_text(call, item, isinstance(spec, Layer)) for item in items]
        words += [f"--{name}={text}" for text in texts]
        if texts:
            shown[name] = ", ".join(texts) + _remark(call, spec)
    return shown, command_line(words)


def _as_text(call: Call, value: Any, is_layer: bool) -> str:
    if is_layer and isinstance(value, str):
        value = QgsProcessingUtils.mapLayerFromString(value, call.context, False) or value
    if isinstance(value, QgsMapLayer):
        value = value.publicSource()
    return str(value).lower() if isinstance(value, bool) else _SECRET.sub("", str(value))


def _remark(call: Call, spec: Parameter) -> str:
    given = call.parameters.get(spec.name)
    if isinstance(given, QgsProcessingFeatureSourceDefinition) and given.selectedFeaturesOnly:
        return " (selected features only)"
    return f" ({call[spec.name]})" if isinstance(spec, Choice) else ""
