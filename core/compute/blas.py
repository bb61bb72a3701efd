"""Holding OpenBLAS to one thread while ours work: its idle ones spin on the cores that we need.

threadpoolctl does this for every BLAS, but a stock QGIS lacks it.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from numpy.linalg import _umath_linalg

_NAMES = (
    "openblas_{}_num_threads",
    "openblas_{}_num_threads64_",
    "scipy_openblas_{}_num_threads64_",
)
_lock = threading.Lock()
_found: list[int] = []  # the count that each holder found


@cache
def thread_controls() -> tuple[Any, Any] | None:
    """The getter and the setter of numpy's OpenBLAS, where its extension leads to them."""
    for name in _NAMES:
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(_umath_linalg.__file__)
            return getattr(library, name.format("get")), getattr(library, name.format("set"))
    return None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The count is the whole process's, so the last holder to leave puts back the first one's."""
    get, set_ = thread_controls() or (lambda: 1, lambda _: None)
    with _lock:
        _found.append(get())
        set_(1)
    try:
        yield
    finally:
        with _lock:
            set_(_found.pop())
