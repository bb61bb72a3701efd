"""Shift, normalisation and filters, on arrays."""

import numpy as np
import pytest
from scipy import ndimage

from objectchange.core.filters import box_mean, median_filter
from objectchange.core.grid import Window
from objectchange.core.open.alignment.shift import (
    agreed_shift,
    phase_correlation,
    resampled,
    window_shift,
)
from objectchange.core.open.brightness.normalise import invariant_pixels, regression
from objectchange.core.stats.histogram import Curve, matched_locally


def ground(seed=0, shape=(128, 128)):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1, mode="wrap")


def moved(image, shift):
    return np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(image), shift)).real


@pytest.mark.parametrize("shift", [(0, 0), (0.3, -0.4), (-2.6, 7.25)])
def test_phase_correlation_is_scikit_images(shift):
    registration = pytest.importorskip("skimage.registration")
    before = ground()
    expected = registration.phase_cross_correlation(
        moved(before, shift), before, upsample_factor=50
    )[0]
    np.testing.assert_allclose(
        phase_correlation(before, moved(before, shift))[0], expected, atol=0.05
    )


def test_a_minority_of_windows_cannot_sway_the_shift():
    shifts = [(1.4, -0.5)] * 5 + [(9, 9), (-6, 3)]
    stacks = [np.stack([ground(i), moved(ground(i), shift)]) for i, shift in enumerate(shifts)]
    assert agreed_shift(map(window_shift, stacks)).correction == pytest.approx(
        (1.4, -0.5), abs=0.05
    )


def test_unrelated_images_get_no_correction():
    stacks = [np.stack([ground(i), ground(i + 50)]) for i in range(12)]
    assert agreed_shift(map(window_shift, stacks)).correction == (0, 0)


def test_resampling_is_exact_on_a_quadratic_and_keeps_nodata_in_place():
    rows, cols = np.indices((12, 12), np.float32)
    values = (rows**2 + 3 * cols)[None]
    expected = ((rows + 0.3) ** 2 + 3 * (cols - 0.5))[2:-2, 2:-2]
    np.testing.assert_allclose(resampled(values, 0.3, -0.5)[0], expected, rtol=1e-5)
    values[0, 6, 6] = np.nan
    assert np.argwhere(np.isnan(resampled(values, 0.3, -0.5)[0])).tolist() == [[4, 4]]


@pytest.mark.parametrize("bands", [1, 3])
@pytest.mark.parametrize("event", ["flood", "brightening", "sea"])
def test_normalisation_withstands_a_vast_change(bands, event):
    rng = np.random.default_rng(0)
    before = np.array([500 + 300 * ground(band) for band in range(bands)])
    later = before.copy()
    if event == "flood":
        later[:, :45] = 200
    elif event == "brightening":
        later[:, :45] += 250
    else:
        before[:, :85] = later[:, :85] = 200
    stack = np.concatenate([before, 2 * later + 1000]) + rng.normal(0, 3, (2 * bands, 128, 128))
    gain, offset = regression(invariant_pixels([stack], stack.reshape(2 * bands, -1).T))
    np.testing.assert_allclose(gain, 0.5, rtol=0.03)
    np.testing.assert_allclose(gain * 2000 + offset, 500, rtol=0.01)


def test_median_is_scipys():
    stack = np.random.default_rng(0).integers(0, 9, (2, 70, 20)).astype(np.float32)
    ours = median_filter(stack, np.ones((70, 20), bool))
    np.testing.assert_array_equal(
        ours[:, 1:-1, 1:-1], ndimage.median_filter(stack, (1, 3, 3))[:, 1:-1, 1:-1]
    )


def test_filters_keep_nodata_out():
    valid = np.random.default_rng(0).random((20, 20)) > 0.5
    values = np.where(valid, 4, -999).astype(np.float32)
    assert (median_filter(values[None], valid)[0][valid] == 4).all()
    assert (box_mean(values, valid)[valid] == 4).all()


def test_histogram_matching_is_scikit_images():
    exposure = pytest.importorskip("skimage.exposure")
    source, target = np.exp(4 * ground(0)), ground(1)
    errors = Curve.between(source, target)(source) - exposure.match_histograms(source, target)
    assert np.quantile(np.abs(errors), 0.95) < 0.02 * target.std()


def test_local_matching_removes_haze_that_global_matching_leaves():
    before = ground(0, (384, 384)).astype(np.float32)
    after = before + np.linspace(0, 1, 384, dtype=np.float32)
    curve = Curve.between(after, before)
    local = matched_locally(
        after, before, np.ones(before.shape, bool), Window(0, 0, 384, 384), curve
    )
    assert np.abs(local - before).mean() < np.abs(curve(after) - before).mean() / 5
