"""What was affected agrees with plain geometry, and what was not seen is unknown."""

import zipfile
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from helpers import BOW_TIE, NORTH, UTM, WEST, box, layer_of, point, read_rows, sheets_of
from osgeo import ogr

from objectchange.core.errors import ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.io.vector.reader import read_features
from objectchange.core.open.imagery import Imagery
from objectchange.core.runs.affected import Check, Review, run_affected

WATER = layer_of([box(0, 0, 10, 10)], direction=["new water"])


def affected(folder, changes, features, imagery=None, table="", unmatched=False, **check):
    files = {"OUTPUT": "a.gpkg", "OUTPUT_TABLE": table, "OUTPUT_UNMATCHED": "u.gpkg" * unmatched}
    outputs = {name: str(folder / file) for name, file in files.items() if file}
    result = run_affected(
        Review(changes), Check(features, **check), outputs, Feedback(), (), imagery
    )
    return result, read_rows(outputs["OUTPUT"])


def line(*corners):
    return f"LINESTRING({', '.join(f'{WEST + 2 * x} {NORTH - 2 * y}' for y, x in corners)})"


def blob(rng, radius, vertices):
    angles = np.sort(rng.uniform(0, 2 * np.pi, vertices))
    ring = (
        rng.uniform(0, 200, 2)
        + (radius * rng.uniform(0.7, 1, vertices) * [np.sin(angles), np.cos(angles)]).T
    )
    return ogr.CreateGeometryFromWkt(f"POLYGON({line(*ring, ring[0])[10:]})").Buffer(0)


@pytest.mark.parametrize("dimension", [0, 1, 2])
@pytest.mark.parametrize(("seed", "crs"), [(0, UTM), (1, "EPSG:4326"), (2, "EPSG:2263")])
def test_the_amounts_are_those_of_plain_geometry(tmp_path, dimension, seed, crs):
    rng = np.random.default_rng(seed)
    changes = [blob(rng, 60, 900), *(blob(rng, 14, 12) for _ in range(60))]
    marks = rng.choice(["accepted", "", "rejected"], len(changes)).tolist()
    marks[0] = ""
    shapes = [blob(rng, 90, 600), *(blob(rng, rng.uniform(1, 25), 8) for _ in range(60))]
    shapes = [[shape.Centroid(), shape.Boundary(), shape][dimension] for shape in shapes]
    counting = reduce(ogr.Geometry.Union, (a for a, b in zip(changes, marks) if b != "rejected"))
    result = layer_of([shape.ExportToWkt() for shape in changes], review=marks)
    features = layer_of([shape.ExportToWkt() for shape in shapes], crs=crs)
    _, rows = affected(tmp_path, result, features)
    assert [bytes(row["geometry"].ExportToIsoWkb(1))[-32:] for row in rows] == [
        bytes(ogr.CreateGeometryFromWkb(wkb).ExportToIsoWkb(1))[-32:] for wkb in features.geometries
    ]
    for row, shape in zip(rows, shapes):
        assert (row["affected"] == "yes") == shape.Intersects(counting)
        if dimension and row["affected"] == "yes":
            name, size = {1: ("hit_m", ogr.Geometry.Length), 2: ("hit_m2", ogr.Geometry.Area)}[
                dimension
            ]
            expected = size(shape.Intersection(counting))
            assert row[name] == pytest.approx(expected, rel=1e-4, abs=0.01)
            assert row["hit_pct"] == pytest.approx(100 * expected / size(shape), abs=0.01)
    assert 10 < sum(row["affected"] == "yes" for row in rows) < 58


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_a_result_in_degrees_or_mercator_is_measured_on_the_ground(tmp_path, crs):
    features = layer_of([box(5, 5, 15, 15), line((5, -5), (5, 20)), line((-5, 5), (5, 5))])
    _, rows = affected(tmp_path, layer_of([box(0, 0, 10, 10)], crs=crs), features)
    amounts = [row["hit_m2"] or row["hit_m"] for row in rows]
    assert amounts == pytest.approx([100, 20, 10], rel=2e-3)


