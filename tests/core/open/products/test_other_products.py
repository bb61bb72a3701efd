"""Products of Theia, SNAP, MODIS and Sentinel-1."""

import ctypes
import shutil

import numpy as np
import pytest
from helpers import write_raster
from osgeo import _gdal, gdal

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


def hdf_eos(path, names, scale):
    """Write an HDF-EOS grid, which GDAL cannot, through the HDF4 library that it has loaded."""
    hdf, file = ctypes.CDLL(_gdal.__file__), str(path).encode()
    if gdal.GetDriverByName("HDF4") is None or not hasattr(hdf, "SDstart"):
        pytest.skip("This GDAL has no HDF4 library of its own.")
    create, text, int16, float64, data_tag = 4, 4, 22, 6, 720
    fields = "".join(
        f'\t\t\tOBJECT=DataField_{n}\n\t\t\t\tDataFieldName="{name}"\n'
        '\t\t\t\tDataType=DFNT_INT16\n\t\t\t\tDimList=("YDim","XDim")\n'
        f"\t\t\tEND_OBJECT=DataField_{n}\n"
        for n, name in enumerate(names, 1)
    )
    structure = (
        "GROUP=SwathStructure\nEND_GROUP=SwathStructure\nGROUP=GridStructure\n\tGROUP=GRID_1\n"
        '\t\tGridName="MOD_Grid"\n\t\tXDim=8\n\t\tYDim=8\n'
        "\t\tUpperLeftPointMtrs=(0.0,4004000.0)\n\t\tLowerRightMtrs=(4000.0,4000000.0)\n"
        "\t\tProjection=GCTP_SNSOID\n\t\tProjParams=(6371007.181,0,0,0,0,0,0,0,0,0,0,0,0)\n"
        "\t\tSphereCode=-1\n\t\tGROUP=Dimension\n\t\tEND_GROUP=Dimension\n"
        f"\t\tGROUP=DataField\n{fields}\t\tEND_GROUP=DataField\n"
        "\t\tGROUP=MergedFields\n\t\tEND_GROUP=MergedFields\n\tEND_GROUP=GRID_1\n"
        "END_GROUP=GridStructure\nGROUP=PointStructure\nEND_GROUP=PointStructure\nEND\n"
    ).encode()
    arrays = hdf.SDstart(file, create)
    handle = hdf.Hopen(file, 3, 0)
    hdf.Vinitialize(handle)
    hdf.SDsetattr(arrays, b"HDFEOSVersion", text, 12, b"HDFEOS_V2.19")
    hdf.SDsetattr(arrays, b"StructMetadata.0", text, len(structure), structure)
    groups = [hdf.Vattach(handle, -1, b"w") for _ in range(3)]
    for group, name in zip(groups, (b"MOD_Grid", b"Data Fields", b"Grid Attributes")):
        hdf.Vsetname(group, name)
        hdf.Vsetclass(group, b"GRID" if group == groups[0] else b"GRID Vgroup")
        if group != groups[0]:
            hdf.Vinsert(groups[0], group)
    pair = ctypes.c_int32 * 2
    for number, name in enumerate(names, 1):
        values = np.full((8, 8), 1000 * number, "i2")
        values[0, 0] = -28672
        array = hdf.SDcreate(arrays, name.encode(), int16, 2, pair(8, 8))
        hdf.SDsetattr(array, b"_FillValue", int16, 1, values[0, 0].tobytes())
        hdf.SDsetattr(array, b"scale_factor", float64, 1, np.float64(scale).tobytes())
        hdf.SDwritedata(array, pair(0, 0), None, pair(8, 8), values.tobytes())
        hdf.Vaddtagref(groups[1], data_tag, hdf.SDidtoref(array))
        hdf.SDendaccess(array)
    for group in groups:
        hdf.Vdetach(group)
    hdf.Vfinish(handle)
    hdf.SDend(arrays)
    hdf.Hclose(handle)
    return path


@pytest.mark.parametrize(
    ("pattern", "scale"),
    [("sur_refl_b0{}", 1e-4), ("sur_refl_b0{}_1", 1e4), ("Nadir_Reflectance_Band{}", 1e-4)],
)
def test_a_modis_hdf_is_one_image_of_all_its_bands(tmp_path, pattern, scale):
    names = [*map(pattern.format, range(1, 8)), "sur_refl_qc_500m"]
    product = opened(hdf_eos(tmp_path / "a.hdf", names, scale))
    measures = "red nir blue green nir1240 swir1 swir2"
    assert " ".join(band.measures for band in product.bands) == measures
    values = values_of(product)
    np.testing.assert_allclose(values[:, 1, 1], np.arange(1, 8) / 10, rtol=1e-6)
    assert np.isnan(values[:, 0, 0]).all() and "Sinusoidal" in product.sources[0].grid.crs
