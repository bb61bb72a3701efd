"""Imagery as people have it gives the clean pair's result."""

from pathlib import Path

import numpy as np
import pytest
from helpers import (
    BAND_NAMES,
    NORTH,
    SIZE,
    WEST,
    agreement,
    box,
    layer_of,
    point,
    read_raster,
    run,
    write_pair,
    write_raster,
)
from osgeo import gdal
from scipy import ndimage

from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods.cva import Cva
from objectchange.core.errors import ObjectChangeError
from objectchange.core.io.raster.source import RasterFile
from objectchange.core.open.pair import Extent

HOLE = np.s_[:, :, :40]


def same_as_clean(town, mask, least=0.99):
    assert mask.shape == town.truth.shape
    assert agreement(mask, town.clean.mask) >= least


@pytest.mark.parametrize(
    "warp",
    [
        {"dstSRS": "EPSG:4326"},
        {"dstSRS": "EPSG:32625"},
        {"xRes": 0.7, "yRes": 0.7},
        {"xRes": 2.6, "yRes": 2.6},
        {"outputBounds": (WEST - 51, NORTH - 601, WEST + 549, NORTH + 41), "xRes": 2, "yRes": 2},
    ],
    ids=str,
)
def test_after_on_another_grid(town, tmp_path, gdal_mode, warp):
    after = str(tmp_path / "after.tif")
    gdal.Warp(after, town.after, resampleAlg="cubic", **warp)
    result = run(town.before, after, tmp_path, compute=Compute(128))
    same_as_clean(town, result.mask, 0.88)
    assert (result.mask == 255).mean() < 0.02


def test_result_is_cut_to_the_overlap_and_the_extent(town, tmp_path):
    after = str(tmp_path / "after.tif")
    gdal.Translate(after, town.after, srcWin=(30, 10, 200, 246))
    extent = Extent(WEST, NORTH - 400, WEST + 900, NORTH)
    result = run(town.before, after, tmp_path, imagery={"extent": extent})
    cropped = (date[:, 10:200, 30:230] for date in (town.arrays.before, town.arrays.after))
    expected = run(*write_pair(tmp_path, *cropped), tmp_path / "cropped").mask
    assert gdal.Open(result.outputs["OUTPUT_MASK"]).GetGeoTransform() == (
        WEST + 60,
        2,
        0,
        NORTH - 20,
        0,
        -2,
    )
    np.testing.assert_array_equal(result.mask, expected)


def test_a_much_coarser_after_coarsens_the_result(town, tmp_path):
    after = str(tmp_path / "after.tif")
    gdal.Warp(after, town.after, xRes=8, yRes=8, resampleAlg="average")
    result = run(town.before, after, tmp_path)
    dates = (
        d.reshape(4, 64, 4, 64, 4).mean(axis=(2, 4))
        for d in (town.arrays.before, town.arrays.after)
    )
    assert (
        agreement(result.mask, run(*write_pair(tmp_path, *dates), tmp_path / "coarse").mask) > 0.95
    )


@pytest.mark.parametrize("date", [0, 1])
def test_south_up(town, tmp_path, date):
    files, values = [town.before, town.after], (town.arrays.before, town.arrays.after)[date]
    files[date] = write_raster(
        tmp_path / "up.tif", values[:, ::-1], (WEST, 2, 0, NORTH - 2 * SIZE, 0, 2)
    )
    same_as_clean(town, run(*files, tmp_path).mask, 1)


def test_rotated(town, tmp_path):
    turned = (WEST, 1.6, 1.2, NORTH, 1.2, -1.6)
    before, after = write_pair(tmp_path, town.arrays.before, town.arrays.after, transform=turned)
    result = run(before, after, tmp_path)
    same_as_clean(town, result.mask, 1)
    result.check_polygons()
    gdal.Warp(str(tmp_path / "straight.tif"), after, resampleAlg="cubic")
    same_as_clean(town, run(before, tmp_path / "straight.tif", tmp_path).mask, 0.9)


def test_without_georeferencing_polygons_lie_where_qgis_draws_the_image(town, tmp_path):
    files = write_pair(tmp_path, town.arrays.before, town.arrays.after, transform=None, crs=None)
    result = run(*files, tmp_path)
    same_as_clean(town, result.mask, 1)
    assert result.values["CHANGED_AREA"] == result.mask.sum()
    rows, cols = np.nonzero(result.mask)
    boxes = np.array([row["geometry"].GetEnvelope() for row in result.polygons])
    assert (boxes[:, 0].min(), boxes[:, 3].max()) == (cols.min(), -rows.min())
    result.check_polygons()


