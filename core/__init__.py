"""Change detection without QGIS. The names in `__all__` are public; all else may change."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, Union

from .errors import ObjectChangeError
from .result import Result

if TYPE_CHECKING:
    from .learner import Learner

__all__ = ["Learner", "ObjectChangeError", "Result", "detect"]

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
    image_kind: str = "automatic",
    tidy: bool = True,
) -> Result:
    """Write polygons of what changed between two rasters to `output`.

    The arguments are the Processing algorithm's parameters of the same names. `output` ends in
    .gpkg, .shp, .geojson, .fgb or .csv, and `image_kind` is automatic, optical, radar or unlike.
    Messages go to the logger "objectchange". Unusable input raises ObjectChangeError, and then no
    output is written or replaced.
    """
    given = dict(locals())
    # Imported here so that loading the plugin does not load scipy and GDAL's bindings.
    from .decide.methods.detect import Detect
    from .feedback import Feedback
    from .options import job_of
    from .runs.detection import run_detection
    from .write.report.settings import Settings

    settings = Settings({name.upper(): str(value) for name, value in given.items() if value})
    names = [name for name in given if name.startswith("output")]
    outputs = {name.upper(): os.fspath(given.pop(name)) for name in names}
    return run_detection(job_of(Detect, **given), outputs, Feedback(), settings=settings)


def __getattr__(name: str) -> Any:
    if name != "Learner":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .learner import Learner

    return Learner
