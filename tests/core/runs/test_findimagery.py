"""Whole runs of findimagery against a catalogue on loopback."""

import shutil
import tempfile
import threading
from collections import Counter
from datetime import date

import numpy as np
import pytest
from helpers import box, layer_of, read_raster, run, snapshot, text_of
from osgeo import gdal, ogr
from scipy import ndimage
from stac_scenes import (
    BANDS,
    CLOUD,
    NO_DATA,
    NORTH,
    SHADOW,
    SNOW,
    UTM,
    WEST,
    add_item,
    clouded,
    in_zone_27,
)
from stac_servers import file_server, free_address

from objectchange.core.compute.settings import Compute
from objectchange.core.errors import Cancelled, ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.fields import Features
from objectchange.core.find import download
from objectchange.core.find.catalogues import Catalogue
from objectchange.core.find.dates import DateRange
from objectchange.core.find.previews import list_dates
from objectchange.core.find.request import Request
from objectchange.core.io import web
from objectchange.core.open.imagery import Imagery
from objectchange.core.open.pair import Extent
from objectchange.core.runs.findimagery import run_findimagery
from objectchange.core.runs.preparepair import run_prepare

SIZE, NODATA = 96, -32768
EARLY, LATE = "2023-07-10", "2023-08-10"


def ground(seed=0, size=SIZE):
    noise = np.random.default_rng(seed).normal(size=(6, size, size))
    return np.rint(700 + 2000 * ndimage.gaussian_filter(noise, (0, 6, 6))).astype(np.uint16)


def sky_with(code, rows=slice(None), cols=slice(None), size=SIZE):
    sky = np.zeros((size, size), np.uint8)
    sky[rows, cols] = code
    return sky


class Bench:
    """A catalogue that starts with a clear later date, and the runs against it."""

    def __init__(self, server, folder):
        self.server, self.folder, self.feedback = server, folder, Feedback()
        self.paths = {f"OUTPUT_{n}": str(folder / f"{n.lower()}.tif") for n in ("BEFORE", "AFTER")}
        self.add(LATE, ground(9))

    def add(self, day, image=None, sky=None, **options):
        image = ground() if image is None else image
        image = image if sky is None else clouded(image, sky)
        return add_item(self.server, day, image, sky, **{"coarse": False, **options})

    def find(
        self, before=("2023-07-01", "2023-07-31"), after=("2023-08-01", "2023-08-31"), **given
    ):
        request = {
            "extent": Extent(WEST, NORTH - 10 * SIZE, WEST + 10 * SIZE, NORTH, UTM),
            "catalogue": Catalogue("Test", self.server.address),
            **given,
        }
        ranges = (
            DateRange(name, *map(date.fromisoformat, days))
            for name, days in (("BEFORE", before), ("AFTER", after))
        )
        self.result = run_findimagery(Request(*ranges, **request), self.paths, self.feedback)
        self.warnings = " ".join(self.result.warnings)
        return read_raster(self.paths["OUTPUT_BEFORE"])

    def fail(self, ending, answer):
        self.server.intercept = lambda request: answer if request.path.endswith(ending) else None

    def metadata(self):
        return gdal.Open(self.paths["OUTPUT_BEFORE"]).GetMetadata()


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(web, "BACK_OFF", (0.01, 0.02))
    for name in ("served", "out", "working"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "working"))
    with file_server(tmp_path / "served") as server:
        yield Bench(server, tmp_path / "out")
    assert not list((tmp_path / "working").iterdir())


@pytest.mark.parametrize("style", ["earth-search", "collection-1", "planetary"])
def test_each_catalogue_s_numbers_become_the_same_reflectance(bench, style, gdal_mode):
    bench.add(EARLY, style=style)
    np.testing.assert_array_equal(bench.find(), ground())
    assert not bench.warnings


def test_both_files_share_a_grid_and_say_what_they_hold(bench):
    bench.add(EARLY)
    bench.find()
    before, after = map(gdal.Open, bench.paths.values())
    assert before.GetGeoTransform() == after.GetGeoTransform() == (WEST, 10, 0, NORTH, 0, -10)
    bands = [after.GetRasterBand(number) for number in range(1, 7)]
    assert tuple(band.GetDescription() for band in bands) == BANDS
    assert {(b.GetScale(), b.GetOffset(), b.GetNoDataValue()) for b in bands} == {(1e-4, 0, NODATA)}
    expected = {
        "ACQUISITION_DATE": EARLY,
        "STAC_ITEMS": "A_20230710",
        "CREDIT": "Contains modified Copernicus Sentinel data 2023",
        "TRUE_COLOUR_RANGE": after.GetMetadataItem("TRUE_COLOUR_RANGE"),
    }
    assert expected.items() <= bench.metadata().items()
    limits = np.percentile([ground()[:3], ground(9)[:3]], [2, 98]) * 1e-4
    stretch = list(map(float, expected["TRUE_COLOUR_RANGE"].split()))
    np.testing.assert_allclose(stretch, limits, atol=2e-4)
    assert sorted(snapshot(bench.folder)) == ["after.tif", "before.tif"]


