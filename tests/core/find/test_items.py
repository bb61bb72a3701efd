"""Reading items: made-up ones, and the recorded answers of both services.

The recorded addresses are real, so they are only compared as text.
"""

import json
from datetime import datetime

import pytest
from helpers import ROOT

from objectchange.core.find.items import LANDSAT, SENTINEL_2, UnusableItem, parse_item

PAGE = "http://127.0.0.1/stac/search"
RECORDED = ROOT.parent / "shared" / "data" / "stac" / "responses"
BANDS = ("blue", "green", "red", "nir", "swir1", "swir2")
DECLARED = {"raster:bands": [{"scale": 0.0001, "offset": -0.1}]}


def feature(red=None, **properties):
    assets = {key: {"href": f"{key}.tif"} for key in ("B02", "B03", "B04", "B08", "SCL")}
    assets["B04"] |= red or {}
    properties = {"datetime": "2023-08-14T10:00:00Z", **properties}
    return {"id": "a", "properties": properties, "assets": assets}


@pytest.mark.parametrize(
    ("red", "properties", "offset", "is_doubtful"),
    [
        (DECLARED, {"earthsearch:boa_offset_applied": True}, 0, False),
        (DECLARED, {"earthsearch:boa_offset_applied": False}, -0.1, True),
        (DECLARED, {}, -0.1, False),
        ({"raster:bands": [{"offset": 0}]}, {"earthsearch:boa_offset_applied": False}, 0, False),
        ({"bands": [{"raster:offset": -0.2}]}, {}, -0.2, False),
        ({"raster:offset": 0}, {"s2:processing_baseline": "05.09"}, 0, False),
        ({}, {"s2:processing_baseline": "04.00"}, -0.1, False),
        ({}, {"s2:processing_baseline": "03.01"}, 0, False),
        ({}, {}, -0.1, True),
        ({}, {"raster:offset": 0, "s2:processing_baseline": "05.09"}, 0, False),
        ({"raster:offset": -0.1}, {"raster:offset": 0}, -0.1, False),
        ({}, {"bands": [{"name": "B02"}, {"name": "B04", "raster:offset": -0.2}]}, -0.2, False),
        ({"raster:scale": 1e-4}, {"s2:processing_baseline": "05.09"}, -0.1, True),
    ],
)
def test_the_offset_follows_the_flag_the_asset_or_the_baseline(
    red, properties, offset, is_doubtful
):
    band = parse_item(feature(red, **properties), PAGE).bands["red"]
    assert (band.scale, band.offset, band.is_offset_doubtful) == (1e-4, offset, is_doubtful)


def test_a_scale_that_is_not_the_provider_s_comes_without_its_offset():
    band = parse_item(feature({"raster:scale": 0.001}), PAGE).bands["red"]
    assert (band.scale, band.offset, band.is_offset_doubtful) == (0.001, 0, False)


@pytest.mark.parametrize("path", ["/data/a.tif", "/vsizip/a.zip/a.tif"])
def test_an_address_from_the_root_is_one_on_the_server(path):
    assert parse_item(feature({"href": path}), PAGE).bands["red"].address == PAGE[:16] + path


def test_a_relative_address_is_resolved_against_the_item_or_else_its_page():
    assert parse_item(feature(), PAGE).quality == "http://127.0.0.1/stac/SCL.tif"
    linked = {**feature(), "links": [{"rel": "self", "href": "http://127.0.0.1/a/a.json"}]}
    assert parse_item(linked, PAGE).quality == "http://127.0.0.1/a/SCL.tif"


@pytest.mark.parametrize(
    "href",
    [
        "file:///data/a.tif",
        "C:\\data\\a.tif",
        "\\\\server\\a.tif",
        "GTIFF_DIR:1:/data/a.tif",
        "vrt:///data/a.tif",
        "s3://bucket/a.tif",
        "ftp://127.0.0.1/a.tif",
        "http://[",
        "",
        7,
    ],
)
def test_only_http_and_https_assets_are_taken(href):
    with pytest.raises(UnusableItem, match="http or https address for red"):
        parse_item(feature({"href": href}), PAGE)


