"""An outline too long to hold in memory."""

import numpy as np

from objectchange.core.compute.settings import Compute
from objectchange.core.write import regions


def test_an_endless_outline_is_cut_by_the_tiles_and_the_others_are_not(town, tmp_path, monkeypatch):
    whole = town.run(tmp_path, compute=Compute(tile_size=64))
    assert not whole.warnings
    monkeypatch.setattr(regions, "_MOST_RUNS", 35)
    cut = town.run(tmp_path, compute=Compute(tile_size=64))
    cut.check_polygons()
    np.testing.assert_array_equal(cut.mask, whole.mask)
    assert "written in parts" in cut.warnings[0]
    kept = {row["geometry"].ExportToWkt() for row in cut.polygons}
    lost = [row for row in whole.polygons if row["geometry"].ExportToWkt() not in kept]
    assert 0 < len(lost) < len(whole.polygons) / 2 and len(cut.polygons) > len(whole.polygons)
