"""Products of Theia, SNAP, MODIS and Sentinel-1."""

import shutil

import numpy as np
import pytest
from helpers import write_raster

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