def test_one_date_without_georeferencing_borrows_it(town, tmp_path):
    result = run(
        town.before, write_raster(tmp_path / "a.tif", town.arrays.after, None, None), tmp_path
    )
    same_as_clean(town, result.mask, 1)
    assert "no georeferencing" in result.warnings[0]


@pytest.mark.parametrize(
    ("crs", "transform", "pixel"),
    [
        # At 60° north on WGS 84, a degree is 55,800 m east and 111,412 m north.
        ("EPSG:4326", (10, 1e-5, 0, 60.00128, 0, -1e-5), 0.558 * 1.11412),
        ("EPSG:3857", (0, 2, 0, 8399994, 0, -2), 4 * 55800 * 111412 / 111319.49 / 222638.98),
        ("EPSG:2263", (1e6, 10, 0, 2e5, 0, -10), 3.048006**2),
    ],
)
def test_areas_are_true(town, tmp_path, crs, transform, pixel):
    files = write_pair(
        tmp_path, town.arrays.before, town.arrays.after, transform=transform, crs=crs
    )
    result = run(*files, tmp_path, compute=Compute(100))
    assert sum(row["area_m2"] for row in result.polygons) == pytest.approx(
        result.mask.sum() * pixel, rel=1e-4
    )
    result.check_polygons()


@pytest.mark.parametrize(
    ("name", "driver", "options"),
    [
        ("a.tif", "COG", []),
        ("a.vrt", "VRT", []),
        ("a.jp2", "JP2OpenJPEG", ["REVERSIBLE=YES", "QUALITY=100"]),
        ("a.dat", "ENVI", []),
        ("a.img", "HFA", []),
        ('it\'s "été" 变化 #1.tif', "GTiff", []),
    ],
)
def test_formats_and_names(town, tmp_path, name, driver, options):
    gdal.Translate(str(tmp_path / name), town.after, format=driver, creationOptions=options)
    outputs = {"OUTPUT": f"{Path(name).stem}.gpkg"}
    same_as_clean(
        town, run(town.before, tmp_path / name, tmp_path / "它 'é'", outputs=outputs).mask, 1
    )


@pytest.mark.parametrize("driver", ["PNG", "JPEG"])
def test_pictures_with_a_world_file(town, tmp_path, driver):
    files = [str(tmp_path / f"{name}.{driver.lower()}") for name in "ab"]
    options = ["WORLDFILE=YES"] + ["QUALITY=100"] * (driver == "JPEG")
    for file, source in zip(files, (town.before, town.after)):
        settings = {"bandList": [3, 2, 1], "outputType": gdal.GDT_Byte, "scaleParams": [[0, 5000]]}
        gdal.Translate(file, source, format=driver, creationOptions=options, **settings)
        Path(f"{file}.aux.xml").unlink()
    result = run(*files, tmp_path)
    assert agreement(result.mask, town.truth) > 0.75
    assert result.polygons[0]["geometry"].GetEnvelope()[0] >= WEST


@pytest.mark.parametrize(
    ("driver", "layer"), [("GPKG", "GPKG:{}:after"), ("netCDF", 'NETCDF:"{}":Band1')]
)
def test_sublayers(town, tmp_path, driver, layer):
    file = str(tmp_path / f"after.{'gpkg' if driver == 'GPKG' else 'nc'}")
    gdal.Translate(file, town.after, format=driver, bandList=[3], outputType=gdal.GDT_Float32)
    expected = town.run(tmp_path, imagery={"bands_before": (3,), "bands_after": (3,)}).mask
    result = run(town.before, layer.format(file), tmp_path, imagery={"bands_before": (3,)})
    assert agreement(result.mask, expected) > 0.99


@pytest.mark.parametrize(
    "convert",
    [
        lambda values: values + np.uint16(1000),
        lambda values: (values / 10_000).astype(np.float32),
        lambda values: values * 2.75e-9 - 0.2e-4,
        lambda values: values.astype(np.int32) * 70 - 90_000,
        lambda values: values.astype(np.int16),
    ],
)
@pytest.mark.parametrize("date", [0, 1])
def test_types_gains_and_offsets(town, tmp_path, convert, date):
    dates = [town.arrays.before, town.arrays.after]
    dates[date] = convert(dates[date])
    same_as_clean(town, run(*write_pair(tmp_path, *dates), tmp_path).mask, 0.98)