def test_a_neighbour_that_only_touches_is_not_affected_and_a_shared_edge_counts_once(tmp_path):
    changes = layer_of([box(0, 0, 10, 10), box(0, 10, 10, 20)])
    features = layer_of([box(10, 0, 20, 10), line((0, 10), (10, 10))], crs="EPSG:4326")
    assert affected(tmp_path, changes, features)[1][0]["affected"] == "no"
    assert affected(tmp_path, changes, layer_of([line((0, 10), (10, 10))]))[1][0]["hit_m"] == 20


def test_the_worse_severity_counts_where_polygons_overlap(tmp_path):
    changes = layer_of(
        [box(0, 0, 10, 10), box(0, 4, 10, 10)],
        direction=["burnt area"] * 2,
        severity=["low", "high"],
    )
    (row,) = affected(tmp_path, changes, layer_of([box(0, 0, 10, 20)]))[1]
    assert (row["hit_m2"], row["hit_pct"], row["hit_kind"]) == (
        400,
        50,
        "burnt area, high severity",
    )


def test_a_least_share_can_be_asked_for(tmp_path):
    features = layer_of([box(0, 9, 10, 19), box(0, 5, 10, 15)])
    rows = affected(tmp_path, WATER, features, min_percent=50)[1]
    assert [(row["affected"], row["hit_pct"]) for row in rows] == [("no", 10), ("yes", 50)]


@pytest.mark.parametrize("images", [False, True])
def test_what_was_not_seen_is_unknown_with_or_without_the_images(town, tmp_path, images):
    mask = layer_of([box(0, 0, 64, 256)])
    changes = read_features("INPUT", town.run(tmp_path, imagery={"mask": mask}).outputs["OUTPUT"])
    changes = replace(layer_of([box(64, 0, 70, 10)]), analysed_note=changes.analysed_note)
    imagery = replace(Imagery.of(town.before, town.after), mask=mask) if images else None
    shapes = box(10, 10, 20, 20), box(63.7, 50, 64.7, 51), box(63.3, 50, 64.3, 51), point(300, 5)
    result, rows = affected(tmp_path, changes, layer_of([*shapes, box(55, 0, 65, 5)]), imagery)
    assert [row["affected"] for row in rows] == ["unknown", "no", "unknown", "unknown", "yes"]
    assert [row["seen_pct"] for row in rows] == pytest.approx([0, 70, 30, 0, 10])
    assert result.outputs["ANSWER"] == "1 of 5 features is affected; 3 features could not be seen."
    assert not result.warnings


def test_polygons_that_do_not_say_what_was_seen_are_warned_of(tmp_path):
    result, (row,) = affected(tmp_path, WATER, layer_of([line((5, 5), (5, 2005))]), noun="road")
    assert row["seen_pct"] is None and "Give BEFORE and AFTER" in result.warnings[0]
    assert result.outputs["ANSWER"] == "10 m of road are flooded."


def test_odd_features_keep_their_rows_and_fields(tmp_path):
    shapes = [
        None,
        BOW_TIE,
        f"GEOMETRYCOLLECTION({point(1, 1)}, {box(0, 0, 1, 1)})",
        "POINT Z(1 2 3)",
    ]
    result, rows = affected(tmp_path, WATER, layer_of(shapes, affected=list("abcd")))
    assert [row["affected_1"] for row in rows] == list("abcd")
    assert (rows[0]["affected"], rows[2]["hit_m2"], rows[3]["geometry"].GetZ()) == ("unknown", 4, 3)
    assert "1 of the features have no geometry" in result.warnings[-1]


