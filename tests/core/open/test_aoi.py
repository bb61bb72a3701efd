"""Nothing outside the area of interest is mapped or counted, and it changes nothing inside."""

import numpy as np
import pytest
from helpers import (
    TRANSFORM,
    UTM,
    box,
    layer_of,
    point,
    read_raster,
    run,
    text_of,
    write_pair,
    write_raster,
)
from scipy import ndimage

from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods.cva import Cva
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.errors import ObjectChangeError
from objectchange.core.grid import Grid
from objectchange.core.io.crs import normalise_crs
from objectchange.core.io.vector.reader import read_features
from objectchange.core.io.vector.shapes import Shapes
from objectchange.core.open.aoi import with_margin
from objectchange.core.town.countryside import BANDS, BURN, CLEARING, FLOOD, make_countryside

BOXES = (20, 30, 120, 200), (180, 30, 240, 100)


def inside():
    mask = np.zeros((256, 256), bool)
    for top, left, bottom, right in BOXES:
        mask[top:bottom, left:right] = True
    return mask[20:241, 30:201]


def aoi(crs="EPSG:4326"):
    return {"aoi": layer_of([box(*bounds) for bounds in BOXES], "AOI", crs)}


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_only_its_polygons_are_analysed_in_any_crs(town, tmp_path, crs):
    outputs = {"OUTPUT_UNUSABLE": "unusable.tif", "OUTPUT_REPORT": "report.html"}
    found = town.run(tmp_path, imagery=aoi(crs), outputs=outputs, compute=Compute(64))
    assert found.values["VALID_AREA"] == pytest.approx(4 * inside().sum(), rel=1e-3)
    assert np.sum(found.mask != 255) == inside().sum() and max(found.mask.shape) < 225
    np.testing.assert_array_equal(read_raster(tmp_path / "unusable.tif"), 6 * (found.mask == 255))
    assert found.values["UNUSABLE_PERCENT"] == 0 and found.values["POLYGON_COUNT"]
    assert "all of the area of interest was analysed" in text_of(
        (tmp_path / "report.html").read_text()
    )
    found.check_polygons()


def test_change_outside_it_does_not_sway_a_published_method(town, tmp_path):
    after = town.arrays.after.copy()
    after[:, 135:240, 115:200] = after[:, 135:240, 115:200][::-1, ::-1]
    spoiled = write_raster(tmp_path / "after.tif", after)
    clean = write_raster(tmp_path / "clean.tif", town.arrays.after)
    settings = {**aoi(), "clouds": False}
    runs = (run(town.before, after, tmp_path, Cva(), settings) for after in (clean, spoiled))
    np.testing.assert_array_equal(*(found.mask for found in runs))


@pytest.mark.parametrize("target", ["any", "burnt", "water_gained", "vegetation_lost"])
def test_an_event_with_its_own_outline_as_the_aoi_is_mapped_as_in_the_whole_scene(tmp_path, target):
    scene, events = make_countryside(700)
    files = write_pair(tmp_path, scene.before, scene.after, names=BANDS)
    event = {"water_gained": FLOOD, "vegetation_lost": CLEARING}.get(target, BURN)
    rows, cols = ndimage.find_objects(ndimage.binary_erosion(events == event, iterations=9) * 1)[0]
    tight = {"aoi": layer_of([box(rows.start, cols.start, rows.stop, cols.stop)], "AOI")}
    whole = run(*files, tmp_path, Detect(target=target)).mask[rows, cols]
    found = run(*files, tmp_path, Detect(target=target), tight, compute=Compute(256))
    assert np.sum(found.mask == 1) == pytest.approx(whole.sum(), rel=0.05)
    assert found.values["VALID_AREA"] == pytest.approx(4 * whole.size, rel=1e-3)
    found.check_polygons()


def test_the_margin_follows_scattered_polygons():
    grid = Grid(4000, 4000, TRANSFORM, normalise_crs(UTM))
    plots = Shapes.of(layer_of([box(10, 10, 12, 12), box(3000, 3000, 3001, 3900)]), grid)
    near = with_margin(plots).within(grid.window)
    assert near[:268, :268].all() and near[2744:3257, 2744:].all() and near.mean() < 0.06


def test_places_are_suggested_only_inside_it(town, tmp_path):
    examples = layer_of([point(50, 50), point(200, 50)], "SAMPLES", changed=[1, 0])
    outputs = {"OUTPUT_SUGGESTIONS": "places.gpkg"}
    town.run(tmp_path, Learn(), imagery=aoi(), outputs=outputs, examples=examples)
    places = Shapes.of(read_features("", str(tmp_path / "places.gpkg")), Grid(256, 256, TRANSFORM))
    _, rows, cols = places.anchors.T
    assert len(rows) == 20 and inside()[rows - 20, cols - 30].all()


def test_an_aoi_on_nodata_is_refused_though_its_margin_has_data(town, tmp_path):
    after = town.arrays.after.copy()
    after[:, :100, :100] = 0
    holed = write_raster(tmp_path / "after.tif", after, nodata=0)
    with pytest.raises(ObjectChangeError, match="No pixel is valid"):
        run(town.before, holed, tmp_path, imagery={"aoi": layer_of([box(9, 9, 90, 90)], "AOI")})


@pytest.mark.parametrize(
    ("shapes", "reason"),
    [([], "no polygons"), ([point(5, 5)], "points or lines"), ([box(900, 0, 990, 90)], "its CRS")],
)
def test_an_unusable_one_is_refused(town, tmp_path, shapes, reason):
    with pytest.raises(ObjectChangeError, match=f"AOI.*{reason}"):
        town.run(tmp_path, imagery={"aoi": layer_of(shapes, "AOI")})
