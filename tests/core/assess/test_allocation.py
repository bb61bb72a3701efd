"""An accuracy sample's points go where they narrow the interval, and not just by area."""

from collections import Counter

import numpy as np
from helpers import write_raster

from objectchange.core.feedback import Feedback
from objectchange.core.io.raster.source import RasterFile
from objectchange.core.io.vector.reader import read_features
from objectchange.core.runs.drawsample import Draw, run_drawsample


def test_points_follow_neymans_allocation_mixed_with_area(tmp_path):
    mask = np.zeros((400, 400), np.uint8)
    mask[100:200, 100:220] = 1
    source = RasterFile(write_raster(tmp_path / "map.tif", mask))
    output = str(tmp_path / "sample.gpkg")
    run_drawsample(Draw(source, count=1000), {"OUTPUT": output}, Feedback())
    sample = read_features("SAMPLES", output)
    names = "changed", "near change", "unchanged"
    by_name = dict(zip(sample.column("stratum"), sample.column("stratum_m2")))
    areas = np.array([by_name[name] for name in names])

    # The plan guesses that 60% of the mapped change is right, and each other stratum hides 30%.
    shares = np.array([0.6, *(0.3 * areas[0] / areas[1:])])
    neyman = areas * np.sqrt(shares * (1 - shares))
    expected = 1000 * (0.7 * neyman / neyman.sum() + 0.3 * areas / areas.sum())
    counts = Counter(sample.column("stratum"))
    np.testing.assert_allclose([counts[name] for name in names], expected, atol=1)
    assert counts["changed"] > 1.5 * 1000 * areas[0] / areas.sum()
