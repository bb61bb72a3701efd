"""The options of the Python functions, as a job."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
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


def job_of(
    method: type[EvidenceMethod],
    before: str,
    after: str,
    *,
    sensitivity: float = 50.0,
    min_area: float = 0.0,
    bands_before: tuple[int, ...] = (),
    bands_after: tuple[int, ...] = (),
    tile_size: int | None = None,
    threads: int | None = None,
    scheduler: str = "",
    quality_before: str = "",
    quality_after: str = "",
    clouds: bool = True,
    image_kind: str = "automatic",
    tidy: bool = True,
    target: str = "any",
    red_band: int | None = None,
    nir_band: int | None = None,
    green_band: int | None = None,
    swir1_band: int | None = None,
    swir2_band: int | None = None,
    aoi: str = "",
    model_folder: str = "",
    pixel_size: float | None = None,
    previous: str = "",
    reflectance_before: tuple[float, ...] = (),
    reflectance_after: tuple[float, ...] = (),
    detector: str = "",
) -> Job:
    """Build the job for a `method` class from the `plain` arguments of `core.detect`."""
    roles = zip(ROLE_NAMES, (red_band, nir_band, green_band, swir1_band, swir2_band))
    imagery = replace(
        Imagery.of(before, after),
        bands_before=bands_before,
        bands_after=bands_after,
        quality_before=RasterFile(quality_before) if quality_before else None,
        quality_after=RasterFile(quality_after) if quality_after else None,
        clouds=clouds,
        aoi=read_features("AOI", aoi) if aoi else None,
        kind=image_kind,
        reflectance=(reflectance_before, reflectance_after),
        roles={role: number for role, number in roles if number is not None},
    )
    chosen = method(
        sensitivity,
        tidy=tidy,
        target=target,
        model_folder=model_folder,
        pixel_size=pixel_size,
    )
    if detector:
        chosen = Learn.applying(Detector.read(detector), chosen)
    earlier = SavedResult.read("PREVIOUS", previous) if previous else None
    compute = Compute(tile_size, threads, scheduler)
    return Job(imagery, chosen, min_area=min_area, compute=compute, previous=earlier)