def test_landsat_has_its_own_scale_quality_bits_pixels_and_credit(bench):
    bench.add("1995-07-10", ground(), sky_with(CLOUD, slice(0, 10)), style="landsat")
    bench.add("1996-07-10", ground(1), style="landsat")
    years = [(f"{year}-01-01", f"{year}-12-31") for year in (1995, 1996)]
    found = bench.find(*years, collection="landsat-c2-l2")
    assert found.shape == (6, 32, 32) and (found[:, :12] == NODATA).all()
    np.testing.assert_array_equal(found[:, 12:], ground()[:, 12:32, :32])
    assert "U.S. Geological Survey" in bench.metadata()["CREDIT"]


def test_cloud_is_judged_over_the_area_and_not_by_the_tile_s_figure(bench):
    over_the_area = sky_with(CLOUD, slice(20, 40), slice(20, 40), 256)
    bench.add("2023-07-20", ground(1, 256), over_the_area, **{"eo:cloud_cover": 0.6})
    elsewhere = sky_with(CLOUD, slice(110, None), size=256)
    bench.add(EARLY, ground(2, 256), elsewhere, **{"eo:cloud_cover": 57})
    np.testing.assert_array_equal(bench.find(), ground(2, 256)[:, :SIZE, :SIZE])
    unused = {seen.path.split("/")[-1] for seen in bench.server.seen if "20230720" in seen.path}
    assert unused == {"scl.tif"}


def test_of_equally_clear_dates_those_nearest_the_event_are_taken(bench):
    for day in (EARLY, "2023-07-20", "2023-08-20"):
        bench.add(day)
    bench.find()
    days = [gdal.Open(path).GetMetadataItem("ACQUISITION_DATE") for path in bench.paths.values()]
    assert days == ["2023-07-20", LATE]


def test_cloudy_dates_give_the_median_of_their_clear_pixels(bench):
    stack = np.array([ground(seed) for seed in range(3)], float)
    for number, (code, first) in enumerate(((CLOUD, 10), (SHADOW, 40), (CLOUD, 70))):
        bench.add(f"2023-07-1{number}", ground(number), sky_with(code, slice(first, first + 10)))
        stack[number, :, first - 6 : first + 16] = np.nan  # with the margin of 60 m
    np.testing.assert_array_equal(bench.find(), np.floor(np.nanmedian(stack, axis=0)))
    assert bench.metadata()["ACQUISITION_DATES"] == "2023-07-10, 2023-07-11, 2023-07-12"
    assert "ACQUISITION_DATE" not in bench.metadata()
    assert bench.result.values["BEFORE_DATE_COUNT"] == 3 and not bench.warnings


def test_tiles_in_two_zones_and_coarse_bands_make_one_seamless_image(bench):
    wide = ground(size=128)
    bench.add(EARLY, wide[:, :, :60], tile="WEST", coarse=True)
    moved, corner = in_zone_27(np.concatenate([wide, 0 * wide[:1]])[:, :, 40:], 40)
    options = {"corner": corner, "crs": "EPSG:32627", "style": "planetary", "coarse": True}
    add_item(bench.server, EARLY, moved[:6], moved[6], "EAST", **options)
    error = (bench.find() - wide[:, :SIZE, :SIZE].astype(int))[:, 3:, 1:]
    assert np.abs(error).max() < 12  # where a shift of one pixel gives 40
    assert bench.result.values["BEFORE_DATE_COUNT"] == 1


def test_an_area_across_the_antimeridian_is_found(bench):
    bench.server.items.clear()
    for day in (EARLY, LATE):
        bench.add(day, corner=(819_000, 8_118_500), crs="EPSG:32760")
    found = bench.find(extent=Extent(179.998, -17.0, 180.002, -16.997, "EPSG:4326"))
    assert 40 < found.shape[2] < 48 and (found != NODATA).all()