@pytest.mark.parametrize("empty", ["changes", "features"])
def test_an_empty_layer_is_no_error(tmp_path, empty):
    layers = {"changes": WATER, "features": layer_of([box(0, 0, 5, 5)]), empty: layer_of([])}
    result, _ = affected(tmp_path, *layers.values(), table="t.xlsx", unmatched=True)
    assert result.values["AFFECTED_COUNT"] == 0


@pytest.mark.parametrize(("tolerance", "outside"), [(0, [2, 3, 4]), (3, [3])])
def test_changes_outside_the_register(tmp_path, tolerance, outside):
    houses = [box(0, 20 * n, 5, 20 * n + 5) for n in range(5)]
    changes = layer_of(houses, poly_id=[1, 2, 3, 4, 5], review=[""] * 4 + ["rejected"])
    register = layer_of([box(0, 1, 5, 6), box(0, 23, 5, 28), point(5.5, 62)], crs="EPSG:4326")
    result, _ = affected(tmp_path, changes, register, unmatched=True, tolerance=tolerance)
    assert [row["poly_id"] for row in read_rows(tmp_path / "u.gpkg")] == outside
    assert result.values["UNMATCHED_COUNT"] == len(outside)


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_the_spreadsheet_is_in_hectares_and_keeps_text_as_text(tmp_path, ending):
    changes = layer_of([box(0, 0, 100, 100)], direction=["=1+1"], note=["of:=1+1"])
    shapes = box(0, 0, 50, 10), box(0, 10, 50, 60), box(0, 90, 50, 140), box(0, 200, 5, 205)
    parcels = layer_of(shapes, owner=["=A1", "<b>&\x01", "=A1", "none"])
    affected(tmp_path, changes, parcels, table=f"t.{ending}", noun="a/b:c", group_field="owner")
    sheets = sheets_of(tmp_path / f"t.{ending}")
    assert list(sheets) == ["Summary", "By class", "A b c by owner", "Polygons", "A b c"]
    assert sheets["By class"][1] == ["=1+1", 1, 4, 100]
    assert [row[:5] for row in sheets["A b c by owner"][1:]] == [
        ["<b>& ", 1, 1, 0, 1],
        ["=A1", 2, 2, 0, 0.4],
        ["none", 1, 0, 0, 0],
        ["All", 4, 3, 0, 1.4],
    ]
    assert len(sheets["A b c"]) == 4
    with zipfile.ZipFile(tmp_path / f"t.{ending}") as archive:
        markup = b"".join(map(archive.read, archive.namelist()))
    assert b"<f>" not in markup and b"table:formula" not in markup


def test_a_csv_file_has_the_totals_and_other_formats_are_refused(tmp_path):
    parcels = layer_of([box(0, 0, 5, 5)], owner=["=A1"])
    affected(tmp_path, WATER, parcels, table="t.csv", group_field="owner")
    assert (tmp_path / "t.csv").read_text().splitlines()[1].startswith("'=A1,")
    with pytest.raises(ObjectChangeError, match="not a spreadsheet"):
        affected(tmp_path, WATER, parcels, table="t.doc")
    with pytest.raises(ObjectChangeError, match="no field 'name'"):
        affected(tmp_path, WATER, parcels, group_field="name")


def test_a_provisional_loss_dates_a_plot_only_if_no_confirmed_one_does(tmp_path):
    losses = layer_of(
        [box(0, 0, 10, 10), box(0, 20, 10, 30), box(0, 40, 10, 50)],
        direction=["vegetation lost"] * 3,
        first_seen=["2023-03-01", "2023-06-01", "2023-09-01"],
        status=["provisional", "confirmed", "confirmed"],
    )
    plots = layer_of([box(0, 0, 10, 50), box(0, 0, 10, 10), box(20, 0, 30, 10)])
    days = [row["first_seen"] for row in affected(tmp_path, losses, plots)[1]]
    assert [day and day.replace("/", "-") for day in days] == ["2023-06-01", "2023-03-01", None]
