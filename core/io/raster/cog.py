"""Copying some blocks of a remote GeoTIFF into a sparse local one, without decoding them.

GDAL then reads an ordinary file. It never sees an address or a token, and the bytes to fetch are
known beforehand. The layout is that of the TIFF 6.0 specification and of BigTIFF.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import ObjectChangeError
from ...grid import Window

_WIDTH, _HEIGHT, _PHOTOMETRIC, _SAMPLES, _STRIP_ROWS = 256, 257, 262, 277, 278
_TILE_WIDTH, _TILE_HEIGHT = 322, 323
#: The tags of the blocks' offsets and of their sizes.
_STRIP_INDEX, _TILE_INDEX = (273, 279), (324, 325)
#: Georeferencing, and GDAL's nodata.
_GEOGRAPHIC_TAGS = frozenset({33550, 33922, 34264, 34735, 34736, 34737, 42113})
#: Each is half the size of the last, so no image has more.
_MAX_OVERVIEWS = 32
#: These say how to decode the pixels and where they lie. Others may point into the original file.
_COPIED_TAGS = frozenset(
    {_WIDTH, _HEIGHT, _SAMPLES, _STRIP_ROWS, _TILE_WIDTH, _TILE_HEIGHT, *_STRIP_INDEX, *_TILE_INDEX}
    | {258, 259, 266, 284, 317, 339, 50674}  # bits, compression, predictor, number format
    | _GEOGRAPHIC_TAGS
)
#: numpy's type for each TIFF type that those tags have.
_TYPES = {1: "u1", 2: "u1", 3: "u2", 4: "u4", 12: "f8", 16: "u8"}
_SHORT, _LONG = 3, 4
#: The whole directory of a Sentinel-2 tile in blocks of 512 pixels fits in this first request.
_HEAD_BYTES = 8192
#: A tag of this size indexes half a million blocks, far more than any scene has.
_MAX_TAG_BYTES = 2**22
#: GDAL decodes a whole block at once. This allows 4096 × 4096 pixels.
_MAX_BLOCK_PIXELS = 2**24
#: GDAL's COG driver leaves 8 bytes between blocks, which should not split a request.
_MAX_GAP_BYTES = 16
#: A request grows to about this size, so that progress is smooth and a retry is cheap.
_PIECE_BYTES = 2**22


class UnreadableTiff(ObjectChangeError):
    """The bytes are not those of a GeoTIFF with one band."""


class Tag(NamedTuple):
    """A TIFF type, and the values in the file's byte order."""

    kind: int
    values: np.ndarray


class Piece(NamedTuple):
    """`size` bytes that begin at `source` in the original, and belong at `target` in the copy."""

    source: int
    size: int
    target: int


