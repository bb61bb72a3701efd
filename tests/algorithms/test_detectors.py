"""Saving a detector in `learn`, and applying it to other pairs through Processing."""

import json

import pytest
from helpers import (
    BAND_NAMES,
    agreement,
    qgis_process,
    read_raster,
    read_rows,
    results_of,
    write_pair,
)
from qgis.core import QgsProcessingException

from objectchange.core.town.town import make_town


@pytest.fixture
def next_door(tmp_path):
    town = make_town(256, 1)
    place = {"transform": (600_000, 2, 0, 5_000_000, 0, -2), "names": BAND_NAMES}
    return dict(zip(("BEFORE", "AFTER"), write_pair(tmp_path, town.before, town.after, **place)))


def test_learn_saves_what_detect_applies(run, town, next_door, tmp_path):
    file = run("learn", SAMPLES=town.samples, OUTPUT_DETECTOR=str(tmp_path / "new sites"))[
        "OUTPUT_DETECTOR"
    ]
    taught = read_raster(tmp_path / "mask.tif")
    run("detect", DETECTOR=file)
    assert agreement(read_raster(tmp_path / "mask.tif"), taught) > 0.99
    given = {**next_door, "DETECTOR": file, "OUTPUT": tmp_path / "found.gpkg"}
    arguments = (f"--{name}={value}" for name, value in given.items())
    results_of(qgis_process("--json", "run", "objectchange:detect", *arguments))
    assert {row["direction"] for row in read_rows(given["OUTPUT"])} == {"new sites"}


def test_learn_adds_to_a_detector_in_its_own_file(run, town, tmp_path):
    given = {"SAMPLES": town.samples, "OUTPUT_DETECTOR": str(file := tmp_path / "d.json")}
    run("learn", **given, DETECTOR_NAME="Sites")
    run("learn", **given, DETECTOR=str(file))
    note = json.loads(file.read_text())
    assert (note["name"], len(note["lessons"])) == ("Sites", 2)


def test_the_examples_of_another_pair_point_to_a_detector(run, town, next_door):
    with pytest.raises(QgsProcessingException, match="given on another pair, save .* a detector"):
        run("learn", SAMPLES=town.samples, **next_door)
