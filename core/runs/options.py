"""The options of the Python functions, as a job."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Union

from ..compute.settings import Compute
from ..decide.detector.file import Detector
from ..decide.methods.learn import Learn
from ..decide.shared.evidence_method import EvidenceMethod
from ..errors import ObjectChangeError
from ..io.raster.source import RasterFile
from ..io.vector.reader import read_features
from ..io.vector.saved_result import SavedResult
from ..measure.job import Job
from ..open.imagery import ROLE_NAMES, Imagery

FilePath = Union[str, "os.PathLike[str]"]


def plain(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Convert arguments to Python's own types, and drop any optional one that is None."""
    converted: dict[str, Any] = {}
    for name, value in arguments.items():
        if name in ("before", "after", "output"):
            converted[name] = _path(name, value)
        elif value is None:
            continue
        elif name.startswith(("output_", "quality_")) or name in (
            "aoi",
            "model_folder",
            "previous",
            "detector",
        ):
            converted[name] = _path(name, value)
        elif name.endswith("_band") or name in ("tile_size", "threads"):
            converted[name] = whole_number(name, value)
        elif name in ("sensitivity", "min_area", "pixel_size"):
            converted[name] = real_number(name, value)
        elif name.startswith("bands_"):
            converted[name] = number_list(name, value, whole_number)
        elif name.startswith("reflectance_"):
            converted[name] = number_list(name, value, real_number)
        else:
            converted[name] = value
    return converted


def _path(name: str, value: Any) -> str:
    if not isinstance(value, (str, bytes, os.PathLike)):
        raise ObjectChangeError(f"{name} is of the type {type(value).__name__}. Give a path.")
    return os.fsdecode(value)


def real_number(name: str, value: Any) -> float:
    """Convert a number of Python's or numpy's to a float, and refuse anything else."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise ObjectChangeError(f"{name} is {value!r}. Give a number.")
    return float(value)


def whole_number(name: str, value: Any) -> int:
    """Convert a number such as 128.0 to an int, and refuse one with a fraction."""
    number = real_number(name, value)
    if not number.is_integer():
        raise ObjectChangeError(f"{name} is {number:g}. Give a whole number.")
    return int(number)


def number_list(name: str, values: Any, convert: Callable[[str, Any], Any]) -> tuple[Any, ...]:
    """Convert each number of a list, a tuple or an array."""
    if isinstance(values, str) and not values:
        return ()
    if (
        isinstance(values, (str, bytes))
        or not isinstance(values, Iterable)
        or getattr(values, "shape", None) == ()
    ):
        raise ObjectChangeError(f"{name} is {values!r}. Give a list of numbers.")
    return tuple(convert(f"An item of {name}", value) for value in values)


def job_of(method: type[EvidenceMethod], before: str, after: str, **options: Any) -> Job:
    """Build the job for a `method` class from `plain` options, which `core.detect` declares.

    An option sets the field of the same name, and one that is not given keeps that field's default.
    """

    def take(*names: str) -> dict[str, Any]:
        return {name: options.pop(name) for name in names if name in options}

    def read(name: str, reader: Callable[[str], Any]) -> Any:
        return reader(path) if (path := options.pop(name, "")) else None

    roles = {role: options.pop(f"{role}_band") for role in ROLE_NAMES if f"{role}_band" in options}
    imagery = replace(
        Imagery.of(before, after),
        **{
            "image_kind": "automatic",
            **take("bands_before", "bands_after", "clouds", "image_kind"),
        },
        quality_before=read("quality_before", RasterFile),
        quality_after=read("quality_after", RasterFile),
        aoi=read("aoi", partial(read_features, "AOI")),
        reflectance=[options.pop(f"reflectance_{date}", ()) for date in ("before", "after")],
        roles=roles,
    )
    chosen = method(**take("sensitivity", "tidy", "target", "model_folder", "pixel_size"))
    if detector := read("detector", Detector.read):
        chosen = Learn.applying(detector, chosen)
    compute = Compute(**take("tile_size", "threads", "scheduler"))
    previous = read("previous", partial(SavedResult.read, "PREVIOUS"))
    job = Job(imagery, chosen, compute=compute, previous=previous, **take("min_area"))
    if options:
        raise TypeError(f"There is no option {next(iter(options))!r}.")
    return job
