"""`affected` and `printmap` as Processing runs them, and the printed pages."""

import subprocess

import numpy as np
import pytest
from helpers import box, layer_of, pages_of, qgis_process, read_raster, write_pair
from qgis.core import QgsApplication, QgsProcessingException, QgsVectorLayer

from objectchange.core.feedback import Feedback
from objectchange.core.io.destination import Destination
from objectchange.core.io.vector.writer import write_features

HOSTILE = "[% 6 * 7 %] $CURRENT_DATE"


def saved(path, layer):
    write_features(Destination.parse(str(path)), layer, "polygon", Feedback())
    return str(path)


@pytest.fixture
def printed(processing, tmp_path):
    def printed(layer, **parameters):
        source = layer if isinstance(layer, str) else saved(tmp_path / "in.gpkg", layer)
        given = {"INPUT": source, "OUTPUT": str(tmp_path / "map.pdf"), **parameters}
        result = processing.run("objectchange:printmap", given)
        pages = pages_of(result["OUTPUT"])
        assert len(pages) == result["PAGE_COUNT"]
        return pages

    return printed


def burn(crs="EPSG:32626"):
    return layer_of(
        [box(0, 0, 100, 50), box(0, 50, 100, 150), box(0, 150, 100, 175), box(0, 200, 9, 209)],
        crs=crs,
        poly_id=[4, 5, 6, 7],
        direction=["burnt area"] * 4,
        severity=["high", "low", "moderate-low", "high"],
        review=["accepted", "", "", "rejected"],
        note=[HOSTILE, "", "", ""],
    )


@pytest.mark.parametrize("crs", ["EPSG:32626", "EPSG:4326"])
def test_the_map_has_its_answer_a_legend_in_order_and_its_coordinates(printed, tmp_path, crs):
    (page,) = printed(burn(crs))
    assert page.startswith("Burnt area 7.0") and "ha burnt in 3 polygons" in page
    places = [
        page.index(f"{name} severity: {ha}.0")
        for name, ha in (("Low", 4), ("Moderate-low", 1), ("High", 2))
    ]
    assert places == sorted(places)
    assert "UTM zone 26N" in page and "500200" in page and "2 of 4 polygons were reviewed" in page
    assert sorted(file.name for file in tmp_path.iterdir()) == ["in.gpkg", "map.pdf"]


def test_each_polygon_that_counts_gets_a_sheet_and_text_stays_text(printed, town):
    images = {"BEFORE": town.before, "AFTER": town.after}
    first, *sheets = printed(burn(), SHEETS=True, TITLE=HOSTILE, **images)
    assert [sheet.split(":")[0] for sheet in sheets] == ["Polygon 4", "Polygon 5", "Polygon 6"]
    assert first.startswith(HOSTILE) and sheets[0].count(HOSTILE) == 2
    assert "Area: 2.00 ha" in sheets[0] and "Coordinates: 500050, 4999900" in sheets[0]
    assert (
        HOSTILE
        in printed(layer_of([box(0, 0, 9, 9)], direction=[HOSTILE]), TITLE="x")[0].partition(
            "polygon"
        )[2]
    )


def test_a_sheet_shows_its_own_polygon_at_both_dates(printed, tmp_path):
    before = np.random.default_rng(0).integers(90, 110, (3, 256, 256), np.uint8)
    after = before.copy()
    after[0, 20:60, 20:60], after[2, 180:220, 150:190] = 255, 255
    images = dict(zip(("BEFORE", "AFTER"), write_pair(tmp_path, before, after)))
    changes = layer_of([box(20, 20, 60, 60), box(180, 150, 220, 190)])
    printed(changes, SHEETS=True, ALIGN=False, NORMALISE=False, CLOUDS=False, **images)
    subprocess.run(
        ["pdftoppm", "-r", "25.4", "-png", tmp_path / "map.pdf", tmp_path / "page"], check=True
    )
    for page, band in ((2, 0), (3, 2)):
        picture = read_raster(tmp_path / f"page-{page}.png").astype(int)
        earlier, later = (picture[:, 70:96, x - 12 : x + 12].mean(axis=(1, 2)) for x in (79, 218))
        assert (later - earlier > 100).tolist() == [one == band for one in range(3)]


def test_unseen_ground_is_in_the_legend_only_if_it_is_on_the_map(printed, town, tmp_path):
    hole = {"mask": layer_of([box(100, 100, 140, 140)])}
    assert "Not seen" in printed(town.run(tmp_path, imagery=hole).outputs["OUTPUT"])[0]
    images = {"BEFORE": town.before, "AFTER": town.after}
    assert "Not seen" not in printed(layer_of([box(120, 120, 130, 130)]), **images)[0]
    assert "0 m² of change" in printed(layer_of([]), SHEETS=True, **images)[0]


def test_too_many_sheets_and_a_wrong_ending_are_refused(printed, tmp_path):
    many = layer_of([box(0, n, 1, n + 1) for n in range(501)])
    with pytest.raises(QgsProcessingException, match="501 pages, beyond the limit of 500"):
        printed(many, SHEETS=True)
    with pytest.raises(QgsProcessingException, match="ends in .pdf"):
        printed(burn(), OUTPUT=str(tmp_path / "map.png"))
    assert [file.name for file in tmp_path.iterdir()] == ["in.gpkg"]


def test_both_run_from_the_command_line(tmp_path):
    changes = saved(tmp_path / "burn.gpkg", burn())
    parcels = saved(tmp_path / "Parcels.gpkg", layer_of([box(0, 0, 9, 9), box(200, 0, 209, 9)]))
    hit, pdf = tmp_path / "hit.gpkg", tmp_path / "map.pdf"
    done = qgis_process(
        "run",
        "objectchange:affected",
        f"--INPUT={changes}",
        f"--FEATURES={parcels}",
        f"--OUTPUT={hit}",
    )
    assert "1 of 2 parcels is burnt." in done.stdout, done.stderr
    outputs = f"--OUTPUT={pdf}", f"--OUTPUT_PROJECT={tmp_path / 'map.qgz'}"
    done = qgis_process(
        "run", "objectchange:printmap", f"--INPUT={changes}", f"--LAYERS={hit}", *outputs
    )
    assert "could not be seen" in pages_of(pdf)[0] and (tmp_path / "map.qgz").exists(), done.stderr


def test_affected_features_are_stored_with_their_style(processing, tmp_path):
    layers = {"INPUT": burn(), "FEATURES": layer_of([box(0, 0, 9, 9)])}
    given = {name: saved(tmp_path / f"{name}.gpkg", layer) for name, layer in layers.items()}
    result = processing.run("objectchange:affected", {**given, "OUTPUT": str(tmp_path / "a.gpkg")})
    layer = QgsVectorLayer(result["OUTPUT"])
    assert layer.renderer().classAttribute() == "affected"


@pytest.mark.parametrize("word", ["zones", "hectares"])
def test_a_search_finds_summarise_by_its_title(processing, word):
    assert (
        word
        in QgsApplication.processingRegistry().algorithmById("objectchange:summarise").displayName()
    )
