"""One method on one scene: calibrate it, and measure every tile."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..arrays import jit
from ..compute.store import StoredArrays
from ..errors import ObjectChangeError
from ..grid import Window
from ..io.crs import ground_pixel_size
from ..io.vector.shapes import Shapes
from ..method import Columns, Method
from ..network.windows import CoarseRaster
from ..objects.objects import Objects
from ..objects.population import Population
from ..objects.table import Column, Table
from ..open.session import Session
from ..segment import vectorised
from ..segment.fnea import backend
from ..segment.segmenter import Segmenter
from .examples import place_examples
from .inference import predict_scene
from .job import Job
from .parcel_task import measure_parcels, parcel_groups
from .tile_task import Measurer, TileTask

_ONCE_DECIDED = 1.6  # a rough estimate of how much deciding enlarges the measured columns


@dataclass(frozen=True)
class Measurement:
    """The tables of a scene, the measurer that made them, and the user's polygons if any."""

    measurer: Measurer
    population: Population
    parcels: Shapes | None

    @property
    def method(self) -> Method:
        """The calibrated method."""
        return self.measurer.method

    def release(self) -> None:
        """Free the memory and working files of all tables."""
        for table in self.population.tiles + self.population.parcels:
            table.arrays.clear()


def measure(session: Session, job: Job, earlier: Sequence[Measurement] = ()) -> Measurement:
    """Calibrate the job's method, and measure every tile and every polygon of OBJECTS.

    The segmentation of an `earlier` measurement is reused if it would be the same.
    """
    scene, workers, feedback = session.scene, session.workers, session.feedback
    grid = scene.reader.grid
    with feedback.stage(0, 0.03, "calibrate"):
        labelled, examples = None, None
        if job.example_layers:
            place = partial(place_examples, job.example_layers, job.example_fields, grid, feedback)
            labelled, examples = workers.call(place)
        parcels = _place_parcels(session, job)
        groups = parcel_groups(parcels, session.tile_side()) if parcels is not None else []
        method = job.method.with_pixel_size(ground_pixel_size(grid), feedback)
        measurer = _measurer(session, job, method.with_examples(labelled, feedback))
    if (predictor := measurer.method.predictor) is None:
        predictions, start = None, 0.03
    else:
        start = 0.9
        with feedback.stage(0.03, start, "network"):
            predictions = predict_scene(session, predictor)

    def predicted(window: Window) -> CoarseRaster | None:
        return None if predictions is None else predictions.around(window)

    donor = next((past for past in earlier if _segments_alike(past.measurer, measurer)), None)
    if donor is not None:
        feedback.info("The segmentation is reused.")
    side = session.tile_side(measurer.segmenter.halo)
    cores = grid.window.tiles(side)
    known = {table.core: table for table in donor.population.tiles} if donor else {}

    def tile_task(core: Window) -> TileTask:
        table = known.get(core)
        objects = None if table is None else Objects(table.segments, [*table[Column.PARENTS]])
        nearby = examples.within(core) if examples else None
        return TileTask(core, nearby, objects, predicted(measurer.window(core)))

    at_once = session.compute.tiles_at_once(
        (side + 2 * measurer.segmenter.halo) ** 2, session.layers
    )
    end = 1 - (1 - start) / 3 if groups else 1
    with feedback.stage(start, end, "measure"):
        measured = workers.map_with_progress(
            measurer, _Tasks(tile_task, cores), anywhere=True, at_once=at_once
        )
        tiles: list[Table] = []
        for arrays, core in zip(measured, cores):
            if arrays is not None:
                if not tiles:
                    _check_room(session, arrays, core)
                tiles.append(
                    Table(StoredArrays(session.store, arrays), measurer.window(core), core)
                )
    with feedback.stage(end, 1):
        tasks = _Tasks(lambda group: group._replace(predictions=predicted(group.window)), groups)
        results = workers.map_with_progress(
            partial(measure_parcels, measurer), tasks, anywhere=True
        )
        parcel_tables = [
            Table(StoredArrays(session.store, arrays), grid.window, grid.window)
            for layers in results
            for arrays in layers
        ]
    if predictions is not None:
        predictions.stored.clear()
    return Measurement(measurer, Population(tiles, parcel_tables, workers.map), parcels)


def _check_room(session: Session, first: Columns, core: Window) -> None:
    """Check that there is room for all tables, by extrapolating from the first."""
    rasters = first[Column.LABELS].nbytes + first[Column.VALID].nbytes
    columns = sum(array.nbytes for array in first.values()) - rasters
    by_pixel = rasters / core.pixels + _ONCE_DECIDED * columns / max(
        int(first[Column.INSIDE].sum()), 1
    )
    session.store.check_room(by_pixel * session.scene.valid_pixels)


def _place_parcels(session: Session, job: Job) -> Shapes | None:
    if job.parcels is None:
        return None
    shapes = session.workers.call(partial(Shapes.of, job.parcels, session.scene.reader.grid))
    shapes = shapes.subset(shapes.dimensions == 2)
    if not len(shapes):
        raise ObjectChangeError(
            "No polygon of OBJECTS lies on the images. Check that it holds polygons, and its CRS."
        )
    return shapes


def fitted_segmenter(session: Session, job: Job) -> Segmenter:
    """Return the job's segmenter with its method's levels, choosing a scale if none is set."""
    method, windows = job.method, session.scene.windows
    # Between unlike sensors best fitting is less accurate, on real and on generated scenes.
    best_fit = method.best_fit and session.scene.bands.image_kind != "unlike"
    segmenter = replace(job.segmenter, levels=method.levels, halo=method.halo, best_fit=best_fit)
    if not method.levels:
        return segmenter
    return session.workers.call(
        lambda: segmenter.fitted(method.segmentation_inputs(windows), method.object_size)
    )


def _measurer(session: Session, job: Job, method: Method) -> Measurer:
    scene, workers, feedback = session.scene, session.workers, session.feedback
    if method.levels and workers.call(backend) is vectorised:
        feedback.info(_without_numba())
    segmenter = fitted_segmenter(session, replace(job, method=method))
    levels_without_scale = 1 if segmenter.algorithm == "watershed" else 0
    uses_scale = len(method.levels) > levels_without_scale
    if uses_scale and job.segmenter.scale is None:
        feedback.info(f"SCALE was chosen from the data: {segmenter.scale:g}.")
    method = workers.call(partial(method.calibrate, scene.windows, segmenter, feedback))
    clip = None if scene.context is scene.reader else scene.reader
    return Measurer(scene.context, scene.radiometry, method, segmenter, scene.lattice_step, clip)


def _without_numba() -> str:
    if jit.failure():
        return (
            f"The installed numba does not work ({jit.failure()}), so numpy gives the same result "
            "more slowly. A newer numba would speed it up; see docs/reference/packages.md."
        )
    remedy = (
        f"Switch it on in the provider's settings, and unset {jit.SWITCH}"
        if jit.switched_off()
        else "Install numba ('sudo apt install python3-numba', or see docs/reference/packages.md)"
    )
    return f"Running without numba gives the same result more slowly. {remedy} to speed it up."


def _segments_alike(first: Measurer, second: Measurer) -> bool:
    alike = (
        first.segmenter == second.segmenter
        and first.method.segmentation_key == second.method.segmentation_key
    )
    return alike and bool(first.method.levels)


@dataclass(frozen=True)
class _Tasks:
    """Tasks that are each made only when due, since a reused segmentation may be large."""

    make: Callable[[Any], Any]
    items: Sequence[Any]

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Any]:
        return map(self.make, self.items)
