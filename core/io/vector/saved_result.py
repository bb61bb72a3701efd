"""A saved result as the user left it, and the decisions that it holds.

A decision is a review mark, or a polygon that was drawn, reshaped or deleted. Editing a value is
never one.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ...answers import UNKNOWN, as_text, flags_of
from ...errors import ObjectChangeError
from ...fields import ANALYSED_NOTE, AREA, POLYGON_ID, REVIEW, Features, Field
from ...grid import Grid
from ..crs import normalise_crs, same_crs
from ..migrations import record_from_ledger
from .geometry import AreaMeter, grid_over, outlines_on
from .notes import note_in, read_note
from .reader import features_in, opened_layer
from .record import (
    LABELS,
    RECORD_DOMAIN,
    RECORD_NOTE,
    Entry,
    Origin,
    Record,
    checksum_of,
    fingerprint,
)
from .scanline import follows_pixels

_IN_EVERY_RESULT = {"fid", "poly_id", "area_m2", "score", "direction", "review"}
_IN_SOME_RESULTS = {
    *("colour", "structure", "dnbr", "severity"),
    *("changed", "status", "from_class", "to_class"),
    *("last_ok", "first_seen", "confirmed"),
}
# Without a record, an area may differ from `area_m2` by this share, since a pixel's area varies
# over a polygon in degrees.
_AREA_TOLERANCE = 1e-3


@dataclass(frozen=True)
class SavedResult:
    """A result's polygons, and the `record` of how they were saved if there is one."""

    polygons: Features
    record: Record | None = None

    @classmethod
    def of(cls, polygons: Features, record: Record | None) -> SavedResult:
        """Pair polygons with a record, unless they were since reprojected and so cannot match."""
        if record is not None and not same_crs(normalise_crs(polygons.crs), record.crs):
            record = None
        return cls(polygons, record)

    @classmethod
    def read(cls, name: str, path: str) -> SavedResult:
        """Read a file's first layer, or the one that is named after '|layername='."""
        with opened_layer(name, path) as (dataset, layer):
            saved = cls.in_dataset(dataset, layer, name)
        polygons = replace(
            saved.polygons, analysed_note=read_note(path, ANALYSED_NOTE), source=path
        )
        return replace(saved, polygons=polygons)

    @classmethod
    def in_dataset(cls, dataset: gdal.Dataset, layer: ogr.Layer, name: str) -> SavedResult:
        """Read an open layer. Call this within `gdal_errors`."""
        file = dataset.GetDescription()
        if Path(file).suffix.lower() == ".gpkg":
            record = Record.parse(note_in(layer, RECORD_NOTE, RECORD_DOMAIN))
            record = record or record_from_ledger(dataset, layer)
        else:
            record = Record.parse(read_note(file, RECORD_NOTE))
        return cls.of(features_in(layer, name), record)

    @property
    def is_untouched(self) -> bool:
        """Whether every field, value and outline is known to be as it was saved."""
        return self.record is not None and self.record.checksum == checksum_of(self.polygons)

    @property
    def users_fields(self) -> list[Field]:
        """The fields that the user added. All of the plugin's come before `review`."""
        review = self.polygons.find(REVIEW.name)
        return [
            field
            for position, field in enumerate(self.polygons.fields)
            if field.name.lower() not in _IN_EVERY_RESULT
            and (field.name.lower() not in _IN_SOME_RESULTS or position > (review or position))
        ]

    @property
    def last_number(self) -> int:
        """The highest `poly_id` that this result or an earlier one gave out."""
        return max([self.record.last_number if self.record else 0, *self.numbers()])

    def values(self, field: str) -> list[Any]:
        """Return a field's values, which are all None if the user removed the field."""
        position = self.polygons.find(field)
        return [None if position is None else row[position] for row in self.polygons.rows]

    def numbers(self) -> list[int]:
        """Return each polygon's `poly_id`, or 0 if it has none."""
        texts = map(as_text, self.values(POLYGON_ID.name))
        return [int(text) if text.isdecimal() else 0 for text in texts]

    def holds_work(self) -> bool:
        """Tell whether the user edited this result, or one whose shapes and values it took over."""
        if self.polygons.fields[-1].name.lower() != REVIEW.name:
            return True
        if self.record is not None:
            entries, labels = self.record.entries, self.labels()
            by_model = (entry.origin == Origin.MODEL for entry in entries)
            uncorrected = [entry.labels for entry in entries] == labels
            return not (self.is_untouched and all(by_model) and uncorrected)
        # Among outlines that run along the axes, one of another shape and area was reshaped.
        grid = grid_over([self.polygons], 1024)
        same_area, _, along_axes = _traits(self, outlines_on(self.polygons, grid), grid).T
        return bool(2 * along_axes.sum() >= len(along_axes) and (~along_axes & ~same_area).any())

    def labels(self) -> list[tuple[str, ...]]:
        """Return each polygon's values of LABELS, as text."""
        return list(zip(*(map(as_text, self.values(name)) for name in LABELS)))


