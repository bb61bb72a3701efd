"""Scoring a result against a reference."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Union

import numpy as np

from ..answers import UNKNOWN, class_codes
from ..assess.truth import TILE, CodeMap, Maps
from ..compute.settings import Compute
from ..compute.workers import Workers
from ..errors import ObjectChangeError, check_range
from ..feedback import Feedback
from ..fields import Features, Field
from ..grid import Grid, Window
from ..io.crs import PixelAreas
from ..io.raster.source import RasterFile, open_source
from ..io.vector.geometry import grid_over
from ..io.vector.reader import with_point_geometry
from ..io.vector.writer import write_features
from ..objects.components import label_regions
from ..objects.seams import CoreEdge, Seams
from ..result import Result
from ..stats.accuracy import change_measures, error_matrix, kappa
from ..write.report import html
from ..write.report.html import NumberCell
from ..write.report.settings import Settings
from ..write.staged import staged
from ..write.units import percent

# The HTML report of a comparison with a reference.

_IN_THE_MATRIX = ("TRUE_CHANGED", "TRUE_UNCHANGED")


def accuracy_page(
    matrix: np.ndarray,
    values: Mapping[str, float],
    from_to: Features | None,
    unit: str,
    warnings: Sequence[str],
    settings: Settings,
) -> str:
    """Build the accuracy report. `matrix` has the reference in its rows, unchanged first."""
    headline = (
        f"Kappa is {values['KAPPA']:.3f} and F1 {values['F1']:.3f}, on {matrix.sum():,} labelled "
        "pixels."
    )
    cells = [
        [name, *row, sum(row)]
        for name, row in zip(
            ("Unchanged", "Changed", "All"), [*matrix.tolist(), matrix.sum(axis=0).tolist()]
        )
    ]
    header = ["Reference", "Mapped as unchanged", "Mapped as changed", "All"]
    measures = [
        [settings.label(name, unit), NumberCell(percent(value)) if _is_share(name) else value]
        for name, value in values.items()
        if name not in _IN_THE_MATRIX
    ]
    return html.page(
        "Accuracy",
        [
            html.paragraph(headline, "headline"),
            html.warnings(settings.worded(warnings)),
            html.section("Error matrix (confusion matrix), in pixels", html.table(cells, header)),
            html.section("Measures", html.table(measures)),
            html.listing(from_to) if from_to else "",
            settings.section(),
        ],
    )


def _is_share(name: str) -> bool:
    return "ACCURACY" in name or name == "DETECTION_RATE"


Layer = Union[RasterFile, Features]
_VECTOR_GRID_SIDE = 4096  # pixels; a compromise between detail and time
_STATES = ("unchanged", "changed")
_CELL_FIELDS = [
    Field("reference", "Reference", "text"),
    Field("result", "Result", "text"),
    Field("pixels", "Pixels", "integer"),
]


@dataclass(frozen=True)
class Assessment:
    """A result and the reference to compare it with.

    `classes` are the result's class maps of both dates, and `true_classes` the reference's.

    Each of those is a raster, or features with the field to read. A reference polygon is detected
    if more than `min_overlap` percent of it is flagged.
    """

    result: Layer
    reference: Layer
    field: str = ""
    min_overlap: float = 0.0
    classes: Sequence[RasterFile] = ()
    true_classes: Sequence[tuple[Layer, str]] = ()

    def __post_init__(self) -> None:
        check_range("MIN_OVERLAP", self.min_overlap, 0, 99)
        if (len(self.classes), len(self.true_classes)) not in ((0, 0), (2, 2)):
            raise ObjectChangeError(
                "The from-to error matrix needs CLASSES_BEFORE and CLASSES_AFTER, and the true "
                "classes of both dates: as REFERENCE_BEFORE and REFERENCE_AFTER, or as "
                "FIELD_BEFORE and FIELD_AFTER of a vector REFERENCE. Give all of them, or none."
            )


def run_accuracy(
    task: Assessment,
    outputs: Mapping[str, str],
    feedback: Feedback,
    inputs: Iterable[str] = (),
    settings: Settings | None = None,
) -> Result:
    """Compare a result with a reference, and write the error matrix and accuracy measures."""
    with (
        staged(outputs, None, inputs, feedback) as staging,
        closing(Workers(Compute(), feedback)) as workers,
    ):
        grid = _grid(task, feedback)
        maps = Maps(grid, grid, workers, feedback)
        result = maps.change("INPUT", task.result, complete=True)
        transitions = _true_transitions(maps, task) if task.classes else None
        if transitions and isinstance(task.reference, Features) and not task.field:
            reference: CodeMap = transitions.changed
        else:
            reference = maps.change("REFERENCE", task.reference, task.field)
        with feedback.stage(0.1, 0.6):
            matrix, values = _compare(maps, result, reference, task.min_overlap)
        cells = [
            [a, b, n] for a, row in zip(_STATES, matrix.tolist()) for b, n in zip(_STATES, row)
        ]
        tables = {"OUTPUT_MATRIX": Features("Error matrix", _CELL_FIELDS, cells)}
        if transitions:
            with feedback.stage(0.6, 1):
                tables["OUTPUT_FROM_TO"], scores = transitions.compare(maps)
            values.update(scores)
        fields = [Field("measure", "Measure", "text"), Field("value", "Value")]
        rows = [[name, float(value)] for name, value in values.items()]
        tables = {"OUTPUT": Features("Measures", fields, rows), **tables}
        if "OUTPUT_FROM_TO" in staging and not transitions:
            raise ObjectChangeError(
                "OUTPUT_FROM_TO needs class maps. Give them, or leave it empty."
            )
        for name, table in tables.items():
            if name in staging:
                write_features(staging[name], table, "none", feedback)
        if "OUTPUT_REPORT" in staging:
            shown = tables.get("OUTPUT_FROM_TO"), grid.area_unit, feedback.warnings
            page = accuracy_page(matrix, values, *shown, settings or Settings())
            staging.write_text("OUTPUT_REPORT", page)
        feedback.info(
            f"Kappa {values['KAPPA']:.3f}, F1 {values['F1']:.3f}, on {matrix.sum():,} pixels."
        )
    return Result(staging.published(), values, feedback.warnings)


def _grid(task: Assessment, feedback: Feedback) -> Grid:
    """Choose the first raster's grid, or make a fine one if both layers are vectors."""
    layers = [("INPUT", task.result), ("REFERENCE", task.reference)]
    for name, layer in [*layers, *(("CLASSES_BEFORE", raster) for raster in task.classes)]:
        if isinstance(layer, RasterFile):
            return open_source(name, layer, categorical=True).grid
    vectors = [with_point_geometry(layer) for _, layer in layers if isinstance(layer, Features)]
    grid = grid_over(vectors, _VECTOR_GRID_SIDE)
    feedback.info(f"The layers are compared on a grid of {grid.width} × {grid.height} pixels.")
    return grid


