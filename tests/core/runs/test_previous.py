"""A new result takes over the user's decisions, and the earlier one stays as it is."""

import shutil
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    BOW_TIE,
    NORTH,
    ROOT,
    WEST,
    box,
    burn,
    layer_of,
    read_raster,
    read_rows,
    run,
    write_pair,
)
from osgeo import gdal, ogr
from scipy import ndimage

from objectchange.core import Learner, ObjectChangeError, detect
from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.feedback import Feedback
from objectchange.core.io.geopackage import layer_names
from objectchange.core.io.vector.saved_result import SavedResult
from objectchange.core.town.countryside import BANDS, make_countryside
from objectchange.core.write.reviewed_mask import follow_with_mask


class Edited:
    """A result that is edited as another program would, with a plain list of the decisions."""

    def __init__(self, path, earlier=None):
        self.path = str(path)
        self.shaped = list(earlier.shaped) if earlier else []
        self.cleared = list(earlier.cleared) if earlier else []

    @contextmanager
    def layer(self):
        dataset = gdal.OpenEx(self.path, gdal.OF_VECTOR | gdal.OF_UPDATE)
        yield dataset.GetLayer(0)

    def largest(self):
        with self.layer() as layer:
            return [one.GetFID() for one in sorted(layer, key=lambda one: -one.geometry().Area())]

    def shape(self, key):
        with self.layer() as layer:
            polygon = layer.GetFeature(key)
            return polygon.geometry().Clone()

    def set(self, key, **values):
        with self.layer() as layer:
            polygon = layer.GetFeature(key)
            for name, value in values.items():
                polygon[name] = value
            layer.SetFeature(polygon)

    def add_field(self, name, kind=ogr.OFTString):
        with self.layer() as layer:
            layer.CreateField(ogr.FieldDefn(name, kind))

    def drop_field(self, name):
        with self.layer() as layer:
            layer.DeleteField(layer.FindFieldIndex(name, True))

    def reshape(self, key, change):
        self.cleared.append(self.shape(key))
        with self.layer() as layer:
            polygon = layer.GetFeature(key)
            polygon.SetGeometry(change(self.shape(key)))
            layer.SetFeature(polygon)
        self.shaped.append(self.shape(key))

    def delete(self, key):
        self.cleared.append(self.shape(key))
        with self.layer() as layer:
            layer.DeleteFeature(key)

    def draw(self, shape):
        with self.layer() as layer:
            polygon = ogr.Feature(layer.GetLayerDefn())
            polygon.SetGeometry(shape)
            layer.CreateFeature(polygon)
        self.shaped.append(shape)

    def decided(self):
        shaped = set(map(vertices, self.shaped))
        rows = ((vertices(row["geometry"]), row["review"] or "") for row in read_rows(self.path))
        return sorted(row for row in rows if row[1] or row[0] in shaped)

    def taken_over(self, town, name, method=None, **job):
        """Run again, check what must always hold, and return the new result."""
        folder, earlier = Path(self.path).parent, Path(self.path).read_bytes()
        previous, outputs = SavedResult.read("PREVIOUS", self.path), {"OUTPUT": name}
        result = town.run(folder, method, outputs=outputs, previous=previous, **job)
        new = Edited(result.outputs["OUTPUT"], self)
        new.result, new.rows = result, result.polygons
        assert Path(self.path).read_bytes() == earlier and new.decided() == self.decided()
        theirs = {outline for outline, _ in new.decided()}
        new.proposed, kept = (
            [row["geometry"] for row in new.rows if (vertices(row["geometry"]) in theirs) == own]
            for own in (False, True)
        )
        taken = [shape.MakeValid() for shape in kept + (self.cleared if previous.record else [])]
        assert sum(a.Intersection(b).Area() for a in new.proposed for b in taken) < 1e-4
        assert all(shape.IsValid() for shape in new.proposed)
        assert len({row["poly_id"] for row in new.rows} - {None}) == len(new.rows)
        counted = [row["geometry"].MakeValid() for row in new.rows if row["review"] != "rejected"]
        assert result.values["POLYGON_COUNT"] == len(counted)
        if not (job.get("simplify") or job.get("square")):
            np.testing.assert_array_equal(result.mask, burn(counted, result.outputs["OUTPUT_MASK"]))
            assert result.values["CHANGED_AREA"] == pytest.approx(sum(s.Area() for s in counted))
        return new


