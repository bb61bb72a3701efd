"""Dates, catalogues and areas as people give them."""

from datetime import date

import pytest
from helpers import UTM, box, layer_of, point

from objectchange.core.errors import ObjectChangeError
from objectchange.core.find import catalogues
from objectchange.core.find.area import Area
from objectchange.core.find.catalogues import choose_catalogue, choose_collection
from objectchange.core.find.dates import DateRange, parse_date
from objectchange.core.find.request import Request
from objectchange.core.open.pair import Extent
from objectchange.core.open.products.provenance import seasonal_distance

DEGREES = "EPSG:4326"


@pytest.mark.parametrize(
    "text",
    [
        "2023-08-04",
        " 2023/8/4\r\n",
        "20230804",
        "2023.08.04",
        "2023–08–04",
        "２０２３-08-04",
        "'2023-08-04'",
        "2023-08-04T23:00:00Z",
        "2023-08-04 00:00",
    ],
)
def test_a_date_that_begins_with_its_year_is_read(text):
    assert parse_date("AFTER_END", text) == date(2023, 8, 4)


@pytest.mark.parametrize("text", ["04/08/2023", "23-08-04", "2023-02-30", "2023-08", "45142", "x"])
def test_any_other_date_is_refused_with_an_example(text):
    with pytest.raises(ObjectChangeError, match=f"AFTER_END is '{text}'.*2023-08-14"):
        parse_date("AFTER_END", text)


def test_seasons_are_compared_around_the_year():
    assert seasonal_distance([date(2020, 12, 25)], [date(2023, 1, 4)]) == pytest.approx(10, abs=1)
    assert seasonal_distance([date(2023, 1, 1)], [date(2023, 7, 2)]) == 182


@pytest.mark.parametrize(
    ("years", "message"),
    [
        ((2021, 2020, 2022, 2023), "BEFORE_END .* is earlier than BEFORE_START"),
        ((2020, 2021, 2021, 2023), "AFTER_START .* is not later than BEFORE_END"),
        ((2005, 2006, 2022, 2023), "Set COLLECTION to landsat"),
    ],
)
def test_impossible_ranges_are_refused(years, message):
    days = [date(year, 1, 1) for year in years]
    with pytest.raises(ObjectChangeError, match=message):
        Request(DateRange("BEFORE", *days[:2]), DateRange("AFTER", *days[2:]), Extent(0, 0, 1, 1))


def test_collections_are_known_by_their_usual_names():
    assert {*map(choose_collection, ["", "Sentinel-2 L2A", "sentinel2"])} == {"sentinel-2-l2a"}
    assert {*map(choose_collection, ["Landsat", "landsat-c2-l2 "])} == {"landsat-c2-l2"}
    assert choose_collection(" sentinel-2-c1-l2a") == "sentinel-2-c1-l2a"


def test_earth_search_is_the_default_except_for_landsat():
    for text in ("", "Earth Search", "earth-search", f"{catalogues.EARTH_SEARCH.address}/"):
        assert choose_catalogue(text, "sentinel-2-l2a") is catalogues.EARTH_SEARCH
        assert choose_catalogue(text, "landsat-c2-l2") is catalogues.PLANETARY_COMPUTER


def test_planetary_computer_is_signed_by_name_and_by_address():
    for text in ("planetary_computer", f"{catalogues.PLANETARY_COMPUTER.address}/search"):
        assert choose_catalogue(text, "sentinel-2-l2a").token_address.endswith("/sas/v1/token")


def test_an_address_keeps_its_key_for_requests_but_not_in_its_title():
    catalogue = choose_catalogue(" http://127.0.0.1/v1/search/?k=hush\n", "sentinel-2-l2a")
    assert catalogue.endpoint("search") == "http://127.0.0.1/v1/search?k=hush"
    assert "hush" not in catalogue.title and not catalogue.token_address


@pytest.mark.parametrize(
    "text", ["copernicus", "../", "file:///a", "http://", "http://me:hush@127.0.0.1"]
)
def test_any_other_catalogue_is_refused(text):
    with pytest.raises(ObjectChangeError, match="CATALOGUE") as raised:
        choose_catalogue(text, "sentinel-2-l2a")
    assert "hush" not in str(raised.value)


def test_the_size_is_the_true_one_in_any_crs():
    turned = Area.of(Extent(200_000, 7_000_000, 300_000, 7_100_000, UTM), None)
    assert turned.square_kilometres == pytest.approx(10_000, rel=0.01)
    # Web Mercator doubles lengths at 60° north.
    mercator = Area.of(Extent(0, 8_390_000, 20_000, 8_410_000, "EPSG:3857"), None)
    assert mercator.square_kilometres == pytest.approx(100, rel=0.01)


def test_an_area_across_the_antimeridian_is_searched_on_both_sides():
    area = Area.of(Extent(179.9, -17, 180.2, -16.9, DEGREES), None)
    assert area.search_boxes() == [(179.9, -17, 180, -16.9), (-180, -17, -179.8, -16.9)]
    assert area.kilometres[0] == pytest.approx(32, abs=1)


def test_polygons_are_cut_to_the_extent():
    aoi = layer_of([box(0, 0, 500, 5000)], crs=DEGREES)
    area = Area.of(Extent(490_000, 4_990_000, 502_000, 5_010_000, UTM), aoi)
    assert area.square_kilometres == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    ("extent", "aoi", "message"),
    [
        (Extent(-180, -90, 180, 90, DEGREES), None, "beyond the limit of 15,000 km²"),
        (Extent(0, 0, 1.2, 1.2, DEGREES), None, "has 17,8.. km²"),
        (Extent(500_000, 0, 501_000, 1000, DEGREES), None, "check the CRS"),
        (Extent(27, 36, 27.1, 36.1), None, "has no CRS"),
        (None, layer_of([box(0, 0, 9, 9)], crs=""), "AOI has no CRS"),
        (None, layer_of([point(0, 0)]), "AOI has no polygons"),
        (None, layer_of([]), "AOI has no polygons"),
        (Extent(0, 0, 9, 9, UTM), layer_of([box(0, 0, 9, 9)]), "no polygons within EXTENT"),
    ],
)
def test_an_unusable_area_is_refused(extent, aoi, message):
    with pytest.raises(ObjectChangeError, match=message):
        Area.of(extent, aoi)
