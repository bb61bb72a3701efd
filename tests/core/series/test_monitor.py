"""Monitoring the generated forest, and updating a result."""

import shutil
from collections import Counter
from datetime import date

import numpy as np
import pytest
from forests import SIZE, SUMMER, Monitored, forest, image_of, write_date, write_series
from helpers import NORTH, WEST, agreement, box, burn, layer_of, read_rows, snapshot, text_of
from osgeo import gdal, ogr
from scipy import ndimage

from objectchange.core.compute.settings import Compute
from objectchange.core.errors import Cancelled, ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.series.watch import NOT_VEGETATED, OUTSIDE, TOO_SELDOM, WATCHED
from objectchange.core.town.forest import DAYS, FELLINGS, START
from objectchange.core.town.ground import smooth_noise

HISTORY = sum(day < START for day in DAYS)


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    return write_series(tmp_path_factory.mktemp("series"))


@pytest.fixture(scope="module")
def plain(series, tmp_path_factory):
    return Monitored(series, tmp_path_factory.mktemp("plain"))


@pytest.fixture
def copy(series, tmp_path):
    return shutil.copytree(series, tmp_path / "series")


@pytest.mark.parametrize("seed", range(3))
def test_the_fellings_are_dated_and_neither_crops_nor_drought_are_flagged(seed, tmp_path):
    run = Monitored(write_series(tmp_path / "series", seed=seed), tmp_path)
    felled, like = forest(seed).felled, tmp_path / "loss_dates.tif"
    # Where a cloud hid most of a felling, its parts were first seen on different dates.
    assert len(FELLINGS) <= len(run.polygons) <= len(FELLINGS) + 2 and not run.warnings
    for polygon in run.polygons:
        inside = burn([polygon["geometry"]], like) > 0
        assert ndimage.distance_transform_edt(felled == 0)[inside].max() < 2.5
        under = felled[inside]
        number = np.bincount(under[under > 0] % 10_000).argmax()
        day = date(2023, number // 100, number % 100)
        assert np.mean(under[under > 0] % 10_000 == number) > 0.9
        assert str(polygon["last_ok"]) < str(day) <= str(polygon["first_seen"])
        is_last = polygon["first_seen"] == str(DAYS[-1])
        assert polygon["status"] == ("provisional" if is_last else "confirmed")
        assert is_last or str(polygon["confirmed"]) > str(polygon["first_seen"])
    assert agreement(run.dates > 0, (felled > 0) & (felled < 20231120)) > 0.95
    assert np.mean(run.coverage[: SIZE // 2] == WATCHED) > 0.98
    assert np.mean(run.coverage[-SIZE // 3 :] == NOT_VEGETATED) > 0.9


def test_the_report_has_the_hectares_of_each_month(plain):
    text = text_of(plain.report)
    months = Counter()
    for polygon in plain.polygons:
        months[polygon["first_seen"][:7]] += polygon["area_m2"] / 1e4
    assert all(f"{month} {hectares:.2f}" in text for month, hectares in months.items())
    confirmed = sum(row["area_m2"] for row in plain.polygons if row["status"] == "confirmed")
    assert plain.values["CONFIRMED_AREA"] == pytest.approx(confirmed) and "screening" in text


@pytest.mark.parametrize("compute", [Compute(64, 1), Compute(70, 2)])
def test_tiles_and_threads_change_nothing(series, plain, tmp_path, compute):
    tiled = Monitored(series, tmp_path, compute=compute)
    np.testing.assert_array_equal(tiled.dates, plain.dates)
    assert tiled.timeline() == plain.timeline()


def test_a_confirmed_date_never_moves_as_images_are_added(plain, tmp_path):
    images, run, fixed = write_series(tmp_path / "series", range(HISTORY + 2)), None, {}
    news = 0
    for position in range(HISTORY + 2, len(DAYS), 2):
        write_series(images, range(position, min(position + 2, len(DAYS))))
        run = Monitored(images, tmp_path / str(position), run)
        news += run.values["NEWLY_CONFIRMED_AREA"]
        now = {
            row["poly_id"]: (row["last_ok"], row["first_seen"], row["confirmed"])
            for row in run.polygons
            if row["status"] == "confirmed"
        }
        assert fixed.items() <= now.items()
        fixed = now
    assert news == pytest.approx(run.values["CONFIRMED_AREA"])
    assert len(fixed) >= 5 and agreement(run.dates > 0, plain.dates > 0) > 0.98


def test_a_confirmed_loss_keeps_its_number_when_a_larger_provisional_one_joins_it(tmp_path):
    def add_date(position, clouded=False):
        values = image_of(position)[0].copy()
        values[:, 2:14, 2:32] = np.reshape([900, 1100, 1400, 2000, 3200, 2600], (-1, 1, 1))
        if clouded:
            values[:, :16, 10:34] = 0
        write_date(images, position, change=lambda _: values)

    images = write_series(tmp_path / "series", range(HISTORY))
    clear = [p for p in range(HISTORY, len(DAYS)) if not image_of(p)[1][:16, :34].any()]
    add_date(clear[0])
    add_date(clear[1], clouded=True)
    first = Monitored(images, tmp_path / "first")
    add_date(clear[2])
    second = Monitored(images, tmp_path / "second", first)
    clouded = max(first.polygons, key=lambda row: row["area_m2"])
    (joined,) = (
        r for r in second.polygons if r["geometry"].Contains(clouded["geometry"].Centroid())
    )
    assert (clouded["status"], joined["status"]) == ("provisional", "confirmed")
    assert joined["poly_id"] in {r["poly_id"] for r in first.polygons if r["status"] == "confirmed"}


def test_an_update_keeps_marks_and_notes_and_leads_with_what_is_new(tmp_path):
    images = write_series(tmp_path / "series", range(SUMMER))
    first = Monitored(images, tmp_path / "first")
    accepted, rejected, deleted = (row["poly_id"] for row in first.polygons)
    file = gdal.OpenEx(first.file, gdal.OF_UPDATE)
    file.GetLayer().CreateField(ogr.FieldDefn("note"))
    for change in (
        f"UPDATE loss SET review = 'accepted', note = '<b>Ash</b>' WHERE poly_id = {accepted}",
        f"UPDATE loss SET review = 'rejected' WHERE poly_id = {rejected}",
        f"DELETE FROM loss WHERE poly_id = {deleted}",
    ):
        file.ExecuteSQL(change)
    del file
    kept, files = read_rows(first.file), snapshot(tmp_path / "first")
    write_series(images, range(SUMMER, len(DAYS)))
    second = Monitored(images, tmp_path / "second", first)
    by_number = {row["poly_id"]: row for row in second.polygons}
    for old in kept:
        new = by_number.pop(old["poly_id"])
        assert all(new[name] == old[name] for name in ("review", "note", "first_seen"))
        assert new["geometry"].Equals(old["geometry"])
    assert len(by_number) >= 3 and min(by_number) > 3 and snapshot(tmp_path / "first") == files
    fresh = sum(row["area_m2"] for row in by_number.values() if row["status"] == "confirmed")
    assert second.values["NEWLY_CONFIRMED_AREA"] == pytest.approx(fresh)
    assert text_of(second.report).startswith(f"Vegetation lost New since {DAYS[SUMMER - 1]}: ")


def test_a_plot_that_one_clearing_fills_is_found(series, plain, tmp_path):
    plot = layer_of([box(5 * 54, 5 * 95, 5 * 64, 5 * 110)])
    run = Monitored(series, tmp_path, aoi=plot)
    assert run.values["CONFIRMED_AREA"] == pytest.approx(100 * 150, rel=0.02)
    assert set(run.dates[run.coverage != OUTSIDE]) <= set(plain.dates[54:64, 95:110].ravel())


def test_a_clearing_that_fills_the_scene_is_warned_of(copy, tmp_path):
    bare = np.array([900, 1200, 1600, 2200, 3000, 2400], "u2")[:, None, None]
    for position in range(SUMMER, len(DAYS)):
        write_date(copy, position, change=lambda image: image // 20 + bare)
    assert "far less green than usual" in Monitored(copy, tmp_path).warnings


def test_ground_that_grows_again_has_recovered(copy, tmp_path):
    def browned(image):
        image = image.copy()
        image[:, 60:72, 10:22] //= np.array([1, 1, 1, 3, 1, 1], "u2")[:, None, None]
        return image

    for position in range(HISTORY + 1, HISTORY + 4):
        write_date(copy, position, change=browned)
    run = Monitored(copy, tmp_path)
    recovered = [row["geometry"] for row in run.polygons if row["status"] == "recovered"]
    ground = burn(recovered, tmp_path / "loss_dates.tif")
    assert ground.sum() == ground[60:72, 10:22].sum() > 100


def test_ground_that_is_no_longer_seen_is_not_called_unchanged(copy, plain, tmp_path):
    for position in range(HISTORY, len(DAYS)):
        write_date(copy, position, change=lambda image: image * (np.arange(SIZE) >= 36))
    run = Monitored(copy, tmp_path)
    assert (run.dates[:70, :36] == -1).all() and (run.coverage[:70, :36] == TOO_SELDOM).all()
    assert "too seldom seen" in run.warnings and len(run.polygons) == len(plain.polygons) - 1


def test_a_wide_collar_of_nodata_changes_nothing(series, plain, tmp_path):
    (tmp_path / "wide").mkdir()
    for file in series.iterdir():
        gdal.Translate(str(tmp_path / "wide" / file.name), str(file), srcWin=[-256, -256, 640, 640])
    run = Monitored(tmp_path / "wide", tmp_path)
    np.testing.assert_array_equal(run.dates[256:384, 256:384], plain.dates)


def test_stray_files_are_named_and_change_nothing(copy, plain, tmp_path):
    (copy / "notes.txt").write_text("Ask about the ash trees.")
    (copy / "2023-03-03.tif").write_text("An interrupted download.")
    write_date(copy, 2, name="overview")
    run = Monitored(copy, tmp_path)
    assert run.timeline() == plain.timeline() and "notes.txt" not in run.warnings
    assert "Left out: 2023-03-03.tif" in run.warnings and "Left out: overview.tif" in run.warnings


def test_two_images_of_one_day_are_one_date(copy, plain, tmp_path):
    write_date(copy, len(DAYS) - 1, name=f"again_{DAYS[-1]}")
    for name, half in (("west", np.arange(SIZE) < 100), ("east", np.arange(SIZE) >= 90)):
        write_date(copy, SUMMER, name=f"{name}_{DAYS[SUMMER]}", change=half.__mul__)
    (copy / f"{DAYS[SUMMER]}.tif").unlink()
    run = Monitored(copy, tmp_path)
    assert run.timeline() == plain.timeline() and "count once" in run.log


def test_a_wholly_cloudy_date_is_named_and_is_no_evidence(plain):
    assert f"hides all of the sampled ground on {DAYS[7]}, {DAYS[20]} and {DAYS[33]}" in plain.log
    assert str(DAYS[33]) not in str(plain.timeline())


def test_the_offset_of_sentinel_2_from_2022_is_removed(copy, plain, tmp_path):
    for position, day in enumerate(DAYS):
        if day >= date(2022, 1, 25):
            write_date(copy, position, change=lambda image: image + 1000)
    run = Monitored(copy, tmp_path)
    assert run.timeline() == plain.timeline() and agreement(run.dates > 0, plain.dates > 0) > 0.99


def test_dates_on_another_grid_are_warped(copy, plain, tmp_path):
    for position in (SUMMER, SUMMER + 1):
        file = write_date(tmp_path / "elsewhere", position)
        gdal.Warp(str(copy / f"{DAYS[position]}.tif"), file, dstSRS="EPSG:32627")
    run = Monitored(copy, tmp_path)
    assert run.timeline() == plain.timeline() and agreement(run.dates > 0, plain.dates > 0) > 0.97


def test_shifted_dates_are_moved_back(tmp_path):
    crowns = np.ones((6, SIZE, SIZE))
    crowns[3] = np.exp(0.15 * smooth_noise(np.random.default_rng(0), SIZE, 1))
    for position in range(len(DAYS)):
        west, north = (WEST + 30, NORTH - 20) if position > SUMMER + 1 else (WEST, NORTH)
        settings = {"change": crowns.__mul__, "transform": (west, 10, 0, north, 0, -10)}
        write_date(tmp_path / "series", position, **settings)
    aligned, as_given = (Monitored(tmp_path / "series", tmp_path, align=a) for a in (True, False))
    standing = forest().felled == 0
    assert np.sum(aligned.dates[standing] > 0) < 40 < 120 < np.sum(as_given.dates[standing] > 0)


def test_another_sensor_is_left_out_with_the_reason(copy, plain, tmp_path):
    file = write_date(tmp_path / "elsewhere", 32)
    gdal.Translate(str(copy / "planet_20230302.tif"), file, bandList=[1, 2, 3, 4])
    gdal.Translate(str(copy / "modis_20230303.tif"), file, width=4, height=4)
    run = Monitored(copy, tmp_path)
    assert run.timeline() == plain.timeline()
    assert "cannot be compared with NDVI" in run.warnings and "much larger" in run.warnings


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("ndvi", lambda ndvi: ndvi.astype("f4")),
        ("ndvi", lambda ndvi: np.rint(1e4 * ndvi).astype("i2")),
        ("VH", lambda ndvi: (-22 + 10 * ndvi).astype("f4")),
        ("VH", lambda ndvi: (10 ** (ndvi - 2.2)).astype("f4")),
    ],
    ids=["index", "scaled index", "decibels", "power"],
)
def test_one_index_or_radar_will_do(name, stored, plain, tmp_path):
    def single(image):
        red, nir = image[2:4].astype(float)
        return stored((nir - red) / (nir + red))

    for position in range(len(DAYS)):
        write_date(tmp_path / "series", position, change=single, names=[name])
    run = Monitored(tmp_path / "series", tmp_path)
    assert run.values["CONFIRMED_AREA"] < 1.5 * plain.values["CONFIRMED_AREA"] and not run.warnings
    assert (run.dates[plain.dates > 0] > 0).mean() > 0.95 and (run.dates[-40:] <= 0).all()


def test_a_short_history_is_refused_with_the_day_that_would_do(series, tmp_path):
    with pytest.raises(ObjectChangeError, match="6 usable dates.* 8 dates over 10 months.*11-18"):
        Monitored(series, tmp_path, start=date(2021, 6, 1))
    with pytest.raises(ObjectChangeError, match=f"no usable image from START.* of {DAYS[-1]}"):
        Monitored(series, tmp_path, start=date(2024, 1, 1))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("progress", [0.05, 0.5, 0.92])
def test_a_cancelled_run_leaves_nothing(series, tmp_path, progress):
    class Impatient(Feedback):
        reached = 0

        def show_progress(self, fraction):
            self.reached = fraction

        def is_cancelled(self):
            return self.reached > progress

    with pytest.raises(Cancelled):
        Monitored(series, tmp_path, compute=Compute(64), feedback=Impatient())
    assert not list(tmp_path.iterdir())
