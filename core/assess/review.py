"""Applying an analyst's marks and rectangles to polygons (Zhu et al., step 5)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..answers import UNKNOWN, as_text, flags_of
from ..feedback import Feedback
from ..fields import ACCEPTED, AREA, CHANGED, POLYGON_ID, REJECTED, REVIEW, Features, Field
from ..grid import Grid
from ..io.vector.geometry import polygon_layer
from ..io.vector.overlap import Polygons


@dataclass(frozen=True)
class Review:
    """Change polygons with review marks, any edited rectangles, and the zones to total by."""

    polygons: Features
    rectangles: Features | None = None
    zones: Features | None = None
    zone_field: str = ""
    keep_unreviewed: bool = True


def counting(review: Review) -> Features:
    """Select the polygons that count by their marks alone, without looking at their outlines."""
    layer = review.polygons
    marks, proposed = flags_of(layer, REVIEW, UNKNOWN), flags_of(layer, CHANGED, 1) == 1
    return layer.subset(np.flatnonzero(_stays(review, marks, proposed)).tolist())


def _stays(review: Review, marks: np.ndarray, proposed: np.ndarray) -> np.ndarray:
    return (marks == 1) | ((marks == UNKNOWN) & proposed & review.keep_unreviewed)


def applied(review: Review, grid: Grid, feedback: Feedback) -> tuple[Features, list[int], str]:
    """Apply the marks and rectangles to the polygons.

    Return every polygon with its final mark and area, the positions of those that stay, and their
    geometry type.
    """
    layer = review.polygons
    marks, proposed = flags_of(layer, REVIEW, UNKNOWN), flags_of(layer, CHANGED, 1) == 1
    shapes = Polygons(layer, grid)
    if (shapes.areas == 0).any():
        feedback.warn(
            f"{np.sum(shapes.areas == 0)} features of INPUT have no area, and are left out."
        )
    drawn: list[bytes | None] = []
    if review.rectangles is not None:
        drawn = _apply_rectangles(review, grid, shapes, marks, proposed)
    stays = _stays(review, marks, proposed)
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
    boxes, box_marks = Polygons(rectangles, grid), flags_of(rectangles, REVIEW, UNKNOWN)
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
        marks[[index for index in owners if unmarked[index]]] = box_marks[box]
        if not owners and box_marks[box] != 0 and boxes.areas[box]:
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