def vertices(shape):
    if shape.GetGeometryCount():
        return tuple(sorted({point for part in shape for point in vertices(part)}))
    return tuple((round(x, 6), round(y, 6)) for x, y in shape.GetPoints(2))


def disc(row, col, radius=23.3):
    return ogr.CreateGeometryFromWkt(box(row, col, row + 1, col + 1)).Centroid().Buffer(radius, 3)


def shrunk(shape):
    return shape.PointOnSurface().Buffer(5.1, 2)


def differences(edited):
    return [edited.result.values[f"{word}_COUNT"] for word in ("NEW", "GONE", "ALTERED", "KEPT")]


def outlines_by_number(path):
    return {row["poly_id"]: vertices(row["geometry"]) for row in read_rows(path)}


@pytest.fixture
def first(town, tmp_path):
    return Edited(shutil.copy(town.clean.outputs["OUTPUT"], tmp_path))


def decide_one_of_each(edited):
    accepted, rejected, reshaped, deleted, *others = edited.largest()
    edited.set(accepted, review="accepted")
    edited.set(rejected, review="rejected")
    edited.reshape(reshaped, shrunk)
    edited.delete(deleted)
    edited.draw(disc(128, 128))
    return others


def test_an_untouched_result_gives_the_same_again(town, first, gdal_mode):
    assert SavedResult.read("PREVIOUS", first.path).is_untouched
    second = first.taken_over(town, "second.gpkg")
    assert outlines_by_number(second.path) == outlines_by_number(first.path)
    assert differences(second) == [0, 0, 0, 0] and not second.result.warnings
    assert layer_names(second.path) == ["second"]


@pytest.mark.parametrize("sensitivity", [0, 100])
@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "fgb"])
def test_each_kind_of_decision_lasts_through_later_results(town, first, sensitivity, ending):
    decide_one_of_each(first)
    second = first.taken_over(town, f"second.{ending}", Detect(sensitivity))
    third = second.taken_over(town, "third.gpkg", Detect(70))
    assert differences(second)[3] == differences(third)[3] == 5
    assert all(row["area_m2"] == pytest.approx(row["geometry"].Area()) for row in third.rows)
    assert "5 decisions kept" in third.result.log and len(third.proposed) > 3


@pytest.mark.parametrize("job", [{}, {"simplify": 1}, {"square": True}], ids=str)
def test_without_a_record_drawn_and_reshaped_polygons_are_still_recognised(town, tmp_path, job):
    first = Edited(town.run(tmp_path, outputs={"OUTPUT": "a.shp"}, **job).outputs["OUTPUT"])
    others = decide_one_of_each(first)
    second = first.taken_over(town, "b.shp", **job)
    assert differences(second)[3] == 4 and len(second.proposed) > len(others)
    assert "may come back" in second.result.warnings[0]


@pytest.mark.parametrize("job", [{}, {"square": True}], ids=str)
@pytest.mark.parametrize("sensitivity", [50, 60, 70])
def test_no_fringe_appears_around_decided_polygons(town, tmp_path, sensitivity, job):
    first = Edited(town.run(tmp_path, Detect(40), **job).outputs["OUTPUT"])
    for turn, key in enumerate(first.largest()):
        first.delete(key) if turn % 3 else first.set(key, review="accepted")
    like = town.clean.outputs["OUTPUT_MASK"]
    ground = burn([*first.cleared, *(row["geometry"] for row in read_rows(first.path))], like)
    distance = ndimage.distance_transform_cdt(ground == 0, "chessboard")
    second = first.taken_over(town, "b.gpkg", Detect(sensitivity), **job)
    for polygon in second.proposed:
        away = distance[burn([polygon], like) > 0]
        assert away.min() > 1 or away.max() > 3
    widened = town.run(tmp_path / "plain", Detect(sensitivity)).mask == 1
    assert widened[distance == 1].sum() > 3 * burn(second.proposed, like)[distance == 1].sum()


