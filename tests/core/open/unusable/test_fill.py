"""Fill that no file flags, and zeros that are data."""

import numpy as np
import pytest
from helpers import smooth_ground, write_raster
from osgeo import gdal
from scipy import ndimage

from objectchange.core.io.raster.source import RasterFile, open_source
from objectchange.core.open.unusable.fill import with_fill

ROWS, COLS = np.indices((256, 256))
COLLAR = (ROWS + 0.2 * COLS < 50) | (COLS - 0.2 * ROWS > 215)


def photograph():
    bands = [130 + 130 * smooth_ground(seed, (256, 256)) for seed in range(3)]
    return np.clip(bands, 20, 235).astype(np.uint8)


def nodata_of(path):
    source, _ = with_fill(open_source("AFTER", RasterFile(str(path))))
    return np.isnan(source.read(source.grid.window)[0])


@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.parametrize("value", [0, 255])
def test_collars(tmp_path, value, lossy):
    path = write_raster(tmp_path / "image.tif", np.where(COLLAR, np.uint8(value), photograph()))
    if lossy:
        gdal.Translate(str(tmp_path / "image.jpg"), path, creationOptions=["QUALITY=70"])
    found = nodata_of(tmp_path / "image.jpg" if lossy else path)
    assert found[COLLAR].mean() > 0.998
    assert not found[~ndimage.binary_dilation(COLLAR, iterations=14)].any()
    assert found[~COLLAR].mean() < 0.04


def test_a_white_roof_is_no_collar(tmp_path):
    image = photograph()
    image[:, 100:130, 100:130] = image[:, :12, 40:60] = 255
    assert not nodata_of(write_raster(tmp_path / "image.tif", image)).any()


@pytest.mark.parametrize(("value", "dtype"), [(-9999, "f4"), (-32768, "i2"), (65535, "u2")])
def test_stray_values(tmp_path, value, dtype):
    image = np.where(COLLAR, value, photograph().astype(int) * 10).astype(dtype)
    np.testing.assert_array_equal(nodata_of(write_raster(tmp_path / "image.tif", image)), COLLAR)


def test_scan_gaps_that_differ_between_bands(tmp_path):
    gaps = np.array([(ROWS + COLS // 8 + band) % 32 < 6 for band in range(3)])
    path = write_raster(tmp_path / "image.tif", np.where(gaps, 0, photograph()).astype("u1"))
    np.testing.assert_array_equal(nodata_of(path), gaps.any(axis=0))


def test_an_index_of_zero_is_data(tmp_path):
    index = smooth_ground(0, (256, 256)).round(1).astype("f4")
    assert (index == 0).mean() > 0.1
    assert not nodata_of(write_raster(tmp_path / "image.tif", index)).any()


def test_dark_water_that_reaches_zero_is_data(tmp_path):
    shore = np.clip((COLS - 80) / 30, 0, 1)
    speckle = np.random.default_rng(0).gamma(4, 0.25, COLS.shape)
    image = np.clip(100 * shore**2 * speckle, 0, 255).astype("u1")
    assert not nodata_of(write_raster(tmp_path / "image.tif", image)).any()


def left_out(tmp_path, values, names=()):
    source = open_source("A", RasterFile(write_raster(tmp_path / "a.tif", values, names=names)))
    return np.isnan(with_fill(source)[0].read(source.grid.window)[0])


def discs():
    rows, cols = np.indices((256, 256))
    return (np.hypot(rows - 60, cols - 80) < 25) | (np.hypot(rows - 170, cols - 150) < 9)


@pytest.mark.parametrize(("scale", "dtype"), [(1, "f4"), (10_000, "i2")])
def test_holes_of_zero_in_an_index_are_nodata_and_lone_zeros_are_not(tmp_path, scale, dtype):
    index = (0.3 + smooth_ground(shape=(256, 256))).clip(-0.99, 0.99) * scale
    index[discs()] = index[5::110, 7::40] = 0
    np.testing.assert_array_equal(left_out(tmp_path, index.astype(dtype)), discs())


def test_ground_that_fades_into_its_zeros_is_data(tmp_path):
    clipped = ndimage.gaussian_filter(smooth_ground(shape=(256, 256)), 6).clip(0) * 5
    assert not left_out(tmp_path, clipped.astype("f4")).any()


@pytest.mark.parametrize("decibels", [False, True])
@pytest.mark.parametrize("strip", [False, True])
def test_radars_border_noise_is_nodata_and_a_dark_lake_is_not(tmp_path, decibels, strip):
    rng, cols = np.random.default_rng(0), np.arange(256)
    dark = cols > 220 + rng.integers(0, 8, (256, 1)) if strip else discs()
    power = np.where(dark, 10**-3.8, 0.1) * rng.gamma(4, 1 / 4, dark.shape)
    found = left_out(tmp_path, (10 * np.log10(power) if decibels else power).astype("f4"), ["VV"])
    assert found[dark].mean() > 0.98 > 0.03 > found[~dark].mean() if strip else not found.any()


def test_a_jpeg_collar_around_a_dark_scene_is_found(town, tmp_path):
    rows, cols = np.indices((256, 256)) - 128
    collar = np.maximum(np.abs(rows + 0.2 * cols), np.abs(cols - 0.2 * rows)) > 115
    picture = np.where(collar, 0, town.arrays.after[:3] / 25 + 20).clip(0, 255).astype("u1")
    options = ["COMPRESS=JPEG", "PHOTOMETRIC=YCBCR", "JPEG_QUALITY=60"]
    source = open_source(
        "A", RasterFile(write_raster(tmp_path / "a.tif", picture, options=options))
    )
    found = np.isnan(with_fill(source)[0].read(source.grid.window)[0])
    assert found[collar].mean() > 0.98 and found[~collar].mean() < 0.08
