"""The settings of a run, labelled as in its dialog."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ...text.redact import without_secrets
from ...text.words import in_dialog_words
from . import html


@dataclass(frozen=True)
class Settings:
    """Values by label, a command line that repeats the run, and the labels by name."""

    parameters: Mapping[str, str] = field(default_factory=dict)
    command: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)

    def label(self, name: str, unit: str = "m²") -> str:
        """Return a name's label. A run from Python has none, so the name is put in plain words."""
        plain = name.replace("_", " ").capitalize() if name.isupper() else name
        return self.labels.get(name, plain).replace("m², or pixels without a CRS", unit)

    def worded(self, messages: Iterable[str]) -> list[str]:
        """Replace the parameter names in messages by their labels."""
        return [in_dialog_words(message, self.labels) for message in messages]

    def section(self) -> str:
        """Build the section with the parameters and the command line that repeats the run."""
        rows = [(self.label(name), without_secrets(text)) for name, text in self.parameters.items()]
        return html.section("Settings", html.table(rows) + html.code(self.command))
