"""Messages in the words of the dialog, where the command line has names in capitals."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

from qgis.core import QgsProcessingAlgorithm

from .compat import in_desktop

# Not within a path, a quoted value or a longer name.
_NAME = re.compile(r"(?<![^\s(])[A-Z][A-Z_]+(?=(?:'s|[.,;:)])?(?:\s|$))")


def in_dialog_words(message: str, labels: Mapping[str, str]) -> str:
    """`labels` are by parameter name."""
    return _NAME.sub(lambda name: f"‘{labels[name[0]]}’" if name[0] in labels else name[0], message)


def wording(algorithm: QgsProcessingAlgorithm) -> Callable[[str], str]:
    """Puts this algorithm's messages in its dialog's words, but only in the desktop."""
    definitions = algorithm.parameterDefinitions() if in_desktop() else []
    labels = {own.name(): re.sub(r" \(.*\)$", "", own.description()) for own in definitions}
    return lambda message: in_dialog_words(message, labels)
