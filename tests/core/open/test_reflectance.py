"""Each date's scale and offset are settled, whichever way its provider stored it."""

import numpy as np
import pytest
from helpers import agreement, run, write_raster
from osgeo import gdal

from objectchange import core
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.errors import ObjectChangeError
from objectchange.core.town.countryside import BANDS, BURN, make_countryside

SCENE, EVENTS = make_countryside(128)
REFLECTANCE = np.array([SCENE.before, SCENE.after]) / 10_000
AIR = np.array([0.06, 0.035, 0.02, 0.005, 0, 0])[:, None, None]
PLAIN, SCALED, SHIFTED = (1, 0), (1e-4, 0), (1e-4, -0.1)
LEVEL_1, LEVEL_2 = (2e-5, -0.1), (2.75e-5, -0.2)


def stored(folder, encodings, dates=REFLECTANCE, names=BANDS, pixel=10):
    files = []
    for name, date, (scale, offset) in zip(("before", "after"), dates, encodings):
        numbers = (date - offset) / scale
        numbers = numbers.astype("f4") if scale == 1 else np.rint(numbers).astype("u2")
        files.append(write_raster(folder / f"{name}.tif", numbers, names=names))
        gdal.Open(files[-1], gdal.GA_Update).SetGeoTransform((5e5, pixel, 0, 5e6, 0, -pixel))
    return files


def burn(folder, files, **imagery):
    return run(*files, folder, Detect(target="burnt"), imagery=imagery)


def settled(result):
    return tuple(
        (result.values[f"REFLECTANCE_SCALE_{date}"], result.values[f"REFLECTANCE_OFFSET_{date}"])
        for date in ("BEFORE", "AFTER")
    )


def mean_dnbr(result):
    areas, dnbr = np.transpose([(row["area_m2"], row["dnbr"]) for row in result.polygons])
    return np.average(dnbr, weights=areas)


@pytest.mark.parametrize(
    "encodings",
    [
        (SCALED, SHIFTED),
        (SHIFTED, SHIFTED),
        (SHIFTED, PLAIN),
        ((1, -0.1), (1, -0.1)),
        (LEVEL_2, LEVEL_2),
        (LEVEL_2, SCALED),
    ],
)
def test_the_providers_encodings_are_told_from_the_values(tmp_path, encodings):
    expected = burn(tmp_path, stored(tmp_path, (PLAIN, PLAIN)))
    result = burn(tmp_path, stored(tmp_path, encodings))
    assert settled(result) == encodings and not result.warnings
    assert "The reflectance of AFTER is" in result.log
    assert agreement(result.mask, expected.mask) > 0.98
    assert mean_dnbr(result) == pytest.approx(mean_dnbr(expected), abs=0.01)


def test_landsats_level_1_is_told_from_level_2(tmp_path):
    result = burn(tmp_path, stored(tmp_path, (LEVEL_1, LEVEL_1), REFLECTANCE + AIR))
    assert settled(result) == (LEVEL_1, LEVEL_1) and not result.warnings


def desert():
    """A scene without plants, water or shade, whose numbers could be with or without the 1000."""
    dates = np.tile(np.array([0.12, 0.17, 0.24, 0.33, 0.4, 0.33])[:, None, None], (2, 1, 128, 128))
    dates[1][:, EVENTS == BURN] *= np.array([0.9, 0.8, 0.6, 0.45, 0.7, 0.9])[:, None]
    rng = np.random.default_rng(0)
    return dates * rng.normal(1, 0.03, (128, 128)) * rng.normal(1, 0.003, dates.shape)


def test_doubt_is_warned_of_and_gives_no_severity_until_the_user_settles_it(tmp_path):
    files = stored(tmp_path, (SCALED, SCALED), desert())
    doubtful = burn(tmp_path, files)
    assert "Set REFLECTANCE_BEFORE" in doubtful.warnings[0] and "severity" in doubtful.warnings[1]
    assert "severity" not in doubtful.polygons[0]
    assert not any("REFLECTANCE" in warning for warning in run(*files, tmp_path, Detect()).warnings)
    sure = burn(tmp_path, files, reflectance=(SCALED, SCALED))
    assert settled(sure) == (SCALED, SCALED) and not sure.warnings
    assert mean_dnbr(sure) == pytest.approx(1 / 3, abs=0.03)


@pytest.mark.parametrize(
    "clue", [{"names": [f"SR_B{number}" for number in range(2, 8)]}, {"pixel": 3}]
)
def test_the_names_or_the_pixels_size_rule_out_sentinel_2s_offset(tmp_path, clue):
    result = burn(tmp_path, stored(tmp_path, (SCALED, SCALED), desert(), **clue))
    assert settled(result) == (SCALED, SCALED) and "severity" in result.polygons[0]


def test_a_date_without_the_offset_settles_a_bright_one(tmp_path):
    dates = desert()
    dates[0, :, :8] = 0.03
    assert settled(burn(tmp_path, stored(tmp_path, (SCALED, SCALED), dates))) == (SCALED, SCALED)


@pytest.mark.parametrize("declared", [SHIFTED, SCALED])
def test_a_files_own_scale_is_used_and_its_missing_offset_found(tmp_path, declared):
    expected = mean_dnbr(burn(tmp_path, stored(tmp_path, (PLAIN, PLAIN))))
    files = stored(tmp_path, (SHIFTED, SHIFTED))
    for dataset in (gdal.Open(file, gdal.GA_Update) for file in files):
        for number in range(1, 7):
            dataset.GetRasterBand(number).SetScale(declared[0])
            dataset.GetRasterBand(number).SetOffset(declared[1])
    del dataset
    for given in ((), SHIFTED):
        result = burn(tmp_path, files, reflectance=(given, given))
        assert settled(result) == (SHIFTED, SHIFTED)
        assert mean_dnbr(result) == pytest.approx(expected, abs=0.01)


def test_eight_bits_give_a_burn_but_no_severity(tmp_path):
    result = burn(tmp_path, stored(tmp_path, [(0.002, 0)] * 2))
    assert agreement(result.mask, (EVENTS == BURN).astype("u1")) > 0.9
    assert "severity" not in result.polygons[0] and "none is given" in result.warnings[0]


@pytest.mark.parametrize("given", [(1e-4,), (1e-4, -1000), (0, 0), (1, 0), (1e-9, 0), (np.nan, 0)])
def test_an_impossible_scale_or_offset_is_refused(tmp_path, given):
    files = stored(tmp_path, (SCALED, SCALED))
    with pytest.raises(ObjectChangeError, match="REFLECTANCE_AFTER.*such as 0.0001, -0.1"):
        core.detect(*files, tmp_path / "a.gpkg", target="burnt", reflectance_after=given)


def test_modis_numbers_its_bands_from_red(tmp_path):
    for name, date in zip(("before", "after"), (SCENE.before, SCENE.after)):
        (tmp_path / name).mkdir()
        for number, band in zip((3, 4, 1, 2, 6, 7), date):
            write_raster(tmp_path / name / f"MOD09A1.061_sur_refl_b0{number}_doy.tif", band[None])
    result = burn(tmp_path, [tmp_path / "before", tmp_path / "after"])
    assert "MODIS" in result.log and agreement(result.mask, (EVENTS == BURN).astype("u1")) > 0.9
