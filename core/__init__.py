"""Change detection without QGIS. The names in `__all__` are public; all else may change."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .errors import ObjectChangeError, require_scipy
from .result import Result

if TYPE_CHECKING:
    from .runs.options import FilePath
    from .teach.learner import Learner

__all__ = ["Learner", "ObjectChangeError", "Result", "detect"]


def detect(
    before: FilePath,
    after: FilePath,
    output: FilePath,
    *,
    sensitivity: float = 50.0,
    min_area: float = 0.0,
    bands_before: tuple[int, ...] | list[int] = (),
    bands_after: tuple[int, ...] | list[int] = (),
    output_mask: FilePath | None = "",
    output_score: FilePath | None = "",
    output_report: FilePath | None = "",
    tile_size: int | None = None,
    threads: int | None = None,
    scheduler: str = "",
    quality_before: FilePath | None = "",
    quality_after: FilePath | None = "",
    clouds: bool = True,
    output_unusable: FilePath | None = "",
    image_kind: str = "automatic",
    tidy: bool = True,
    target: str = "any",
    red_band: int | None = None,
    nir_band: int | None = None,
    green_band: int | None = None,
    swir1_band: int | None = None,
    swir2_band: int | None = None,
    aoi: FilePath | None = "",
    model_folder: FilePath | None = "",
    pixel_size: float | None = None,
    previous: FilePath | None = "",
    reflectance_before: tuple[float, ...] | list[float] = (),
    reflectance_after: tuple[float, ...] | list[float] = (),
    detector: FilePath | None = "",
) -> Result:
    """Write polygons of what changed between two rasters to `output`.

    The arguments are the Processing algorithm's parameters of the same names. `output` ends in
    .gpkg, .shp, .geojson, .fgb or .csv, and `image_kind` is automatic, optical, radar or unlike.
    `target` is any, burnt, water_gained, water_lost, vegetation_lost, vegetation_gained,
    buildings_new or buildings_removed. The last two need `model_folder`. `previous` is an earlier
    result, whose review marks and edits the new one takes over. A reflectance is a scale and an
    offset. `detector` is a file that `Learner.save_detector` wrote, and brings its own target.
    None leaves an option at its default, and numpy's numbers and arrays will do.
    Messages go to the logger "objectchange". Unusable input raises ObjectChangeError, and then no
    output is written or replaced.
    """
    given = dict(locals())
    require_scipy()
    # Imported here so that loading the plugin does not load scipy and GDAL's bindings.
    from .decide.methods.detect import Detect
    from .feedback import Feedback
    from .runs.detection import run_detection
    from .runs.options import job_of, plain
    from .write.report.settings import Settings

    names = [name for name in given if name.startswith("output")]
    given = plain(given)
    shown = {name: value for name, value in given.items() if value not in ("", ())}
    settings = Settings({name.upper(): str(value) for name, value in shown.items()})
    outputs = {name.upper(): given.pop(name, "") for name in names}
    return run_detection(job_of(Detect, **given), outputs, Feedback(), settings=settings)


def __getattr__(name: str) -> Any:
    if name != "Learner":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_scipy()
    from .teach.learner import Learner

    return Learner