def _compare(
    maps: Maps, result: CodeMap, reference: CodeMap, min_overlap: float
) -> tuple[np.ndarray, dict[str, float]]:
    """Compute the error matrix, and the measures by pixel and by reference polygon."""
    areas = PixelAreas.of(maps.grid)

    def compare(window: Window) -> tuple[np.ndarray, int, CoreEdge, np.ndarray]:
        truth, found = reference(window), result(window)
        changed = (truth == 1) & (found != UNKNOWN)
        pieces, area = label_regions(changed), areas.within(window)
        sums = [
            np.bincount(pieces.ravel(), part.ravel())[1:] for part in (area, area * (found == 1))
        ]
        skipped = int(np.sum((truth != UNKNOWN) & (found == UNKNOWN)))
        edge = CoreEdge.by_kind(window, pieces, changed)
        return error_matrix(truth, found), skipped, edge, np.column_stack(sums)

    matrices, skipped, edges, sums = zip(
        *maps.workers.map_with_progress(compare, maps.grid.window.tiles(TILE))
    )
    matrix = np.sum(matrices, axis=0)
    if not matrix.sum():
        raise ObjectChangeError(
            "No labelled place of REFERENCE lies on valid ground of INPUT. Check both layers' CRS."
        )
    if sum(skipped):
        maps.feedback.warn(
            f"{sum(skipped):,} labelled pixels are nodata in INPUT, and are left out."
        )
    seams = Seams(edges)
    crossing = seams.totals([tile_sums[rows] for tile_sums, rows in zip(sums, seams.rows)])
    whole = [np.delete(tile_sums, rows, axis=0) for tile_sums, rows in zip(sums, seams.rows)]
    area, flagged = np.concatenate([crossing, *whole]).T
    detected = flagged > area * min_overlap / 100
    return matrix, {
        **change_measures(matrix),
        "REFERENCE_POLYGONS": len(area),
        "DETECTED_POLYGONS": int(detected.sum()),
        "DETECTION_RATE": float(detected.mean()) if len(area) else np.nan,
        "LARGEST_MISSED_AREA": float(area[~detected].max(initial=0)),
    }


