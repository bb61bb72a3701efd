"""`detect` on radar and on unlike sensors, and how it tells radar."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SIZE, agreement, box, layer_of, run, write_pair, write_raster
from osgeo import gdal
from scipy import ndimage

from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods.cva import Cva
from objectchange.core.errors import ObjectChangeError
from objectchange.core.open.alignment.align import Alignment
from objectchange.core.open.alignment.displacement import Displacement
from objectchange.core.open.alignment.ties import TiePoints

AUTOMATIC, UNLIKE = {"image_kind": "automatic"}, {"image_kind": "unlike"}
SCALES = {"power": lambda v: v, "amplitude": np.sqrt, "decibels": lambda v: 10 * np.log10(v)}
FLOOD = np.zeros((SIZE, SIZE), np.uint8)
FLOOD[40:100, 60:160] = 1


def backscatter():
    """Fields from -18 to -3 dB."""
    fields = np.random.default_rng(0).uniform(-18, -3, (7, 7))
    return 10 ** (np.kron(fields, np.ones((40, 40)))[:SIZE, :SIZE] / 10)


def speckled(power, seed, looks=4):
    noise = np.random.default_rng(seed).gamma(looks, 1 / looks, power.shape)
    return (power * noise).astype(np.float32)


def radar_pair(looks=4):
    flooded = backscatter() * np.where(FLOOD, 0.15, 1)
    return speckled(backscatter(), 1, looks), speckled(flooded, 2, looks)


@pytest.mark.parametrize("looks", [1, 4])
@pytest.mark.parametrize("scale", SCALES)
def test_radar_is_recognised_and_compared_by_ratio(tmp_path, scale, looks):
    files = write_pair(tmp_path, *map(SCALES[scale], radar_pair(looks)))
    result = run(*files, tmp_path, imagery=AUTOMATIC)
    assert result.values["IMAGE_KIND_USED"] == 2 and "speckle: radar" in result.log
    assert agreement(result.mask, FLOOD) > 0.85
    assert not any("correlate" in warning for warning in result.warnings)


def test_decibels_stretched_to_eight_bits_are_recognised(tmp_path):
    land = np.where(np.arange(SIZE) < 80, 200, 60) * np.ones((SIZE, 1))
    grain = [10 * np.log10(speckled(np.ones(land.shape), seed)) for seed in (1, 2)]
    dates = [(land + 4 * noise).clip(1, 254).astype("u1") for noise in grain]
    result = run(*write_pair(tmp_path, *dates), tmp_path, imagery=AUTOMATIC)
    assert result.values["IMAGE_KIND_USED"] == 2


def test_only_a_method_without_image_kinds_warns_of_radar(tmp_path):
    files = write_pair(tmp_path, *radar_pair())
    assert any("are radar" in warning for warning in run(*files, tmp_path, Cva()).warnings)
    assert not any("are radar" in warning for warning in run(*files, tmp_path).warnings)


def test_the_dates_may_be_on_different_scales(tmp_path):
    before, after = radar_pair()
    files = write_pair(tmp_path, np.sqrt(before) * 500, SCALES["decibels"](after))
    assert agreement(run(*files, tmp_path, imagery=AUTOMATIC).mask, FLOOD) > 0.85


@pytest.mark.parametrize("looks", [1, 4, 16])
@pytest.mark.parametrize("scale", SCALES)
def test_speckle_is_no_change(tmp_path, scale, looks):
    dates = [SCALES[scale](speckled(backscatter(), seed, looks)) for seed in (1, 2)]
    result = run(*write_pair(tmp_path, *dates), tmp_path, imagery=AUTOMATIC)
    assert result.values["CHANGED_PERCENT"] < 0.5


def test_radar_keeps_its_nodata_out_and_ignores_the_tiling(tmp_path):
    before, after = radar_pair()
    after[150:170] = np.nan
    files = write_pair(tmp_path, before, after)
    whole, tiled = (
        run(*files, tmp_path, imagery=AUTOMATIC, compute=Compute(side)) for side in (512, 96)
    )
    assert (whole.mask[150:170] == 255).all() and not whole.mask[170:].any()
    assert agreement(whole.mask, tiled.mask) > 0.98
    tiled.check_polygons()


@pytest.mark.parametrize("bands", [slice(None), slice(0, 1), slice(3, 4)])
def test_optical_images_are_not_taken_for_radar(town, tmp_path, bands):
    files = write_pair(tmp_path, town.arrays.before[bands], town.arrays.after[bands])
    result = run(*files, tmp_path, imagery=AUTOMATIC)
    assert result.values["IMAGE_KIND_USED"] == 1 and "data: optical" in result.log


def test_polarisations_in_the_band_names_mean_radar(town, tmp_path):
    dates = town.arrays.before[:2], town.arrays.after[:2]
    files = write_pair(tmp_path, *dates, names=("Sigma0_VV", "Sigma0_VH"))
    assert run(*files, tmp_path, imagery=AUTOMATIC).values["IMAGE_KIND_USED"] == 2


def filtered_radar(folder, name):
    """A pair in which no speckle is left to see."""
    dates = (ndimage.gaussian_filter(date, 2) for date in radar_pair(16))
    return [write_raster(folder / name.format(n), date) for n, date in enumerate(dates)]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("OPERA_L2_RTC-S1_2023100{}.tif", 2),
        ("site_{}_VH.tif", 2),
        ("S1A_IW_{}.tif", 2),
        ("S1A_IW_{}_dem.tif", 1),
        ("savvy_{}_ndvi.tif", 1),
    ],
)
def test_the_files_names_tell_the_kind(tmp_path, name, kind):
    result = run(*filtered_radar(tmp_path, name), tmp_path, imagery=AUTOMATIC)
    assert result.values["IMAGE_KIND_USED"] == kind
    assert not any("IMAGE_KIND" in warning for warning in result.warnings)


def test_a_grids_extension_is_not_the_name_of_a_radar_product(town, tmp_path):
    dates = enumerate((town.arrays.before[0], town.arrays.after[0]))
    files = [write_raster(tmp_path / f"{n}.grd", date) for n, date in dates]
    assert run(*files, tmp_path, imagery=AUTOMATIC).values["IMAGE_KIND_USED"] == 1


def test_the_metadata_tells_the_kind(tmp_path):
    files = filtered_radar(tmp_path, "{}.tif")
    for file in files:
        gdal.Open(file, gdal.GA_Update).SetMetadataItem("PLATFORM", "Sentinel-1A")
    assert "from the metadata: radar" in run(*files, tmp_path, imagery=AUTOMATIC).log


@pytest.mark.parametrize("name", ["{}.tif", "{}_VV.tif"])
def test_a_kind_in_doubt_is_warned_of_unless_the_user_set_it(tmp_path, name):
    files = filtered_radar(tmp_path, name)[0], filtered_radar(tmp_path, "{}.tif")[1]
    guessed, told = (
        run(*files, tmp_path, imagery=imagery) for imagery in (AUTOMATIC, {"image_kind": "radar"})
    )
    assert any("Set IMAGE_KIND" in warning for warning in guessed.warnings)
    assert not told.warnings


def test_a_colour_picture_is_not_radar_for_its_name(town, tmp_path):
    dates = enumerate((town.arrays.before, town.arrays.after))
    files = [write_raster(tmp_path / f"site_S1a_{n}.tif", date) for n, date in dates]
    assert run(*files, tmp_path, imagery=AUTOMATIC).values["IMAGE_KIND_USED"] == 1


@pytest.mark.parametrize("scale", [1, 10_000])
def test_a_grainy_index_is_not_taken_for_decibels(tmp_path, scale):
    dates = np.random.default_rng(0).normal(-0.2, 0.2, (2, SIZE, SIZE)).clip(-1, 1) * scale
    result = run(*write_pair(tmp_path, *dates), tmp_path, imagery=AUTOMATIC)
    assert result.values["IMAGE_KIND_USED"] == 1


def index_against_colour(town, folder, after):
    red, nir = town.arrays.before[2:].astype(np.float32)
    index = write_raster(folder / "index.tif", (nir - red) / (nir + red))
    return index, write_raster(folder / "colour.tif", after[:3])


def test_an_index_against_colour(town, tmp_path):
    result = run(*index_against_colour(town, tmp_path, town.arrays.after), tmp_path, imagery=UNLIKE)
    assert agreement(result.mask, town.truth) > 0.45
    assert result.values["IMAGE_KIND_USED"] == 3 and not result.warnings
    assert {row["direction"] for row in result.polygons} == {"structure"}


def test_unlike_sensors_find_little_where_nothing_changed(town, tmp_path):
    """Except the river, which the index cannot tell from roofs and roads."""
    files = index_against_colour(town, tmp_path, town.arrays.before)
    assert run(*files, tmp_path, imagery=UNLIKE).mask[town.arrays.classes_before != 1].mean() < 0.02


def test_radar_against_optical(tmp_path):
    rng, before = np.random.default_rng(3), backscatter()
    level = np.log10(before * np.where(FLOOD, 0.15, 1))
    after = np.array([-level, level**2, np.sin(level)]) + rng.normal(0, 0.03, (3, SIZE, SIZE))
    files = [
        write_raster(tmp_path / f"{n}.tif", v) for n, v in enumerate((speckled(before, 1), after))
    ]
    result = run(*files, tmp_path, imagery=UNLIKE)
    assert "BEFORE is radar" in result.log and "AFTER is radar" not in result.log
    assert agreement(result.mask, FLOOD) > 0.7


def test_automatic_names_unlike_sensors_as_a_remedy_and_never_chooses_it(town, tmp_path):
    with pytest.raises(ObjectChangeError, match="unlike sensors"):
        run(*index_against_colour(town, tmp_path, town.arrays.after), tmp_path, imagery=AUTOMATIC)
    band = town.arrays.before[0].astype(np.float32)
    result = run(*write_pair(tmp_path, band, 9000 - band), tmp_path, imagery=AUTOMATIC)
    assert result.values["IMAGE_KIND_USED"] == 1
    assert any("unlike sensors" in warning for warning in result.warnings)


@pytest.mark.parametrize("kind", ["automatic", "radar", "unlike"])
@pytest.mark.parametrize(
    "image",
    [
        np.full((80, 80), 7.0),
        np.indices((80, 80)).sum(axis=0) % 2 + 1.0,
        np.arange(1.0, 26).reshape(5, 5),
    ],
    ids=["constant", "chequered", "tiny"],
)
def test_images_without_grain_are_no_trouble(tmp_path, kind, image):
    result = run(
        *write_pair(tmp_path, image, image),
        tmp_path,
        imagery={"image_kind": kind, "even_out": False},
    )
    assert not result.mask.any()


def test_two_polarisations_and_the_users_parcels(tmp_path):
    first, second = radar_pair(), radar_pair(looks=5)
    files = write_pair(tmp_path, *(np.array([a, b / 5]) for a, b in zip(first, second)))
    parcels = layer_of([box(50, 70, 90, 150), box(150, 70, 190, 150)], name_=["wet", "dry"])
    result = run(*files, tmp_path, imagery=AUTOMATIC, parcels=parcels)
    assert result.values["IMAGE_KIND_USED"] == 2
    assert [row["name_"] for row in result.polygons] == ["wet"]


def test_a_small_offset_between_unlike_sensors_needs_most_tie_points():
    ties = TiePoints(np.zeros((3, 2)), np.zeros((3, 2)), 16)
    near, far = (Alignment(Displacement.shift(shift, 0), (shift, 0), ties, 0) for shift in (4, 20))
    sure = replace(near, ties=replace(ties, tried=4))
    assert [
        alignment.between_unlike_sensors().displacement.largest for alignment in (near, far, sure)
    ] == [
        0,
        20,
        4,
    ]