def test_a_band_under_any_key_is_known_by_its_common_name_but_not_within_a_picture():
    given = feature()
    given["assets"]["x"] = {"href": "x.tif", "eo:bands": [{"common_name": "swir16"}]}
    given["assets"]["y"] = {"href": "y.tif", "eo:bands": [{"common_name": "swir22"}, {}, {}]}
    given["assets"]["B12"] = {"href": "z.jp2", "type": "image/jp2"}
    assert list(parse_item(given, PAGE).bands) == list(BANDS[:5])


def test_a_time_with_a_zone_becomes_utc():
    item = parse_item(feature(datetime="2023-08-14T23:00:00.5-03:30"), PAGE)
    assert item.time == datetime(2023, 8, 15, 2, 30)


@pytest.mark.parametrize("junk", [None, 7, "x", [], [None], {}, {"href": {}}, float("nan")])
def test_junk_in_any_place_gives_an_item_or_a_reason(junk):
    broken = [{**feature(), key: junk} for key in ("id", "properties", "assets", "links")]
    broken += [feature({key: junk}) for key in ("type", "raster:bands", "bands", "raster:scale")]
    broken += [feature(**{key: junk}) for key in ("datetime", "s2:processing_baseline")]
    outcomes = set()
    for given in broken:
        try:
            outcomes.add(parse_item(given, PAGE).time.year)
        except UnusableItem:
            outcomes.add("unusable")
    assert outcomes == {2023, "unusable"}


def recorded(name):
    if not RECORDED.is_dir():
        pytest.skip("the recorded answers in ../shared are absent")
    return json.loads((RECORDED / f"{name}.json").read_text(encoding="utf-8"))["features"]


def file_names(item):
    addresses = [*(item.bands[band].address for band in BANDS), item.quality]
    return [address.rpartition("/")[2] for address in addresses]


def conversions(item):
    return {(band.scale, band.offset, band.is_offset_doubtful) for band in item.bands.values()}


def test_earth_search_s_recorded_items_are_read_by_collection():
    offsets, seen = {"sentinel-2-l2a": 0, "sentinel-2-c1-l2a": -0.1}, []
    for given in recorded("earthsearch-mixed") + recorded("earthsearch-landsat-and-sentinel2"):
        seen.append(given["collection"])
        if given["collection"] in offsets:
            item = parse_item(given, PAGE)
            assert file_names(item) == [
                f"{key}.tif" for key in ["B02", "B03", "B04", "B08", "B11", "B12", "SCL"]
            ]
            assert conversions(item) == {(1e-4, offsets[given["collection"]], False)}
            assert f"{item.time:%Y%m%d}" in item.id
        else:
            reason = "http" if given["collection"] == "landsat-c2-l2" else "no SCL"
            with pytest.raises(UnusableItem, match=reason):
                parse_item(given, PAGE)
    assert len(seen) == 12 and len(set(seen)) == 4


def test_planetary_computer_s_recorded_sentinel_2_is_read():
    items = [parse_item(given, PAGE) for given in recorded("planetary-sentinel2")]
    assert len(items) > 20
    for item in items:
        endings = [name.split("_", 2)[2].removesuffix("m.tif") for name in file_names(item)]
        assert " ".join(endings) == "B02_10 B03_10 B04_10 B08_10 B11_20 B12_20 SCL_20"
        assert (item.mission, conversions(item)) == (SENTINEL_2, {(1e-4, 0, False)})


def test_planetary_computer_s_recorded_landsat_is_read():
    items = [parse_item(given, PAGE) for given in recorded("planetary-landsat")]
    assert len(items) == 10
    for item in items:
        endings = [name.rpartition("_")[2].removesuffix(".TIF") for name in file_names(item)]
        assert " ".join(endings) == "B2 B3 B4 B5 B6 B7 PIXEL"
        assert (item.mission, conversions(item)) == (LANDSAT, {(2.75e-5, -0.2, False)})
