"""Reading items, among them small ones with the traps that the real services set."""

from datetime import datetime

import pytest
from stac_scenes import KEYS

from objectchange.core.find.items import LANDSAT, SENTINEL_2, UnusableItem, parse_item

PAGE = "http://127.0.0.1/stac/search"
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


def served(collection, files, address="https://files.example.org/", **properties):
    """`files` gives each asset's file, the names of its bands, and its declared conversion."""
    assets = {}
    for key, (file, names, conversion) in files.items():
        kind = "image/jp2" if file.endswith("jp2") else "image/tiff; profile=cloud-optimized"
        assets[key] = {"href": address + file, "type": kind, **conversion}
        assets[key]["eo:bands"] = [{"common_name": name} for name in names]
    properties = {"datetime": "2023-10-08T18:02:55.276000Z", **properties}
    return {"id": "scene", "collection": collection, "assets": assets, "properties": properties}


def earth_search(collection, with_scl=True, **properties):
    """Beside each band lie a picture, a JPEG 2000 twin and narrow near infrared."""
    codes = dict(zip(KEYS["earth-search"], ("B02", "B03", "B04", "B08", "B11", "B12", "SCL")))
    files = {
        "visual": ("TCI.tif", ("red", "green", "blue"), {}),
        "nir08": ("B8A.tif", ["nir08"], DECLARED),
    }
    for key, code in list(codes.items())[: 6 + with_scl]:
        files[f"{key}-jp2"] = f"{code}.jp2", [key], DECLARED
        files[key] = f"{code}.tif", [key], {} if key == "scl" else DECLARED
    return served(collection, files, **{"s2:processing_baseline": "05.09", **properties})


def landsat(address):
    declared = {"raster:bands": [{"scale": 2.75e-5, "offset": -0.2, "nodata": 0}]}
    keys = "coastal", *KEYS["landsat"][:6]
    files = {key: (f"SR_B{n}.TIF", [key], declared) for n, key in enumerate(keys, 1)}
    files |= {
        key: (f"{key.upper()}.TIF", (), {}) for key in ("qa_radsat", "qa_pixel", "qa_aerosol")
    }
    return served("landsat-c2-l2", files, address, platform="landsat-9")


def file_names(item):
    addresses = [*(item.bands[band].address for band in BANDS), item.quality]
    return [address.rpartition("/")[2] for address in addresses]


def conversions(item):
    return {(band.scale, band.offset, band.is_offset_doubtful) for band in item.bands.values()}


@pytest.mark.parametrize(
    ("given", "offset"),
    [
        (earth_search("sentinel-2-l2a", **{"earthsearch:boa_offset_applied": True}), 0),
        (earth_search("sentinel-2-c1-l2a"), -0.1),
    ],
)
def test_earth_search_declares_an_offset_that_one_collection_has_removed(given, offset):
    item = parse_item(given, PAGE)
    assert " ".join(file_names(item)).replace(".tif", "") == "B02 B03 B04 B08 B11 B12 SCL"
    assert conversions(item) == {(1e-4, offset, False)}


@pytest.mark.parametrize(
    ("given", "reason"),
    [(earth_search("sentinel-2-l1c", with_scl=False), "no SCL"), (landsat("s3://bucket/"), "http")],
)
def test_earth_search_s_level_1_and_its_landsat_in_a_bucket_are_unusable(given, reason):
    with pytest.raises(UnusableItem, match=reason):
        parse_item(given, PAGE)


@pytest.mark.parametrize(("baseline", "offset"), [("02.12", 0), ("05.10", -0.1)])
def test_planetary_computer_declares_no_offset_so_the_baseline_tells(baseline, offset):
    names = {"B01": "coastal", "B8A": "rededge", "B05": "rededge", "B08": "nir", "B04": "red"}
    codes = "B01", "B8A", "B05", *KEYS["planetary"]
    files = {code: (f"{code}.tif", [names.get(code)], {}) for code in codes}
    item = parse_item(served("sentinel-2-l2a", files, **{"s2:processing_baseline": baseline}), PAGE)
    assert file_names(item) == [f"{code}.tif" for code in KEYS["planetary"]]
    assert (item.mission, conversions(item)) == (SENTINEL_2, {(1e-4, offset, False)})


def test_landsat_is_read_by_the_names_of_its_bands():
    item = parse_item(landsat("https://files.example.org/"), PAGE)
    assert file_names(item) == [*(f"SR_B{number}.TIF" for number in range(2, 8)), "QA_PIXEL.TIF"]
    assert (item.mission, conversions(item)) == (LANDSAT, {(2.75e-5, -0.2, False)})