@pytest.mark.parametrize("job", [{"simplify": 1}, {"square": True}], ids=str)
def test_generalised_outlines_leave_nothing_of_their_pixels_behind(town, tmp_path, job):
    first = Edited(town.run(tmp_path, **job).outputs["OUTPUT"])
    for key in first.largest():
        first.set(key, review="accepted")
    second = first.taken_over(town, "b.gpkg", **job)
    np.testing.assert_array_equal(second.result.mask, town.clean.mask)
    for key in second.largest():
        second.delete(key)
    assert not second.proposed and not second.taken_over(town, "c.gpkg", **job).rows


def test_a_small_decision_does_not_take_the_change_around_it(town, first):
    key = first.largest()[0]
    large, inner = first.shape(key), shrunk(first.shape(key))
    first.draw(inner)
    around = max(first.taken_over(town, "b.gpkg").proposed, key=ogr.Geometry.Area)
    assert around.Area() == pytest.approx(large.Area() - inner.Area(), abs=12)


def test_the_tiling_changes_nothing_at_the_decided_ground(town, first):
    for key in first.largest():
        first.set(key, review="accepted")
    near = ndimage.binary_dilation(town.clean.mask == 1, iterations=2)
    whole, tiled = (
        first.taken_over(town, f"{size}.gpkg", Detect(60), compute=Compute(size)).result.mask
        for size in (512, 64)
    )
    np.testing.assert_array_equal(whole[near], tiled[near])


def test_editing_values_and_columns_decides_nothing(town, first):
    first.add_field("ha", ogr.OFTReal)
    for key in first.largest():
        first.set(key, ha=first.shape(key).Area() / 1e4, score=0.5, area_m2=1.0)
    second = first.taken_over(town, "second.gpkg")
    assert all(row["ha"] == row["area_m2"] / 1e4 for row in second.rows)
    second.drop_field("ha")
    third = second.taken_over(town, "third.gpkg")
    assert outlines_by_number(third.path) == outlines_by_number(first.path)
    assert differences(second) == differences(third) == [0, 0, 0, 0]
    assert differences(first.taken_over(town, "less.gpkg", Detect(10)))[2] > 0


def test_numbers_and_values_follow_to_the_polygon_that_overlaps_most(town, tmp_path):
    first = Edited(town.run(tmp_path, Detect(75)).outputs["OUTPUT"])
    first.add_field("note")
    for key in first.largest():
        first.set(key, note=f"'note' {key}")
    earlier, second = read_rows(first.path), first.taken_over(town, "b.gpkg", Detect(45))
    shared = np.array(
        [[a["geometry"].Intersection(b["geometry"]).Area() for b in second.rows] for a in earlier]
    )
    best = shared * (shared == shared.max(axis=1, keepdims=True))
    for row, overlaps in zip(second.rows, best.T):
        if overlaps.any():
            ancestor = earlier[overlaps.argmax()]
            assert (row["poly_id"], row["note"]) == (ancestor["poly_id"], ancestor["note"])
        else:
            assert row["poly_id"] > len(earlier) and row["note"] is None
    followed = int(best.any(axis=0).sum())
    assert differences(second)[:2] == [len(second.rows) - followed, len(earlier) - followed]
    assert f"lies on {np.sum(~shared.any(axis=1))} of the earlier" in second.result.warnings[0]


def test_fields_keep_their_types_and_give_way_to_ours_by_name(town, first):
    kinds = {
        "seen": ogr.OFTDate,
        "at": ogr.OFTDateTime,
        "photo": ogr.OFTBinary,
        "n": ogr.OFTInteger,
    }
    for name, kind in kinds.items():
        first.add_field(name, kind)
    first.drop_field("colour")
    first.add_field("colour")
    key = first.largest()[0]
    first.set(key, seen="2023-08-14", at="2023-08-14T10:30:05", n=0, colour="red")
    with first.layer() as layer:
        polygon = layer.GetFeature(key)
        polygon.SetFieldBinaryFromHexString("photo", "00ff")
        layer.SetFeature(polygon)
    second = first.taken_over(town, "b.gpkg")
    old, new = (next(r for r in read_rows(e.path) if r["seen"]) for e in (first, second))
    assert [new[name] for name in kinds] == [old[name] for name in kinds]
    assert (new["photo"], new["colour_1"], type(new["colour"])) == (b"\0\xff", "red", float)
    with second.layer() as layer:
        assert [field.GetType() for field in layer.schema[-5:-2]] == list(kinds.values())[:3]
    assert SavedResult.read("b", second.path).is_untouched


