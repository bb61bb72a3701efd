import numpy as np
import pytest

from objectchange.core.stats.cusum import NEVER, Cusum
from objectchange.core.stats.harmonic import Seasons

DAYS = np.arange(0, 730, 12) + 738_000


def wave(days):
    angle = 2 * np.pi * days / 365.25
    return np.column_stack([np.ones(len(days)), np.cos(angle), np.sin(angle)])


def naive_fit(days, values):
    """Reweight one pixel twice, with numpy's solver."""
    terms, values = wave(days)[~np.isnan(values)], values[~np.isnan(values)]
    weights = np.ones(len(values))
    for _ in range(3):
        normal = terms.T @ (weights[:, None] * terms) + np.diag([0, 0.3, 0.3])
        coefficients = np.linalg.solve(normal, terms.T @ (weights * values))
        errors = np.abs(values - terms @ coefficients)
        sigma = np.sqrt(np.pi / 2) * (errors * weights).sum() / (weights.sum() - 1.5)
        weights = 1 / (1 + (errors / (2.385 * sigma)) ** 2)
    return coefficients, 1.2 * np.sqrt(np.pi / 2) * errors @ weights / (weights.sum() - 1.5)


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_equals_that_of_each_pixel_alone(seed):
    rng = np.random.default_rng(seed)
    values = wave(DAYS) @ rng.normal(0, 0.2, (3, 40)) + 0.03 * rng.standard_t(3, (len(DAYS), 40))
    values[rng.random(values.shape) < 0.5] = np.nan
    fitted = Seasons.fit(DAYS, values.astype("f4"))
    coefficients, deviations = zip(*(naive_fit(DAYS, pixel) for pixel in values.T))
    np.testing.assert_allclose(fitted.coefficients.T, coefficients, atol=1e-4)
    np.testing.assert_allclose(fitted.deviation, deviations, rtol=1e-3)


def test_missed_clouds_hardly_move_the_seasons_and_noise_is_measured():
    rng, truth = np.random.default_rng(0), wave(DAYS) @ [0.6, 0.15, -0.1]
    values = (truth[:, None] + rng.normal(0, 0.02, (len(DAYS), 500))).astype("f4")
    assert Seasons.fit(DAYS, values).deviation.mean() == pytest.approx(0.02, rel=0.06)
    values[::12] = 0
    assert Seasons.fit(DAYS, values).deviation.mean() < 0.05 < 0.15 < np.std(values.T - truth)
    plain = np.linalg.lstsq(wave(DAYS), values, rcond=None)[0]
    error = Seasons.fit(DAYS, values).on(DAYS[20]).mean() - truth[20]
    assert abs(error) < 0.01 < 0.04 < abs((wave(DAYS)[20] @ plain).mean() - truth[20])


def naive_dates(scores):
    """Give one pixel's last_ok, first_seen and confirmed, or None if it is never confirmed."""
    total, last_seen = 0, 0
    for position, score in enumerate(scores, 1):
        if np.isnan(score):
            continue
        if total == 0:
            begun = last_seen, position
        total, last_seen = max(total + min(score - 4, 3), 0), position
        if total >= 4:
            return (*begun, position)
    return None


@pytest.mark.parametrize("seed", range(3))
def test_the_sums_equal_those_of_each_pixel_alone(seed):
    rng = np.random.default_rng(seed)
    scores = rng.integers(-4, 9, (12, 300)).astype("f4")
    scores[rng.random(scores.shape) < 0.3] = np.nan
    sums = Cusum(np.zeros(300))
    for position, date in enumerate(scores, 1):
        sums.add(position, date, date)
    found = zip(sums.last_ok.tolist(), sums.first_seen.tolist(), sums.confirmed.tolist())
    expected = [naive_dates(pixel) for pixel in scores.T]
    assert [None if dates[2] == NEVER else dates for dates in found] == expected
    assert 50 < expected.count(None) < 250


def test_one_date_never_confirms_however_low_it_is():
    sums = Cusum(np.zeros(1))
    sums.add(1, np.float32([1e6]), np.float32([1]))
    assert sums.suspect[0] and sums.confirmed[0] == NEVER
