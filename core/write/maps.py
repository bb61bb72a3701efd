"""The decided objects as a map: polygons, rasters and totals."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..fields import AREA, CHANGED, POLYGON_ID, REVIEW, SCORE, Field, in_unit
from ..io.crs import ground_pixel_size
from ..io.publish.staging import Staging
from ..io.vector.geometry import simplified
from ..io.vector.record import LABELS, Entry, Origin, Recorder
from ..io.vector.saved_result import SavedResult
from ..io.vector.squared import squared
from ..io.vector.writer import LayerWriter, layer_writer
from ..method import Decision
from ..objects.objects import paint
from ..objects.outline import rectangles
from ..objects.population import Population
from ..objects.table import Column, Table
from .regions import Batch, Regions, change_pieces, object_pieces
from .takeover import Polygon, Takeover
from .workspace import Workspace

# How many polygons the report shows. Set by eye.
_STRONGEST = 12


class Highlight(NamedTuple):
    """A polygon worth showing. `bounds` are its top, left, bottom and right in pixels."""

    weight: float
    score: float
    area: float
    direction: str
    bounds: list[int]
    number: int


@dataclass
class Totals:
    """The number and area of the change polygons, and the strongest of them.

    `differences` are the numeric outputs that compare them with an earlier result.
    """

    polygons: int = 0
    area: float = 0.0
    strongest: list[Highlight] = field(default_factory=list)
    differences: dict[str, float] = field(default_factory=dict)

    def add(
        self,
        scores: Sequence[float],
        areas: np.ndarray,
        kinds: Sequence[str],
        bounds: np.ndarray,
        numbers: np.ndarray,
    ) -> None:
        """Count a batch of polygons. `bounds` is (polygons, 4), and the rest are (polygons,)."""
        self.polygons += len(areas)
        self.area += float(areas.sum())
        # A speck may have the top score, but says less than a large change with nearly that score.
        # The exponent is chosen by judgement.
        weights = np.array(scores) * areas**0.25
        best = np.argsort(-weights, kind="stable")[:_STRONGEST].tolist()
        found = [
            Highlight(
                weights[i], scores[i], areas[i], kinds[i], bounds[i].tolist(), int(numbers[i])
            )
            for i in best
        ]
        self.strongest = heapq.nlargest(_STRONGEST, self.strongest + found)


class Drawing(NamedTuple):
    """How a map's polygons are drawn. The fields are those of a `Job`."""

    min_area: float = 0.0
    previous: SavedResult | None = None
    simplify: float = 0.0
    square: bool = False


