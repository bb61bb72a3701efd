"""Vast polygons are filled as GDAL fills them."""

import numpy as np
import pytest
from helpers import NORTH, TRANSFORM, WEST, layer_of
from osgeo import ogr

from objectchange.core.grid import Grid, Window
from objectchange.core.io.vector import shapes


def ragged(rng):
    """WKT of a few discs with holes, in one or several parts."""

    def discs(count, radius):
        union = ogr.Geometry(ogr.wkbPolygon)
        for x, y in rng.uniform(0, 120, (count, 2)):
            centre = ogr.CreateGeometryFromWkt(f"POINT({WEST + x} {NORTH - y})")
            union = union.Union(centre.Buffer(rng.uniform(1, radius), 2))
        return union

    return discs(rng.integers(1, 4), 50).Difference(discs(20, 6)).ExportToWkt()


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("count", [False, True])
def test_it_agrees_with_gdal_among_other_shapes(monkeypatch, seed, count):
    rng = np.random.default_rng(seed)
    layer = layer_of([ragged(rng) for _ in range(5)])
    placed = shapes.Shapes.of(layer, Grid(60, 70, TRANSFORM, layer.crs))
    window = Window(5, 9, 40, 50)
    expected = placed.burn(window, count)
    monkeypatch.setattr(shapes, "_VAST_BYTES", np.median(list(map(len, placed.geometries))) - 1)
    np.testing.assert_array_equal(placed.burn(window, count), expected)
    assert expected.any()