def test_the_number_of_a_deleted_polygon_is_not_given_again(town, first):
    first.delete(max(first.largest()))
    second = first.taken_over(town, "b.gpkg").taken_over(town, "c.gpkg", Detect(90))
    assert len(town.clean.polygons) not in outlines_by_number(second.path)


def test_a_mark_that_is_taken_back_gives_the_polygon_to_the_model(town, first):
    first.set(first.largest()[-1], review="accepted")
    second = first.taken_over(town, "b.gpkg", Detect(0))
    for key in second.largest():
        second.set(key, review=None)
    assert differences(second.taken_over(town, "c.gpkg", Detect(0))) == [0, 0, 1, 0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_odd_drawings_are_copied_as_they_are(town, first):
    first.draw(ogr.CreateGeometryFromWkt(BOW_TIE))
    first.draw(disc(30, 30, 0.3))
    first.draw(disc(128, 128).Union(disc(128, 170)))
    first.draw(disc(-200, 50))
    second = first.taken_over(town, "b.gpkg")
    assert "1 of the decisions in PREVIOUS lie outside" in second.result.warnings[0]
    assert differences(second.taken_over(town, "c.gpkg"))[3] == 4


def test_a_reprojected_result_is_not_taken_for_deleted(town, first, tmp_path):
    first.set(first.largest()[0], review="rejected")
    moved = str(tmp_path / "moved.gpkg")
    gdal.VectorTranslate(moved, first.path, dstSRS="EPSG:4326")
    values = town.run(tmp_path / "new", previous=SavedResult.read("PREVIOUS", moved)).values
    assert (values["KEPT_COUNT"], values["POLYGON_COUNT"]) == (1, len(town.clean.polygons) - 1)


def test_a_burn_keeps_its_thin_classes_and_grades_what_is_drawn(tmp_path):
    scene, _ = make_countryside(256, 0)
    files = write_pair(tmp_path, scene.before, scene.after, names=BANDS)

    def burnt(name, previous=None):
        earlier = previous and SavedResult.read("PREVIOUS", previous)
        job = {"outputs": {"OUTPUT": name}, "previous": earlier, "min_area": 500}
        return run(*files, tmp_path, Detect(target="burnt"), **job)

    first = Edited(burnt("a.gpkg").outputs["OUTPUT"])
    largest, corrected, redrawn, *_ = first.largest()
    with first.layer() as layer:
        models = {key: layer.GetFeature(key).items() for key in (corrected, redrawn)}
    first.set(largest, review="accepted")
    first.set(corrected, severity="very low")
    shape = first.shape(redrawn)
    first.delete(redrawn)
    first.draw(shape.Buffer(-0.01, 1))
    rows = burnt("c.gpkg", burnt("b.gpkg", first.path).outputs["OUTPUT"]).polygons
    assert len(rows) == len(first.largest()) > 5 and models[corrected]["severity"] != "very low"
    by_number = {row["poly_id"]: row for row in rows}
    assert by_number[corrected]["severity"] == "very low"
    drawn = by_number[max(by_number)]
    assert (drawn["direction"], drawn["severity"]) == ("burnt area", models[redrawn]["severity"])
    assert drawn["dnbr"] == pytest.approx(models[redrawn]["dnbr"], rel=1e-3)


def test_images_without_georeferencing(town, tmp_path):
    pair = write_pair(tmp_path, town.arrays.before, town.arrays.after, transform=None, crs="")
    first = Edited(detect(*pair, tmp_path / "a.gpkg").outputs["OUTPUT"])
    keys = first.largest()
    first.delete(keys[0])
    values = detect(*pair, tmp_path / "b.gpkg", previous=first.path).values
    assert (values["POLYGON_COUNT"], values["KEPT_COUNT"]) == (len(keys) - 1, 1)


def test_what_cannot_be_taken_over_is_refused(town, first, tmp_path):
    with pytest.raises(ObjectChangeError, match="would overwrite the input"):
        detect(town.before, town.after, first.path, previous=first.path)
    with pytest.raises(ObjectChangeError, match="it is not a result"):
        detect(town.before, town.after, tmp_path / "b.gpkg", previous=town.samples)
    with pytest.raises(ObjectChangeError, match="cannot be used with OBJECTS"):
        first.taken_over(town, "b.gpkg", parcels=layer_of([box(0, 0, 9, 9)]))
    first.set(first.largest()[0], review="maybe")
    with pytest.raises(ObjectChangeError, match="'maybe', which says neither"):
        detect(town.before, town.after, tmp_path / "b.gpkg", previous=first.path)


def test_a_click_beside_a_decided_polygon_is_no_fringe(town, first):
    key = first.largest()[0]
    first.set(key, review="accepted")
    inside = burn([first.shape(key)], town.clean.outputs["OUTPUT_MASK"]) > 0
    row, col = np.argwhere(ndimage.binary_dilation(inside) & ~inside)[0]
    with Learner(town.before, town.after, previous=first.path) as learner:
        learner.add(WEST + 2 * col + 1, NORTH - 2 * row - 1, True, level=0)
        assert learner.mask()[row, col] == 1


def test_the_mask_follows_a_mark(town, first, tmp_path):
    mask, key = shutil.copy(town.clean.outputs["OUTPUT_MASK"], tmp_path), first.largest()[0]
    first.set(key, review="rejected")
    follow_with_mask(first.path, mask, Feedback())
    assert 4 * (town.clean.mask.sum() - read_raster(mask).sum()) == first.shape(key).Area()


@pytest.mark.parametrize("replaced", [False, True])
def test_a_result_of_format_3_keeps_its_deleted_ground(town, tmp_path, replaced):
    with zipfile.ZipFile(ROOT / "tests" / "gui" / "format3.zip") as archive:
        path = archive.extract("new-plots_before_after.gpkg", tmp_path)
    if replaced:
        assert "is kept as" in detect(town.before, town.after, path).warnings[0]
        path += "|layername=new-plots_before_after_reviewed"
    result = town.run(tmp_path, Detect(60), previous=SavedResult.read("PREVIOUS", path))
    assert (
        result.values["KEPT_COUNT"] == 5 and result.mask[124, 159] == 0 < town.clean.mask[124, 159]
    )
    assert [row["poly_id"] for row in result.polygons if row["owner"] == "the parish"] == [20]


@pytest.mark.parametrize("seed", range(4))
def test_no_sequence_of_work_loses_a_decision(town, first, tmp_path, seed):
    rng, edited = np.random.default_rng(seed), first
    for turn in range(5):
        for action in rng.choice(["mark", "mark", "shrink", "draw", "delete", "value"], 4):
            key = int(rng.choice(edited.largest()))
            if action == "mark":
                edited.set(key, review=str(rng.choice(["accepted", "rejected"])))
            elif action == "shrink":
                edited.reshape(
                    key, lambda shape: shape.PointOnSurface().Buffer(rng.uniform(3, 9), 2)
                )
            elif action == "draw":
                edited.draw(disc(*rng.integers(15, 240, 2).tolist()))
            elif action == "delete":
                edited.delete(key)
            else:
                edited.set(key, score=1.0)
        earlier, sensitivity = edited, rng.uniform(40, 90)
        edited = edited.taken_over(town, f"{turn}.gpkg", Detect(sensitivity), compute=Compute(100))
    options = {"sensitivity": sensitivity, "tile_size": 100, "previous": earlier.path}
    with Learner(town.before, town.after, **options) as learner:
        learner.save(tmp_path / "taught.gpkg", output_mask=tmp_path / "taught.tif")
        np.testing.assert_array_equal(learner.mask(), read_raster(tmp_path / "taught.tif"))
        np.testing.assert_array_equal(
            learner.mask((50, 60, 70, 80)), learner.mask()[50:120, 60:140]
        )
