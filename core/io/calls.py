"""Calling GDAL the same way whether its process-wide exceptions are on or off."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from osgeo import gdal

from ..errors import ObjectChangeError

T = TypeVar("T")

# libjpeg only warns about a file that ends early, and returns grey for the rest.
_OPTIONS = {"GDAL_ERROR_ON_LIBJPEG_WARNING": "TRUE"}


@contextmanager
def gdal_errors(problem: str, remedy: str) -> Iterator[None]:
    """Turn any GDAL failure on this thread into an error that reads 'problem: cause. remedy'."""
    failures: list[str] = []

    def collect(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    earlier = {name: gdal.GetThreadLocalConfigOption(name, None) for name in _OPTIONS}
    for name, value in _OPTIONS.items():
        gdal.SetThreadLocalConfigOption(name, value)
    gdal.PushErrorHandler(collect)
    gdal.ErrorReset()
    try:
        yield
    except RuntimeError as error:
        failures.append(str(error))
    finally:
        gdal.PopErrorHandler()
        gdal.ErrorReset()
        for name, value in earlier.items():
            gdal.SetThreadLocalConfigOption(name, value)
    if failures:
        raise ObjectChangeError(f"{problem}: {failures[0].strip().rstrip('.')}. {remedy}")


@contextmanager
def quietly() -> Iterator[None]:
    """For an attempt that may fail: the block just ends, and the caller checks what it got."""
    try:
        with gdal_errors("", ""):
            yield
    except ObjectChangeError:
        return


def given(value: T | None) -> T:
    """With exceptions off, GDAL fails by returning None."""
    if value is None:
        raise RuntimeError(gdal.GetLastErrorMsg() or "GDAL gave no reason")
    return value


def succeeded(status: int | None) -> None:
    """With exceptions off, GDAL fails by returning a status other than 0."""
    if status:
        raise RuntimeError(gdal.GetLastErrorMsg() or f"GDAL returned status {status}")


def close(dataset: gdal.Dataset | None) -> None:
    """Newer GDAL reports a failed last write only here; older GDAL when the name is dropped."""
    if dataset is not None and hasattr(dataset, "Close"):
        succeeded(dataset.Close())


def file_size(path: str) -> int | None:
    """In bytes, or None if GDAL finds no such file."""
    size = None
    with quietly():
        size = int(given(gdal.VSIStatL(path)).size)
    return size
