"""The one place that touches numba, which is optional and imported at the first run."""

from __future__ import annotations

import importlib
import os
import threading
import uuid
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from ..errors import Cancelled

T = TypeVar("T")

SWITCH = "OBJECTCHANGE_NO_NUMBA"

_lock = threading.Lock()
_compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
_allowed = True
_failure = ""


def allow_numba(allowed: bool) -> None:
    """Apply the provider's setting. The environment variable can still switch numba off."""
    global _allowed
    _allowed = allowed


def switched_off() -> bool:
    """Tell whether the setting or the environment variable forbids numba."""
    return not _allowed or os.environ.get(SWITCH, "") not in ("", "0")


def _numba() -> ModuleType | None:
    if switched_off() or _failure:
        return None
    try:
        return importlib.import_module("numba")
    except Exception:  # a numba built for another numpy fails in many ways
        return None


def available() -> bool:
    """Tell whether numba is allowed, can be imported and has not failed."""
    with _lock:
        return _numba() is not None


def failure() -> str:
    """Return why the installed numba was given up, or '' if it was not."""
    return _failure


def attempt(with_numba: Callable[[], T], without: Callable[[], T]) -> T:
    """Call `with_numba`, or `without` if numba is missing or fails.

    A failure switches numba off for the rest of this process.
    """
    global _failure
    if available():
        try:
            return with_numba()
        except (Cancelled, MemoryError):
            raise
        except Exception as error:  # an old numba imports, and then fails to compile in many ways
            _failure = f"{type(error).__name__}: {error}".splitlines()[0]
    return without()


def compiled(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel to code that releases the GIL. Without numba, return it unchanged.

    A kernel calls no other function of ours: numba's disk cache would not see that one change.
    It allocates no array and assigns no slice, which are slow to compile.
    There is no fastmath, so that results equal numpy's to the bit.
    """
    with _lock:
        numba = _numba()
        if numba is None:
            return kernel
        if kernel not in _compiled:
            folder = _cache_folder(kernel.__module__)
            shared_folder = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = folder
            try:
                compile_ = numba.njit(nogil=True, cache=bool(folder), error_model="numpy")
                _compiled[kernel] = compile_(kernel)
            finally:
                numba.config.CACHE_DIR = shared_folder
        return _compiled[kernel]


def _cache_folder(module: str) -> str:
    """Return a writable cache folder for this module name, or '' if there is none.

    numba crashes if two package names share a cache.
    """
    variables = ("NUMBA_CACHE_DIR", "LOCALAPPDATA", "XDG_CACHE_HOME")
    base = next(filter(None, map(os.environ.get, variables)), os.path.expanduser("~/.cache"))
    folder = Path(base, "objectchange", module)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not TemporaryFile, which on Windows keeps trying in a folder that denies writing.
        probe = folder / uuid.uuid4().hex
        probe.touch()
        probe.unlink()
    except OSError:
        return ""
    return str(folder)
