"""Measuring and undoing a shift."""

import numpy as np
import pytest
from helpers import smooth_ground
from scipy import ndimage

from objectchange.core.open.alignment.correlation import fine_shift, quick_shifts
from objectchange.core.open.alignment.displacement import resampled
from objectchange.core.open.alignment.shift import agreed_shift, window_shift


def moved(image, shift):
    return np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(image), shift)).real


@pytest.mark.parametrize("shift", [(0, 0), (0.3, -0.4), (-2.6, 7.25)])
def test_phase_correlation_is_scikit_images(shift):
    registration = pytest.importorskip("skimage.registration")
    before = smooth_ground()
    expected = registration.phase_cross_correlation(
        moved(before, shift), before, upsample_factor=50
    )[0]
    after = moved(before, shift)
    np.testing.assert_allclose(fine_shift(before, after)[0], expected, atol=0.05)
    np.testing.assert_allclose(quick_shifts(before[None], after[None])[0][0], expected, atol=0.1)


def test_a_minority_of_windows_cannot_sway_the_shift():
    shifts = [(1.4, -0.5)] * 5 + [(9, 9), (-6, 3)]
    stacks = [
        np.stack([smooth_ground(i), moved(smooth_ground(i), shift)])
        for i, shift in enumerate(shifts)
    ]
    assert agreed_shift(map(window_shift, stacks)).correction == pytest.approx(
        (1.4, -0.5), abs=0.05
    )


def test_unrelated_images_get_no_correction():
    stacks = [np.stack([smooth_ground(i), smooth_ground(i + 50)]) for i in range(12)]
    assert agreed_shift(map(window_shift, stacks)).correction == (0, 0)


def test_resampling_is_exact_on_a_quadratic_and_keeps_nodata_in_place():
    rows, cols = np.indices((12, 12), np.float32)
    values = (rows**2 + 3 * cols)[None]
    expected = ((rows + 0.3) ** 2 + 3 * (cols - 0.5))[2:-2, 2:-2]
    np.testing.assert_allclose(resampled(values, 0.3, -0.5)[0], expected, rtol=1e-5)
    values[0, 6, 6] = np.nan
    assert np.argwhere(np.isnan(resampled(values, 0.3, -0.5)[0])).tolist() == [[4, 4]]
