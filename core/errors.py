"""The two ways in which a run ends early."""

from __future__ import annotations

import importlib
import math
import sys
import tempfile
from types import ModuleType

from .text.redact import without_secrets

_SCIPY_REMEDIES = {
    "darwin": "use the python3 inside QGIS.app to run 'pip install --upgrade scipy' with numpy "
    "held at its version, or install QGIS from conda-forge",
    "win32": "choose python3-scipy in the OSGeo4W installer",
}


class ObjectChangeError(Exception):
    """Input that cannot be used. The message names the cause and the remedy."""

    def __init__(self, message: str = "") -> None:
        super().__init__(without_secrets(message))


class Cancelled(Exception):
    """The user stopped the run. A run that keeps some of its work says so in the message."""


def check_range(name: str, value: float | None, low: float, high: float = math.inf) -> None:
    """Refuse a setting outside low..high. None stands for 'automatic' and passes."""
    if value is not None and not (math.isfinite(value) and low <= value <= high):
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ObjectChangeError(f"{name} is {value:g}. Give a value that is {allowed}.")


def check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    """Refuse a setting that is not one of the choices."""
    if value not in choices:
        raise ObjectChangeError(f"{name} is {value!r}. Choose one of: {', '.join(choices)}.")


def require(module: str, purpose: str, package: str, debian: str, instead: str) -> ModuleType:
    """Import an optional dependency, or say how to get it or do without."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ObjectChangeError(
            f"{purpose} needs the Python package {package}, which QGIS's Python cannot import "
            f"({error}). Install it ('sudo apt install {debian}' on Debian or Ubuntu; elsewhere "
            f"see docs/reference/packages.md), or {instead}."
        ) from error


def require_scipy() -> None:
    """Import scipy's compiled parts, which may be broken where scipy itself imports."""
    try:
        for part in ("scipy", "scipy.ndimage", "scipy.sparse", "scipy.linalg", "scipy.fft"):
            importlib.import_module(part)
    except Exception as error:  # one built for another numpy raises ValueError or AttributeError
        remedy = _SCIPY_REMEDIES.get(
            sys.platform, "run 'sudo apt install python3-scipy' or its like"
        )
        raise ObjectChangeError(
            f"This plugin needs the Python package scipy, which QGIS's Python cannot import "
            f"({error}). To install or repair it, {remedy}; then restart QGIS. "
            f"docs/reference/packages.md "
            "has the details."
        ) from error


def working_files_error(reason: object) -> ObjectChangeError:
    """Build the error for a temporary folder that is full or cannot be written."""
    return ObjectChangeError(
        f"Working files cannot be kept in {tempfile.gettempdir()} ({reason}). Free some space "
        "there, or point the variable TMPDIR at a larger disk."
    )