@dataclass(frozen=True)
class _Transitions:
    """`maps` are the true classes before and after, then the result's, as indices of `names`."""

    names: Sequence[str]
    maps: Sequence[CodeMap]

    def changed(self, window: Window) -> np.ndarray:
        """Read where the true classes differ, as 1, 0 or UNKNOWN."""
        before, after = (read(window) for read in self.maps[:2])
        return np.where((before == UNKNOWN) | (after == UNKNOWN), UNKNOWN, before != after)

    def compare(self, maps: Maps) -> tuple[Features, dict[str, float]]:
        """Compute the from-to error matrix and its accuracy measures."""
        count = len(self.names)

        def tally(window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            codes = np.array([read(window).ravel() for read in self.maps])
            known = codes[:, (codes != UNKNOWN).all(axis=0)]
            cells, pixels = np.unique(np.ravel_multi_index(known, [count] * 4), return_counts=True)
            by_date = [error_matrix(codes[date], codes[date + 2], count) for date in (0, 1)]
            return cells, pixels, np.array(by_date)

        cells, pixels, by_date = zip(
            *maps.workers.map_with_progress(tally, maps.grid.window.tiles(TILE))
        )
        distinct, position = np.unique(np.concatenate(cells), return_inverse=True)
        if not len(distinct):
            raise ObjectChangeError("No pixel has a true class at both dates. Check the reference.")
        totals = np.bincount(position, np.concatenate(pixels)).astype(np.int64)
        pairs, ends = np.unique(np.concatenate(np.divmod(distinct, count**2)), return_inverse=True)
        (truth, found), matrix = ends.reshape(2, -1), np.zeros((len(pairs), len(pairs)), np.int64)
        matrix[truth, found] = totals
        named = [f"{self.names[pair // count]} → {self.names[pair % count]}" for pair in pairs]
        rows = [[named[a], named[b], n] for a, b, n in zip(truth, found, totals.tolist())]
        before, after = np.sum(by_date, axis=0)
        return Features("From-to error matrix", _CELL_FIELDS, rows), {
            "FROM_TO_ACCURACY": float(np.trace(matrix) / matrix.sum()),
            "FROM_TO_KAPPA": kappa(matrix),
            "BEFORE_ACCURACY": float(np.trace(before) / before.sum()),
            "AFTER_ACCURACY": float(np.trace(after) / after.sum()),
        }


def _true_transitions(maps: Maps, task: Assessment) -> _Transitions:
    dates = ("BEFORE", "AFTER")
    read = [
        maps.classes(f"REFERENCE_{date}", *source) for date, source in zip(dates, task.true_classes)
    ]
    read += [maps.classes(f"CLASSES_{date}", raster) for date, raster in zip(dates, task.classes)]
    names, codes = class_codes([[name for class_names, _ in read for name in class_names]])
    lookups = np.split(codes[0], np.cumsum([len(class_names) for class_names, _ in read])[:-1])
    if not np.intersect1d(np.concatenate(lookups[:2]), np.concatenate(lookups[2:])).size:
        raise ObjectChangeError(
            f"The true classes ({', '.join(read[0][0])}) and the result's "
            f"({', '.join(read[2][0])}) have none in common. Use the same classes in both."
        )

    def recoded(code_map: CodeMap, lookup: np.ndarray) -> CodeMap:
        return lambda window: np.append(lookup, UNKNOWN)[code_map(window)]

    return _Transitions(
        names, [recoded(code_map, lookup) for (_, code_map), lookup in zip(read, lookups)]
    )
