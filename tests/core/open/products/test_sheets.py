"""A folder of sheets is one mosaic, or is refused with the cause."""

import pickle
import shutil

import numpy as np
import pytest
from helpers import NORTH, UTM, WEST, qgis_process, read_raster, results_of, write_raster
from osgeo import gdal, osr

from objectchange.core import ObjectChangeError, detect
from objectchange.core.io.raster.source import RasterFile
from objectchange.core.open.products.recognise import open_product

GROUND = np.random.default_rng(0).integers(1, 255, (4, 40, 40), "u1")
RGB = GROUND[:3]
CORNERS = (0, 0), (0, 20), (20, 0), (20, 20)


def sheet(path, row, col, image=RGB, side=20, step=2, **settings):
    path.parent.mkdir(exist_ok=True)
    transform = WEST + 2 * col, step, 0, NORTH - 2 * row, 0, -step
    return write_raster(path, image[:, row : row + side, col : col + side], transform, **settings)


def sheets(folder, image=RGB, corners=CORNERS, **settings):
    for row, col in corners:
        sheet(folder / f"dop_{row}_{col}.tif", row, col, image, **settings)
    return folder


def opened(folder):
    (source,) = open_product("BEFORE", [RasterFile(str(folder))]).sources
    return source


def values_of(folder):
    source = opened(folder)
    assert source.grid.transform == (WEST, 2, 0, NORTH, 0, -2)
    whole = source.read(source.grid.window)
    for window in source.grid.window.tiles(13):
        part = whole[(slice(None), *window.inside(source.grid.window))]
        np.testing.assert_array_equal(source.read(window), part)
    return whole


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("nodata", [None, 255])
def test_a_gap_is_nodata_and_black_ground_is_not(tmp_path, dtype, nodata):
    image = RGB.astype(dtype)
    image[:, 25, 25] = 0
    expected = image.astype(float)
    expected[:, :20, :20] = np.nan
    folder = sheets(tmp_path / "R&D é", image, CORNERS[1:], nodata=nodata)
    np.testing.assert_array_equal(values_of(folder), expected)


def test_a_zip_of_a_folder_is_read_by_a_worker_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sheets(tmp_path / "dop")
    shutil.make_archive("dop", "zip", ".", "dop")
    sent = [pickle.dumps(opened(path)) for path in ("dop.zip", "dop")]
    monkeypatch.chdir(tmp_path.parent)
    for source in map(pickle.loads, sent):
        np.testing.assert_array_equal(source.read(source.grid.window), RGB)
        assert sum(file.endswith(".tif") for file in source.files) == 4


def test_world_files_place_sheets_and_a_preview_is_ignored(tmp_path):
    folder = tmp_path / "png"
    folder.mkdir()
    for file in sheets(tmp_path / "tif").iterdir():
        gdal.Translate(
            str(folder / f"{file.stem}.png"), str(file), creationOptions=["WORLDFILE=YES"]
        )
    gdal.Translate(str(folder / "preview.jpg"), str(file))
    for file in folder.glob("*.aux.xml"):
        file.unlink()
    np.testing.assert_array_equal(values_of(folder), RGB)
    (folder / "dop_0_20.wld").unlink()
    with pytest.raises(ObjectChangeError, match="dop_0_20.png, which has no georef.*world file"):
        opened(folder)


@pytest.mark.parametrize("names", ["A1 A2 B1 B2", "nir_1 nir_2 nir_3 nir_4"])
def test_sheets_may_be_named_like_bands(tmp_path, names):
    for name, corner in zip(names.split(), CORNERS):
        sheet(tmp_path / f"{name}.tif", *corner, RGB[:1])
    np.testing.assert_array_equal(values_of(tmp_path), RGB[:1])


def test_infrared_labelled_as_alpha_is_a_band_even_on_a_blank_sheet(tmp_path):
    image = GROUND.copy()
    image[3, :20, :20] = 0
    folder = sheets(tmp_path, image, options=["PHOTOMETRIC=RGB", "ALPHA=YES"])
    np.testing.assert_array_equal(values_of(folder), image)


