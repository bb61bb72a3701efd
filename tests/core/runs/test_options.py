"""The Python functions take None and numpy's types, and name an argument that they cannot take."""

import inspect

import numpy as np
import pytest
from helpers import NORTH, WEST, read_raster

from objectchange.core import Learner, ObjectChangeError, detect

OPTIONS = list(inspect.signature(detect).parameters)[3:]


def test_none_and_numpy_give_the_map_of_the_defaults_and_plain_numbers(town, tmp_path):
    plain = {"tile_size": 128, "threads": 1, "red_band": 3, "sensitivity": 60}
    plain |= {"bands_before": [1, 2, 3], "bands_after": [1, 2, 3], "reflectance_after": [0.001, 0]}
    odd = {"tile_size": 128.0, "threads": np.int8(1), "red_band": np.array(3.0)}
    odd |= {"bands_before": np.arange(1, 4), "bands_after": (1.0, np.uint8(2), 3)}
    odd |= {"sensitivity": np.float32(60), "reflectance_after": np.array([0.001, 0])}
    for name, options in (("plain", plain), ("odd", dict.fromkeys(OPTIONS) | odd)):
        options["output_mask"] = tmp_path / f"{name}.tif"
        detect(town.before, town.after, tmp_path / f"{name}.gpkg", **options)
    assert (read_raster(tmp_path / "odd.tif") == read_raster(tmp_path / "plain.tif")).all()


def test_a_learner_takes_them_too(town, tmp_path):
    options = {name: None for name in OPTIONS if not name.startswith("output")}
    options |= {"tile_size": 128.0, "bands_before": np.arange(1, 4), "bands_after": range(1, 4)}
    with Learner(town.before, town.after, **options) as learner:
        learner.sensitivity = np.int64(60)
        learner.add(np.float64(WEST + 41), np.int64(NORTH - 41), np.True_, level=np.float32(1))
        assert learner.mask(np.array([20.0, 20, 1, 1])).tolist() == [[1]]
        assert learner.save(tmp_path / "a.gpkg", output_mask=None).outputs["OUTPUT"]
        with pytest.raises(ObjectChangeError, match="a height and a width"):
            learner.mask((0, 0))


@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("tile_size", 128.5, "a whole number"),
        ("threads", float("nan"), "a whole number"),
        ("min_area", "50", "a number"),
        ("bands_before", [1.5], "a whole number"),
        ("bands_before", np.ones((2, 2)), "a number"),
        ("bands_after", 3, "a list"),
        ("reflectance_before", "0.0001,0", "a list"),
        ("output_mask", True, "a path"),
        ("output", None, "a path"),
        ("before", np.ones((8, 8)), "a path"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(tmp_path, name, value, remedy):
    given = {"before": "a.tif", "after": "b.tif", "output": tmp_path / "a.gpkg", name: value}
    with pytest.raises(ObjectChangeError, match=f"{name} is .*Give {remedy}"):
        detect(**given)
