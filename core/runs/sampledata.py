"""Writing a generated scene as files."""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from ..compute.settings import Compute
from ..compute.workers import Workers
from ..errors import ObjectChangeError, check_range
from ..feedback import Feedback
from ..fields import CHANGED, Features, Field
from ..grid import Grid
from ..io.crs import normalise_crs
from ..io.publish.staging import Staging
from ..io.raster.writer import RasterLayout, raster_writer
from ..io.vector.writer import geometry_type_of, write_features
from ..objects.outline import points_at
from ..result import Result
from ..town import countryside, forest, suburb
from ..town.flaws import Flaws
from ..town.register import OWNERS, Register
from ..town.town import CLASS_NAMES, MAX_SIZE, MIN_SIZE, PIXEL_SIZE, make_town
from ..write.staged import staged

# In the open Atlantic, so that nobody takes it for a real town.
_CRS, _WEST, _NORTH = "EPSG:32626", 500_000.0, 5_000_000.0


def run_sampledata(
    size: int,
    seed: int,
    outputs: Mapping[str, str],
    feedback: Feedback,
    flaws: Flaws | None = None,
    scene: str = "town",
) -> Result:
    """Generate a scene of `size` pixels a side, and write its images, reference and examples.

    `scene` is town, countryside, suburb or forest. Only the countryside has OUTPUT_EVENTS, and the
    suburb has one size and no flaws. The forest has OUTPUT_DATES, and the folder OUTPUT_IMAGES.
    """
    pixel = {"town": PIXEL_SIZE, "suburb": suburb.METRES}.get(scene, countryside.PIXEL_SIZE)
    check_range("SIZE", size, MIN_SIZE, forest.MAX_SIZE if scene == "forest" else MAX_SIZE)
    if scene == "suburb":
        if flaws not in (None, Flaws()):
            raise ObjectChangeError("The suburb cannot be CLOUDY, COLLARED or WARPED. Clear those.")
        size = suburb.SIDE
    grid = Grid(size, size, (_WEST, pixel, 0.0, _NORTH, 0.0, -pixel), normalise_crs(_CRS))
    files = dict(outputs)
    folder = files.pop("OUTPUT_IMAGES", "")
    dated = (f"{inner}{day}.tif" for day in forest.DAYS for inner in ("", "clouds/"))
    series = {name: str(Path(folder, name)) for name in dated if folder}
    with (
        staged({**files, **series}, None, (), feedback, series) as staging,
        closing(Workers(Compute(), feedback)) as workers,
    ):
        rasters = {}
        if scene == "town":
            town = workers.call(lambda: make_town(size, seed))
        elif scene == "suburb":
            town = suburb.make_suburb(seed)
        elif scene == "forest":
            woods = workers.call(lambda: forest.Forest(size, seed))
            town = workers.call(woods.as_a_pair)
            rasters["OUTPUT_DATES"] = woods.felled, RasterLayout(["felled"], "int32", None)
            with feedback.stage(0, 0.7):
                _write_series(woods, grid, staging, workers)
        else:
            town, events = workers.call(lambda: countryside.make_countryside(size, seed))
            legend = RasterLayout(["event"], "uint8", 255, countryside.EVENT_NAMES)
            rasters["OUTPUT_EVENTS"] = events, legend
        after = workers.call(lambda: (flaws or Flaws())(town.after, seed))
        bands = ("red", "green", "blue") if scene == "suburb" else countryside.BANDS[: len(after)]
        image = RasterLayout(bands, town.before.dtype.name, None)
        names = [CLASS_NAMES.get(code, "") for code in range(max(CLASS_NAMES) + 1)]
        classes = RasterLayout(["class"], "uint8", 255, names)
        rasters |= {
            "OUTPUT_BEFORE": (town.before, image),
            "OUTPUT_AFTER": (after, image),
            "OUTPUT_REFERENCE": (town.reference, RasterLayout(["changed"], "uint8", 255)),
            "OUTPUT_CLASSES_BEFORE": (town.classes_before, classes),
            "OUTPUT_CLASSES_AFTER": (town.classes_after, classes),
        }
        for done, (name, (pixels, layout)) in enumerate(rasters.items()):
            feedback.advance(0.7 + 0.04 * done)
            with raster_writer(staging[name].path, grid, layout) as write:
                write(grid.window, pixels)
        dates = [Field(date, f"Class {date}", "text") for date in ("before", "after")]
        training = np.array(names, object)[town.training[:, 2:]]
        layers = {
            "OUTPUT_SAMPLES": (town.examples, [CHANGED], town.examples[:, 2:]),
            "OUTPUT_TRAINING": (town.training, dates, training),
        }
        for name, (places, fields, rows) in layers.items():
            points = points_at(places[:, 0], places[:, 1], grid)
            layer = Features(name, fields, rows.tolist(), points, grid.crs)
            write_features(staging[name], layer, "point", feedback)
        for name, layer in _register_layers(town.register, grid).items():
            if name in staging:
                write_features(staging[name], layer, geometry_type_of(layer), feedback)
        feedback.advance(1)
    values = {"CHANGED_AREA": float(town.reference.sum() * pixel**2)}
    published = {name: path for name, path in staging.published().items() if name in files}
    return Result(
        published | ({"OUTPUT_IMAGES": folder} if folder else {}), values, feedback.warnings
    )


def _write_series(woods: forest.Forest, grid: Grid, staging: Staging, workers: Workers) -> None:
    bands, sky = (
        RasterLayout(countryside.BANDS, "uint16", None),
        RasterLayout(["cloud"], "uint8", None),
    )
    dates = workers.map_with_progress(woods.image, range(len(forest.DAYS)))
    for day, (image, clouds) in zip(forest.DAYS, dates):
        for name, layout, values in (
            (f"{day}.tif", bands, image),
            (f"clouds/{day}.tif", sky, clouds),
        ):
            with raster_writer(staging[name].path, grid, layout) as write:
                write(grid.window, values)


def _register_layers(register: Register, grid: Grid) -> dict[str, Features]:
    """Give the parcels with their owners, the buildings and the roads, by output name."""

    def wkb(shape: np.ndarray, is_ring: bool) -> bytes:
        rows, cols = np.vstack([shape, shape[:is_ring]]).T
        head = struct.pack("<BII", 1, 3, 1) if is_ring else struct.pack("<BI", 1, 2)
        points = np.column_stack(grid.to_map(cols, rows)).astype("<f8")
        return head + struct.pack("<I", len(points)) + points.tobytes()

    def layer(word: str, shapes: Sequence[np.ndarray]) -> Features:
        rows = [[f"{word.capitalize()} {number}"] for number in range(1, len(shapes) + 1)]
        geometries = [wkb(shape, word != "road") for shape in shapes]
        return Features(word, [Field(word, "", "text")], rows, geometries, grid.crs)

    choices = np.random.default_rng(0).choice(OWNERS, (len(register.parcels), 1)).tolist()
    return {
        "OUTPUT_PARCELS": layer("parcel", register.parcels).extended(
            [Field("owner", "", "text")], choices
        ),
        "OUTPUT_BUILDINGS": layer("building", register.buildings),
        "OUTPUT_ROADS": layer("road", register.roads),
    }
