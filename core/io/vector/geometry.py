"""Users' geometries, made fit for use: flat, linear, valid and in the right CRS."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from osgeo import ogr

from ...fields import Features
from ...grid import Grid, Window
from ..calls import check_result, check_status, suppress_gdal_errors
from ..crs import (
    PixelAreas,
    near_grid,
    normalise_crs,
    passes_antimeridian,
    same_crs,
    transformation,
)
from .scanline import is_polygonal, ring_points


def parts_of(geometry: ogr.Geometry) -> Iterator[ogr.Geometry]:
    """Yield the single, non-empty parts of a geometry, however deeply they are nested."""
    if ogr.GT_IsSubClassOf(geometry.GetGeometryType(), ogr.wkbGeometryCollection):
        for index in range(geometry.GetGeometryCount()):
            yield from parts_of(geometry.GetGeometryRef(index))
    elif not geometry.IsEmpty():
        yield geometry


def single_parts(features: Features) -> Features:
    """Make each part of each geometry a feature of its own, without attributes."""
    parts = []
    for geometry, _ in geometries_in(features, features.crs):
        parts += [bytes(part.ExportToWkb()) for part in parts_of(geometry)] if geometry else []
    return Features(features.name, (), [()] * len(parts), parts, features.crs)


def as_wkt(wkb: bytes) -> str:
    """Turn well-known binary into well-known text."""
    return str(ogr.CreateGeometryFromWkb(wkb).ExportToWkt())


def as_multipolygon(geometry: ogr.Geometry) -> ogr.Geometry:
    """Collect a geometry's polygons in a multipolygon, dropping any points and lines."""
    polygons = ogr.Geometry(ogr.wkbMultiPolygon)
    for part in parts_of(geometry):
        if part.GetDimension() == 2:
            polygons.AddGeometry(part)
    return polygons


def parse_valid(wkb: bytes | None, repair: bool = True) -> tuple[ogr.Geometry | None, bool]:
    """Parse WKB as a valid, linear 2D geometry.

    Return the geometry, or None if nothing can be made of it, and whether it had to be repaired.
    Without `repair` it may be invalid, which is quicker.
    """
    result, repaired = None, False
    with suppress_gdal_errors():
        geometry = check_result(ogr.CreateGeometryFromWkb(check_result(wkb)))
        if geometry.HasCurveGeometry():
            geometry = check_result(geometry.GetLinearGeometry())
        geometry.FlattenTo2D()
        if repair and geometry.GetDimension() == 2 and not geometry.IsValid():
            geometry.CloseRings()
            geometry, repaired = as_multipolygon(check_result(geometry.MakeValid())), True
        result = None if geometry.IsEmpty() else geometry
    return result, repaired


def geometries_in(
    features: Features, crs: str, repair: bool = True
) -> Iterator[tuple[ogr.Geometry | None, bool]]:
    """Yield `parse_valid` of each feature, reprojected to `crs` unless either CRS is missing."""
    layer_crs = normalise_crs(features.crs)
    convert = None if same_crs(layer_crs, crs) else transformation(layer_crs, crs)
    for wkb in features.geometries:
        geometry, repaired = parse_valid(wkb, repair)
        if geometry is not None and convert is not None:
            moved = None
            with suppress_gdal_errors():
                check_status(geometry.Transform(convert))
                moved = geometry
            geometry = moved
        yield geometry, repaired


def wkbs_in(features: Features, crs: str) -> list[bytes | None]:
    """Return the features' geometries as WKB, repaired and reprojected to `crs`."""
    return [shape and bytes(shape.ExportToWkb()) for shape, _ in geometries_in(features, crs)]


def points_within(features: Features, crs: str) -> np.ndarray:
    """Find a point inside each feature, as (features, 2) coordinates in `crs`; NaN for none."""
    inside = (shape and shape.PointOnSurface() for shape, _ in geometries_in(features, crs))
    return np.reshape([(p.GetX(), p.GetY()) if p else (np.nan,) * 2 for p in inside], (-1, 2))


def geometries_on(features: Features, grid: Grid) -> Iterator[tuple[ogr.Geometry | None, bool]]:
    """Yield `geometries_in` the grid's CRS, with longitudes past 180° if the grid has those."""
    wraps = passes_antimeridian(grid)
    for geometry, repaired in geometries_in(features, grid.crs):
        if wraps and geometry is not None:
            _wrap(geometry, grid)
        yield geometry, repaired


def outlines_on(features: Features, grid: Grid) -> list[bytes | None]:
    """Return flat WKB polygons in the grid's CRS, and None for any other geometry.

    Unlike `geometries_on`, this leaves an outline exactly as it is wherever it can, even if it is
    invalid.
    """
    flat = all(wkb is None or is_polygonal(wkb) for wkb in features.geometries)
    if flat and same_crs(normalise_crs(features.crs), grid.crs):
        return [wkb if wkb and len(ring_points(wkb)[0]) else None for wkb in features.geometries]
    return [
        bytes(shape.ExportToWkb(ogr.wkbNDR)) if shape and shape.GetDimension() == 2 else None
        for shape, _ in geometries_on(features, grid)
    ]


def _wrap(geometry: ogr.Geometry, grid: Grid) -> None:
    for index in range(geometry.GetGeometryCount()):
        _wrap(geometry.GetGeometryRef(index), grid)
    if not geometry.GetGeometryCount() and not geometry.IsEmpty():
        xs, ys = np.array(geometry.GetPoints(2)).T
        for index, place in enumerate(zip(near_grid(xs, grid).tolist(), ys.tolist())):
            geometry.SetPoint_2D(index, *place)