def test_only_the_blocks_under_the_area_are_read(bench):
    large = np.random.default_rng(0).integers(1, 9000, (6, 512, 512))
    bench.add(EARLY, large, block=128)
    found = bench.find(extent=Extent(WEST + 200, NORTH - 900, WEST + 900, NORTH - 200, UTM))
    np.testing.assert_array_equal(found, large[:, 20:90, 20:90])
    served = sum(file.stat().st_size for file in bench.server.folder.rglob("*.tif"))
    assert bench.server.file_bytes < served / 8


def test_polygons_bound_the_image_and_clouds_outside_them_do_not_count(bench):
    bench.add(EARLY, ground(), sky_with(CLOUD, slice(0, 20), slice(60, None)))
    bench.add("2023-07-11", ground(1), sky_with(CLOUD, slice(80, None), slice(0, 20)))
    aoi = layer_of([box(50, 50, 450, 150), box(350, 50, 450, 450)], crs="EPSG:4326")
    found = bench.find(extent=None, aoi=aoi)
    west, _, _, north, _, _ = gdal.Open(bench.paths["OUTPUT_BEFORE"]).GetGeoTransform()
    row, col = round((NORTH - north) / 10), round((west - WEST) / 10)
    expected = np.full((6, SIZE, SIZE), NODATA)
    for part in (np.s_[:, 10:90, 10:30], np.s_[:, 70:90, 10:90]):
        expected[part] = ground()[part]
    assert max(found.shape) <= 83
    np.testing.assert_array_equal(
        found, expected[:, row:, col:][:, : len(found[0]), : len(found[0, 0])]
    )
    assert bench.result.values["BEFORE_CLEAR_PERCENT"] == 100


@pytest.mark.parametrize(
    ("day", "stored", "cover", "words"),
    [
        (EARLY, 0, "dark", "darker than black"),
        ("2022-02-10", 0, "dark", "darker than black"),
        (EARLY, 1000, "green", "as the vegetation shows"),
        (EARLY, 0, "desert", "applied already, as is usual"),
        ("2022-02-10", 1000, "desert", "taken off, as is usual"),
    ],
)
def test_a_doubtful_offset_is_settled_by_the_pixels_or_else_the_date(
    bench, day, stored, cover, words
):
    image = ground() + np.uint16(1500 * (cover == "desert"))
    image[3] += np.uint16(3000 * (cover == "green"))
    bench.add(day, image + stored, **{"earthsearch:boa_offset_applied": False})
    np.testing.assert_array_equal(bench.find(before=(day, day)), image)
    assert words in bench.warnings


def test_a_pixel_that_lacks_one_band_by_the_item_s_nodata_comes_whole_from_another_tile(bench):
    image = ground()
    image[2, :4] = 65535
    bench.add(EARLY, image, sky_with(NO_DATA, slice(90, None)), tile="Z")
    bench.server.items[-1]["assets"]["red"]["raster:bands"][0]["nodata"] = 65535
    assert (bench.find()[:, :4] == NODATA).all()
    bench.add(EARLY, ground(1), sky_with(NO_DATA, slice(40, 60)))
    np.testing.assert_array_equal(bench.find()[:, :4], ground(1)[:, :4])


def test_each_of_nine_scattered_plots_is_judged_and_found(bench):
    bench.server.items.clear()
    corners = [(WEST + 16_000 * col, NORTH - 16_000 * row) for col, row in np.ndindex(3, 3)]
    for number, corner in enumerate(corners):
        flat, place = np.full((4, 32, 32), 900, "u2"), {"tile": f"T{number}", "corner": corner}
        bench.add(EARLY, flat, **place)
        bench.add(LATE, flat, **place)
    rings = (
        f"(({x} {y}, {x + 100} {y}, {x + 100} {y - 100}, {x} {y - 100}, {x} {y}))"
        for x, y in np.add(corners, (100, -100))
    )
    plots = bytes(ogr.CreateGeometryFromWkt(f"MULTIPOLYGON({', '.join(rings)})").ExportToWkb())
    found = bench.find(extent=None, aoi=Features("AOI", (), [()], [plots], UTM))
    assert (found[0] == 900).sum() == 900 and "uncovered" not in bench.warnings


@pytest.mark.parametrize("is_polygon", [True, False])
def test_an_area_smaller_than_a_pixel_gets_the_pixel_that_it_lies_in(bench, is_polygon):
    bench.add(EARLY)
    area = {"extent": Extent(WEST + 201, NORTH - 204, WEST + 204, NORTH - 201, UTM)}
    if is_polygon:
        area = {"extent": None, "aoi": layer_of([box(100.5, 100.5, 102, 102)])}
    found = bench.find(**area)
    assert found[found != NODATA].tolist() == ground()[:, 20, 20].tolist() and not bench.warnings