@pytest.fixture(scope="module")
def with_hole(town, tmp_path_factory):
    """The result with HOLE masked, which every kind of nodata must give."""
    mask = town.run(
        tmp_path_factory.mktemp("hole"), imagery={"mask": layer_of([box(0, 0, SIZE, 40)])}
    ).mask
    assert (mask[HOLE[1:]] == 255).all() and (mask[:, 40:] < 255).all()
    same_as_clean(town, mask, 0.93)
    return mask


@pytest.mark.parametrize(
    ("value", "flag", "imagery"),
    [
        (-9999, -9999, {}),
        (-999.9, -999.9, {}),
        (np.nan, None, {}),
        (np.inf, None, {}),
        (-3.4e38, None, {}),
        (-3.4028235e38, -3.4e38, {}),
        (0, None, {}),
        (-1, None, {"nodata": -1}),
    ],
)
def test_nodata_values(town, tmp_path, with_hole, value, flag, imagery):
    after = town.arrays.after.astype(np.float32)
    after[HOLE] = value
    result = run(
        town.before, write_raster(tmp_path / "a.tif", after, nodata=flag), tmp_path, imagery=imagery
    )
    np.testing.assert_array_equal(result.mask, with_hole)
    assert ("taken as nodata" in result.log) == (value == 0)


def test_zero_fill_can_be_overridden(town, tmp_path):
    after = town.arrays.after.copy()
    after[HOLE] = 0
    mask = run(
        town.before,
        write_raster(tmp_path / "a.tif", after),
        tmp_path,
        imagery={"detect_fill": False},
    ).mask
    assert mask.max() == 1 and mask[HOLE[1:]].mean() > 0.8


@pytest.mark.parametrize("border", [False, True])
def test_clipped_shadows_are_data_and_a_black_border_is_not(town, tmp_path, border):
    red = town.arrays.after[2] * 1.0
    after = np.clip((red - np.quantile(red, 0.02)) / 10, 0, 255).astype(np.uint8)
    after[:, : 40 * border] = 0
    result = run(
        town.before,
        write_raster(tmp_path / "a.tif", after),
        tmp_path,
        imagery={"bands_before": (3,)},
    )
    assert (result.mask == 255).any() == border


@pytest.mark.parametrize("kind", ["alpha", "mask band", "mask raster", "polygons in degrees"])
def test_masks(town, tmp_path, with_hole, kind):
    keep, after, imagery = np.full((1, SIZE, SIZE), 255, np.uint8), town.after, {}
    keep[HOLE] = 0
    if kind == "alpha":
        after = write_raster(tmp_path / "a.tif", np.concatenate([town.arrays.after, keep]))
        dataset = gdal.Open(after, gdal.GA_Update)
        dataset.GetRasterBand(5).SetColorInterpretation(gdal.GCI_AlphaBand)
    elif kind == "mask band":
        after = write_raster(tmp_path / "a.tif", town.arrays.after)
        dataset = gdal.Open(after, gdal.GA_Update)
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(keep[0])
    elif kind == "mask raster":
        coarse = write_raster(
            tmp_path / "m.tif", ~keep[:, ::4, ::4], (WEST, 8, 0, NORTH, 0, -8), nodata=0
        )
        imagery = {"mask": RasterFile(coarse)}
    else:
        imagery = {"mask": layer_of([box(-5, -5, SIZE + 5, 40)], crs="EPSG:4326")}
    dataset = None
    np.testing.assert_array_equal(
        run(town.before, after, tmp_path, imagery=imagery).mask, with_hole
    )


