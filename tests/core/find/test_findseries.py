"""Keeping a folder of dated images up to date, from a catalogue on loopback."""

from datetime import date

import numpy as np
import pytest
from forests import SIZE, image_of
from helpers import read_raster, snapshot
from scipy import ndimage
from stac_scenes import NORTH, UTM, WEST, add_forest
from stac_servers import file_server

from objectchange.core.errors import Cancelled, ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.find.catalogues import SENTINEL_2, choose_catalogue
from objectchange.core.find.dates import DateRange
from objectchange.core.find.request import Search, SeriesRequest
from objectchange.core.open.pair import Extent
from objectchange.core.runs.findseries import run_findseries
from objectchange.core.town.forest import DAYS


@pytest.fixture
def server(tmp_path):
    (tmp_path / "served").mkdir()
    with file_server(tmp_path / "served") as server:
        add_forest(server, range(4, 10))
        yield server


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "series"


def fetch(server, folder, feedback=None, west=WEST, estimate_only=False):
    extent = Extent(west, NORTH - 10 * SIZE, west + 10 * SIZE, NORTH, UTM)
    search = Search(extent, None, choose_catalogue(server.address, SENTINEL_2))
    request = SeriesRequest(search, DateRange("", date(2021, 1, 1), date(2021, 12, 31)))
    server.seen.clear()
    return run_findseries(request, str(folder), feedback or Feedback(), None, estimate_only)


def days_in(folder):
    return [DAYS.index(date.fromisoformat(file.stem)) for file in sorted(folder.glob("*.tif"))]


def items_read(server):
    return {seen.path.split("/")[2] for seen in server.seen if seen.path.startswith("/files/")}


def test_every_usable_date_is_fetched_with_its_clouds_as_nodata(server, folder):
    result = fetch(server, folder)
    assert days_in(folder) == [4, 5, 6, 8, 9] and not result.warnings
    assert result.values["DATE_COUNT"] == result.values["NEW_COUNT"] == 5
    (image, sky), fetched = image_of(4), read_raster(folder / f"{DAYS[4]}.tif")
    kept = (fetched == image).all(axis=0)
    assert not kept[sky > 0].any() and kept[ndimage.distance_transform_edt(sky == 0) > 20].all()
    assert len(np.unique(fetched[:, ~kept])) == 1


def test_the_estimate_writes_nothing_and_is_near_the_download(server, folder):
    estimate = fetch(server, folder, estimate_only=True).values
    assert not folder.exists() and (estimate["NEW_COUNT"], estimate["DATE_COUNT"]) == (5, 0)
    downloaded = fetch(server, folder).values["DOWNLOADED_MB"]
    assert estimate["ESTIMATED_MB"] == pytest.approx(downloaded, rel=0.4)


def test_a_later_run_fetches_only_what_is_new_or_missing(server, folder):
    fetch(server, folder)
    assert fetch(server, folder).values["NEW_COUNT"] == 0 and not items_read(server)
    add_forest(server, [10])
    (folder / f"{DAYS[5]}.tif").unlink()
    assert fetch(server, folder).values["NEW_COUNT"] == 2
    assert items_read(server) == {f"A_{DAYS[position]:%Y%m%d}" for position in (5, 10)}


def test_an_interrupted_run_goes_on_and_ends_the_same(server, folder, tmp_path):
    class Interrupting(Feedback):
        def is_cancelled(self):
            return len(list(folder.glob("*.tif"))) == 2

    with pytest.raises(Cancelled, match="2 new dates kept"):
        fetch(server, folder, Interrupting())
    assert fetch(server, folder).values["NEW_COUNT"] == 3
    fetch(server, tmp_path / "at once")
    assert snapshot(folder) == snapshot(tmp_path / "at once")


def test_a_bad_file_costs_one_date_until_it_is_mended(server, folder):
    file = server.folder / f"A_{DAYS[6]:%Y%m%d}" / "nir.tif"
    file.rename(kept := file.with_suffix(".away"))
    assert "tries them again" in fetch(server, folder).warnings[0]
    assert days_in(folder) == [4, 5, 8, 9]
    kept.rename(file)
    assert fetch(server, folder).values["NEW_COUNT"] == 1


def test_the_folder_of_another_area_is_refused(server, folder):
    fetch(server, folder)
    earlier = snapshot(folder)
    with pytest.raises(ObjectChangeError, match="another area"):
        fetch(server, folder, west=WEST + 300)
    assert snapshot(folder) == earlier


def test_the_users_own_file_is_never_replaced(server, folder):
    folder.mkdir()
    (own := folder / f"{DAYS[4]}.tif").write_text("mine")
    with pytest.raises(ObjectChangeError, match="is not a fetched image"):
        fetch(server, folder)
    assert own.read_text() == "mine"
