"""Products are read as reflectance, band by band, without their own clouds."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from deliveries import CLOUDY, landsat, planet, sentinel2
from helpers import qgis_process, read_raster, results_of, run, write_raster
from osgeo import gdal

from objectchange.core.compute.settings import Compute
from objectchange.core.errors import ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.open.imagery import Imagery
from objectchange.core.open.products.sensors import measured_by, sensor_of
from objectchange.core.open.session import open_session


def opened(before, after, **settings):
    imagery = replace(Imagery.of(before, after), align=False, clouds=False, **settings)
    with open_session(imagery, Compute(), Feedback()) as session:
        reader = session.scene.reader
        return np.split(reader.read(reader.grid.window), 2)


def assert_reflectance(values, image):
    expected = image / 10000
    expected[(slice(None), *CLOUDY)] = np.nan
    np.testing.assert_allclose(values, expected, atol=2e-5)


def packed(folder, kind):
    whole = (folder.parent, folder.name) if kind == "zip" else (folder,)
    return shutil.make_archive(str(folder.parent / "packed"), kind, *whole)


DELIVERIES = {
    "safe": lambda folder, image: sentinel2(folder, image),
    "safe with an offset": lambda folder, image: sentinel2(folder, image, 1000),
    "safe zip": lambda folder, image: packed(sentinel2(folder, image), "zip"),
    "safe xml": lambda folder, image: sentinel2(folder, image) / "MTD_MSIL2A.xml",
    "landsat 8": lambda folder, image: landsat(folder, image, 8),
    "landsat 7 tar": lambda folder, image: packed(landsat(folder, image, 7), "tar"),
    "landsat mtl": lambda folder, image: next(landsat(folder, image, 9).glob("*MTL.txt")),
    "planet": planet,
}


@pytest.mark.parametrize("kind", DELIVERIES)
def test_a_product_is_scaled_and_masked(town, tmp_path, kind):
    _, after = opened(town.before, DELIVERIES[kind](tmp_path, town.arrays.after))
    assert_reflectance(after, town.arrays.after)


def test_a_products_cloud_layer_can_be_set_aside(town, tmp_path):
    _, after = opened(town.before, landsat(tmp_path, town.arrays.after, 8), own_quality=False)
    assert not np.isnan(after).any()


def test_level_1c_has_no_scl(town, tmp_path):
    _, after = opened(town.before, sentinel2(tmp_path, town.arrays.after, level="1C"))
    np.testing.assert_allclose(after, town.arrays.after / 10000, atol=1e-6)


def test_a_landsat_band_with_null_factors_is_passed_over(town, tmp_path):
    folder = landsat(tmp_path, town.arrays.after, 8)
    metadata = next(folder.glob("*MTL.txt"))
    metadata.write_text(re.sub(r"(_BAND_3 = )\S+", r"\1NULL", metadata.read_text()))
    assert_reflectance(opened(town.before, folder)[1], town.arrays.after[[0, 2, 3]])


@pytest.mark.parametrize(
    ("image", "mask"),
    [
        ("composite", "composite_udm2"),
        ("2023-08-01_strip_6700_composite_file_format", "2023-08-01_strip_6700_composite_udm2"),
        ("20231015_124731_ssc16_u0001_analytic", "20231015_124731_ssc16_u0001_analytic_udm2"),
        ("20231015_124731_ssc16_u0001_pansharpened_clip", "20231015_124731_ssc16_u0001_udm2_clip"),
        ("42_1056417_2019-03-12_0f35_BGRN_Analytic", "42_1056417_2019-03-12_0f35_udm2"),
    ],
)
def test_the_udm2_beside_any_of_planets_files_is_used(town, tmp_path, image, mask):
    image = Path(planet(tmp_path, town.arrays.after)).rename(tmp_path / f"{image}.tif")
    next(tmp_path.glob("*udm2.tif")).rename(tmp_path / f"{mask}.tif")
    assert_reflectance(opened(town.before, image)[1] / 10000, town.arrays.after)
    another = image.rename(image.with_stem(f"{image.stem}_2"))
    assert not np.isnan(opened(town.before, another)[1]).any()


def test_landsat_7_and_8_pair_by_what_they_measure(town, tmp_path):
    images = town.arrays.before, town.arrays.after
    dates = opened(*(landsat(tmp_path, image, craft) for image, craft in zip(images, (7, 8))))
    for values, image in zip(dates, images):
        assert_reflectance(values, image)


def test_a_stacks_quality_bands_are_no_imagery(town, tmp_path):
    scl = np.full((1, 256, 256), 4, np.uint16)
    scl[0][CLOUDY] = 8
    stack = np.concatenate([scl * 30, town.arrays.after, scl, scl * 0])
    names = "AOT", "B2", "B3", "B4", "B8", "SCL", "QA60"
    _, after = opened(town.before, write_raster(tmp_path / "stack.tif", stack, names=names))
    assert_reflectance(after / 10000, town.arrays.after)


@pytest.mark.parametrize(
    ("bands", "file", "fourth"),
    [
        (["SR_B1", "SR_B4", "SR_B5", "SR_B7"], "export.tif", "nir"),
        (["SR_B4", "SR_B6"], "export.tif", "red"),
        (["B4", "B8A"], "export.tif", "red"),
        (["B3", "B4"], "LT05_L1TP.tif", "nir"),
        (["B3", "B4"], "export.tif", ""),
    ],
)
def test_what_a_fourth_band_measures(bands, file, fourth):
    name = next(band for band in bands if band.endswith("4"))
    assert measured_by(name, sensor_of(bands, [file])) == fourth


def test_a_product_without_pixels_and_a_folder_of_two_are_refused(town, tmp_path):
    safe = sentinel2(tmp_path, town.arrays.after)
    landsat(tmp_path, town.arrays.after, 8)
    with pytest.raises(ObjectChangeError, match="several products"):
        opened(town.before, tmp_path)
    shutil.rmtree(safe / "GRANULE")
    with pytest.raises(ObjectChangeError, match="without its band files"):
        opened(town.before, safe)


def test_a_band_without_data_is_left_out_unless_it_was_chosen(town, tmp_path):
    stack = town.arrays.after.copy()
    stack[2] = 0
    names = "blue", "green", "red", "NIR"
    after = write_raster(tmp_path / "after.tif", stack, nodata=0, names=names)
    np.testing.assert_array_equal(opened(town.before, after)[0], town.arrays.before[[0, 1, 3]])
    with pytest.raises(ObjectChangeError, match="AFTER hold only nodata: 3 red"):
        opened(town.before, after, bands_before=(1, 3), bands_after=(1, 3))


def test_a_grey_palette_is_grey_and_meets_colour(town, tmp_path):
    grey = np.clip(town.arrays.before[1] // 12, 1, 250).astype(np.uint8)
    path = write_raster(tmp_path / "grey.tif", 255 - grey)
    dataset, palette = gdal.Open(path, gdal.GA_Update), gdal.ColorTable()
    for entry in range(256):
        palette.SetColorEntry(entry, (255 - entry,) * 3)
    dataset.GetRasterBand(1).SetColorTable(palette)
    del dataset
    before, after = opened(path, town.after)
    np.testing.assert_array_equal(before[0], grey)
    luminance = np.tensordot([0.114, 0.587, 0.299], town.arrays.after[:3], 1)
    np.testing.assert_allclose(after[0], luminance, rtol=1e-5)


def test_a_products_own_files_are_never_overwritten(town, tmp_path):
    folder = landsat(tmp_path, town.arrays.after, 8)
    target = {"OUTPUT_SCORE": next(folder.glob("*QA_PIXEL.TIF"))}
    with pytest.raises(ObjectChangeError, match="input"):
        run(town.before, folder, tmp_path, outputs=target)


@pytest.mark.parametrize("algorithm", ["detect", "preparepair"])
def test_products_on_the_command_line(town, tmp_path, algorithm):
    given = {
        "BEFORE": packed(sentinel2(tmp_path, town.arrays.before), "zip"),
        "AFTER": landsat(tmp_path, town.arrays.after, 8),
        "OUTPUT": tmp_path / "change.gpkg",
        **{f"OUTPUT_{n}": tmp_path / f"{n}.tif" for n in ("BEFORE", "AFTER", "UNUSABLE")},
    }
    words = (f"--{name}={value}" for name, value in given.items())
    results = results_of(qgis_process("--json", "run", f"objectchange:{algorithm}", *words))
    reasons = read_raster(results["OUTPUT_UNUSABLE"])
    assert (reasons[42:78, 102:158] == 3).all()
    assert results["CLOUD_PERCENT"] == pytest.approx(100 * 40 * 60 / 256**2, rel=0.1)
