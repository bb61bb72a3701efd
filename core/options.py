"""The options of the Python functions, as a job."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Union

from .compute.settings import Compute
from .io.raster.source import RasterFile
from .io.vector.reader import read_features
from .io.vector.saved_result import SavedResult
from .measure.job import Job
from .method import Method
from .open.imagery import ROLE_NAMES, Imagery

FilePath = Union[str, "os.PathLike[str]"]


def job_of(
    method: Callable[..., Method],
    before: FilePath,
    after: FilePath,
    *,
    sensitivity: float = 50.0,
    min_area: float = 0.0,
    bands_before: Sequence[int] = (),
    bands_after: Sequence[int] = (),
    tile_size: int | None = None,
    threads: int | None = None,
    scheduler: str = "",
    quality_before: FilePath = "",
    quality_after: FilePath = "",
    clouds: bool = True,
    image_kind: str = "automatic",
    tidy: bool = True,
    target: str = "any",
    red_band: int | None = None,
    nir_band: int | None = None,
    green_band: int | None = None,
    swir1_band: int | None = None,
    swir2_band: int | None = None,
    aoi: FilePath = "",
    model_folder: FilePath = "",
    pixel_size: float | None = None,
    previous: FilePath = "",
    reflectance_before: Sequence[float] = (),
    reflectance_after: Sequence[float] = (),
) -> Job:
    """Build the job for a `method` class from the arguments of `core.detect`."""
    numbers = red_band, nir_band, green_band, swir1_band, swir2_band
    roles = zip(ROLE_NAMES, numbers)
    imagery = replace(
        Imagery.of(before, after),
        bands_before=tuple(bands_before),
        bands_after=tuple(bands_after),
        quality_before=RasterFile(os.fspath(quality_before)) if quality_before else None,
        quality_after=RasterFile(os.fspath(quality_after)) if quality_after else None,
        clouds=clouds,
        aoi=read_features("AOI", os.fspath(aoi)) if aoi else None,
        kind=image_kind,
        reflectance=(tuple(reflectance_before), tuple(reflectance_after)),
        roles={role: number for role, number in roles if number is not None},
    )
    chosen = method(
        sensitivity,
        tidy=tidy,
        target=target,
        model_folder=os.fspath(model_folder),
        pixel_size=pixel_size,
    )
    earlier = SavedResult.read("PREVIOUS", os.fspath(previous)) if previous else None
    compute = Compute(tile_size, threads, scheduler)
    return Job(imagery, chosen, min_area=min_area, compute=compute, previous=earlier)