@dataclass(frozen=True)
class Decisions:
    """What the user decided in a saved result, laid on the grid of a new one.

    `entries` and `marks` have an item for each polygon. A mark is 1 for accepted, 0 for rejected
    and otherwise UNKNOWN. `cleared` are the saved outlines that are gone. The decisions are not
    `certain` if no polygon could be recognised as the model's, so that all count as drawn.
    """

    saved: SavedResult
    grid: Grid
    entries: list[Entry]
    marks: np.ndarray
    cleared: list[Entry]
    certain: bool = True

    @classmethod
    def of(cls, saved: SavedResult, grid: Grid) -> Decisions:
        """Find the user's edits from the record, or else infer them from the outlines."""
        layer, record = saved.polygons, saved.record
        if record is None and layer.find(REVIEW.name, POLYGON_ID.name) is None:
            raise ObjectChangeError(
                f"{layer.name} has neither of the fields {POLYGON_ID.name} and {REVIEW.name}, so "
                "it is not a result. Choose the change polygons of an earlier run."
            )
        marks = flags_of(layer, REVIEW, UNKNOWN)
        if record is not None:
            entries, cleared = (_on_grid(part, layer.crs, grid) for part in _matched(layer, record))
            return cls(saved, grid, entries, marks, [entry for entry in cleared if entry.outline])
        outlines = outlines_on(layer, grid)
        # An outline is the user's if it lacks a trait that at least half of them have.
        traits = _traits(saved, outlines, grid)
        common = 2 * traits.sum(axis=0) >= len(traits)
        shaped = (~traits[:, common]).any(axis=1) | ~common.any()
        if layer.find(POLYGON_ID.name) is not None:
            # Drawn, split and pasted polygons lack a number of their own.
            numbers = saved.numbers()
            counts = Counter(numbers)
            shaped |= np.array([not number or counts[number] > 1 for number in numbers], bool)
        origins = (Origin.USER if by_user else Origin.MODEL for by_user in shaped)
        entries = [Entry(origin, outline or b"") for origin, outline in zip(origins, outlines)]
        return cls(saved, grid, entries, marks, [], certain=bool(common.any()))

    @cached_property
    def shaped(self) -> np.ndarray:
        """Whether the user drew or reshaped each polygon."""
        return np.array([entry.origin == Origin.USER for entry in self.entries], bool)

    @cached_property
    def decided(self) -> np.ndarray:
        """The positions of the polygons that the user marked, drew or reshaped."""
        return np.flatnonzero(self.shaped | (self.marks != UNKNOWN))

    @cached_property
    def undecided(self) -> np.ndarray:
        """The positions of the polygons that are still the model's."""
        return np.flatnonzero(~self.shaped & (self.marks == UNKNOWN))

    def footprints(self, positions: Iterable[int]) -> Features:
        """Return the ground of these polygons, which is not simplified or squared."""
        return self.as_layer(self.entries[i].traced or self.entries[i].outline for i in positions)

    def as_layer(self, outlines: Iterable[bytes]) -> Features:
        """Make a layer without fields of some of these outlines."""
        geometries = [outline or None for outline in outlines]
        return Features(self.saved.polygons.name, (), (), geometries, self.grid.crs)


def _on_grid(entries: list[Entry], crs: str, grid: Grid) -> list[Entry]:
    outlines, traced = (
        outlines_on(Features("", (), (), geometries, crs), grid)
        for geometries in (
            [e.outline or None for e in entries],
            [e.traced or None for e in entries],
        )
    )
    return [
        entry._replace(outline=outline or b"", traced=pixels or b"")
        for entry, outline, pixels in zip(entries, outlines, traced)
    ]


def _matched(layer: Features, record: Record) -> tuple[list[Entry], list[Entry]]:
    """Match the polygons with the record's entries, and list the entries without a polygon."""
    found: list[Entry | None] = [None] * len(layer.geometries)
    left = [entry for entry in record.entries if entry.origin != Origin.CLEARED]
    # Most outlines are the same to the byte, which is far quicker to see.
    for key in (bytes, lambda outline: fingerprint(outline, record.precision)):
        waiting = defaultdict(list)
        for entry in left:
            waiting[key(entry.outline)].append(entry)
        for position, outline in enumerate(layer.geometries):
            if found[position] is None and outline and (same := waiting.get(key(outline))):
                found[position] = same.pop(0)
        left = [entry for same in waiting.values() for entry in same]
    left += [entry for entry in record.entries if entry.origin == Origin.CLEARED]
    entries = [
        (entry or Entry(Origin.USER, b""))._replace(outline=outline or b"")
        for entry, outline in zip(found, layer.geometries)
    ]
    gone = (Entry(Origin.CLEARED, entry.outline, (), entry.traced) for entry in left)
    return entries, list(dict.fromkeys(gone))


def _traits(saved: SavedResult, outlines: list[bytes | None], grid: Grid) -> np.ndarray:
    """Tell which of the model's three traits each outline has, as (polygons, 3) bool.

    The model's polygons have the area in `area_m2` unless they are simplified, vertices on the
    pixels' corners unless they are squared, and edges along the axes unless they are either.
    """
    meter, traits = AreaMeter(grid), np.zeros((len(outlines), 3), bool)
    for position, (outline, area) in enumerate(zip(outlines, saved.values(AREA.name))):
        if outline:
            same_area = isinstance(area, (int, float)) and math.isclose(
                meter.of_wkb(outline), area, rel_tol=_AREA_TOLERANCE
            )
            traits[position] = same_area, *follows_pixels(outline, grid)
    return traits