def test_a_margin_keeps_the_ground_around_the_polygons(bench):
    bench.add(EARLY)
    found = bench.find(extent=None, aoi=layer_of([box(100, 100, 150, 150)]), with_margin=True)
    np.testing.assert_array_equal(found[found != NODATA], ground().ravel())
    assert bench.result.values["BEFORE_CLEAR_PERCENT"] == 100 and not bench.warnings


def test_tier_2_is_a_last_resort_and_scan_gaps_are_named(bench):
    bench.server.items.clear()
    landsat = {"style": "landsat", "platform": "landsat-7"}
    bench.add(LATE, **landsat)
    bench.add("2023-07-20", **landsat, **{"landsat:collection_category": "T2"})
    bench.add(EARLY, ground(), sky_with(NO_DATA, slice(0, None, 4)), **landsat)
    bench.find(collection="landsat-c2-l2")
    assert bench.metadata()["ACQUISITION_DATE"] == "2023-07-20" and "Tier 2" in bench.warnings
    bench.find((EARLY, EARLY), collection="landsat-c2-l2")
    assert "have scan gaps" in bench.warnings
    bench.add("2023-07-02", **landsat)
    bench.find(collection="landsat-c2-l2")
    assert bench.metadata()["ACQUISITION_DATE"] == "2023-07-02"


def test_warnings_of_season_and_gaps_reach_the_report(bench, tmp_path):
    bench.add("2023-03-10", ground(), sky_with(CLOUD, slice(0, 24)))
    bench.find(before=("2023-03-01", "2023-03-31"))
    report = tmp_path / "report.html"
    result = run(*bench.paths.values(), tmp_path, outputs={"OUTPUT_REPORT": report})
    assert len(bench.result.warnings) == 2 and set(bench.result.warnings) <= set(result.warnings)
    page = text_of(report.read_text(encoding="utf-8"))
    assert "different seasons" in page and "31% of the area stays uncovered" in page


def test_dates_are_listed_with_their_cloud_and_a_picture_from_the_overviews(bench):
    image = np.random.default_rng(0).integers(700, 800, (6, 768, 768)).astype("u2")
    image[2, :384] = 3000
    bench.add(EARLY, image, block=128)
    bench.add("2023-07-20", image, sky_with(CLOUD, cols=slice(0, 378), size=768), block=128)
    days = (("BEFORE", date(2023, 7, 1), date(2023, 7, 31)), ("AFTER", *[date(2023, 8, 10)] * 2))
    extent = Extent(WEST, NORTH - 7680, WEST + 7680, NORTH, UTM)
    request = Request(
        *(DateRange(*day) for day in days), extent, None, Catalogue("Test", bench.server.address)
    )
    (clear, cloudy), (small,) = list_dates(request, Feedback())
    assert [str(day.dates.end) for day in (clear, cloudy, small)] == [EARLY, "2023-07-20", LATE]
    assert [day.cloud_share for day in (clear, cloudy)] == pytest.approx([0, 0.5], abs=0.01)
    assert small.clear_share == pytest.approx(1 / 64, abs=0.002) and not small.picture[50, 50, 3]
    expected = [(255, 127, 127, 255), (127, 127, 127, 255)]
    np.testing.assert_allclose(clear.picture[[45, 51], 90], expected, atol=6)
    assert (cloudy.picture[60, 44] == 255).all()
    assert bench.server.file_bytes < image.nbytes / 10


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (CLOUD, "31% of the area stays uncovered in the earlier image, because clouds"),
        (NO_DATA, "25% of the area stays uncovered in the earlier image, because no image"),
        (SNOW, "Snow covers up to 25%"),
    ],
)
def test_gaps_and_snow_bring_a_warning_with_their_cause(bench, code, words):
    bench.add(EARLY, ground(), sky_with(code, slice(0, 24)))
    assert (bench.find()[0, 0, 0] == NODATA) == (code != SNOW)
    assert words in bench.warnings


@pytest.mark.parametrize(("day", "is_warned"), [("2023-03-10", True), ("2021-08-30", False)])
def test_different_seasons_bring_a_warning_but_different_years_do_not(bench, day, is_warned):
    bench.add(day)
    bench.find(before=(day, day))
    assert ("different seasons" in bench.warnings) == is_warned


