"""The record of a result as it was saved, by which the user's later edits are recognised.

It is written once, with the layer, and never updated. In a GeoPackage it is part of the layer's
metadata, so it is renamed, copied and deleted with the layer.
"""

from __future__ import annotations

import base64
import io
import json
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...fields import Features, Field
from ...grid import Grid
from ..destination import Destination
from .notes import write_note
from .scanline import is_polygonal, ring_points

#: The key of the note that holds the record, and its metadata domain.
RECORD_NOTE, RECORD_DOMAIN = "saved", "OBJECTCHANGE"
#: The fields in which the model names a change, and in which the user may correct it.
LABELS = ("direction", "severity")
_FORMAT = 4
_ENTRY = struct.Struct("<BIII")  # the origin, and the lengths of the labels and both outlines
# In pixels. Text formats round coordinates by far less, and nobody moves a vertex by so little.
_PRECISION = 1e-3


class Origin(IntEnum):
    """Who gave an outline its shape. `CLEARED` is no polygon, but ground where one was removed."""

    MODEL, USER, CLEARED = range(3)


class Entry(NamedTuple):
    """A saved outline as WKB, with the model's values of LABELS if those are known.

    If the outline was simplified or squared, `traced` is the one that follows its pixels.
    """

    origin: Origin
    outline: bytes
    labels: tuple[str, ...] = ()
    traced: bytes = b""


@dataclass(frozen=True)
class Record:
    """The outlines of a result as they were saved.

    Vertices that differ by less than `precision`, in the units of `crs`, are the same.
    `last_number` is the highest `poly_id` given so far, in earlier results too. `checksum` is that
    of the whole layer, or None if it is not known. `took_over` is the checksum of the result whose
    decisions it took over.
    """

    entries: Sequence[Entry]
    crs: str
    precision: float
    last_number: int = 0
    checksum: int | None = None
    took_over: int | None = None

    @classmethod
    def parse(cls, text: str) -> Record | None:
        """Parse a stored record. Return None if there is none, or if it is damaged or newer."""
        try:
            note = json.loads(text)
            if note["format"] != _FORMAT:
                return None
            entries = list(_entries(zlib.decompress(base64.b64decode(note["entries"]))))
            return cls(entries, **{field.name: note[field.name] for field in fields(cls)[1:]})
        except (ValueError, KeyError, TypeError, zlib.error, struct.error):
            return None


class Recorder:
    """Builds the record of a layer on `grid` while that is written, holding it compressed.

    Without the layer's `fields`, the record has no checksum.
    """

    def __init__(self, grid: Grid, fields: Sequence[Field] = ()) -> None:
        self._grid, self._compressor = grid, zlib.compressobj(1)
        self._parts: list[bytes] = []
        self._checksum = checksum_of(Features("", fields, ())) if fields else None
        self._has_decisions = False

    def add(self, entries: Sequence[Entry], rows: Sequence[Sequence[Any]] = ()) -> None:
        """Record more outlines, with their `rows` of values if they are the layer's features."""
        if rows:
            outlines = [entry.outline for entry in entries]
            self._checksum = checksum_of(Features("", (), rows, outlines), self._checksum)
        for origin, outline, labels, traced in (entry for entry in entries if entry.outline):
            text = "\0".join(labels).encode()
            head = _ENTRY.pack(origin, len(text), len(outline), len(traced))
            self._parts.append(self._compressor.compress(head + text + outline + traced))
            self._has_decisions |= origin != Origin.MODEL

    def store(self, place: Destination, last_number: int, took_over: int | None = None) -> None:
        """Store the record with the written layer."""
        note = {
            "format": _FORMAT,
            "has_decisions": self._has_decisions,
            "crs": self._grid.crs,
            "precision": precision_on(self._grid),
            "last_number": last_number,
            "checksum": self._checksum,
            "took_over": took_over,
            "entries": base64.b64encode(b"".join(self._parts) + self._compressor.flush()).decode(),
        }
        store_record(place, json.dumps(note))


def store_record(place: Destination, text: str) -> None:
    """Store the text of a record with a layer, if there is any text.

    Beside a format other than GeoPackage, a file is made only for decisions to be passed on.
    """
    if text and (place.is_geopackage or json.loads(text)["has_decisions"]):
        write_note(place, RECORD_NOTE, text, RECORD_DOMAIN)


def precision_on(grid: Grid) -> float:
    """Give the distance, in map units, within which two vertices on a grid are the same."""
    return float(_PRECISION * grid.square_map_units**0.5)


def fingerprint(outline: bytes, precision: float) -> bytes:
    """Identify a WKB outline by its vertices, whatever their order and the type of its geometry."""
    if not is_polygonal(outline):
        return outline
    # The irrational shift keeps round coordinates away from where the rounding tips.
    steps = np.floor(ring_points(outline)[0] / precision + 1 / np.pi)
    return bytes(np.unique(steps[:, 0] + 1j * steps[:, 1]).tobytes())


def checksum_of(features: Features, so_far: int | None = None) -> int:
    """Compute a checksum of the fields' names, the values and the outlines.

    For a layer that comes in batches, `so_far` is the checksum of the earlier ones.
    """
    names = repr([field.name for field in features.fields]).encode()
    checksum = zlib.crc32(names) if so_far is None else so_far
    for row, outline in zip(features.rows, features.geometries):
        values = [(index, value) for index, value in enumerate(row) if _is_set(value)]
        checksum = zlib.crc32(repr(values).encode() + (outline or b""), checksum)
    return checksum


def _is_set(value: Any) -> bool:
    return value is not None and value == value


def _entries(data: bytes) -> Iterator[Entry]:
    stream = io.BytesIO(data)
    while head := stream.read(_ENTRY.size):
        origin, *lengths = _ENTRY.unpack(head)
        text, outline, traced = map(stream.read, lengths)
        labels = tuple(text.decode().split("\0")) if text else ()
        yield Entry(Origin(origin), outline, labels, traced)
