"""A scene that is measured once, and decided anew for each set of examples."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..answers import UNKNOWN
from ..compute.store import StoredArrays
from ..decide.decided_ground import CONTEXT, DecidedGround
from ..decide.deciding import with_progress
from ..decide.detector.file import Detector
from ..decide.evidence.fitted_model import FittedModel, rows_of
from ..decide.methods.learn import Learn
from ..decide.overrides import Overrides
from ..decide.shared.examples import labelled
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import CHANGED, MADE_BY, Features
from ..grid import Window
from ..io.vector.geometry import as_wkt
from ..io.vector.reader import with_outlines
from ..io.vector.saved_result import Decisions, SavedResult
from ..io.vector.shapes import Shapes
from ..measure.job import Job
from ..measure.measurement import measure
from ..measure.tile_task import under_examples
from ..objects.components import label_regions
from ..objects.objects import paint
from ..objects.outline import corners_of, polygons
from ..objects.population import Population
from ..objects.table import Column, Table
from ..open.composites import Channel, composites_of
from ..open.session import open_session
from ..result import Result
from ..runs.detection import decide_and_write
from ..write.completion import completed_values
from ..write.rasters import NODATA
from ..write.staged import staged
from .live_map import LiveMap

#: The number of nested scales of objects.
LEVELS = len(Learn().levels)
_NOTHING = Features("overrides", [CHANGED], [], [])


class Tally(NamedTuple):
    """The number of separate changes, and their `area` in the grid's unit.

    The figures are not `exact` if they come from the preview of a large scene.
    """

    changes: int
    area: float
    exact: bool


class Teaching:
    """An interactive session of `learn` on one measured scene.

    Close it to free its threads and working files. One thread at a time may use it.
    """

    def __init__(self, job: Job, feedback: Feedback) -> None:
        """Open and measure the scene. The job's method is a `Learn`, and it has no examples."""
        with ExitStack() as stack:
            self._session = stack.enter_context(
                open_session(job.imagery_to_open, job.compute, feedback, to_segment=True)
            )
            with feedback.stage(0.05, 0.8):
                self._measurement = measure(self._session, job)
            stack.callback(self._measurement.release)
            population, method = self._measurement.population, self._measurement.method
            self._job, self._method = job, method if isinstance(method, Learn) else Learn()
            self.grid, self.files = self._session.scene.reader.grid, self._session.scene.files
            self.frame = self._session.scene.frame
            with feedback.stage(0.8, 1, "decide"):
                tracked = with_progress(self._session, population)
                pair = self._method.prepare(tracked, self._session.scene.bands, feedback)
                self._map = LiveMap(population, self.grid.window)
            self.take_over(job.previous)
            self._stack = stack.pop_all()
        self._pair, self._model = replace(pair, population=population), FittedModel(pair.pool)
        self._marked: set[Table] = set()
        self._offered: list[int] = []
        self._objects: Features | None = None
        self._clicked: Features | None = None
        self._single = Overrides.of(_NOTHING, self.grid)

    def close(self) -> None:
        """Free the threads and working files."""
        self._stack.close()

    @property
    def sensitivity(self) -> float:
        """The sensitivity from 0 to 100. It may be set at any time."""
        return self._method.sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        self._method = replace(self._method, sensitivity=value)

    def composites(self) -> dict[str, list[list[Channel]]]:
        """Give the ways of showing both dates alike, the best for the target first."""
        return composites_of(self._session.scene, self._method.target)

    def teach(self, examples: Features) -> int:
        """Replace the examples, and count those that lie on no usable ground.

        They have the fields `changed`, `made_by` and `outline`.
        """
        population, examples = self._measurement.population, with_outlines(examples)
        answers = zip(examples.column(CHANGED.name), examples.column(MADE_BY.name))
        examples = replace(examples, fields=[CHANGED, MADE_BY], rows=list(answers))
        method = self._method.with_examples(examples, self._session.feedback)
        flags = np.asarray(method.flags)
        answered = [
            wkb if flag != UNKNOWN else None for wkb, flag in zip(examples.geometries, flags)
        ]
        shapes = Shapes.of(replace(examples, geometries=answered), self.grid)
        near = {table: shapes.within(table.core) for table in population.tiles}
        marked = {table for table, nearby in near.items() if len(nearby)}

        def mark(table: Table) -> None:
            table.arrays.update(
                under_examples(near[table], table.raster(Column.LABELS), table.core)
            )

        for _ in population.run(mark, list(marked | self._marked)):
            continue
        known = labelled(population.from_examples(rows_of), flags)
        self._marked, self._model = marked, self._model.refit(known, method.makers)
        self._clicked, self._method = method.clicked, replace(self._method, makers=method.makers)
        if method.overrides != self._objects:
            self._objects = method.overrides
            self._single = Overrides.of(method.overrides or _NOTHING, self.grid)
        return known.lost

    def take_over(self, previous: SavedResult | None) -> None:
        """Keep the user's decisions in an earlier result, in place of any that were kept so far."""
        self._decisions = decisions = (
            None if previous is None else Decisions.of(previous, self.grid)
        )
        self._ground = None if decisions is None else DecidedGround.of(decisions)
        self._job = replace(self._job, previous=previous)

    def completed_values(self) -> dict[int, dict[str, Any]]:
        """Give the values that drawn and reshaped polygons of that result lack, by feature id."""
        if (decisions := self._decisions) is None:
            return {}
        completed = completed_values(
            decisions, self._measurement.population, self._method.kind_name
        )
        ids = decisions.saved.polygons.ids
        return {ids[i]: values for i, values in completed.items() if decisions.shaped[i]}

    def mask(self, window: Window) -> np.ndarray:
        """Give the map within a window, as OUTPUT_MASK has it."""
        if self._ground is None:
            return self._model_mask(window)
        around = window.grown(CONTEXT)
        mask = self._model_mask(around)
        vacated = self._ground.vacated(
            lambda part: mask[part.inside(around)] == 1, window, self._clicked
        )
        mask = mask[window.inside(around)]
        mask[vacated & (mask == 1)] = 0
        return _overridden(mask, self._ground.overrides, window)

    def view(self, window: Window) -> tuple[np.ndarray, Window, int]:
        """Give a mask to show, the window that it covers, and the step between its pixels.

        If the window is too large to compute at once, the mask is a subsampled and untidied preview
        of the whole scene.
        """
        window, whole = window.clipped(self.frame), self.grid.window
        if (preview := self._map.preview(self._method, self._model, window)) is None:
            return self.mask(window), window, 1
        mask, step = preview
        _overridden(mask, self._single, whole, step)
        if self._ground is not None:
            _overridden(mask, self._ground.overrides, whole, step)
        return mask, whole, step

    def _model_mask(self, window: Window) -> np.ndarray:
        return _overridden(self._map.mask(self._method, self._model, window), self._single, window)

    def tally(self) -> Tally:
        """Count the separate changes of the whole map, and add up their area."""
        mask, window, step = self.view(self.frame)
        changed, areas = mask == 1, self._session.scene.areas
        if step > 1 or areas.lattice.size == 1:
            area = np.count_nonzero(changed) * step**2 * areas.typical
        else:
            area = areas.within(window).sum(where=changed)
        return Tally(int(ndimage.label(changed)[1]), float(area), exact=step == 1)

    def overridden_at(self, row: int, col: int) -> tuple[bool, bool]:
        """Tell whether a pixel lies in a single object that was clicked, and in decided ground."""
        pixel = Window(row, col, 1, 1)
        decided = self._ground is not None and self._ground.overrides.within(pixel) != UNKNOWN
        return bool(self._single.within(pixel) != UNKNOWN), bool(decided)

    def is_usable(self, row: int, col: int) -> bool:
        """Tell whether a pixel lies in any object, and so can be an example."""
        return self._label_at(Window(row, col, 1, 1))[1] > 0

    def _label_at(self, pixel: Window) -> tuple[Table | None, int]:
        tiles = self._measurement.population.tiles
        table = next((tile for tile in tiles if tile.core.clipped(pixel).pixels), None)
        return table, 0 if table is None else table[Column.LABELS][
            pixel.inside(table.window)
        ].item()

    def object_at(self, row: int, col: int, level: int) -> str:
        """Outline the object of a level that lies under a pixel, as WKT; '' on unusable ground."""
        pixel = Window(row, col, 1, 1)
        table, label = self._label_at(pixel)
        if table is None or not label:
            return ""
        parents = table.parent(level)
        inside = paint(table[Column.LABELS], parents == parents[label - 1])
        rows, cols = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
        part = Window.covering(cols[[0, -1]] + [0, 1], rows[[0, -1]] + [0, 1])
        inside = inside[part.inside(Window(0, 0, *inside.shape))]
        part = part.moved(table.window.row, table.window.col)
        pieces = label_regions(inside)
        piece = (pieces == pieces[pixel.inside(part)]).astype(np.int32)
        return as_wkt(polygons(corners_of(piece, part), self.grid)[0][0])

    def suggest_place(self) -> tuple[float, float]:
        """Suggest the map coordinates most worth labelling, among those not recently offered."""
        pool = self._model.pool
        if not (count := int(pool.in_aoi.sum())):
            raise ObjectChangeError("AOI is too small to suggest a place in. Click where you like.")
        self._offered = self._offered[-count // 20 :][: count - 1]
        self._offered += self._model.suggest(self._method.threshold_factor, 1, self._offered)
        row, col = pool.pixels[self._offered[-1]]
        x, y = self.grid.to_map(col + 0.5, row + 0.5)
        return float(x), float(y)

    def save_detector(self, path: str, name: str = "") -> Detector:
        """Write what was taught, with all that the detector from which it started had learned.

        Without a `name` it has that of the change, or else that of the file.
        """
        method, feedback = self._method, self._session.feedback
        method = replace(method, detector_name=name or method.kind_name or Path(path).stem)
        if Path(path).suffix.lower() != ".json":
            raise ObjectChangeError(f"A detector is a JSON file, and {path} does not end in .json.")
        with staged({"OUTPUT_DETECTOR": path}, self._job.imagery, self.files, feedback) as staging:
            detector = method.taught_detector(self._pair, self._model)
            staging.write_text("OUTPUT_DETECTOR", detector.text())
        return detector

    def save(
        self, outputs: Mapping[str, str], inputs: Iterable[str] = (), square: bool = False
    ) -> Result:
        """Write what `learn` would, with SQUARE as given. Teaching can go on afterwards."""
        session, measured, feedback = self._session, self._measurement, self._session.feedback
        method = replace(
            self._method,
            model=self._model,
            pair=self._pair,
            overrides=self._objects,
            clicked=self._clicked,
        )
        job = replace(self._job, method=method, square=square)
        # Writing adds columns and may cut labels, so it works on a layer above the tables.
        layers = [StoredArrays(session.store, {}) for _ in measured.population.tiles]
        tiles = [
            Table(ChainMap(layer, table.arrays), table.window, table.core)
            for layer, table in zip(layers, measured.population.tiles)
        ]
        measurement = replace(
            measured,
            measurer=replace(measured.measurer, method=method),
            population=Population(tiles, [], measured.population.run),
        )
        try:
            with feedback.new_run(), staged(outputs, job.imagery, inputs, feedback) as staging:
                staging.protect(session.scene.files)
                values = decide_and_write(session, job, measurement, staging, None)
                warnings = feedback.warnings
            return Result(staging.published(), values, warnings)
        finally:
            for layer in layers:
                layer.clear()


def _overridden(
    mask: np.ndarray, overrides: Overrides, window: Window, step: int = 1
) -> np.ndarray:
    """Set a mask's usable pixels as the overrides say, in place, and return it."""
    if len(overrides.shapes):
        flags = overrides.sampled(window, step, mask.shape)
        np.copyto(mask, flags, "unsafe", where=(flags != UNKNOWN) & (mask != NODATA))
    return mask