def polygon_layer(geometries: Sequence[bytes | None]) -> tuple[list[bytes | None], str]:
    """Make valid polygons of a single geometry type, and return them with that type's name.

    Polygons that need no repair keep their Z coordinates.
    """
    parsed = [parse_valid(wkb) for wkb in geometries]
    polygons = [shape if shape and shape.GetDimension() == 2 else None for shape, _ in parsed]
    single = all(shape.GetGeometryType() == ogr.wkbPolygon for shape in polygons if shape)
    results: list[bytes | None] = []
    heights = False
    for wkb, shape, (_, repaired) in zip(geometries, polygons, parsed):
        if shape is None:
            results.append(None)
            continue
        if not repaired:
            shape = ogr.CreateGeometryFromWkb(wkb).GetLinearGeometry()
            shape.SetMeasured(False)
        heights |= bool(shape.Is3D())
        results.append(bytes((shape if single else as_multipolygon(shape)).ExportToWkb()))
    return results, ("polygon" if single else "multipolygon") + (" z" if heights else "")


def as_multipolygon_wkb(wkb: bytes) -> bytes:
    """Turn the WKB of a polygon into that of a multipolygon, with the very same vertices."""
    return bytes(as_multipolygon(ogr.CreateGeometryFromWkb(wkb)).ExportToWkb(ogr.wkbNDR))


def largest_parts(wkb: bytes | None, grid: Grid) -> list[bytes]:
    """Split polygons into their parts, largest first. Further parts below a pixel are dropped."""
    shape, _ = parse_valid(wkb)
    parts = sorted(parts_of(shape) if shape else (), key=lambda part: -part.GetArea())
    parts[1:] = [part for part in parts[1:] if part.GetArea() >= grid.square_map_units]
    return [bytes(part.ExportToWkb(ogr.wkbNDR)) for part in parts]


def map_area(wkb: bytes) -> float:
    """Measure a polygon's area in square map units."""
    return float(ogr.CreateGeometryFromWkb(wkb).GetArea())


def filled_area(wkb: bytes | None) -> float:
    """Measure the area within a polygon's outer rings, in square map units."""
    shape, _ = parse_valid(wkb)
    return sum(part.GetGeometryRef(0).GetArea() for part in parts_of(shape)) if shape else 0.0


def simplified(polygons: list[bytes], pixels: float, grid: Grid) -> list[bytes]:
    """Simplify polygons with a tolerance in `pixels`. One that would become invalid is kept."""
    if not pixels:
        return polygons
    _, x_col, x_row, _, y_col, y_row = grid.transform
    tolerance = pixels * float(min(np.hypot(x_col, y_col), np.hypot(x_row, y_row)))
    results = list(polygons)
    for index, wkb in enumerate(polygons):
        with suppress_gdal_errors():
            shape = check_result(ogr.CreateGeometryFromWkb(wkb).SimplifyPreserveTopology(tolerance))
            if shape.GetGeometryType() == ogr.wkbPolygon and shape.IsValid():
                results[index] = bytes(shape.ExportToWkb(ogr.wkbNDR))
    return results


class AreaMeter:
    """True areas of geometries in a grid's CRS, consistent with `PixelAreas`."""

    def __init__(self, grid: Grid) -> None:
        self._areas = PixelAreas.of(grid)
        self._pixel = grid.square_map_units

    def of(self, geometry: ogr.Geometry) -> float:
        """Measure the area of a geometry, in m² if the grid has a CRS and otherwise in pixels."""
        if geometry.IsEmpty() or geometry.GetDimension() < 2:
            return 0.0
        polygons = as_multipolygon(geometry)
        pixel_area = self._areas.typical
        if self._areas.lattice.size > 1:
            grid, centre = self._areas.grid, polygons.Centroid()
            col, row = grid.to_pixels(np.array(centre.GetX()), np.array(centre.GetY()))
            place = int(np.clip(row, 0, grid.height - 1)), int(np.clip(col, 0, grid.width - 1))
            pixel_area = float(self._areas.within(Window(*place, 1, 1))[0, 0])
        return float(polygons.GetArea() / self._pixel * pixel_area)

    def of_wkb(self, wkb: bytes | None) -> float:
        """Measure the area of a geometry that is given as WKB, repairing it if need be."""
        shape, _ = parse_valid(wkb)
        return self.of(shape) if shape else 0.0


def grid_over(layers: Sequence[Features], side: int) -> Grid:
    """Make a grid over all features, in the first layer's CRS and about `side` pixels long."""
    crs = normalise_crs(layers[0].crs)
    shapes = (shape for layer in layers for shape, _ in geometries_in(layer, crs, repair=False))
    boxes = [shape.GetEnvelope() for shape in shapes if shape]
    box = np.array(boxes or [(0, 1, 0, 1)], np.float64)
    (west, _, south, _), (_, east, _, north) = box.min(axis=0).tolist(), box.max(axis=0).tolist()
    pixel = max(east - west, north - south, 1e-6) / (side - 2)
    size = int((north - south) / pixel) + 2, int((east - west) / pixel) + 2
    return Grid(*size, (west - pixel / 2, pixel, 0.0, north + pixel / 2, 0.0, -pixel), crs)
