"""Applying an analyst's review, and totalling what is left (Zhu et al., step 5)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..answers import UNKNOWN, as_text
from ..compute.settings import Compute
from ..compute.workers import Workers
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import ACCEPTED, AREA, CHANGED, POLYGON_ID, REJECTED, REVIEW, Features, Field, in_unit
from ..grid import Grid
from ..io.vector.geometry import grid_over, polygon_layer
from ..io.vector.overlap import Polygons
from ..io.vector.writer import write_features
from ..result import Result
from ..write.staged import staged
from .truth import flags_of

_TOTAL_FIELDS = [
    Field("zone", "Zone", "text"),
    Field("polygons", "Change polygons", "integer"),
    replace(AREA, alias="Changed area (m²)"),
    Field("zone_m2", "Area of the zone (m²)"),
    Field("percent", "Changed (%)"),
]


@dataclass(frozen=True)
class Review:
    polygons: Features
    rectangles: Features | None = None
    zones: Features | None = None
    zone_field: str = ""
    keep_unreviewed: bool = True


def run_summarise(
    review: Review, outputs: Mapping[str, str], feedback: Feedback, inputs: Iterable[str] = ()
) -> Result:
    with (
        staged(outputs, None, inputs, feedback) as staging,
        closing(Workers(Compute(), feedback)) as workers,
    ):
        layers = [layer for layer in (review.polygons, review.rectangles, review.zones) if layer]
        grid = workers.call(lambda: grid_over(layers, 1024))
        feedback.advance(0.2)
        reviewed, kept, kind = workers.call(lambda: _applied(review, grid, feedback))
        feedback.advance(0.5)
        final = reviewed.subset(kept)
        totals = workers.call(lambda: _totals(final, review, grid, feedback))
        feedback.advance(0.8)
        written = {
            "OUTPUT": (final, kind),
            "OUTPUT_REVIEWED": (reviewed, kind),
            "OUTPUT_TABLE": (Features("totals", _TOTAL_FIELDS, totals), "none"),
        }
        unit = "m²" if grid.crs else "pixels or square map units"
        for name, (layer, geometry) in written.items():
            if name in staging:
                layer = replace(layer, fields=in_unit(layer.fields, unit))
                write_features(staging[name], layer, geometry, feedback)
        marks, (_, count, area, *_) = reviewed.column(REVIEW.name), totals[0]
        values = {
            "POLYGON_COUNT": count,
            "CHANGED_AREA": area,
            "ACCEPTED_COUNT": marks.count(ACCEPTED),
            "REJECTED_COUNT": marks.count(REJECTED),
            "ADDED_COUNT": len(reviewed.rows) - len(review.polygons.rows),
        }
        feedback.info(f"{count:,} polygons remain, covering {area:,.0f} {unit}.")
    return Result(staging.published(), values, feedback.warnings)


def _applied(review: Review, grid: Grid, feedback: Feedback) -> tuple[Features, list[int], str]:
    """Every polygon with its final mark and area, those that stay, and their geometry type."""
    layer = review.polygons
    marks, proposed = flags_of(layer, REVIEW, UNKNOWN), flags_of(layer, CHANGED, 1) == 1
    shapes = Polygons(layer, grid)
    if (shapes.areas == 0).any():
        feedback.warn(f"{np.sum(shapes.areas == 0)} features of INPUT have no area; left out.")
    drawn: list[bytes | None] = []
    if review.rectangles is not None:
        drawn = _apply_rectangles(review, grid, shapes, marks, proposed)
    stays = (marks == 1) | ((marks == UNKNOWN) & proposed & review.keep_unreviewed)
    kept = np.flatnonzero(np.append(stays & (shapes.areas > 0), [True] * len(drawn))).tolist()
    geometries, kind = polygon_layer([*layer.geometries, *drawn])
    areas = [*shapes.areas, *Polygons(replace(layer, geometries=drawn), grid).areas]
    words = {1: ACCEPTED, 0: REJECTED, UNKNOWN: None}
    updates: dict[Field, list[Any]] = {
        AREA: list(map(float, areas)),
        REVIEW: [words[mark] for mark in marks.tolist()] + [ACCEPTED] * len(drawn),
    }
    if layer.find(CHANGED.name) is not None:
        updates[CHANGED] = stays.astype(int).tolist() + [1] * len(drawn)
    fields = list(layer.fields)
    rows = [list(row) for row in layer.rows] + [[None] * len(fields) for _ in drawn]
    for field, values in updates.items():
        position = layer.find(field.name)
        place = slice(len(fields), None) if position is None else slice(position, position + 1)
        fields[place] = [field]
        for row, value in zip(rows, values):
            row[place] = [value]
    return replace(layer, fields=fields, rows=rows, geometries=geometries), kept, kind


def _apply_rectangles(
    review: Review, grid: Grid, shapes: Polygons, marks: np.ndarray, proposed: np.ndarray
) -> list[bytes | None]:
    """Fill in the `marks` that the rectangles imply, and give the polygons that they add.

    A polygon whose rectangle is gone is rejected. A drawn rectangle accepts the polygons that lie
    mostly within it and have none; if there are no such, it is new change itself.
    """
    rectangles = review.rectangles or review.polygons
    boxes, own_marks = Polygons(rectangles, grid), flags_of(rectangles, REVIEW, UNKNOWN)
    ids, box_ids = (
        [""] * len(layer.rows)
        if layer.find(POLYGON_ID.name) is None
        else [as_text(value) for value in layer.column(POLYGON_ID.name)]
        for layer in (review.polygons, rectangles)
    )
    framed, unmarked, loose = np.zeros(len(marks), bool), marks == UNKNOWN, []
    for box, box_id in enumerate(box_ids):
        overlaps = dict(boxes.shares(box, shapes))
        owners = [index for index in overlaps if box_id and ids[index] == box_id]
        framed[owners] = True
        marks[[index for index in owners if unmarked[index]]] = own_marks[box]
        if not owners and own_marks[box] != 0 and boxes.areas[box]:
            loose.append((box, overlaps))
    marks[unmarked & proposed & ~framed] = 0
    added = []
    for box, overlaps in loose:
        inside = [i for i, area in overlaps.items() if area > shapes.areas[i] / 2 and not framed[i]]
        inside = [index for index in inside if unmarked[index] or marks[index] == 1]
        marks[inside] = 1
        if not inside:
            staying = [
                i for i in overlaps if marks[i] == 1 or (marks[i] == UNKNOWN and proposed[i])
            ]
            added.append(boxes.without(box, shapes, staying))
    return [wkb for wkb in added if wkb]


def _totals(final: Features, review: Review, grid: Grid, feedback: Feedback) -> list[list[Any]]:
    """The overall row, then one for each zone name. A polygon counts in each zone it enters."""
    shapes = Polygons(final, grid)
    rows: list[list[Any]] = [["(all)", len(final.rows), float(shapes.areas.sum()), None, None]]
    if review.zones is None:
        return rows
    zones = Polygons(review.zones, grid)
    if not zones.areas.any():
        raise ObjectChangeError("ZONES has no polygons. Choose a polygon layer, or leave it empty.")
    numbers = range(1, len(zones.areas) + 1)
    names = review.zones.column(review.zone_field) if review.zone_field else numbers
    by_name: dict[str, list[int]] = {}
    for zone, name in enumerate(names):
        by_name.setdefault("" if name is None else str(name), []).append(zone)
    for name, members in by_name.items():
        shares = [share for zone in members for share in zones.shares(zone, shapes)]
        area, whole = sum((area for _, area in shares), 0.0), float(zones.areas[members].sum())
        rows.append([name, len(dict(shares)), area, whole, 100 * area / whole if whole else None])
    if final.rows and not any(count for _, count, *_ in rows[1:]):
        feedback.warn("No change polygon lies in any zone. Check the CRS of ZONES.")
    return rows
