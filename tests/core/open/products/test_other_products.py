"""Products of Theia, SNAP, MODIS and Sentinel-1."""

import shutil

import numpy as np
import pytest
from helpers import write_raster
from osgeo import gdal

from objectchange.core import ObjectChangeError
from objectchange.core.io.raster.source import RasterFile
from objectchange.core.open.products.recognise import is_product, open_product


def opened(path):
    assert is_product("BEFORE", str(path))
    return open_product("BEFORE", [RasterFile(str(path))])


def values_of(product):
    return np.concatenate([source.read(source.grid.window) for source in product.sources])


@pytest.mark.parametrize("zipped", [False, True])
def test_theia_gives_the_bands_that_are_corrected_for_slopes(tmp_path, zipped):
    name = "SENTINEL2A_20250102-183500-000_L2A_T11SLT_C_V4-0"
    (folder := tmp_path / name).mkdir()
    for band in ("B2", "B3", "B4", "B8"):
        for kind, value in (("SRE", 1), ("FRE", 2)):
            write_raster(folder / f"{name}_{kind}_{band}.tif", np.full((8, 8), value, "i2"))
    write_raster(folder / f"{name}_ATB_R1.tif", np.ones((2, 8, 8), "u1"))
    product = opened(shutil.make_archive(folder, "zip", tmp_path, name) if zipped else folder)
    assert [band.measures for band in product.bands] == ["blue", "green", "red", "nir"]
    assert (values_of(product) == 2).all()


@pytest.mark.parametrize("given", ["S1A.zip", "S1A.SAFE", "S1A.SAFE/", "S1A.SAFE/manifest.safe"])
def test_sentinel_1_as_downloaded_is_said_to_need_terrain_correction(tmp_path, given):
    (folder := tmp_path / "S1A.SAFE" / "measurement").mkdir(parents=True)
    (folder.parent / "manifest.safe").write_text("<XFDU/>")
    write_raster(folder / "s1a-iw-grd-vv-20231004t052623-001.tiff", np.ones((8, 8), "u2"))
    shutil.make_archive(tmp_path / "S1A", "zip", tmp_path, "S1A.SAFE")
    for step in (is_product, lambda name, path: open_product(name, [RasterFile(path)])):
        with pytest.raises(ObjectChangeError, match="needs terrain correction.*RTC.*SNAP"):
            step("BEFORE", f"{tmp_path}/{given}")


def dimap(folder, names, placed=True):
    """Each band holds its position from 1, but for a first pixel of 0, which is nodata."""
    (folder / "a.data").mkdir()
    infos = ""
    for value, name in enumerate(names.split(), 1):
        path = str(folder / "a.data" / f"{name}.img")
        dataset = gdal.GetDriverByName("ENVI").Create(path, 8, 8, 1, gdal.GDT_Float32)
        if placed:
            dataset.SetGeoTransform((500000, 10, 0, 4000000, 0, -10))
        dataset.GetRasterBand(1).WriteArray(value * np.arange(64).reshape(8, 8).clip(0, 1))
        del dataset
        infos += (
            f"<Spectral_Band_Info>\n<BAND_NAME>{name}</BAND_NAME>\n<NO_DATA_VALUE_USED>true"
            "</NO_DATA_VALUE_USED>\n<NO_DATA_VALUE>0.0</NO_DATA_VALUE>\n</Spectral_Band_Info>"
        )
    (folder / "a.dim").write_text(f"<Dimap_Document>{infos}</Dimap_Document>")
    return folder / "a.dim"


@pytest.mark.parametrize(
    ("names", "used"),
    [
        ("Sigma0_VV", {"VV": 1}),
        ("Sigma0_VH Sigma0_VV Sigma0_VV_db Amplitude_VV elevation", {"VV": 2, "VH": 1}),
        ("B11 B4 B8 view_zenith_B4", {"B4": 2, "B8": 3, "B11": 1}),
        ("ndvi", {"ndvi": 1}),
    ],
)
def test_a_dim_file_gives_the_bands_of_its_image_with_their_nodata(tmp_path, names, used):
    product = opened(dimap(tmp_path, names))
    values = values_of(product)
    assert [band.description for band in product.bands] == list(used)
    assert values[:, 1, 1].tolist() == list(used.values()) and np.isnan(values[:, 0, 0]).all()


@pytest.mark.parametrize(
    ("names", "placed", "cause"),
    [
        ("Sigma0_VV", False, "needs terrain correction"),
        ("Sigma0_VV_mst_04Oct2023 Sigma0_VV_slv1_16Oct2023", True, "Choose one of the .img"),
    ],
)
def test_a_dim_file_in_radar_geometry_or_of_two_dates_is_refused(tmp_path, names, placed, cause):
    with pytest.raises(ObjectChangeError, match=cause):
        opened(dimap(tmp_path, names, placed))
