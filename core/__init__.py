"""Change detection without QGIS. The names in `__all__` are public; all else may change."""

from __future__ import annotations

import os
from typing import Union

from .errors import ObjectChangeError
from .result import Result

__all__ = ["ObjectChangeError", "Result", "detect"]

_Path = Union[str, "os.PathLike[str]"]


def detect(
    before: _Path,
    after: _Path,
    output: _Path,
    *,
    sensitivity: float = 50.0,
    min_area: float = 0.0,
    bands_before: tuple[int, ...] | list[int] = (),
    bands_after: tuple[int, ...] | list[int] = (),
    output_mask: _Path = "",
    output_score: _Path = "",
    output_report: _Path = "",
    tile_size: int | None = None,
    threads: int | None = None,
    scheduler: str = "",
    quality_before: _Path = "",
    quality_after: _Path = "",
    clouds: bool = True,
    output_unusable: _Path = "",
) -> Result:
    """Write polygons of what changed between two rasters to `output`.

    The arguments are the Processing algorithm's parameters of the same names. `output` ends in
    .gpkg, .shp, .geojson, .fgb or .csv. Messages go to the logger "objectchange". Unusable input
    raises ObjectChangeError, and then no output is written or replaced.
    """
    settings = {name.upper(): str(value) for name, value in locals().items() if value}
    # Imported here so that loading the plugin does not load scipy and GDAL's bindings.
    from dataclasses import replace

    from .compute.settings import Compute
    from .decide.methods.detect import Detect
    from .feedback import Feedback
    from .io.raster.source import RasterFile
    from .measure.job import Job
    from .open.imagery import Imagery
    from .runs.detection import run_detection
    from .write.report.settings import Settings

    imagery = replace(
        Imagery.of(before, after),
        bands_before=tuple(bands_before),
        bands_after=tuple(bands_after),
        quality_before=RasterFile(os.fspath(quality_before)) if quality_before else None,
        quality_after=RasterFile(os.fspath(quality_after)) if quality_after else None,
        clouds=clouds,
    )
    compute = Compute(tile_size, threads, scheduler)
    job = Job(imagery, Detect(sensitivity), min_area=min_area, compute=compute)
    outputs = {
        "OUTPUT": os.fspath(output),
        "OUTPUT_MASK": os.fspath(output_mask),
        "OUTPUT_SCORE": os.fspath(output_score),
        "OUTPUT_REPORT": os.fspath(output_report),
        "OUTPUT_UNUSABLE": os.fspath(output_unusable),
    }
    return run_detection(job, outputs, Feedback(), settings=Settings(settings))
