"""What summarise makes of the images and the accuracy sample."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import box, layer_of, pictures_of, read_raster, read_rows, text_of, write_pair

from objectchange.core.errors import ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.io.vector.reader import read_features
from objectchange.core.open.imagery import Imagery
from objectchange.core.runs.estimatearea import run_estimatearea
from objectchange.core.runs.summarise import Background, Review, run_summarise
from objectchange.core.write.report.settings import Settings

SHAPES = [box(100, 0, 110, 10), box(100, 120, 120, 140), box(200, 0, 250, 50)]
CHANGES = layer_of(
    SHAPES, poly_id=[7, 8, 9], direction=["darker", "<b>x", "darker"], review=["yes", "", "no"]
)


def summarised(folder, review, **background):
    files = {"OUTPUT_TABLE": "t.gpkg", "OUTPUT_KINDS": "k.gpkg", "OUTPUT_REPORT": "r.html"}
    outputs = {name: str(folder / file) for name, file in files.items()}
    result = run_summarise(review, outputs, Feedback(), background=Background(**background))
    return result, (folder / "r.html").read_text(encoding="utf-8")


def masked(town):
    return replace(Imagery.of(town.before, town.after), mask=layer_of([box(0, 0, 64, 256)]))


def test_totals_by_kind_and_zone_are_of_the_ground_analysed(town, tmp_path):
    halves = [box(0, 0, 256, 125), box(128, 125, 300, 256), box(0, 0, 256, 256)]
    zones = layer_of(halves, crs="EPSG:4326", zone=["<i>west", "south-east", "town"])
    review = Review(CHANGES, zones=zones, zone_field="zone")
    result, page = summarised(tmp_path, review, imagery=masked(town), title="<u>Town")
    assert not result.warnings and not re.search("<[biu]>[a-zA-Z]", page)
    table = read_rows(tmp_path / "t.gpkg")
    assert table[0]["zone_m2"] == 4 * 192 * 256
    assert (
        table[0]["percent"]
        == result.values["CHANGED_PERCENT"]
        == pytest.approx(100 * 500 / 192 / 256)
    )
    kinds = {
        (row["zone"], row["kind"]): round(row["area_m2"]) for row in read_rows(tmp_path / "k.gpkg")
    }
    assert (kinds["(all)", "<b>x"], kinds["<i>west", "<b>x"], kinds["<i>west", "darker"]) == (
        1600,
        400,
        400,
    )
    for words in (
        "2,000 m² of change in 2 polygons: 1.0% of the 19.7 ha analysed",
        "town 26.2 75.0% 2 2,000 0.76% <i>west 12.8 75.0% 2 800",
        "2 of 3 zones changed.",
        "2 of 3 polygons were reviewed.",
        "masked by you 6.55 25.0%",
        "Polygon 8: <b>x, 1,600 m² Polygon 7: darker, 400 m² ",
        "Accepted 1 Added by a drawn rectangle 0 Kept without a review 1 Rejected 1",
    ):
        assert words in text_of(page) + " "


def test_the_map_is_zoomed_to_what_was_kept_and_is_to_scale(town, tmp_path):
    _, page = summarised(tmp_path, Review(CHANGES), imagery=masked(town))
    picture = pictures_of(page)[0].astype(int)
    zoom = picture.shape[2] // 176
    rows, cols = np.nonzero((picture[2] - picture[0] > 120)[::zoom, ::zoom])
    assert (np.ptp(rows), cols.min(), cols.max()) == (9, 0, 9) and picture.shape[1] == 100 * zoom
    assert f'width="{25 * zoom:.1f}"' in page and ">50 m<" in page


BURN = layer_of(
    [box(100, 0, 150, 50), box(100, 50, 150, 150), box(120, 149, 121, 151)],
    poly_id=[1, 2, 3],
    direction=["burnt area"] * 3,
    severity=["high", "moderate-low", "low"],
)


def test_the_report_leads_with_the_answer_and_ends_with_the_settings(town, tmp_path):
    settings = Settings({"MIN_AREA": "5"})
    text = text_of(summarised(tmp_path, Review(BURN), imagery=masked(town), settings=settings)[1])
    assert "Burnt area 3.00 ha burnt in 3 polygons" in text[:60] and "review" not in text.lower()
    table = text.partition("Change by kind")[2]
    assert re.findall(r"area, (\S+) severity", table)[:3] == ["low", "moderate-low", "high"]
    assert text.index("Largest changes") < text.index("Appendix") < text.index("Min area")


def test_labels_do_not_overprint(town, tmp_path):
    crowd = layer_of([box(100, n, 101, n + 1) for n in range(100, 112)], poly_id=list(range(12)))
    page = summarised(tmp_path, Review(crowd), imagery=masked(town))[1]
    places = np.sort([int(x) for x in re.findall(r'<text x="(\d+)"[^>]*>\d+<', page)])
    assert 1 < len(places) < 12 and np.diff(places).min() > 15


def test_a_zone_that_was_not_seen_has_no_share_and_a_small_one_its_true_share(town, tmp_path):
    zones = layer_of([box(0, 0, 50, 50), box(100.2, 3.2, 100.9, 4.1)], zone=["cloudy", "house"])
    review = Review(CHANGES, zones=zones, zone_field="zone")
    _, page = summarised(tmp_path, review, imagery=masked(town))
    _, cloudy, house = read_rows(tmp_path / "t.gpkg")
    assert (cloudy["percent"], cloudy["seen_pct"]) == (None, 0)
    assert (house["percent"], house["seen_pct"]) == pytest.approx((100, 100))
    assert "Too little was seen of 1 to tell: cloudy." in text_of(page)


def test_a_burn_gives_its_perimeter_and_its_severity_as_a_raster(town, tmp_path):
    files = {"OUTPUT_PERIMETER": "p.gpkg", "OUTPUT_SEVERITY": "s.tif"}
    outputs = {name: str(tmp_path / file) for name, file in files.items()}
    run_summarise(Review(BURN), outputs, Feedback(), background=Background(masked(town)))
    (perimeter,) = read_rows(tmp_path / "p.gpkg")
    assert (
        perimeter["area_m2"] == 4 * (50 * 150 + 1) and perimeter["geometry"].GetGeometryCount() == 1
    )
    expected = np.zeros((256, 256), np.uint8)
    expected[:64], expected[120, 150] = 255, 2
    expected[100:150, :50], expected[100:150, 50:150] = 5, 3
    np.testing.assert_array_equal(read_raster(tmp_path / "s.tif"), expected)
    for polygons, reason in ((BURN, "Give BEFORE and AFTER"), (CHANGES, "needs a burn")):
        with pytest.raises(ObjectChangeError, match=reason):
            run_summarise(Review(polygons), outputs, Feedback())


def test_the_estimate_leads_the_report_and_gives_the_share(town, tmp_path):
    sample = read_features("SAMPLES", town.labelled_sample)
    polygons = read_features("INPUT", town.clean.outputs["OUTPUT"])
    result, page = summarised(tmp_path, Review(polygons), samples=sample)
    area = run_estimatearea(sample, {}, Feedback()).values["AREA_M2"]
    assert f"Change report The estimated changed area is {area / 1e4:.2f}" in text_of(page)
    assert result.values["CHANGED_PERCENT"] == pytest.approx(town.clean.values["CHANGED_PERCENT"])
    assert not result.warnings
    other, _ = summarised(tmp_path, Review(CHANGES), samples=sample, imagery=masked(town))
    assert "another map" in other.warnings[0] and "the other map" in other.warnings[1]


def test_examples_are_no_accuracy_sample(town, tmp_path):
    result, page = summarised(tmp_path, Review(CHANGES), samples=town.examples)
    assert "not an accuracy sample" in result.warnings[0] and "estimated changed" not in page


def test_a_share_is_never_guessed(tmp_path):
    result, page = summarised(tmp_path, Review(CHANGES))
    assert np.isnan(result.values["CHANGED_PERCENT"]) and "analysed" not in page
    assert summarised(tmp_path, Review(CHANGES), study_area=8000)[0].values["CHANGED_PERCENT"] == 25


def test_without_a_crs_the_images_are_measured_in_map_units_too(town, tmp_path):
    files = write_pair(tmp_path, town.arrays.before, town.arrays.after, crs="")
    result, page = summarised(
        tmp_path, Review(replace(CHANGES, crs="")), imagery=Imagery.of(*files)
    )
    assert result.values["CHANGED_PERCENT"] == pytest.approx(100 * 500 / 256**2)
    assert "2,000 square map units" in page


@pytest.mark.parametrize("images", [False, True])
def test_no_change_is_reported_too(town, tmp_path, images):
    _, page = summarised(tmp_path, Review(layer_of([])), imagery=masked(town) if images else None)
    assert "of change in 0 polygons" in page


def test_change_on_ground_that_is_left_out_is_warned_of(town, tmp_path):
    review = Review(layer_of([box(54, 0, 74, 10)]))
    assert "50% of the changed" in summarised(tmp_path, review, imagery=masked(town))[0].warnings[0]


@pytest.mark.parametrize(
    ("polygons", "area", "message"),
    [
        (layer_of([box(900, 0, 910, 10)]), None, "No polygon of INPUT lies on usable ground"),
        (replace(CHANGES, crs=""), None, "BEFORE has a CRS and INPUT has none"),
        (CHANGES, 19.7, "exceeds the area studied"),
    ],
)
def test_inputs_of_different_maps_are_refused(town, tmp_path, polygons, area, message):
    with pytest.raises(ObjectChangeError, match=message):
        summarised(tmp_path, Review(polygons), imagery=masked(town), study_area=area)
