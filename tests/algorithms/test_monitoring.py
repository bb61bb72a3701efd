"""Monitoring through QGIS: from a catalogue on loopback to a report, an update and a screening."""

from datetime import date

import pytest
from forests import SIZE, SUMMER, forest, write_series
from helpers import (
    ROOT,
    agreement,
    box,
    layer_of,
    qgis_process,
    read_raster,
    read_rows,
    results_of,
    sheets_of,
    snapshot,
    text_of,
)
from in_qgis import loaded
from qgis.core import QgsDateTimeRange, QgsProcessingModelAlgorithm, QgsVectorLayerTemporalContext
from qgis.PyQt.QtCore import QDateTime
from stac_scenes import add_forest
from stac_servers import file_server

from objectchange.core.feedback import Feedback
from objectchange.core.io.destination import Destination
from objectchange.core.io.vector.writer import write_features
from objectchange.core.town.forest import DAYS, START

WATCH, SCREEN = (ROOT / "models" / f"{name}.model3" for name in ("keep-watch", "screen-plots"))


@pytest.fixture
def server(tmp_path):
    (tmp_path / "served").mkdir()
    with file_server(tmp_path / "served") as server:
        yield server


def plots_file(folder, **boxes):
    """Write named boxes, which are given in pixels of the forest."""
    shapes = [box(*(5 * side for side in sides)) for sides in boxes.values()]
    layer, path = layer_of(shapes, crs="EPSG:4326", plot=list(boxes)), str(folder / "plots.gpkg")
    write_features(Destination.parse(path), layer, "polygon", Feedback())
    return path


def run_model(model, server, **parameters):
    given = {"START": START, "CATALOGUE": server.address, **parameters}
    arguments = (f"--{name.replace('__', ':')}={value}" for name, value in given.items())
    return results_of(qgis_process("--json", "run", model, *arguments))


@pytest.mark.parametrize("file", [WATCH, SCREEN], ids=lambda file: file.stem)
def test_the_models_are_valid(processing, file):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(file)) and model.validate() == (True, [])


def test_the_scheduled_model_goes_from_a_catalogue_to_a_report_and_an_update(server, tmp_path):
    area, results = plots_file(tmp_path, forest=(0, 0, SIZE, SIZE)), tmp_path / "results"
    results.mkdir()

    def scheduled(name):
        outputs = {"Losses": results / f"{name}.gpkg", "Report": results / f"{name}.html"}
        outputs = {f"monitor__{key}": path for key, path in outputs.items()}
        run_model(WATCH, server, AOI=area, RESULTS=results, find__Images=tmp_path / "s", **outputs)
        page = (results / f"{name}.html").read_text(encoding="utf-8")
        return read_rows(results / f"{name}.gpkg"), text_of(page)

    add_forest(server, range(SUMMER))
    first, report = scheduled("july")
    assert "Contains modified Copernicus" in report and "New since" not in report
    files = snapshot(results)
    add_forest(server, range(SUMMER, len(DAYS)))
    second, report = scheduled("december")
    assert report.startswith("Vegetation lost New since 2023-0")
    assert files.items() <= snapshot(results).items()
    before, after = (
        {(row["poly_id"], row["first_seen"]) for row in rows if row["status"] == "confirmed"}
        for rows in (first, second)
    )
    assert len(before) >= 2 and before < after
    area = sum(row["area_m2"] for row in second)
    assert area == pytest.approx(100 * (forest().felled > 0).sum(), rel=0.2)


def test_the_screening_model_gives_each_plot_its_first_loss(server, tmp_path):
    add_forest(server, range(len(DAYS)))
    boxes = {"twice": (42, 42, 52, 62), "standing": (25, 5, 35, 30), "field": (110, 10, 120, 30)}
    files = {"find__Images": "s", "monitor__Losses": "l.gpkg", "monitor__Report": "r.html"}
    files |= {"affected__Plots": "screened.gpkg", "affected__Spreadsheet": "plots.xlsx"}
    outputs = {name: tmp_path / file for name, file in files.items()}
    run_model(SCREEN, server, PLOTS=plots_file(tmp_path, **boxes), **outputs)
    plots = {row["plot"]: row for row in read_rows(tmp_path / "screened.gpkg")}
    assert [plots[name]["affected"] for name in boxes] == ["yes", "no", "no"]
    assert plots["twice"]["first_seen"].startswith("2023-04") and not plots["field"]["first_seen"]
    assert "screening" in str(sheets_of(tmp_path / "plots.xlsx"))


def test_the_sample_forest_is_monitored_as_its_help_says(processing, tmp_path):
    sample = {"SCENE": 3, "SIZE": 256, "LOAD": False, "OUTPUT": str(tmp_path / "sample")}
    files = processing.run("objectchange:sampledata", sample)
    given = {"IMAGES": files["OUTPUT_IMAGES"], "START": "2023-01-01", "OUTPUT": "TEMPORARY_OUTPUT"}
    found = processing.run("objectchange:monitor", {**given, "OUTPUT_MASK": "TEMPORARY_OUTPUT"})
    assert (found["POLYGON_COUNT"], found["CONFIRMED_COUNT"]) == (6, 5)
    truth = read_raster(files["OUTPUT_DATES"]) > 0
    assert agreement(read_raster(found["OUTPUT_MASK"]) == 1, truth) > 0.97


def test_losses_are_coloured_by_date_and_follow_the_time_slider(processing, project, tmp_path):
    given = {"IMAGES": str(write_series(tmp_path)), "START": str(START)}
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_DATES", "OUTPUT_COVERAGE"), True)
    layers = loaded("monitor", project, **given, **outputs)
    losses, context = layers["OUTPUT"], QgsVectorLayerTemporalContext()
    colours = [category.symbol().color().name() for category in losses.renderer().categories()]
    palette = {entry.color.name() for entry in layers["OUTPUT_DATES"].renderer().classes()}
    assert len(set(colours)) == len(colours) and len(palette & set(colours)) >= 3
    context.setLayer(losses)
    june = QgsDateTimeRange(QDateTime(2023, 6, 1, 0, 0), QDateTime(2023, 7, 1, 0, 0))
    shown = losses.getFeatures(losses.temporalProperties().createFilterString(context, june))
    days = [polygon["first_seen"].toPyDate() for polygon in shown]
    assert len(days) == 3 and max(days) < date(2023, 6, 1)
