"""Histogram matching."""

import numpy as np
import pytest
from helpers import smooth_ground

from objectchange.core.decide.methods.polygonvalidation import Curve, matched_locally
from objectchange.core.grid import Window


def test_histogram_matching_is_scikit_images():
    exposure = pytest.importorskip("skimage.exposure")
    source, target = np.exp(4 * smooth_ground(0)), smooth_ground(1)
    errors = Curve.between(source, target)(source) - exposure.match_histograms(source, target)
    assert np.quantile(np.abs(errors), 0.95) < 0.02 * target.std()


def test_local_matching_removes_haze_that_global_matching_leaves():
    before = smooth_ground(0, (384, 384)).astype(np.float32)
    after = before + np.linspace(0, 1, 384, dtype=np.float32)
    curve = Curve.between(after, before)
    local = matched_locally(
        after, before, np.ones(before.shape, bool), Window(0, 0, 384, 384), curve
    )
    assert np.abs(local - before).mean() < np.abs(curve(after) - before).mean() / 5
