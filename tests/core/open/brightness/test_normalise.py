"""Normalisation on invariant pixels."""

import numpy as np
import pytest
from helpers import smooth_ground

from objectchange.core.open.brightness.normalise import invariant_pixels, regression


@pytest.mark.parametrize("bands", [1, 3])
@pytest.mark.parametrize("event", ["flood", "brightening", "sea"])
def test_normalisation_withstands_a_vast_change(bands, event):
    rng = np.random.default_rng(0)
    before = np.array([500 + 300 * smooth_ground(band) for band in range(bands)])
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
