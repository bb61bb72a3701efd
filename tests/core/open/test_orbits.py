"""Radar from opposite orbits is named as the cause of its false change."""

import numpy as np
import pytest
from helpers import run, write_raster
from scipy import ndimage


@pytest.mark.parametrize(
    ("sides", "names", "warned"),
    [
        ((1, -1), ("a", "b"), True),
        ((1, 1), ("a", "b"), False),
        ((0, 0), ("S1_ASCENDING", "S1_desc"), True),
        ((0, 0), ("S1_asc_1", "S1_asc_2"), False),
    ],
)
def test_opposite_orbits_are_told_by_hills_or_by_names(tmp_path, sides, names, warned):
    rng = np.random.default_rng(0)
    hills, cover = (ndimage.gaussian_filter(rng.normal(size=(256, 256)), sigma) for sigma in (8, 3))
    slope = np.gradient(hills, axis=1)
    files = []
    for side, name in zip(sides, names):
        decibels = -10 + 4 * side * slope / slope.std() + 2 * cover / cover.std()
        power = 10 ** (decibels / 10) * rng.gamma(4, 1 / 4, hills.shape)
        files.append(write_raster(tmp_path / f"{name}.tif", power.astype("f4"), names=["VV"]))
    warnings = " ".join(run(*files, tmp_path, imagery={"image_kind": "automatic"}).warnings)
    assert ("same relative orbit" in warnings) == warned and "barely correlate" not in warnings