@dataclass(frozen=True)
class Directory:
    """The tags of one image in a TIFF. `order` is '<' or '>', as in `struct`."""

    order: str
    tags: Mapping[int, Tag]

    @property
    def index_tags(self) -> tuple[int, int]:
        """The numbers of the tags that hold the blocks' offsets and sizes."""
        return _TILE_INDEX if _TILE_WIDTH in self.tags else _STRIP_INDEX

    @property
    def block_shape(self) -> tuple[int, int]:
        """The rows and columns of one tile or strip."""
        if _TILE_WIDTH in self.tags:
            return self.number(_TILE_HEIGHT), self.number(_TILE_WIDTH)
        height = self.number(_HEIGHT)
        rows = self.number(_STRIP_ROWS) if _STRIP_ROWS in self.tags else height
        return min(rows, height), self.number(_WIDTH)

    def number(self, tag: int) -> int:
        """Return the first value of a tag."""
        return int(self.tags[tag].values[0])

    def blocks_under(self, window: Window) -> list[int]:
        """List the numbers of the blocks that a window of pixels touches."""
        window = window.clipped(Window(0, 0, self.number(_HEIGHT), self.number(_WIDTH)))
        if not window.pixels:
            return []
        height, width = self.block_shape
        across = -(-self.number(_WIDTH) // width)
        return [
            row * across + col
            for row in range(window.row // height, (window.bottom - 1) // height + 1)
            for col in range(window.col // width, (window.right - 1) // width + 1)
        ]


def read_directory(
    name: str, fetch: Callable[[int, int], bytes], reduction: float = 1.0
) -> Directory:
    """Read the first directory of a TIFF. `fetch(start, size)` gives some of the file's bytes.

    With a `reduction`, read the last overview that is at most so many times smaller. It gets the
    georeferencing of the full image as it is, with pixels that are too small.
    """
    head = fetch(0, _HEAD_BYTES)

    def read(start: int, size: int) -> bytes:
        if not 0 < size <= _MAX_TAG_BYTES:
            raise ValueError("a tag has an impossible size")
        return head[start : start + size] if start + size <= len(head) else fetch(start, size)

    try:
        directories = _parse_directories(read)
        directory = full = next(directories)
        for overview in islice(directories, _MAX_OVERVIEWS if reduction >= 2 else 0):
            width = overview.number(_WIDTH)
            if not full.number(_WIDTH) / reduction <= width < directory.number(_WIDTH):
                break
            place = {tag: value for tag, value in full.tags.items() if tag in _GEOGRAPHIC_TAGS}
            directory = Directory(full.order, {**overview.tags, **place})
        _check(directory)
    except (ArithmeticError, LookupError, ValueError, struct.error) as error:
        raise UnreadableTiff(
            f"{name} is not a GeoTIFF with one band. Choose a catalogue of cloud-optimised "
            "GeoTIFFs."
        ) from error
    return directory


def _parse_directories(read: Callable[[int, int], bytes]) -> Iterator[Directory]:
    order = {b"II": "<", b"MM": ">"}[read(0, 2)]

    def unpack(layout: str, start: int) -> int:
        return int(struct.unpack(order + layout, read(start, struct.calcsize(order + layout)))[0])

    # BigTIFF, whose version is 43, has 64 bits for every count and offset.
    count_layout, pointer_layout = {42: ("H", "I"), 43: ("Q", "Q")}[unpack("H", 2)]
    pointer_bytes = struct.calcsize(order + pointer_layout)
    start = unpack(pointer_layout, pointer_bytes)
    entry = struct.Struct(f"{order}HH{pointer_layout}{pointer_bytes}s")
    while True:
        entries_start = start + struct.calcsize(order + count_layout)
        entries = read(entries_start, unpack(count_layout, start) * entry.size)
        tags = {}
        for number, kind, count, content in entry.iter_unpack(entries):
            if number in _COPIED_TAGS and number not in tags:
                dtype = np.dtype(order + _TYPES[kind])
                size = count * dtype.itemsize
                if size > pointer_bytes:
                    content = read(struct.unpack(order + pointer_layout, content)[0], size)
                tags[number] = Tag(kind, np.frombuffer(content, dtype, count))
        yield Directory(order, tags)
        if not (start := unpack(pointer_layout, entries_start + len(entries))):
            return


def _check(directory: Directory) -> None:
    height, width = directory.block_shape
    down, across = -(-directory.number(_HEIGHT) // height), -(-directory.number(_WIDTH) // width)
    offsets, sizes = (directory.tags[tag].values for tag in directory.index_tags)
    if _SAMPLES in directory.tags and directory.number(_SAMPLES) != 1:
        raise ValueError("it has several bands")
    if height * width > _MAX_BLOCK_PIXELS or not len(offsets) == len(sizes) == down * across:
        raise ValueError("its blocks are too large, or do not match its size")
    if sizes.max() > 8 * _MAX_BLOCK_PIXELS:  # of 64-bit numbers, uncompressed
        raise ValueError("a block has an impossible size")


def plan_copy(directory: Directory, window: Window) -> tuple[dict[int, int], list[Piece]]:
    """Place the blocks under a window in the copy.

    Returns each block's offset in the copy by its number, and the pieces to fetch.
    """
    offsets, sizes = (directory.tags[tag].values.tolist() for tag in directory.index_tags)
    blocks = [block for block in directory.blocks_under(window) if offsets[block] and sizes[block]]
    targets: dict[int, int] = {}
    pieces: list[Piece] = []
    end = len(_header(directory, {}))
    for block in sorted(blocks, key=offsets.__getitem__):
        start, size = int(offsets[block]), int(sizes[block])
        last = pieces[-1] if pieces else None
        gap = start - last.source - last.size if last else -1
        if last and 0 <= gap <= _MAX_GAP_BYTES and last.size < _PIECE_BYTES:
            pieces[-1] = last._replace(size=last.size + gap + size)
            end += gap
        else:
            pieces.append(Piece(start, size, end))
        targets[block] = end
        end += size
    return targets, pieces


def start_copy(directory: Directory, targets: Mapping[int, int], path: Path) -> None:
    """Write the copy's header. Blocks that are not among `targets` read as nodata, or as 0."""
    path.write_bytes(_header(directory, targets))


def _header(directory: Directory, targets: Mapping[int, int]) -> bytes:
    """Lay out a classic TIFF up to its first block. Its length does not depend on `targets`."""
    order, (offsets_tag, sizes_tag) = directory.order, directory.index_tags
    original_sizes = directory.tags[sizes_tag].values
    offsets, sizes = np.zeros((2, len(original_sizes)), f"{order}u4")
    for block, target in targets.items():
        offsets[block], sizes[block] = target, original_sizes[block]
    tags = {
        **directory.tags,
        _PHOTOMETRIC: Tag(_SHORT, np.ones(1, f"{order}u2")),  # grey, even if it had a palette
        offsets_tag: Tag(_LONG, offsets),
        sizes_tag: Tag(_LONG, sizes),
    }
    start = (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HIH", 42, 8, len(tags))
    entry, no_next_directory = struct.Struct(f"{order}HHI4s"), bytes(4)
    values_start = len(start) + entry.size * len(tags) + len(no_next_directory)
    entries, values = b"", b""
    for number, tag in sorted(tags.items()):
        content = tag.values.tobytes()
        if len(content) > 4:
            pointer = struct.pack(f"{order}I", values_start + len(values))
            values += content + bytes(len(content) % 2)  # values begin on even offsets
            content = pointer
        entries += entry.pack(number, tag.kind, len(tag.values), content)
    return start + entries + no_next_directory + values
