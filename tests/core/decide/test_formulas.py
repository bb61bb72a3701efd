"""Each target's formula and each of its gates, on typical spectra."""

import numpy as np
import pytest

from objectchange.core.decide.targets.burnt import burnt_area
from objectchange.core.decide.targets.vegetation import lost_vegetation
from objectchange.core.decide.targets.water import new_water
from objectchange.core.feedback import Feedback
from objectchange.core.objects.tile import Bands, Reflectance

ROLES = "blue", "green", "red", "nir", "swir1", "swir2"
SPECTRA = {
    "forest": (0.025, 0.050, 0.028, 0.33, 0.14, 0.06),
    "dark forest": (0.017, 0.040, 0.023, 0.28, 0.12, 0.05),
    "wilted forest": (0.025, 0.045, 0.030, 0.25, 0.15, 0.09),
    "crop": (0.040, 0.085, 0.050, 0.42, 0.20, 0.10),
    "dry grass": (0.075, 0.115, 0.165, 0.29, 0.30, 0.16),
    "drier grass": (0.10, 0.15, 0.23, 0.27, 0.36, 0.24),
    "soil": (0.090, 0.125, 0.160, 0.24, 0.31, 0.25),
    "paler soil": (0.07, 0.10, 0.12, 0.26, 0.36, 0.33),
    "felled": (0.070, 0.095, 0.120, 0.22, 0.28, 0.19),
    "slash": (0.045, 0.060, 0.075, 0.18, 0.22, 0.14),
    "char": (0.035, 0.045, 0.060, 0.068, 0.15, 0.18),
    "ash": (0.070, 0.075, 0.080, 0.095, 0.17, 0.19),
    "mud": (0.040, 0.050, 0.060, 0.065, 0.07, 0.06),
    "lake": (0.040, 0.058, 0.036, 0.018, 0.008, 0.005),
    "silty lake": (0.045, 0.050, 0.045, 0.016, 0.002, 0.001),
    "shallows": (0.060, 0.090, 0.070, 0.050, 0.05, 0.04),
    "flood": (0.082, 0.117, 0.128, 0.10, 0.032, 0.02),
    "muddy flood": (0.08, 0.11, 0.13, 0.16, 0.12, 0.08),
    "shade": (0.031, 0.033, 0.030, 0.055, 0.032, 0.02),
    "snow": (0.61, 0.60, 0.59, 0.58, 0.10, 0.07),
    "concrete": (0.40, 0.44, 0.44, 0.44, 0.42, 0.38),
}


def bands_of(roles, names=(), kind="optical", noise=1.0):
    ones, zeros = np.ones(len(roles) or 1), np.zeros(len(roles) or 1)
    known = Reflectance(np.array([ones, ones]), np.array([zeros, zeros])) if roles else None
    positions = {role: position for position, role in enumerate(roles)}
    numbers = tuple(range(len(ones)))
    return Bands(
        numbers, zeros, ones / 4, zeros, positions, False, kind, noise, names, reflectance=known
    )


def change(choose, before, after, roles=ROLES):
    bands, columns = bands_of(roles), [ROLES.index(role) for role in roles]
    means = 4 * np.float32([[SPECTRA[name][i] for name in (before, after) for i in columns]])
    return choose(bands, means, Feedback()).change(means, bands)


def index_change(choose, name, before, after):
    bands, means = bands_of((), (name,)), 4 * np.float32([[before, after]])
    return choose(bands, means, Feedback()).change(means, bands)


def difference(name, first, second):
    first, second = (SPECTRA[name][ROLES.index(role)] for role in (first, second))
    return (first - second) / (first + second)


def test_a_burn_scores_its_relativised_burn_ratio():
    earlier, later = (difference(name, "nir", "swir2") for name in ("forest", "char"))
    found = change(burnt_area, "forest", "char")
    assert found.dnbr == pytest.approx(earlier - later, abs=1e-5)
    assert found.change == pytest.approx((earlier - later) / (earlier + 1.001), abs=1e-5)


def test_without_short_wave_bands_a_burn_needs_both_less_ndvi_and_less_infrared():
    earlier, later = (difference(name, "nir", "red") for name in ("forest", "char"))
    mean = np.sqrt((earlier - later) / (earlier + 1.001) * (0.33 - 0.068) / (0.33 + 0.068))
    assert change(burnt_area, "forest", "char", ("red", "nir")).change == pytest.approx(mean, 1e-4)
    assert not change(burnt_area, "forest", "wilted forest", ("red", "nir")).possible


