"""Choosing dates, and their median, on tiny arrays."""

import warnings
from datetime import datetime

import numpy as np
import pytest

from objectchange.core.find.clouds import Coverage
from objectchange.core.find.composite import NODATA, median_of_valid
from objectchange.core.find.items import SENTINEL_2, Item
from objectchange.core.find.selection import choose_dates, daily_mosaics


def coverage(day, classes, name="a", hour=12):
    """`classes` has a character for each sample: unseen -, cloud C, snow S or clear ground ."""
    item = Item(name, datetime(2023, 7, day, hour), SENTINEL_2, "", {})
    return Coverage(item, np.array(["-CS.".index(mark) for mark in classes], np.uint8))


def chosen_days(*skies, max_dates=5):
    mosaics = daily_mosaics([coverage(day, sky) for day, sky in enumerate(skies, 1)], 0)
    return [mosaic.day.day for mosaic in choose_dates(mosaics, max_dates)]


def test_one_clear_date_is_taken_alone():
    assert chosen_days("C...", "....", "...C") == [2]


def test_the_nearest_clear_date_beats_a_spotless_one_weeks_later():
    assert chosen_days("C" + "." * 499, "." * 500) == [1]
    assert chosen_days("C" * 10 + "." * 490, "." * 500) == [2]


def test_a_date_is_clear_if_no_other_shows_more():
    assert chosen_days("CC..", "C...", "-..C") == [2]


def test_of_two_clear_dates_the_one_without_snow_is_taken():
    assert chosen_days("SS..", "....") == [2]


def test_a_very_cloudy_date_joins_only_if_it_fills_a_gap():
    assert chosen_days("C.......", ".CCCCCCC", "C.CCCCCC") == [1, 2]


def test_a_third_good_date_joins_to_make_the_median_robust():
    assert chosen_days("C...", ".C..", "..C.", "...C") == [1, 2, 3]


def test_no_more_dates_are_taken_than_allowed():
    assert chosen_days(".CCC", "C..C", "CCC.", max_dates=1) == [2]
    assert len(chosen_days(".CCC", "C.CC", "CC.C", "CCC.", max_dates=3)) == 3


def test_a_tile_that_adds_nothing_is_not_downloaded():
    parts = [coverage(1, sky, name) for name, sky in (("0", "...-"), ("1", "...-"), ("2", "--.."))]
    (mosaic,) = daily_mosaics(parts, 0)
    assert [part.item.id for part in mosaic.parts] == ["1", "2"]


def test_a_sliver_beyond_a_tile_is_fetched_but_not_one_beside_its_cloud():
    for edge, count in (("-", 2), ("C", 1)):
        parts = [coverage(1, "." * 199 + edge), coverage(1, "-" * 100 + "." * 100)]
        assert len(daily_mosaics(parts, 0)[0].parts) == count


def test_an_overpass_across_midnight_in_utc_is_one_date():
    parts = [coverage(1, "..--", hour=23), coverage(2, "--..", hour=0)]
    assert len(daily_mosaics(parts, longitude=160)) == 1


@pytest.mark.parametrize("days", range(1, 7))
def test_the_median_is_numpy_s(days):
    rng = np.random.default_rng(days)
    stack = rng.integers(-2000, 32767, (days, 3, 20, 20)).astype(np.int16)
    missing = np.broadcast_to(rng.random((days, 1, 20, 20)) < 0.5, stack.shape)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the pixels without any value
        expected = np.floor(np.nanmedian(np.where(missing, np.nan, stack), axis=0))
    stack[missing] = NODATA
    np.testing.assert_array_equal(median_of_valid(stack), np.nan_to_num(expected, nan=NODATA))
