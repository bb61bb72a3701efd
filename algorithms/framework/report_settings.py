"""A run's settings as text, for its report."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from qgis.core import QgsMapLayer, QgsProcessingFeatureSourceDefinition, QgsProcessingUtils

from ...core.text.redact import without_secrets
from ...host.compat import is_null
from ...host.open_files import in_temporary_folder
from ...parameters.call import Call
from ...parameters.destinations import TEMPORARY, Output
from ...parameters.layers import Layer
from ...parameters.values import Choice, Flag, Parameter

# Writing a command line for the shell of this system.


def command_line(words: Iterable[str]) -> str:
    """Join arguments into a command, quoted for cmd.exe on Windows and for sh elsewhere."""
    return " ".join(map(_for_cmd, words)) if sys.platform == "win32" else shlex.join(words)


def _for_cmd(word: str) -> str:
    """Quote an argument for cmd.exe, which knows only double quotes and expands %NAME% in them."""
    if re.fullmatch(r"[\w.:=,/\\+-]+", word):
        return word
    parts = (re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", part) for part in word.split("%"))
    return "^%".join(f'"{part}"' if part else "" for part in parts)


if TYPE_CHECKING:
    from ...core.write.report.settings import Settings


def report_settings(call: Call, specs: Sequence[Parameter]) -> Settings:
    """Describe a run for its report, as a table of settings and a qgis_process command.

    The table leaves out temporary outputs, and advanced parameters at their defaults. The command
    has everything.
    """
    from ...core.write.report.settings import Settings

    shown, words = {}, ["qgis_process", "run", call.algorithm.id()]
    for spec in specs:
        name, value = spec.name, call.raw(spec.name)
        if value is None and not isinstance(spec, Output):
            value = call.algorithm.parameterDefinition(name).defaultValue()
        if is_null(value):
            continue
        items = value if isinstance(value, list) else [value]
        texts = [_as_text(call, item, spec) for item in items]
        words += [f"--{name}={word}" for word, _ in texts]
        plain = ", ".join(text for _, text in texts if text)
        if plain and (isinstance(spec, Output) or not spec.advanced or call[name] != spec.default):
            shown[spec.label] = _display_value(call, spec, plain)
    definitions = *call.algorithm.parameterDefinitions(), *call.algorithm.outputDefinitions()
    labels = {definition.name(): definition.description() for definition in definitions}
    return Settings(shown, command_line(words), labels)


def _as_text(call: Call, value: Any, spec: Parameter) -> tuple[str, str]:
    """Return a value as a command-line argument and as readable text, both without secrets."""
    if isinstance(spec, Layer) and isinstance(value, str):
        value = QgsProcessingUtils.mapLayerFromString(value, call.context, False) or value
    name = ""
    if isinstance(value, QgsMapLayer):
        name = without_secrets(value.name())
        value = TEMPORARY if value.providerType() == "memory" else value.publicSource()
    text = str(value).lower() if isinstance(value, bool) else without_secrets(str(value))
    if isinstance(spec, Output) and _is_temporary(text):
        return TEMPORARY, ""
    if isinstance(spec, Layer) and _is_temporary(text):
        return f"<{name or spec.label}>", f"{name} (temporary layer)".strip()
    return text, text.replace("|layername=", ", layer ")


def _is_temporary(source: str) -> bool:
    return source.startswith((TEMPORARY, "memory:")) or in_temporary_folder(source)


def _display_value(call: Call, spec: Parameter, text: str) -> str:
    """Return a value as the dialog shows it. `text` serves where no other form is better."""
    value, given = call[spec.name], call.parameters.get(spec.name)
    if isinstance(spec, Choice):
        return ", ".join(
            spec.options[key] for key in ([value] if isinstance(value, str) else value)
        )
    if isinstance(spec, Flag):
        return "yes" if value else "no"
    if isinstance(given, QgsProcessingFeatureSourceDefinition) and given.selectedFeaturesOnly:
        return f"{text} (selected features only)"
    return f"{value:.12g}" if isinstance(value, float) else text