@pytest.mark.parametrize(
    ("before", "after", "possible"),
    [
        ("forest", "char", True),
        ("dry grass", "char", True),
        ("dark forest", "ash", True),  # whose red is over three times as bright
        ("forest", "wilted forest", False),  # It is still alive.
        ("soil", "paler soil", False),  # The near infrared did not fall.
        ("soil", "mud", False),  # Too little short-wave infrared is left.
        ("dry grass", "drier grass", False),  # Red rose by more than near infrared fell.
        ("forest", "felled", False),
        ("forest", "slash", False),  # Red doubled, and the burn ratio stays above 0.
        ("crop", "shallows", False),  # It is brighter in green than in the infrared.
    ],
)
def test_what_may_be_a_burn(before, after, possible):
    assert change(burnt_area, before, after).possible == possible


def test_new_water_scores_the_rise_of_both_indices_or_of_the_one_there_is():
    rises = [
        difference("flood", "green", role) - difference("crop", "green", role)
        for role in ("nir", "swir1")
    ]
    assert change(new_water, "crop", "flood").change == pytest.approx(np.mean(rises), 1e-5)
    for role, rise in zip(("nir", "swir1"), rises):
        assert change(new_water, "crop", "flood", ("green", role)).change == pytest.approx(rise)


@pytest.mark.parametrize(
    ("before", "after", "possible", "may_join"),
    [
        ("crop", "flood", True, True),
        ("crop", "lake", True, True),  # It is darker in green too, but plainly water.
        ("crop", "muddy flood", True, True),
        ("crop", "shade", False, True),
        ("crop", "soil", False, True),
        ("crop", "snow", False, False),
        ("crop", "concrete", False, False),
        ("lake", "silty lake", False, False),
    ],
)
def test_what_may_be_new_water(before, after, possible, may_join):
    found = change(new_water, before, after)
    assert (found.possible, found.change > 0) == (possible, may_join)


@pytest.mark.parametrize(
    ("before", "after", "fall", "possible"),
    [
        (1, -4, 5, True),
        (-1.5, -4, 4, True),  # A dark flood plain counts from the median.
        (4, 0, 4, False),  # A bright field became an ordinary one.
        (-2.5, -3, 0, False),  # It hardly fell.
        (-5, -9, 0, False),  # An old lake is calmer.
    ],
)
def test_what_may_be_new_water_in_radar(before, after, fall, possible):
    bands, means = bands_of((), kind="radar", noise=0.5), np.float32([[before, after]]) / 2
    found = new_water(bands, means, Feedback()).change(means, bands)
    assert (found.change, found.possible) == (fall, possible)


def test_lost_vegetation_scores_the_fall_of_its_indices():
    ndvi, moisture = (
        difference("forest", "nir", role) - difference("felled", "nir", role)
        for role in ("red", "swir1")
    )
    leaves = (0.1 - 0.053) / (0.1 + 0.053) - (0.19 - 0.19) / (0.19 + 0.19)
    for roles, fall in ((ROLES, (ndvi + moisture) / 2), (ROLES[:4], ndvi), (ROLES[:3], leaves)):
        found = change(lost_vegetation, "forest", "felled", roles)
        assert found.change == pytest.approx(fall, abs=1e-5) and found.possible


@pytest.mark.parametrize(
    ("before", "after", "roles"),
    [("dry grass", "char", ROLES), ("crop", "flood", ROLES), ("char", "concrete", ROLES[:3])],
)
def test_ground_that_was_not_green_or_is_under_water_lost_no_vegetation(before, after, roles):
    assert not change(lost_vegetation, before, after, roles).possible


@pytest.mark.parametrize(
    ("choose", "name", "before", "after", "score", "possible"),
    [
        (burnt_area, "NBR", 0.6, -0.2, 0.8 / 1.601, True),
        (burnt_area, "NBR", 0.8, 0.3, 0.5 / 1.801, False),
        (new_water, "MNDWI", -0.5, -0.1, 0.4, True),
        (new_water, "MNDWI", -0.8, -0.3, 0.5, False),
        (new_water, "MNDWI", 0.1, 0.7, 0, False),
        (lost_vegetation, "NDVI", 0.8, 0.3, 0.5, True),
        (lost_vegetation, "NDVI", 0.3, 0.0, 0.3, False),
    ],
)
def test_a_band_that_is_the_index(choose, name, before, after, score, possible):
    found = index_change(choose, name, before, after)
    assert found.change == pytest.approx(score, abs=1e-5) and found.possible == possible
