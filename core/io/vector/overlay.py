"""Exact overlays of many features on many polygons, in time that grows with their number alone."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from osgeo import ogr

from ...feedback import checkpoint
from ...fields import Features
from ...grid import Grid
from ..calls import check_result, gdal_errors
from ..crs import PixelAreas, normalise_crs, reproject, spatial_reference
from .geometry import as_multipolygon, geometries_in, parts_of

# A shape is cut in two while it has more bytes (about 250 vertices) or meets more pieces than this,
# since an intersection costs as much as its whole operands. The depth stops a pile of duplicates.
_MOST_BYTES, _MOST_NEIGHBOURS, _DEEPEST = 4000, 8, 24
_CUT_AT = 0.5 - 1 / (10 * math.pi)  # of a side; irrational, so that no line lies along the cut
_CELL_STEP = 8  # The index's cells are 64, 512 and so on map units wide.
_NOTHING = 1e-6  # A smaller share of a feature is what rounding leaves along a shared border.
_LONGITUDE_LATITUDE = "EPSG:4326"


@dataclass(frozen=True)
class Plane:
    """A CRS that is true to scale where the polygons lie, and the `metres` in its unit."""

    crs: str
    metres: float

    @classmethod
    def around(cls, grid: Grid) -> Plane:
        """Keep the grid's CRS if it is true to scale, or else centre an equal-area one on it."""
        if not grid.crs:
            return cls("", 1.0)
        reference = spatial_reference(grid.crs)
        if not reference.IsGeographic() and PixelAreas.of(grid).lattice.size == 1:
            return cls(grid.crs, float(reference.GetLinearUnits()))
        middle = grid.to_map(np.array([grid.width / 2]), np.array([grid.height / 2]))
        (longitude,), (latitude,) = reproject(*middle, grid.crs, normalise_crs(_LONGITUDE_LATITUDE))
        centred = f"+proj=laea +lat_0={latitude:.4f} +lon_0={longitude:.4f} +datum=WGS84 +units=m"
        return cls(normalise_crs(centred), 1.0)

    def shapes(self, layer: Features) -> Iterator[ogr.Geometry | None]:
        """Yield each feature as a valid geometry of a single dimension on this plane, or None."""
        for shape, _ in geometries_in(layer, self.crs):
            checkpoint()
            if shape is not None and not math.isfinite(sum(shape.GetEnvelope())):
                shape = None
            mixed = shape is not None and shape.GetGeometryType() == ogr.wkbGeometryCollection
            yield _only(shape, shape.GetDimension()) if shape is not None and mixed else shape

    def size(self, shape: ogr.Geometry) -> float:
        """Measure a polygon in m² or a line in metres, or count points."""
        return _size(shape) * float(self.metres ** shape.GetDimension())


class Cover:
    """Polygons that are cut into small pieces and indexed. Where they overlap, the first counts."""

    def __init__(self, shapes: Iterable[ogr.Geometry | None]) -> None:
        self._pieces: list[ogr.Geometry] = []
        self._owners: list[int] = []
        self._prepared: dict[int, Any] = {}
        for owner, shape in enumerate(shapes):
            if shape is not None and shape.GetDimension() == 2:
                pieces = list(_small_pieces(shape))
                self._pieces += pieces
                self._owners += [owner] * len(pieces)
        self._index = _BoxIndex([piece.GetEnvelope() for piece in self._pieces])

    def shares(self, shape: ogr.Geometry) -> dict[int, float]:
        """Give the share of a shape that each polygon covers, by that polygon's position."""
        near = self._index.query(shape.GetEnvelope())
        sizes: dict[int, float] = {}
        self._add_overlaps(shape, near, sizes, 0)
        whole = _size(shape) if sizes else 0
        return {owner: size / whole for owner, size in sizes.items() if size > _NOTHING * whole}

    def share(self, shape: ogr.Geometry) -> float:
        """Give the share of a shape that lies under any of the polygons."""
        return min(sum(self.shares(shape).values()), 1.0)

    def _add_overlaps(
        self, shape: ogr.Geometry, near: list[int], sizes: dict[int, float], depth: int
    ) -> None:
        dimension = shape.GetDimension()
        crowded = len(near) > _MOST_NEIGHBOURS or (len(near) > 1 and shape.WkbSize() > _MOST_BYTES)
        if crowded and dimension and depth < _DEEPEST:
            halves = [(half, self._index.query(half.GetEnvelope())) for half in _halves(shape)]
            if any(len(fewer) < len(near) for _, fewer in halves):
                for half, fewer in halves:
                    self._add_overlaps(half, fewer, sizes, depth + 1)
                return
        for number in near:
            piece, owner = self._pieces[number], self._owners[number]
            if (prepared := self._prepared.get(number)) is None:
                prepared = self._prepared[number] = check_result(piece.CreatePreparedGeometry())
            # These two tests are many times quicker than an intersection, and settle most cases.
            if not prepared.Intersects(shape):
                continue
            if prepared.Contains(shape):
                sizes[owner] = sizes.get(owner, 0) + _size(shape)
                return
            with _errors():
                part = _only(check_result(shape.Intersection(piece)), dimension)
                if not part.IsEmpty():
                    sizes[owner] = sizes.get(owner, 0) + _size(part)
                    if number != near[-1]:
                        shape = _only(check_result(shape.Difference(piece)), dimension)
            if shape.IsEmpty():
                return