def test_a_catalogue_without_short_wave_bands_gives_four_at_both_dates(bench):
    assets = bench.add(EARLY)["assets"]
    del assets["swir16"], assets["swir22"]
    np.testing.assert_array_equal(bench.find(), ground()[:4])
    assert len(read_raster(bench.paths["OUTPUT_AFTER"])) == 4 and "4 bands" in bench.warnings


@pytest.mark.parametrize("file", ["scl.tif", "red.tif", "swir22.tif"])
@pytest.mark.parametrize("answer", [404, 500, (200, b"<VRTDataset/>"), "cut", "garbage"], ids=str)
def test_a_date_with_a_bad_file_gives_way_to_the_next(bench, file, answer):
    bench.add(EARLY)
    bench.add("2023-07-20", ground(1))
    path = bench.server.folder / "A_20230720" / file
    if answer in ("cut", "garbage"):
        dataset = gdal.Open(str(path))
        start = int(dataset.GetRasterBand(1).GetMetadataItem("BLOCK_OFFSET_0_0", "TIFF"))
        whole = path.read_bytes()
        path.write_bytes(whole[: start + 4].ljust(len(whole) * (answer == "garbage"), b"\xff"))
    else:
        bench.fail(f"20230720/{file}", answer)
    np.testing.assert_array_equal(bench.find(), ground())
    assert f"20230720/{file}" in bench.warnings
    asked = [(seen.path, seen.headers["Range"]) for seen in bench.server.seen]
    assert max(Counter(key for key in asked if "20230810/nir" in key[0]).values()) <= 2


def test_a_local_file_named_by_the_catalogue_is_not_read(bench):
    for key, asset in bench.add(EARLY)["assets"].items():
        asset["href"] = str(bench.server.folder / "A_20230710" / f"{key}.tif")
    with pytest.raises(ObjectChangeError, match=f"{bench.server.address}/.*HTTP 404"):
        bench.find()


def test_items_of_other_dates_or_collections_are_ignored_if_a_server_sends_them(bench):
    bench.add(EARLY, ground(), sky_with(CLOUD, slice(0, 9)))
    bench.add("2023-07-20", ground(1))["collection"] = "another"
    bench.fail("/search", {"features": bench.server.items})
    bench.find()
    assert bench.metadata()["ACQUISITION_DATES"] == EARLY


def test_nothing_found_names_the_dates_the_collection_the_clouds_or_the_network(bench):
    def refusal(**given):
        with pytest.raises(ObjectChangeError) as raised:
            bench.find(**given)
        return str(raised.value)

    assert "Nothing found for the earlier dates: Test has no image" in refusal()
    assert "before 2019: set CATALOGUE to planetary-computer" in refusal(
        before=("2016-01-01", "2016-02-01")
    )
    assert "has no collection 'sentinel-3'" in refusal(collection="sentinel-3")
    assert "Check the network" in refusal(catalogue=Catalogue("Test", free_address()))
    bench.add(EARLY, ground(), sky_with(NO_DATA))
    assert "pass beside the area" in refusal()
    bench.add("2023-07-11", ground(), sky_with(CLOUD))
    assert "clouds hide the area in every image from 2023-07-01" in refusal()
    assert not snapshot(bench.folder)


def test_every_request_survives_one_failure(bench):
    bench.add(EARLY)
    asked = set()

    def fail_once(request):
        key = request.path, request.headers["Range"], str(request.body)
        is_first = key not in asked
        asked.add(key)
        return (429, 500, 502, "drop")[len(asked) % 4] if is_first else None

    bench.server.intercept = fail_once
    np.testing.assert_array_equal(bench.find(), ground())


def is_block_of_the_later_image(request):
    return "20230810/nir" in request.path and not request.headers["Range"].startswith("bytes=0-")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (503, "HTTP 503"),
        ("stall", "timed out"),
        ((200, b"the whole file"), "does not send parts"),
        ("garbage", "20230810/nir.tif.* cannot be read"),
    ],
)
def test_a_failed_run_leaves_earlier_outputs_as_they_were(bench, monkeypatch, answer, message):
    bench.add(EARLY)
    for path in bench.paths.values():
        shutil.copy(__file__, path)
    earlier = snapshot(bench.folder)
    if answer == "garbage":
        file = bench.server.folder / "A_20230810" / "nir.tif"
        file.write_bytes(file.read_bytes()[:1000].ljust(file.stat().st_size, b"x"))
    else:
        monkeypatch.setattr(web, "TIMEOUT", 2 if answer == "stall" else 30)
        bench.server.intercept = lambda seen: answer if is_block_of_the_later_image(seen) else None
    with pytest.raises(ObjectChangeError, match=message):
        bench.find()
    assert snapshot(bench.folder) == earlier


