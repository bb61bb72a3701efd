"""The cloud finder on generated farmland."""

from __future__ import annotations

import numpy as np
import pytest
from scipy import ndimage

from objectchange.core.open.unusable.clouds.dates import BandChoice, choose_bands
from objectchange.core.open.unusable.clouds.finder import CLEAR, CLOUD, SHADOW, find_clouds
from objectchange.core.town.weather import with_clouds

pytestmark = pytest.mark.filterwarnings("error")

SIZE = 256
ROLES = {"blue": 0, "green": 1, "red": 2, "nir": 3}
GRASS = np.array([450, 800, 550, 3600])[:, None, None]
SOIL = np.array([950, 1300, 1650, 2400])[:, None, None]


def noise(seed: int, sigma: float) -> np.ndarray:
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(SIZE, SIZE)), sigma)
    return values / values.std()


def farmland() -> tuple[np.ndarray, np.ndarray]:
    """Two dates of the same mottled fields, with their own noise and light."""
    rng = np.random.default_rng(0)
    bare = np.kron(rng.uniform(size=(SIZE // 8, SIZE // 16)), np.ones((8, 16)))
    ground = (GRASS + (SOIL - GRASS) * bare) * (1 + 0.08 * noise(1, 1))
    before, after = (gain * ground + rng.normal(0, 20, ground.shape) for gain in (1, 1.1))
    return before.astype(np.float32), after.astype(np.float32)


def clouded(image: np.ndarray, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    cloudy, truth = with_clouds(image.astype(np.uint16), np.random.default_rng(seed))
    return cloudy.astype(np.float32), truth


def painted(image: np.ndarray, cover: np.ndarray, colour: object) -> np.ndarray:
    return (image * (1 - cover) + np.asarray(colour) * cover).astype(np.float32)


def shaded(image: np.ndarray, shade: np.ndarray) -> np.ndarray:
    return (image * (1 - 0.6 * shade)).astype(np.float32)


def assert_found(codes: np.ndarray, truth: np.ndarray) -> None:
    assert (codes[truth == CLOUD] == CLOUD).mean() > 0.9
    assert (codes[truth == SHADOW] != CLEAR).mean() > 0.8
    assert (codes[truth == SHADOW] == SHADOW).mean() > 0.6
    assert (codes[truth == CLEAR] == CLEAR).mean() > 0.85


def assert_untouched(before: np.ndarray, after: np.ndarray, roles: dict = ROLES) -> None:
    for codes in find_clouds(before, after, roles):
        assert codes.shape == before.shape[1:]
        assert codes.dtype == np.uint8
        assert not codes.any()


BEFORE, AFTER = farmland()
CLOUDY, TRUTH = clouded(AFTER)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("bands", "roles"),
    [
        ([0, 1, 2, 3], ROLES),
        ([0, 1, 2, 3], {}),
        ([2, 1, 0], {}),
        ([3, 0, 2, 1], {"nir": 0, "blue": 1, "red": 2, "green": 3}),
        ([0], {}),
    ],
)
def test_clouds_and_shadows_are_found_at_their_date(bands, roles, seed):
    cloudy, truth = clouded(AFTER, seed)
    first, second = find_clouds(BEFORE[bands], cloudy[bands], roles)
    assert not first.any()
    assert_found(second, truth)


def test_both_dates_can_be_cloudy_and_their_order_does_not_matter():
    other, other_truth = clouded(BEFORE, 5)
    first, second = find_clouds(other, CLOUDY, ROLES)
    assert (first[(other_truth == CLOUD) & (TRUTH == CLEAR)] == CLOUD).mean() > 0.9
    assert (second[(TRUTH == CLOUD) & (other_truth == CLEAR)] == CLOUD).mean() > 0.9
    assert (first | second)[(TRUTH == CLOUD) & (other_truth == CLOUD)].astype(bool).mean() > 0.98
    np.testing.assert_array_equal(find_clouds(CLOUDY, other, ROLES), (second, first))


@pytest.mark.parametrize(("gain", "offset"), [(1e-4, -0.1), (3.6, 7300), (0.02, 40)])
def test_units_do_not_matter(gain, offset):
    scaled = find_clouds(BEFORE, CLOUDY * gain + offset, ROLES)[1]
    assert_found(scaled, TRUTH)
    assert (scaled == find_clouds(BEFORE, CLOUDY, ROLES)[1]).mean() > 0.999


def test_clouds_clipped_in_an_eight_bit_picture_are_found():
    before, after = (np.rint(np.minimum(date[2::-1] / 10, 255)) for date in (BEFORE, CLOUDY))
    assert_found(find_clouds(before, after, {})[1], TRUTH)


@pytest.mark.parametrize(("sigma", "base", "rise"), [(4, 1.0, 1.5), (1.7, 0.55, 0.05)])
def test_coarse_clouds_are_found_by_shadows_close_by(sigma, base, rise):
    """The first are uneven; the second many, ragged and as flat as roofs."""
    cover = np.clip((noise(6, sigma) - base) / rise, 0, 1)
    cover[:, :60] = 0  # the dates are matched on whole blocks of clear ground
    shade = np.roll(cover > 0, (5, 3), (0, 1))
    codes = find_clouds(BEFORE, painted(shaded(AFTER, shade), cover, 9000), ROLES)[1]
    assert (codes[cover > 0.1] == CLOUD).mean() > 0.85
    assert (codes[shade] != CLEAR).mean() > 0.8


def test_a_cloud_is_found_without_its_shadow():
    cover = np.clip(noise(3, 16) + 0.3 * noise(4, 4) - 1, 0, 1.5) / 1.5
    codes = find_clouds(BEFORE, painted(AFTER, cover, 7000), ROLES)[1]
    assert (codes[cover > 0.1] == CLOUD).mean() > 0.95
    assert not (codes == SHADOW).any()


def test_scan_gaps_and_collars_hide_no_cloud_and_get_no_code():
    cloudy = CLOUDY.copy()
    cloudy[:, np.arange(SIZE) % 16 < 3] = np.nan
    cloudy[0, :, :20] = np.nan
    known = np.isfinite(cloudy).all(axis=0)
    codes = find_clouds(BEFORE, cloudy, ROLES)[1]
    assert_found(codes[known], TRUTH[known])
    assert not codes[~known].any()


def test_inputs_are_not_changed():
    before, after = BEFORE.copy(), CLOUDY.copy()
    after[0, :9] = np.nan
    find_clouds(before, after, ROLES)
    np.testing.assert_array_equal(before, BEFORE)
    np.testing.assert_array_equal(after[1:], CLOUDY[1:])


@pytest.mark.parametrize(("side", "height"), [(6, 4), (14, 4), (40, 4), (12, 16)])
def test_white_roofs_with_shadows_are_left_alone(side, height):
    rng = np.random.default_rng(side)
    roofs = np.zeros((SIZE, SIZE))
    for row, col in rng.integers(0, SIZE - side, (500 // side - 8, 2)):
        roofs[row : row + side, col : col + side] = 1
    shade = np.max([np.roll(roofs, (step, step), (0, 1)) for step in range(height + 1)], axis=0)
    cover = ndimage.gaussian_filter(roofs, 0.6)
    assert_untouched(BEFORE, painted(shaded(AFTER, shade), cover, 7000))


def test_a_new_roof_and_a_flood_among_clouds_are_left_alone():
    room = ndimage.distance_transform_edt(np.pad(TRUTH == CLEAR, 1))[1:-1, 1:-1]
    row, col = np.unravel_index(room.argmax(), room.shape)
    roof, flood = np.zeros((2, SIZE, SIZE))
    roof[row - 16 : row - 2, col - 12 : col + 12] = 1
    flood[row + 2 : row + 18, col - 14 : col + 14] = 1
    codes = find_clouds(BEFORE, painted(painted(CLOUDY, roof, 7000), flood, 250), ROLES)[1]
    assert_found(codes, TRUTH)
    assert not codes[roof + flood > 0].any()


def test_a_flood_where_shadows_can_fall_is_left_alone():
    flood = np.zeros((SIZE, SIZE))
    flood[:20] = TRUTH[:20] == CLEAR  # clouds beyond this edge shade the scene
    water = 250 + 10 * noise(5, 0.5)
    codes = find_clouds(BEFORE, painted(CLOUDY, flood, water), ROLES)[1]
    assert (codes[flood > 0] == CLEAR).mean() > 0.7


def test_sand_with_a_sharp_edge_is_left_alone():
    cover = ndimage.gaussian_filter((noise(2, 20) > 0.8).astype(float), 0.6)
    assert_untouched(BEFORE, painted(AFTER, cover, 7000 + 2500 * np.tanh(3 * noise(3, 6))))


def test_a_soft_patch_of_red_dust_is_left_alone():
    cover = np.clip(noise(3, 16) - 1, 0, 1.5) / 1.5
    dust = np.array([4500, 9000, 15000, 15000])[:, None, None]
    assert_untouched(BEFORE, painted(AFTER, cover, dust))


def test_a_flood_is_left_alone():
    cover = ndimage.gaussian_filter((noise(2, 20) > 0.5).astype(float), 2)
    assert_untouched(BEFORE, painted(AFTER, cover, 250))


@pytest.mark.parametrize("bands", [[0, 1, 2, 3], [2, 1, 0]])
def test_snow_that_shows_the_pattern_of_the_ground_is_left_alone(bands):
    cover = np.clip(noise(3, 16) - 0.8, 0, 1.5) / 1.5
    snowy = painted(AFTER, cover, 7000 * (1 + 0.08 * noise(1, 1)))
    assert_untouched(BEFORE[bands], snowy[bands], {})


@pytest.mark.parametrize(("swir", "masked"), [(600, False), (5000, True)])
def test_swir_tells_smooth_snow_from_cloud(swir, masked):
    before, after = (np.concatenate([date, 1.5 * date[2:3]]) for date in (BEFORE, AFTER))
    cover = np.clip(noise(3, 16) - 1, 0, 1.5) / 1.5
    white = painted(after, cover, np.array([7000] * 4 + [swir])[:, None, None])
    assert find_clouds(before, white, {**ROLES, "swir1": 4})[1].any() == masked


def test_one_band_needs_shadows_as_it_may_be_radar_or_an_index():
    cover = np.clip(noise(3, 16) - 1, 0, 1.5) / 1.5
    assert_untouched(BEFORE[:1], painted(AFTER, cover, 7000)[:1], {})


@pytest.mark.parametrize("shape", [(4, 1, 1), (4, 3, 300), (4, 12, 12), (4, 30, 30), (4, 0, 0)])
def test_tiny_scenes_are_clear(shape):
    assert_untouched(*np.random.default_rng(0).uniform(size=(2, *shape)).astype(np.float32))


@pytest.mark.parametrize("value", [0, 255, np.nan, np.inf])
def test_a_blank_date_gives_no_clouds(value):
    blank = np.full_like(BEFORE, value)
    assert_untouched(blank, blank)
    assert_untouched(blank, CLOUDY)


@pytest.mark.parametrize(
    ("count", "roles", "choice"),
    [
        (3, {}, BandChoice(2, 0, 1, None)),
        (6, {"red": 2, "nir": 3}, BandChoice(0, 2, 3, None)),
        (4, {"red": 0, "nir": 3}, BandChoice(2, 0, 3, None)),
        (3, {"nir": 0, "red": 1, "green": 2}, BandChoice(2, 1, 0, None)),
        (5, {**ROLES, "swir2": 4}, BandChoice(0, 2, 3, 4)),
        (2, {}, None),
        (1, {"nir": 0}, None),
    ],
)
def test_bands_are_chosen_by_role_and_then_by_order(count, roles, choice):
    assert choose_bands(count, roles) == choice


@pytest.mark.parametrize("size", [128, 333])
def test_weather_covers_a_tenth_and_is_repeatable(size):
    image = np.full((4, size, size), 1000, np.uint16)
    cloudy, codes = with_clouds(image, np.random.default_rng(1))
    assert (cloudy.shape, cloudy.dtype) == (image.shape, np.uint16)
    assert 0.07 < (codes == CLOUD).mean() < 0.12
    assert cloudy[:, codes == SHADOW].mean() < 700 < 2000 < cloudy[:, codes == CLOUD].mean()
    np.testing.assert_array_equal(cloudy, with_clouds(image, np.random.default_rng(1))[0])
