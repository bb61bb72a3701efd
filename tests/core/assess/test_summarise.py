"""Applying a review, and totalling it."""

import pytest
from helpers import box, layer_of, read_rows

from objectchange.core.errors import ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.io.vector.reader import read_features
from objectchange.core.runs.summarise import Review, run_summarise

SHAPES = [box(0, 0, 10, 10), box(0, 20, 10, 25), box(40, 0, 42, 30)]  # 400, 200 and 240 m²


def summarise(folder, *arguments, **settings):
    outputs = {
        name: str(folder / f"{name}.gpkg") for name in ("OUTPUT", "OUTPUT_TABLE", "OUTPUT_REVIEWED")
    }
    values = run_summarise(Review(*arguments, **settings), outputs, Feedback()).values
    return values, *(read_rows(path) for path in outputs.values())


@pytest.mark.parametrize(("keep", "count", "area"), [(True, 2, 640), (False, 1, 400)])
@pytest.mark.parametrize("crs", ["EPSG:32626", "EPSG:4326", "EPSG:3857", ""])
def test_marks_are_applied_and_areas_measured_afresh(tmp_path, keep, count, area, crs):
    layer = layer_of(SHAPES, crs=crs, review=["Accepted", "rejected", None], area_m2=[1.0] * 3)
    values, final, table, _ = summarise(tmp_path, layer, keep_unreviewed=keep)
    assert values["POLYGON_COUNT"] == len(final) == table[0]["polygons"] == count
    assert (
        values["CHANGED_AREA"]
        == sum(row["area_m2"] for row in final)
        == pytest.approx(area, rel=1e-3)
    )


def test_deleted_and_drawn_rectangles(tmp_path):
    layer = layer_of(SHAPES, poly_id=[1, 2, 3])
    # The first is enlarged over the second polygon, whose own is deleted; the last is drawn.
    boxes = layer_of([box(0, 0, 10, 30), SHAPES[2], box(38, 0, 50, 10)], poly_id=[1, 3, None])
    values, final, _, reviewed = summarise(tmp_path, layer, boxes)
    assert [row["area_m2"] for row in final] == pytest.approx([400, 240, 400])
    assert [row["review"] for row in reviewed] == [None, "rejected", None, "accepted"]
    assert values["ADDED_COUNT"] == 1


def test_a_drawn_rectangle_restores_a_rejected_candidate(tmp_path):
    objects = layer_of(SHAPES, changed=[0, 0, 0], review=[None, None, "accepted"])
    _, final, *_ = summarise(tmp_path, objects, layer_of([box(-1, 18, 11, 27)]))
    assert [row["area_m2"] for row in final] == pytest.approx([200, 240])


def test_totals_by_zone(tmp_path):
    shapes = [box(0, 0, 50, 5), box(0, 5, 50, 50), box(90, 90, 95, 95), box(60, 0, 70, 5)]
    zones = layer_of(shapes, crs="EPSG:4326", zone=["west", "东", "empty", "west"])
    table = summarise(tmp_path, layer_of(SHAPES), zones=zones, zone_field="zone")[2]
    assert [(row["zone"], row["polygons"]) for row in table] == [
        ("(all)", 3),
        ("west", 2),
        ("东", 3),
        ("empty", 0),
    ]
    assert [row["area_m2"] for row in table] == pytest.approx([840, 240, 600, 0], abs=0.01)
    assert table[1]["percent"] == pytest.approx(20, abs=0.01)


def test_overlapping_polygons_are_warned_of_and_touching_ones_are_not(tmp_path):
    def warnings(shapes):
        outputs = {"OUTPUT_TABLE": str(tmp_path / "totals.csv")}
        return run_summarise(Review(layer_of(shapes)), outputs, Feedback()).warnings

    assert "about 25% of" in warnings([box(0, 0, 10, 10), box(0, 5, 10, 15)])[0]
    # Every edge runs through the pixel centres of a grid of 1,024 over them.
    assert not warnings([box(row, 0, row + 7, 1022) for row in range(0, 1022, 7)])


def test_no_polygons_total_zero(tmp_path):
    assert summarise(tmp_path, layer_of([]))[0]["CHANGED_AREA"] == 0


def test_an_unknown_mark_is_refused(tmp_path):
    with pytest.raises(ObjectChangeError, match="Feature 2 .* 'perhaps'"):
        summarise(tmp_path, layer_of(SHAPES, review=[None, "perhaps", None]))


def test_untouched_rectangles_change_nothing(town, tmp_path):
    result = town.run(tmp_path, outputs={"OUTPUT_RECTANGLES": "boxes.shp"})
    layers = (read_features(name, result.outputs[name]) for name in ("OUTPUT", "OUTPUT_RECTANGLES"))
    values = summarise(tmp_path, *layers)[0]
    assert values["CHANGED_AREA"] == pytest.approx(result.values["CHANGED_AREA"])