def test_a_cancel_ends_the_run_while_a_request_hangs(bench):
    bench.add(EARLY)
    hanging = threading.Event()
    bench.feedback.is_cancelled = hanging.is_set
    bench.server.intercept = lambda seen: (
        is_block_of_the_later_image(seen) and (hanging.set() or "stall")
    )
    with pytest.raises(Cancelled):
        bench.find()
    assert sum(map(is_block_of_the_later_image, bench.server.seen)) == 1
    assert not snapshot(bench.folder)


def test_too_large_a_download_is_refused_before_it_begins(bench, monkeypatch):
    bench.add(EARLY)
    monkeypatch.setattr(download, "MAX_DOWNLOAD_BYTES", 50_000)
    with pytest.raises(ObjectChangeError, match="passes the limit"):
        bench.find()
    assert not any(map(is_block_of_the_later_image, bench.server.seen))


def test_tokens_are_fetched_renewed_and_kept_out_of_files_and_messages(bench):
    bench.add(EARLY, style="planetary")
    bench.add("2023-07-20")
    issued, uses = [], []

    def guard(request):
        if request.path == "/token/127/files":
            issued.append(f"st=hush&sig=hush{len(issued)}%3D")
            uses.clear()
            return {"msft:expiry": "2099-01-01T00:00:00Z", "token": issued[-1]}
        if request.path.startswith("/files/"):
            uses.append(request)
            if request.query != issued[-1] or len(uses) > 20:
                return 403
        return 404 if "20230720" in request.path else None

    bench.server.intercept = guard
    signed = Catalogue("Test", bench.server.address, f"{bench.server.address}/token", ".0.0.1")
    np.testing.assert_array_equal(bench.find(catalogue=signed), ground())
    assert 2 <= len(issued) <= 3 and "HTTP 404" in bench.warnings
    assert "hush" not in bench.warnings + "".join(bench.feedback.notes)
    assert not any(b"hush" in content for content in snapshot(bench.folder).values())


def test_a_token_goes_only_to_the_service_s_own_hosts(bench):
    bench.add(EARLY)
    bench.find(catalogue=Catalogue("Test", bench.server.address, f"{bench.server.address}/token"))
    assert not any(seen.query or "token" in seen.path for seen in bench.server.seen)


def test_a_report_shows_the_dates_items_and_credit_as_text_even_after_preparing(bench, tmp_path):
    bench.add(EARLY, ground(9), sky_with(CLOUD, slice(0, 9)))
    bench.add("2023-07-20", ground(9), sky_with(CLOUD, slice(50, 59)))
    bench.find(catalogue=Catalogue("<b>Test", bench.server.address))
    prepared = {name: str(tmp_path / f"{name}.tif") for name in bench.paths}
    run_prepare(Imagery.of(*bench.paths.values()), Compute(), prepared, Feedback())
    run(*prepared.values(), tmp_path, outputs={"OUTPUT_REPORT": "report.html"})
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>Test" not in page
    for words in (
        "Before, median of 2 dates from 2023-07-10 to 2023-07-20",
        "After, 2023-08-10",
        "A_20230710, A_20230720",
        "sentinel-2-l2a from <b>Test",
        "Contains modified Copernicus Sentinel data 2023",
    ):
        assert words in text_of(page)


def test_items_that_misstate_their_grid_and_lack_bands_give_their_stored_numbers(bench):
    """As reduced copies of Earth Search's do: they describe larger files than they hold."""
    bench.server.items.clear()
    image = np.random.default_rng(0).integers(200, 4000, (6, 64, 64))
    for day in ("2023-08-15", "2023-08-20"):
        item = add_item(bench.server, day, image)
        for key in ("swir16", "swir22"):
            del item["assets"][key]
        for asset in item["assets"].values():
            asset |= {"proj:shape": [768, 768], "proj:transform": [1, 0, WEST, 0, -1, NORTH]}
    tile = Extent(WEST, NORTH - 640, WEST + 640, NORTH, UTM)
    bench.find(("2023-08-14", "2023-08-16"), ("2023-08-19", "2023-08-21"), extent=tile)
    for path in bench.paths.values():
        np.testing.assert_array_equal(read_raster(path), image[:4])