def test_a_fourth_8_bit_band_marked_as_alpha_is_still_data(town, tmp_path):
    dates = [
        (date // 30 + 1).clip(0, 255).astype(np.uint8)
        for date in (town.arrays.before, town.arrays.after)
    ]
    files = write_pair(tmp_path, *dates)
    assert gdal.Open(files[0]).ReadAsArray().shape[0] == 4
    assert run(*files, tmp_path).log.count("× AFTER") == 4


def test_a_small_island_in_a_large_empty_scene_is_found(town, tmp_path):
    files = []
    for name in ("before", "after"):
        files.append(str(tmp_path / f"{name}.vrt"))
        bounds = WEST - 9000, NORTH - 2000, WEST + 1000, NORTH + 8000
        gdal.BuildVRT(
            files[-1], [getattr(town, name)], outputBounds=bounds, VRTNodata=0
        ).FlushCache()
    mask = run(*files, tmp_path).mask
    assert (mask < 255).sum() == SIZE**2
    same_as_clean(town, mask[4000 : 4000 + SIZE, 4500 : 4500 + SIZE], 0.93)


def test_constant_and_duplicated_bands(town, tmp_path):
    dates = [
        np.concatenate([d, d[1:2], d[:1] * 0 + 7]) for d in (town.arrays.before, town.arrays.after)
    ]
    result = run(*write_pair(tmp_path, *dates), tmp_path)
    same_as_clean(town, result.mask, 1)
    assert "constant or duplicated: 5, 6" in result.log


@pytest.mark.parametrize(
    "names", [BAND_NAMES, ("B2 Blue", "B3 (Green)", "B4 Red", "Near infrared")]
)
def test_bands_are_paired_by_description(town, tmp_path, names):
    order = [3, 2, 1, 0, 0]
    names = [names[band] for band in order[:4]] + ["Red edge"]
    after = write_raster(tmp_path / "a.tif", town.arrays.after[order], names=names)
    same_as_clean(town, run(town.before, after, tmp_path).mask, 1)


def test_bands_are_paired_by_colour_interpretation(town, tmp_path):
    files = write_pair(tmp_path, town.arrays.before[:3], town.arrays.after[2::-1])
    for file, colours in zip(files, ("blue,green,red", "red,green,blue")):
        gdal.Translate(f"{file}.vrt", file, options=f"-of VRT -colorinterp {colours}")
    expected = town.run(
        tmp_path, imagery={"bands_before": (1, 2, 3), "bands_after": (1, 2, 3)}
    ).mask
    np.testing.assert_array_equal(run(*(f"{file}.vrt" for file in files), tmp_path).mask, expected)


@pytest.mark.parametrize("names", [("B4", "B3", "B2"), ("red", "x", "y", "z")])
def test_uncertain_bands_are_listed(town, tmp_path, names):
    after = write_raster(tmp_path / "a.tif", town.arrays.after[: len(names)], names=names)
    with pytest.raises(
        ObjectChangeError, match=f"1 blue, 2 green.*AFTER has .: 1 {names[0]}.*BANDS_BEFORE"
    ):
        run(town.before, after, tmp_path)


@pytest.mark.parametrize("shift", [(3, -2), (-1.4, 0.6)])
def test_a_shift_is_measured_reported_and_corrected(town, tmp_path, shift):
    moved = ndimage.shift(town.arrays.after.astype(np.float32), (0, *shift), mode="nearest")
    after = write_raster(tmp_path / "a.tif", moved)
    result = run(town.before, after, tmp_path)
    assert (result.values["SHIFT_Y"], result.values["SHIFT_X"]) == pytest.approx(shift, abs=0.1)
    same_as_clean(town, result.mask, 0.93)
    assert "ALIGN is off" in run(town.before, after, tmp_path, imagery={"align": False}).warnings[0]


def test_the_users_invariant_places_set_the_normalisation(town, tmp_path):
    after = town.arrays.before * 1.0
    after[:, :20] = after[:, :20] * 2 + 100
    places = layer_of([box(2, 2, 18, 200), point(5, 240)])
    result = run(
        town.before, write_raster(tmp_path / "a.tif", after), tmp_path, Cva(), {"invariant": places}
    )
    assert "3169 invariant pixels: 0.5 × AFTER -50," in result.log


def test_a_thin_overlap_is_warned_of(town, tmp_path):
    after = write_raster(tmp_path / "a.tif", town.arrays.after, (WEST + 490, 2, 0, NORTH, 0, -2))
    assert "overlap is thin" in run(town.before, after, tmp_path).warnings[0]


def test_raster_outputs_are_tiled_and_compressed(town):
    mask = gdal.Open(town.clean.outputs["OUTPUT_MASK"])
    assert mask.GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "DEFLATE"
    assert mask.GetRasterBand(1).GetBlockSize() == [256, 256]
    assert set(np.unique(read_raster(town.clean.outputs["OUTPUT_MASK"]))) == {0, 1}
