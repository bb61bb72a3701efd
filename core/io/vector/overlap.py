"""Polygons in one CRS, with their true areas and where they overlap others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from osgeo import ogr

from ...feedback import checkpoint
from ...fields import Features
from ...grid import Grid
from ..calls import check_result, gdal_errors
from .geometry import AreaMeter, as_multipolygon, geometries_on


class Polygons:
    """A layer's polygons, indexed by position. A feature that is not a polygon is empty."""

    def __init__(self, layer: Features, grid: Grid) -> None:
        meter, pixel = AreaMeter(grid), grid.transform[1] ** 2
        # Without a CRS the map's own units are the measure, not the pixels of this grid.
        self._area = meter.of if grid.crs else lambda shape: meter.of(shape) * pixel
        empty = ogr.Geometry(ogr.wkbMultiPolygon)
        self._shapes = [as_multipolygon(shape or empty) for shape, _ in geometries_on(layer, grid)]
        self._boxes = np.array([shape.GetEnvelope() for shape in self._shapes]).reshape(-1, 4)
        self.areas = np.array([self._area(shape) for shape in self._shapes])

    def shares(self, index: int, others: Polygons) -> Iterator[tuple[int, float]]:
        """Yield the index of each of `others` that overlaps this polygon, and the shared area."""
        west, east, south, north = self._boxes[index]
        boxes = others._boxes
        near = (
            (boxes[:, 0] < east)
            & (boxes[:, 1] > west)
            & (boxes[:, 2] < north)
            & (boxes[:, 3] > south)
        )
        for other in np.flatnonzero(near).tolist():
            checkpoint()
            with gdal_errors("Two polygons cannot be intersected", "Run Fix geometries on them."):
                area = self._area(
                    check_result(self._shapes[index].Intersection(others._shapes[other]))
                )
            if area > 1e-9 * others.areas[other]:
                yield other, area

    def overlapping(self, others: Polygons) -> np.ndarray:
        """Tell for each polygon whether it overlaps any of `others`."""
        first = (next(self.shares(index, others), None) for index in range(len(self.areas)))
        return np.array([share is not None for share in first], bool)

    def without(self, index: int, others: Polygons, covered: Sequence[int]) -> bytes | None:
        """Subtract the `covered` polygons of `others` from this one, and return any rest as WKB."""
        rest = self._shapes[index]
        with gdal_errors("Two polygons cannot be subtracted", "Run Fix geometries on them."):
            for other in covered:
                rest = check_result(rest.Difference(others._shapes[other]))
        return None if rest.IsEmpty() else bytes(as_multipolygon(rest).ExportToWkb())
