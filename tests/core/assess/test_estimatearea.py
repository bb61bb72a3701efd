"""Estimating area from a labelled sample, whatever the user did to it."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import labelled, read_rows, write_raster
from scipy import ndimage

from objectchange.core.assess.sampling.plan import point_counts
from objectchange.core.errors import ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.fields import Features, Field
from objectchange.core.io.raster.source import RasterFile
from objectchange.core.runs.drawsample import Draw, sample_layers, stratified
from objectchange.core.runs.estimatearea import run_estimatearea

CLASSES = ("Deforestation", "Forest gain", "Stable forest", "Stable non-forest")
PIXELS = (200_000, 150_000, 3_200_000, 6_450_000)
MATRIX = ((66, 0, 5, 4), (0, 55, 8, 12), (1, 0, 153, 11), (2, 1, 9, 313))


def table(names, rows):
    return Features("SAMPLES", [Field(name) for name in names.split()], list(rows))


def paper(classes=CLASSES):
    rows = (
        [stratum, 900 * pixels, true]
        for stratum, pixels, counts in zip(classes, PIXELS, MATRIX)
        for true in np.repeat(classes, counts).tolist()
    )
    return table("stratum stratum_m2 true_class", rows)


def binary(changed=(1,) * 16 + (0,) * 4, unchanged=(1,) + (0,) * 39):
    rows = [["changed", 100, 20, 1, 1100, label, None] for label in changed]
    rows += [["unchanged", 1000, 40, 0, 1100, label, None] for label in unchanged]
    return table("stratum stratum_m2 stratum_n mapped total_m2 changed true_class", rows)


def edited(layer, row, **values):
    rows = [list(values) for values in layer.rows]
    for name, value in values.items():
        rows[row][layer.find(name)] = value
    return replace(layer, rows=rows)


def estimated(layer, outputs=None, **settings):
    return run_estimatearea(layer, outputs or {}, Feedback(), **settings)


def test_the_papers_worked_example(tmp_path):
    outputs = {"OUTPUT": str(tmp_path / "a.shp"), "OUTPUT_REPORT": str(tmp_path / "a.html")}
    result = estimated(paper(), outputs)
    assert "21,158 ± 6,158 ha" in (tmp_path / "a.html").read_text(encoding="utf-8")
    ends = [round(result.values[f"AREA_{end}"] / 1e4) for end in ("LOW", "M2", "HIGH")]
    assert ends == [15_000, 21_158, 27_315]
    accuracies = [result.values[f"{name}_ACCURACY"] for name in ("USERS", "PRODUCERS", "OVERALL")]
    assert accuracies == pytest.approx([0.88, 0.75, 0.95], abs=0.005)
    rows = read_rows(tmp_path / "a.dbf")
    assert [round(row["area_m2"] / 1e4) for row in rows] == [21_158, 11_686, 285_770, 581_386]
    assert "first class, 'Deforestation'" in result.warnings[0]
    assert estimated(paper(), wanted=" forest GAIN").values["MAPPED_AREA"] == 900 * 150_000


def test_change_and_its_accuracies_by_hand():
    result = estimated(binary())
    names = ["AREA_M2", "MAPPED_AREA", "USERS_ACCURACY", "PRODUCERS_ACCURACY", "OVERALL_ACCURACY"]
    expected = [80 + 25, 100, 0.8, 80 / 105, (80 + 975) / 1100]
    assert [result.values[name] for name in names] == pytest.approx(expected)
    assert not result.warnings


def test_a_biased_map_of_the_town_is_corrected(town, tmp_path):
    real = town.truth == 1
    mask = ndimage.binary_dilation(np.roll(real, 5, axis=1), iterations=3)
    task = Draw(RasterFile(write_raster(tmp_path / "mask.tif", mask.astype("u1"))))
    with stratified(task, Feedback()) as strata:
        samples = list(sample_layers(strata, point_counts(strata, 300), range(200)))
    found = [estimated(labelled(sample, changed=real)).values for sample in samples]
    true = 4 * real.sum()
    assert found[0]["MAPPED_AREA"] == 4 * mask.sum() > 1.3 * true
    assert np.mean([values["AREA_M2"] for values in found]) == pytest.approx(true, rel=0.03)
    assert np.mean([values["AREA_LOW"] < true < values["AREA_HIGH"] for values in found]) > 0.9


@pytest.mark.parametrize("labels", [(1, 0), (0, 0), (1, 1)])
def test_no_interval_is_without_width(labels):
    values = estimated(binary([labels[0]] * 20, [labels[1]] * 40)).values
    for name in ("AREA", "USERS", "OVERALL", *["PRODUCERS"] * any(labels)):
        assert values[f"{name}_HIGH"] - values[f"{name}_LOW"] > 0.01


@pytest.mark.parametrize(
    ("layer", "area", "warning"),
    [
        (edited(binary(), 59, changed=None), 80 + 1000 / 39, "'unchanged' (39 of 40)"),
        (binary(unchanged=[1] + [0] * 19), 130, "20 of the 60 points are unlabelled or missing"),
        (binary(unchanged=[1] + [0] * 49), 100, "More points are labelled than were drawn"),
        (binary(unchanged=[1, 0]), 580, "The interval is rough"),
        (edited(binary(), 20, stratum=None), 80, "not drawn at random"),
        (edited(binary(), 0, true_class="flood"), 105, "none of the map's: flood"),
    ],
)
def test_an_incomplete_sample_is_used_with_a_warning(layer, area, warning):
    result = estimated(layer)
    assert result.values["AREA_M2"] == pytest.approx(area)
    assert any(warning in message for message in result.warnings)


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        (table("changed", [[1]]), "not an accuracy sample"),
        (binary([None] * 20, [None] * 40), "No point of SAMPLES is labelled"),
        (binary([], []), "No point of SAMPLES is labelled"),
        (binary(unchanged=[None] * 40), r"Too few .* 'unchanged' \(0 of 40\)"),
        (binary(unchanged=[0]), r"Too few .* 'unchanged' \(1 of 40\)"),
        (binary(unchanged=[]), "A stratum has lost all its points"),
        (edited(binary(), 3, stratum="chagned"), "'chagned'.* name or area was edited"),
        (edited(binary(), 3, stratum_m2=150), "do not mix samples"),
        (edited(binary(), 3, stratum_m2=None), "one positive stratum_m2"),
        (edited(binary(), 3, stratum_m2="1,000"), "Feature 4 .* plain number"),
        (edited(binary(), 3, changed="perhaps"), "Feature 4 .* 'perhaps'"),
        (edited(binary(), 3, true_class="Unchanged"), "Feature 4 .* contradicts"),
        (edited(binary(), 3, true_class="flood", changed=None), "not known whether that is change"),
    ],
)
def test_refusals(layer, message):
    with pytest.raises(ObjectChangeError, match=message):
        estimated(layer)


def test_a_misspelt_pair_is_warned_of_and_a_new_one_is_not():
    rows = [["a → b", 10, 1, "A->B"]] * 9 + [["unchanged", 90, 0, "b -> b"]] * 10
    for typed, warnings in (("b->a", 0), ("a->d", 1)):
        layer = table("stratum stratum_m2 mapped true_class", [*rows, ["a → b", 10, 1, typed]])
        result = estimated(layer, wanted="a -> b")
        assert len(result.warnings) == warnings and result.values["AREA_M2"] == pytest.approx(9)


def test_an_unknown_class_is_refused():
    with pytest.raises(ObjectChangeError, match="choose among: Deforestation, Forest gain"):
        estimated(paper(), wanted="Fire")


def test_class_names_stay_text(tmp_path):
    outputs = {"OUTPUT": str(tmp_path / "a.csv"), "OUTPUT_REPORT": str(tmp_path / "a.html")}
    estimated(paper(("<b>x", "=1+1", "c", "d")), outputs)
    assert "<b>" not in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "'=1+1" in (tmp_path / "a.csv").read_text(encoding="utf-8")