class SegmentMap:
    """The change map of a segmentation's objects. A decision's first field is `direction`."""

    def __init__(
        self, workspace: Workspace, population: Population, decision: Decision, drawing: Drawing
    ) -> None:
        self._workspace, self._tiles, self._drawing = workspace, population.tiles, drawing
        self._fields, self._takeover = [SCORE, *decision.fields], None
        self._drop_small_regions(decision)
        if drawing.previous is not None:
            self._takeover = Takeover(workspace, population, decision, drawing.previous)
            self._takeover.clear_decided()
            if not decision.graded:  # whose small parts belong to the user's polygons beside them
                self._drop_small_regions(decision)

    def _drop_small_regions(self, decision: Decision) -> None:
        if self._drawing.min_area > 0:
            pieces = partial(change_pieces, by_kind=not decision.graded)
            Regions(self._workspace, self._tiles, pieces).drop_smaller_than(self._drawing.min_area)

    def painter(self, column: str) -> Callable[[Table], np.ndarray]:
        """Return a function that rasterises a column over a tile's core, with 0 for no object."""
        return lambda table: paint(table.raster(Column.LABELS), table[column])

    def write_layers(self, staging: Staging) -> Totals:
        """Write the vector outputs that were asked for, and return the totals of change."""
        feedback, totals = self._workspace.feedback, Totals()
        with feedback.stage(0, 0.3 if "OUTPUT_OBJECTS" in staging else 1):
            self._write_changes(staging, totals)
        if "OUTPUT_OBJECTS" in staging:
            with feedback.stage(0.3, 1), ExitStack() as stack:
                fields = [replace(CHANGED, name=Column.CHANGE_CODE), *self._fields]
                writer = self._writer(
                    stack, staging, "OUTPUT_OBJECTS", [AREA, CHANGED, *self._fields, REVIEW]
                )
                for batch in Regions(self._workspace, self._tiles, object_pieces).batches(fields):
                    codes, *columns = batch.columns
                    rows = zip(batch.areas.tolist(), [min(code, 1) for code in codes], *columns)
                    writer.add(batch.geometries, rows)
        return totals

    def _write_changes(self, staging: Staging, totals: Totals) -> None:
        grid, takeover = self._workspace.grid, self._takeover
        regions = Regions(self._workspace, self._tiles, change_pieces, bounded=True)
        fields, geometry = [POLYGON_ID, AREA, *self._fields, REVIEW], "polygon"
        batches: Iterable[list[Polygon]] = map(self._polygons, regions.batches(self._fields))
        if takeover is not None:
            batches = takeover.polygons(
                regions, batches, self._drawing.square or self._drawing.simplify > 0
            )
            fields, geometry = [*fields, *takeover.users_fields], takeover.geometry
        recorder = Recorder(grid, fields)
        with ExitStack() as stack:
            writers = {
                name: self._writer(stack, staging, name, fields, kind)
                for name, kind in (("OUTPUT", geometry), ("OUTPUT_RECTANGLES", "polygon"))
                if name in staging
            }
            for batch in batches:
                rows = [[polygon.values.get(field.name) for field in fields] for polygon in batch]
                bounds = np.array([polygon.bounds for polygon in batch], np.int64).reshape(-1, 4)
                outlines = [polygon.entry.outline for polygon in batch]
                for name, writer in writers.items():
                    writer.add(outlines if name == "OUTPUT" else rectangles(bounds, grid), rows)
                recorder.add([polygon.entry for polygon in batch], rows)
                _count([polygon for polygon in batch if polygon.area > 0], totals)
        last_number, took_over = regions.count, None
        if takeover is not None:
            recorder.add(takeover.cleared)
            last_number, took_over = takeover.last_number, takeover.previous_checksum
            totals.differences = takeover.report()
            takeover.paint_decided()
        if "OUTPUT" in staging:
            recorder.store(staging["OUTPUT"], last_number, took_over)

    def _polygons(self, batch: Batch) -> list[Polygon]:
        names = [field.name for field in (POLYGON_ID, AREA, *self._fields)]
        rows = zip(batch.numbers.tolist(), batch.areas.tolist(), *batch.columns)
        polygons = []
        outlines = self._generalised(batch.geometries)
        for row, bounds, outline, traced in zip(rows, batch.bounds, outlines, batch.geometries):
            values = dict(zip(names, row))
            labels = tuple(values.get(name, "") for name in LABELS)
            entry = Entry(Origin.MODEL, outline, labels, b"" if traced == outline else traced)
            polygons.append(Polygon(values, values[AREA.name], bounds, entry))
        return polygons

    def _generalised(self, polygons: list[bytes]) -> list[bytes]:
        grid = self._workspace.grid
        if self._drawing.square and polygons:
            return squared(polygons, grid, ground_pixel_size(grid) or (1, 1))
        return simplified(polygons, self._drawing.simplify, grid)

    def _writer(
        self,
        stack: ExitStack,
        staging: Staging,
        name: str,
        fields: Sequence[Field],
        geometry: str = "polygon",
    ) -> LayerWriter:
        grid, feedback = self._workspace.grid, self._workspace.feedback
        fields = in_unit(fields, grid.area_unit)
        return stack.enter_context(
            layer_writer(staging[name], fields, geometry, grid.crs, feedback)
        )


def _count(polygons: Sequence[Polygon], totals: Totals) -> None:
    """Add polygons to the totals. Those that the user drew may lack a score and a kind."""
    scores = [polygon.values.get(SCORE.name) for polygon in polygons]
    totals.add(
        [score if isinstance(score, float) else 0.0 for score in scores],
        np.array([polygon.area for polygon in polygons]),
        [str(polygon.values.get("direction") or "drawn by you") for polygon in polygons],
        np.array([polygon.bounds for polygon in polygons]),
        np.array([polygon.values[POLYGON_ID.name] for polygon in polygons]),
    )
