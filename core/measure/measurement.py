"""One method on one scene: calibrate it, and measure every tile."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from .. import jit
from ..compute.store import StoredArrays
from ..errors import ObjectChangeError
from ..grid import Window
from ..io.vector.shapes import Shapes
from ..method import Columns, Method
from ..objects.objects import Objects
from ..objects.population import Population
from ..objects.table import Table
from ..open.session import Session
from ..segment import vectorised
from ..segment.fnea import backend
from ..segment.segmenter import Segmenter
from .examples import place_examples
from .job import Job
from .parcel_task import measure_parcels, parcel_groups
from .tile_task import Measurer, TileTask

_ONCE_DECIDED = 1.6  # times the measured columns


@dataclass(frozen=True)
class Measurement:
    measurer: Measurer
    population: Population
    parcels: Shapes | None

    @property
    def method(self) -> Method:
        return self.measurer.method

    def release(self) -> None:
        for table in self.population.tiles + self.population.parcels:
            table.arrays.clear()


def measure(session: Session, job: Job, earlier: Sequence[Measurement] = ()) -> Measurement:
    """The tables of all tiles. The objects of an `earlier` measurement are reused if they fit."""
    scene, workers, feedback = session.scene, session.workers, session.feedback
    grid = scene.reader.grid
    with feedback.stage(0, 0.03, "calibrate"):
        labelled, examples = None, None
        if job.example_layers:
            place = partial(place_examples, job.example_layers, job.example_fields, grid, feedback)
            labelled, examples = workers.call(place)
        parcels = _place_parcels(session, job)
        groups = parcel_groups(parcels, session.tile_side()) if parcels is not None else []
        measurer = _measurer(session, job, job.method.with_examples(labelled, feedback))
    donor = next((past for past in earlier if _segments_alike(past.measurer, measurer)), None)
    if donor is not None:
        feedback.info("The segmentation is reused.")
    side = session.tile_side(measurer.segmenter.halo)
    tasks = _Tasks(grid.window.tiles(side), examples, donor)
    at_once = session.compute.tiles_at_once(
        (side + 2 * measurer.segmenter.halo) ** 2, session.layers
    )
    with feedback.stage(0.03, 0.7 if groups else 1, "measure"):
        measured = workers.tracked(measurer, tasks, anywhere=True, at_once=at_once)
        tiles: list[Table] = []
        for arrays, core in zip(measured, tasks.cores):
            if arrays is not None:
                if not tiles:
                    _check_room(session, arrays, core)
                tiles.append(
                    Table(StoredArrays(session.store, arrays), measurer.window(core), core)
                )
    with feedback.stage(0.7, 1):
        results = workers.tracked(partial(measure_parcels, measurer), groups, anywhere=True)
        own = [
            Table(StoredArrays(session.store, arrays), grid.window, grid.window)
            for layers in results
            for arrays in layers
        ]
    return Measurement(measurer, Population(tiles, own, workers.map), parcels)


def _check_room(session: Session, first: Columns, core: Window) -> None:
    """For the tables of the whole scene, going by the first."""
    rasters = first["labels"].nbytes + first["valid"].nbytes
    columns = sum(own.nbytes for own in first.values()) - rasters
    by_pixel = rasters / core.pixels + _ONCE_DECIDED * columns / max(int(first["inside"].sum()), 1)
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
    method, windows = job.method, session.scene.windows
    segmenter = replace(job.segmenter, levels=method.levels, halo=method.halo)
    if not method.levels:
        return segmenter
    return session.workers.call(lambda: segmenter.fitted(method.shown(windows), method.object_size))


def _measurer(session: Session, job: Job, method: Method) -> Measurer:
    scene, workers, feedback = session.scene, session.workers, session.feedback
    if method.levels and workers.call(backend) is vectorised:
        feedback.info(_without_numba())
    segmenter = fitted_segmenter(session, job)
    uses_scale = len(method.levels) > (segmenter.kind == "watershed")
    if uses_scale and job.segmenter.scale is None:
        feedback.info(f"SCALE was chosen from the data: {segmenter.scale:g}.")
    method = workers.call(partial(method.calibrate, scene.windows, segmenter, feedback))
    return Measurer(scene.reader, scene.radiometry, method, segmenter, scene.lattice_step)


def _without_numba() -> str:
    if jit.failure():
        return (
            f"The installed numba does not work ({jit.failure()}), so numpy gives the same result "
            "more slowly. A newer numba would speed it up; see docs/install.md."
        )
    remedy = (
        f"Switch it on in the provider's settings, and unset {jit.SWITCH}"
        if jit.switched_off()
        else "Install numba ('sudo apt install python3-numba', or see docs/install.md)"
    )
    return f"Running without numba: the same result, more slowly. {remedy} to speed it up."


def _segments_alike(first: Measurer, second: Measurer) -> bool:
    alike = first.segmenter == second.segmenter and first.method.recipe == second.method.recipe
    return alike and bool(first.method.levels)


class _Tasks:
    """The tile tasks, each made only when it is due: a reused segmentation may be large."""

    def __init__(
        self, cores: list[Window], examples: Shapes | None, donor: Measurement | None
    ) -> None:
        self.cores = cores
        self._examples = examples
        self._known = {table.core: table for table in donor.population.tiles} if donor else {}

    def __len__(self) -> int:
        return len(self.cores)

    def __iter__(self) -> Iterator[TileTask]:
        for core in self.cores:
            known = self._known.get(core)
            objects = None if known is None else Objects(known["labels"], [*known["parents"]])
            yield TileTask(core, self._examples.within(core) if self._examples else None, objects)
