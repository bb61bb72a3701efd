"""Neighbourhood filters."""

import numpy as np
from scipy import ndimage

from objectchange.core.arrays.filters import box_mean, median_filter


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
