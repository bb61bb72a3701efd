"""findimagery and its model in Processing. Every run names a catalogue on loopback."""

import numpy as np
import pytest
from helpers import (
    ROOT,
    agreement,
    box,
    qgis_process,
    read_raster,
    read_rows,
    results_of,
    run,
    text_of,
    write_pair,
)
from in_qgis import algorithm, loaded, memory_layer
from qgis.core import QgsProcessingContext, QgsProcessingModelAlgorithm
from qgis.PyQt.QtCore import QDate, QDateTime
from stac_scenes import (
    BANDS,
    NORTH,
    RANGES,
    UTM,
    WEST,
    add_burnt_countryside,
    add_item,
    extent_text,
    small_catalogue,
)
from stac_servers import NO_TOOLS, file_server, free_address, rustac

from objectchange.core.decide.methods.detect import Detect
from objectchange.core.fields import TARGETS

MODEL = ROOT / "models" / "changes-from-a-place.model3"
OUTPUTS = {"OUTPUT_BEFORE": "TEMPORARY_OUTPUT", "OUTPUT_AFTER": "TEMPORARY_OUTPUT"}


def as_arguments(parameters):
    return [f"--{name}={value}" for name, value in parameters.items()]


@pytest.fixture
def given():
    with small_catalogue() as parameters:
        yield parameters


@pytest.fixture(scope="module")
def countryside(tmp_path_factory):
    """The parameters that find the cloudy countryside on rustac, its clear pair, and its burn."""
    if NO_TOOLS:
        pytest.skip(NO_TOOLS)
    folder = tmp_path_factory.mktemp("countryside")
    with file_server(folder) as server:
        scene, burnt = add_burnt_countryside(server)
        grid = {"transform": (WEST, 10, 0, NORTH, 0, -10), "names": BANDS}
        pair = write_pair(folder, scene.before, scene.after, **grid)
        with rustac(server.items, folder) as address:
            yield {**RANGES, "EXTENT": extent_text(512), "CATALOGUE": address}, pair, burnt


def test_qgis_process_maps_the_burn_as_well_as_the_clear_pair_does(countryside, tmp_path):
    parameters, clear_pair, burnt = countryside
    images = {f"OUTPUT_{name}": tmp_path / f"{name}.tif" for name in ("BEFORE", "AFTER")}
    arguments = as_arguments(parameters | images)
    found = results_of(qgis_process("--json", "run", "objectchange:findimagery", *arguments))
    assert min(found["BEFORE_DATE_COUNT"], found["AFTER_DATE_COUNT"]) >= 3
    pair = found["OUTPUT_BEFORE"], found["OUTPUT_AFTER"]
    mapped, clear = (run(*files, tmp_path, Detect(target="burnt")) for files in (pair, clear_pair))
    kappas = [agreement(result.mask == 1, burnt) for result in (mapped, clear)]  # gaps are misses
    assert kappas[0] > kappas[1] - 0.05 > 0.9, kappas
    assert not mapped.warnings
    for target in list(TARGETS)[1:5]:
        mapped, clear = (
            run(*files, tmp_path, Detect(target=target)) for files in (pair, clear_pair)
        )
        assert np.mean((mapped.mask == 1) != (clear.mask == 1)) < 0.01, target


def test_the_model_goes_from_a_place_to_a_report(countryside, tmp_path):
    parameters, _, burnt = countryside
    files = {"find:Before": "a.tif", "find:After": "b.tif"}
    files |= {"detect:Changes": "changes.gpkg", "detect:Report": "report.html"}
    arguments = as_arguments(parameters | {name: tmp_path / file for name, file in files.items()})
    results_of(qgis_process("--json", "run", MODEL, "--TARGET=1", *arguments))
    area = sum(row["area_m2"] for row in read_rows(tmp_path / "changes.gpkg"))
    assert area == pytest.approx(100 * burnt.sum(), rel=0.06)
    page = text_of((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert page.startswith("Burnt area") and "Contains modified Copernicus" in page


def test_the_model_is_valid(processing):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(MODEL)) and model.validate() == (True, [])


def test_both_images_load_in_true_colour_with_one_stretch(processing, project, tmp_path):
    ramp = np.broadcast_to(np.arange(64) * 10, (6, 64, 64))
    with file_server(tmp_path) as server:
        add_item(server, "2023-07-10", ramp + 100)
        add_item(server, "2023-08-10", ramp + 1000)
        place = {"EXTENT": extent_text(64), "CATALOGUE": server.address}
        layers = loaded("findimagery", project, **RANGES, **place, **dict.fromkeys(OUTPUTS, True))
    stretches = set()
    for renderer in (layer.renderer() for layer in layers.values()):
        assert (renderer.redBand(), renderer.greenBand(), renderer.blueBand()) == (3, 2, 1)
        for colour in ("red", "green", "blue"):
            stretch = getattr(renderer, f"{colour}ContrastEnhancement")()
            stretches.add((stretch.minimumValue(), stretch.maximumValue()))
    assert len(layers) == 2 and stretches == {(0.012, 0.161)}
    after = layers["OUTPUT_AFTER"]
    assert after.renderer().block(1, after.extent(), 64, 64).color(0, 0) & 0xFF == pytest.approx(
        255 * (0.1 - 0.012) / 0.149, abs=2
    )


def test_polygons_and_the_dialog_s_dates_are_taken(processing, given):
    aoi = memory_layer(f"Polygon?crs={UTM}", [[box(0, 0, 50, 50)], [box(100, 100, 150, 150)]])
    dates = {"BEFORE_START": QDate(2023, 7, 10), "BEFORE_END": QDateTime(2023, 7, 10, 0, 0)}
    parameters = given | dates | OUTPUTS | {"EXTENT": None, "AOI": aoi, "AFTER_END": "2023/8/10"}
    found = read_raster(processing.run("objectchange:findimagery", parameters)["OUTPUT_AFTER"])
    assert (found == 900).sum() == 6 * 200


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"EXTENT": None}, "Set EXTENT or AOI"),
        ({"EXTENT": "0,10,40,50 [EPSG:4326]"}, "beyond the limit"),
        ({"EXTENT": "27.8,28.1,36.0,36.2"}, "has no CRS"),
        ({"AFTER_END": None}, "AFTER_END is empty"),
        ({"AFTER_END": QDate()}, "AFTER_END is empty"),
        ({"BEFORE_START": "01/02/2023"}, "year-month-day"),
        ({"BEFORE_END": "2023-08-05"}, "is not later than BEFORE_END"),
        ({"CATALOGUE": "/data/catalog.json"}, "the address of a STAC API"),
        ({"OUTPUT_AFTER": "after.png"}, "extension .tif"),
    ],
)
def test_mistakes_are_caught_before_the_run(processing, mistake, message):
    parameters = RANGES | OUTPUTS | {"EXTENT": extent_text(64), "CATALOGUE": free_address()}
    check = algorithm("findimagery").checkParameterValues
    assert check(parameters, QgsProcessingContext())[0]
    assert message in check(parameters | mistake, QgsProcessingContext())[1]
