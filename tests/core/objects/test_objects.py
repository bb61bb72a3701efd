"""From label rasters to tables and outlines."""

import numpy as np
import pytest
from helpers import TRANSFORM, burn, write_raster
from osgeo import ogr
from scipy import ndimage

from objectchange.core.arrays import jit
from objectchange.core.decide.methods.kstest import adjust_objects
from objectchange.core.decide.methods.polygonvalidation import (
    binary_closing,
    binary_opening,
    fill_holes,
)
from objectchange.core.grid import Grid, Window
from objectchange.core.objects.adjacency import adjacency
from objectchange.core.objects.components import label_regions
from objectchange.core.objects.objects import Objects
from objectchange.core.objects.outline import corners_of, polygons, pooled
from objectchange.core.segment.watershed import watershed


def speckle(seed, shape=(23, 31)):
    """Full of holes, islands in holes and diagonal contacts."""
    return np.random.default_rng(seed).choice(3, shape, p=[0.25, 0.62, 0.13])


@pytest.mark.parametrize("seed", range(5))
def test_regions_are_scipys_components(seed):
    kinds = speckle(seed)
    regions = label_regions(kinds)
    parts = [ndimage.label(kinds == kind) for kind in (1, 2)]
    assert regions.max() == sum(count for _, count in parts)
    assert len(set(zip(regions.flat, parts[0][0].flat, parts[1][0].flat))) == regions.max() + 1


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("tile", [100, 7])
def test_outlines_are_valid_and_rasterise_back(tmp_path, seed, tile):
    labels = label_regions(speckle(seed))
    grid = Grid(*labels.shape, TRANSFORM)
    parts = [corners_of(labels[w.inside(grid.window)], w) for w in grid.window.tiles(tile)]
    wkbs, bounds = polygons(pooled(np.concatenate(parts)), grid)
    shapes = [ogr.CreateGeometryFromWkb(wkb) for wkb in wkbs]
    assert all(shape.IsValid() for shape in shapes)
    assert [shape.GetArea() / 4 for shape in shapes] == np.bincount(labels.ravel())[1:].tolist()
    like = write_raster(tmp_path / "like.tif", labels)
    np.testing.assert_array_equal(burn(shapes, like, range(1, len(shapes) + 1)), labels)
    boxes = [[r.start, c.start, r.stop, c.stop] for r, c in ndimage.find_objects(labels)]
    assert bounds.tolist() == boxes


def test_a_polygon_has_corners_only_even_across_tiles():
    labels, grid = np.ones((8, 8), np.int32), Grid(8, 8)
    parts = [corners_of(labels[w.inside(grid.window)], w) for w in grid.window.tiles(3)]
    (wkb,), _ = polygons(pooled(np.concatenate(parts)), grid)
    assert ogr.CreateGeometryFromWkb(wkb).ExportToWkt() == "POLYGON ((0 0,0 -8,8 -8,8 0,0 0))"


def test_no_labels_give_no_polygons():
    assert polygons(corners_of(np.zeros((3, 3), np.int32), Window(0, 0, 3, 3)), Grid(3, 3))[0] == []


def test_adjacency_counts_shared_borders():
    labels = np.array([[1, 1, 2], [3, 3, 2], [0, 3, 0]])
    assert adjacency(labels).tolist() == [[0, 1, 1], [0, 2, 2], [1, 2, 1]]


def test_means_are_scipys():
    labels, values = label_regions(speckle(0)), np.random.default_rng(0).random((2, 23, 31))
    expected = [ndimage.mean(band, labels, range(1, labels.max() + 1)) for band in values]
    np.testing.assert_allclose(Objects(labels).mean(values).T, expected, rtol=1e-6)


def test_sums_are_the_same_to_the_bit_without_numba(monkeypatch):
    objects = Objects(label_regions(speckle(0)))
    values = np.random.default_rng(0).lognormal(0, 12, (3, 23, 31)).astype(np.float32)
    sums = objects.sum(values[::-1])
    monkeypatch.setenv(jit.SWITCH, "1")
    np.testing.assert_array_equal(sums, objects.sum(values[::-1]))
    assert not jit.failure()


def test_adjusting_joins_only_what_is_alike_at_both_dates():
    labels = np.arange(1, 5, dtype=np.int32).repeat(2)[None]
    before, after = [0, 0.1, 0.1, 3], [0, 0.1, 2, 2]
    stack = np.array([before, after], np.float32).repeat(2, axis=1)[:, None]
    assert adjust_objects(Objects(labels), stack, 0.15).labels.tolist() == [
        [1, 1, 1, 1, 2, 2, 3, 3]
    ]


def test_watershed_labels_every_valid_pixel_and_follows_edges():
    pytest.importorskip("skimage")
    rng = np.random.default_rng(0)
    image = rng.normal(0, 1, (2, 40, 40)).astype(np.float32)
    image[:, :, 20:] += 50
    valid = rng.random((40, 40)) > 0.05
    valid[:3, :3], valid[1, 1] = False, True  # an island without a marker
    labels = watershed(image, valid, np.ones(2), 3)
    np.testing.assert_array_equal(labels > 0, valid)
    assert label_regions(labels).max() == labels.max() < valid.sum() / 8
    assert not set(labels[:, :19].flat) & set(labels[:, 21:].flat) - {0}


def test_generalising_joins_near_parts_and_fills_small_holes_only():
    mask = np.zeros((40, 60), bool)
    mask[5:35, 5:35] = mask[5:35, 37:50] = True
    mask[8:12, 8:12] = mask[18:30, 18:30] = False
    result = fill_holes(binary_closing(mask, 1), 6)
    assert result[10, 35:37].all() and result[8:12, 8:12].all()
    assert not result[18:30, 18:30].any() and not result[:5].any()


@pytest.mark.parametrize("seed", range(3))
def test_opening_is_scipys(seed):
    mask = speckle(seed) > 0
    expected = ndimage.binary_opening(mask, np.ones((3, 3)))
    assert 0 < expected.sum() < mask.sum()
    np.testing.assert_array_equal(binary_opening(mask), expected)
