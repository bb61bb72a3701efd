"""Large Sentinel-2 products are read in a target's bands only, and for a burn at 20 m."""

import numpy as np
import pytest
from helpers import NORTH, UTM, WEST, agreement, run, write_raster
from osgeo import gdal

from objectchange.core.decide.methods.detect import Detect
from objectchange.core.open import lighten
from objectchange.core.town.countryside import make_countryside

FILES = "B02_10m", "B03_10m", "B04_10m", "B08_10m", "B11_20m", "B12_20m", "SCL_20m"
pytestmark = pytest.mark.skipif(not gdal.GetDriverByName("JP2OpenJPEG"), reason="no JPEG 2000")


def write_product(folder, image, swath):
    """Write a cloudless product, in which only the columns up to `swath` have data."""
    folder.mkdir()
    for name, band in zip(FILES, [*(image + 1000), np.full_like(image[0], 4)]):
        step = int(name[-3:-1]) // 10
        coarse = band.reshape(len(band) // step, step, -1, step).mean(axis=(1, 3))
        coarse[:, swath // step + 2 * (step - 1) :] = 0  # The bands' footprints differ a little.
        place = WEST, 10 * step, 0, NORTH, 0, -10 * step
        plain = write_raster(
            folder / "band.tif", coarse.astype("u1" if "SCL" in name else "u2"), place, UTM
        )
        options = ["REVERSIBLE=YES", "QUALITY=100", "RESOLUTIONS=3"]
        gdal.Translate(
            str(folder / f"T_{name}.jp2"), plain, format="JP2OpenJPEG", creationOptions=options
        )
    tags = [f"<IMAGE_FILE>T_{name}</IMAGE_FILE>" for name in FILES]
    tags += [f'<BOA_ADD_OFFSET band_id="{n}">-1000</BOA_ADD_OFFSET>' for n in range(13)]
    tags += ["<BOA_QUANTIFICATION_VALUE>10000</BOA_QUANTIFICATION_VALUE>"]
    (folder / "MTD_MSIL2A.xml").write_text(f"<product>{''.join(tags)}</product>")
    return str(folder / "MTD_MSIL2A.xml")


@pytest.fixture(scope="module")
def products(tmp_path_factory):
    folder, (scene, events) = tmp_path_factory.mktemp("products"), make_countryside(512, 0)
    dates = ("before", scene.before, 512), ("after", scene.after, 471)
    return [write_product(folder / name, image, swath) for name, image, swath in dates], events


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(lighten, "LARGE", 500**2)


def test_a_burn_is_mapped_at_20_m_as_well_as_at_10(products, tmp_path, monkeypatch):
    files, events = products
    fine = run(*files, tmp_path / "fine", Detect(target="burnt"))
    monkeypatch.setattr(lighten, "LARGE", 500**2)
    coarse = run(*files, tmp_path / "coarse", Detect(target="burnt"))
    assert (fine.mask.shape, coarse.mask.shape) == ((512, 512), (256, 256))
    assert "only the bands green, red, nir and swir2" in coarse.log and "To save" not in fine.log
    found = (coarse.mask == 1).repeat(2, 0).repeat(2, 1)
    assert agreement(found, events == 1) > agreement(fine.mask == 1, events == 1) - 0.02
    assert (coarse.mask[:, 235:] == 255).all() and (coarse.mask[:, :230] != 255).all()


def test_water_keeps_the_finest_pixels(products, tmp_path, large):
    flood = run(*products[0], tmp_path, Detect(target="water_gained"))
    assert "nir and swir1 are read." in flood.log
    assert agreement(flood.mask == 1, (products[1] == 2) & (flood.mask != 255)) > 0.9


@pytest.mark.parametrize(
    ("method", "imagery"),
    [
        (Detect(), {}),
        (Detect(target="burnt"), dict.fromkeys(("bands_before", "bands_after"), (8, 12))),
    ],
)
def test_any_change_and_chosen_bands_are_read_in_full(products, tmp_path, large, method, imagery):
    result = run(*products[0], tmp_path, method, imagery)
    assert result.mask.shape == (512, 512) and "To save time" not in result.log