def matched_shares(
    polygons: Iterable[ogr.Geometry | None], features: Iterable[ogr.Geometry | None], reach: float
) -> list[float]:
    """Give the share of each polygon within `reach` of the features, or 1 if a point is so near."""
    shapes = [shape for shape in features if shape is not None]
    index = _BoxIndex([shape.GetEnvelope() for shape in shapes], reach)

    @cache
    def widened(number: int) -> list[ogr.Geometry]:
        shape = check_result(shapes[number].Buffer(reach, 8)) if reach else shapes[number]
        return list(_small_pieces(shape)) if shape.GetDimension() == 2 else []

    def share(polygon: ogr.Geometry) -> float:
        checkpoint()
        near = index.query(polygon.GetEnvelope())
        points = (shapes[number] for number in near if not shapes[number].GetDimension())
        if any(polygon.Distance(point) <= reach for point in points):
            return 1.0
        pieces = [piece for n in near if shapes[n].GetDimension() for piece in widened(n)]
        return Cover(pieces).share(polygon) if pieces else 0.0

    with _errors():
        return [0.0 if polygon is None else share(polygon) for polygon in polygons]


def dissolved(layer: Features) -> bytes | None:
    """Unite a layer's polygons into one multipolygon, as WKB in the layer's CRS."""
    together = ogr.Geometry(ogr.wkbMultiPolygon)
    for shape, _ in geometries_in(layer, normalise_crs(layer.crs)):
        for part in parts_of(as_multipolygon(shape)) if shape else ():
            together.AddGeometry(part)
    if together.IsEmpty():
        return None
    with _errors():
        return bytes(as_multipolygon(check_result(together.UnionCascaded())).ExportToWkb())


class _BoxIndex:
    """Boxes of west, east, south and north, each in the cells of a grid that is about its size."""

    def __init__(self, envelopes: Sequence[Sequence[float]], margin: float = 0) -> None:
        self._boxes = [(w - margin, e + margin, s - margin, n + margin) for w, e, s, n in envelopes]
        self._grids: dict[float, dict[tuple[int, int], list[int]]] = {}
        for number, box in enumerate(self._boxes):
            longer = max(box[1] - box[0], box[3] - box[2], _CELL_STEP**2)
            side = _CELL_STEP ** math.ceil(math.log(longer, _CELL_STEP))
            cells = self._grids.setdefault(side, {})
            for cell in product(*_cell_ranges(box, side)):
                cells.setdefault(cell, []).append(number)

    def query(self, envelope: Sequence[float]) -> list[int]:
        """List the boxes that meet this one, in their original order."""
        west, east, south, north = envelope
        found = set()
        for side, cells in self._grids.items():
            across, down = _cell_ranges(envelope, side)
            for cell in product(across, down) if len(across) * len(down) < len(cells) else cells:
                for number in cells.get(cell, ()):
                    left, right, bottom, top = self._boxes[number]
                    if left <= east and right >= west and bottom <= north and top >= south:
                        found.add(number)
        return sorted(found)


def _cell_ranges(box: Sequence[float], side: float) -> tuple[range, range]:
    west, east, south, north = box
    across = range(int(west // side), int(east // side) + 1)
    return across, range(int(south // side), int(north // side) + 1)


def _errors() -> AbstractContextManager[None]:
    return gdal_errors("Two geometries cannot be intersected", "Run Fix geometries on the layers.")


def _size(shape: ogr.Geometry) -> float:
    if shape.GetDimension() == 2:
        return float(shape.GetArea())
    return float(shape.Length() if shape.GetDimension() else max(shape.GetGeometryCount(), 1))


def _only(shape: ogr.Geometry, dimension: int) -> ogr.Geometry:
    """Keep the parts of a geometry that have this dimension."""
    if shape.GetGeometryType() != ogr.wkbGeometryCollection and shape.GetDimension() == dimension:
        return shape
    kept = ogr.Geometry((ogr.wkbMultiPoint, ogr.wkbMultiLineString, ogr.wkbMultiPolygon)[dimension])
    for part in parts_of(shape):
        if part.GetDimension() == dimension:
            kept.AddGeometry(part)
    return kept


def _halves(shape: ogr.Geometry) -> Iterator[ogr.Geometry]:
    """Cut a line or a polygon across the longer side of its box."""
    checkpoint()
    west, east, south, north = shape.GetEnvelope()
    x, y = west + _CUT_AT * (east - west), south + _CUT_AT * (north - south)
    is_wide, pad = east - west > north - south, east - west + north - south
    west, east, south, north = west - pad, east + pad, south - pad, north + pad
    first = (west, x, south, north) if is_wide else (west, east, south, y)
    second = (x, east, south, north) if is_wide else (west, east, y, north)
    for left, right, bottom, top in (first, second):
        ring, box = ogr.Geometry(ogr.wkbLinearRing), ogr.Geometry(ogr.wkbPolygon)
        for corner in ((left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)):
            ring.AddPoint_2D(*corner)
        box.AddGeometry(ring)
        with _errors():
            half = _only(check_result(shape.Intersection(box)), shape.GetDimension())
        if not half.IsEmpty():
            yield half


def _small_pieces(shape: ogr.Geometry, depth: int = 0) -> Iterator[ogr.Geometry]:
    if shape.WkbSize() <= _MOST_BYTES or depth == _DEEPEST:
        yield shape
    else:
        for half in _halves(shape):
            yield from _small_pieces(half, depth + 1)