@pytest.mark.parametrize("way", ["nodata", "alpha", "mask"])
def test_an_empty_margin_does_not_hide_the_sheet_below(tmp_path, way):
    settings = {"nodata": 0} if way == "nodata" else {}
    top = np.concatenate([RGB, np.full((1, 40, 40), 255, "u1")])
    top[:, :, :20] = top[:, 5, 30] = 0
    sheet(tmp_path / "a.tif", 0, 0, **settings)
    if way == "alpha":
        settings = {"options": ["PHOTOMETRIC=RGB", "ALPHA=YES"]}
    path = sheet(tmp_path / "b.tif", 0, 16, top[: 3 + (way == "alpha")], **settings)
    if way == "mask":
        dataset = gdal.Open(str(path), gdal.GA_Update)
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(top[3, :20, 16:36])
        del dataset
    expected = RGB[:, :20, :36].astype(float)
    expected[:, 5, 30] = np.nan
    np.testing.assert_array_equal(values_of(tmp_path), expected)


def other_zone():
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(32601)
    return reference.ExportToWkt()


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ({"crs": other_zone()}, "CRS"),
        ({"image": RGB[:1]}, "number of bands"),
        ({"image": RGB.astype("u2")}, "data type"),
        ({"step": 1}, "pixel size"),
        ({"nodata": 0}, "nodata values"),
        ({"names": ["nir", "red", "green"]}, "band names"),
    ],
)
def test_an_odd_sheet_is_refused_by_name(tmp_path, odd, cause):
    sheet(sheets(tmp_path, corners=CORNERS[:3]) / "odd.tif", 20, 20, **{"crs": UTM, **odd})
    with pytest.raises(ObjectChangeError, match=f"differ in their {cause}.*odd.tif"):
        opened(tmp_path)


def test_a_damaged_sheet_is_not_left_out(tmp_path):
    (sheets(tmp_path) / "dop_0_20.tif").write_bytes(b"II*\0")
    with pytest.raises(ObjectChangeError, match=r"dop_0_20.tif\) cannot be read"):
        opened(tmp_path)


@pytest.mark.parametrize("corner", [(0, 0), (10, 10)])
def test_two_dates_of_the_same_ground_are_refused_even_on_other_sheet_lines(tmp_path, corner):
    sheet(sheets(tmp_path) / "later.tif", *corner)
    with pytest.raises(ObjectChangeError, match="same ground.*each date in a folder"):
        opened(tmp_path)


def test_a_wide_overlap_is_accepted_only_within_one_day(tmp_path):
    sheet(tmp_path / "a_20200601.tif", 0, 0)
    other = sheet(tmp_path / "b_20200601.tif", 0, 14)
    np.testing.assert_array_equal(values_of(tmp_path), RGB[:, :20, :34])
    shutil.move(other, tmp_path / "b_20200613.tif")
    with pytest.raises(ObjectChangeError, match="same ground"):
        opened(tmp_path)


def test_sheets_give_the_map_of_the_whole_images_in_qgis(town, tmp_path):
    corners = [(row, col) for row in (0, 128) for col in (0, 128)]
    dates = {"BEFORE": town.arrays.before, "AFTER": town.arrays.after}
    for name, image in dates.items():
        sheets(tmp_path / name, image, corners, side=128)
    given = [f"--{name}={tmp_path / name}" for name in dates]
    outputs = f"--OUTPUT={tmp_path}/a.gpkg", f"--OUTPUT_MASK={tmp_path}/a.tif"
    results_of(qgis_process("--json", "run", "objectchange:detect", *given, *outputs))
    whole = [write_raster(tmp_path / f"{name}.tif", image) for name, image in dates.items()]
    detect(*whole, tmp_path / "b.gpkg", output_mask=tmp_path / "b.tif")
    np.testing.assert_array_equal(read_raster(tmp_path / "a.tif"), read_raster(tmp_path / "b.tif"))
