"""The report of a detection."""

import re
import shutil
from html import escape

import pytest
from helpers import box, layer_of, pictures_of, run, text_of

from objectchange.core.compute.settings import Compute
from objectchange.core.write.report import html
from objectchange.core.write.units import AreaUnit, area_text, percent


def test_report_is_self_contained_and_the_same_from_tiles(town, tmp_path):
    pages = []
    for tile in (512, 100):
        result = town.run(tmp_path, outputs={"OUTPUT_REPORT": "r.html"}, compute=Compute(tile))
        pages.append((tmp_path / "r.html").read_text(encoding="utf-8"))
    sources = [re.findall(r'(?:src|href)="([^"]*)"', page) for page in pages]
    assert len(sources[1]) == 3 + 2 * min(len(result.polygons), 12)
    assert all(source.startswith("data:image/png") for source in sources[1])
    assert sources[0][:2] == sources[1][:2]
    assert f"threshold {result.values['THRESHOLD_USED']:.3g}" in pages[1]
    assert f"cover {result.values['CHANGED_AREA'] / 1e4:.2f} ha" in pages[1]
    areas = {row["poly_id"]: row["area_m2"] for row in result.polygons}
    chips = re.findall(r"<figcaption>Polygon (\d+): [a-z ]+, ([\d,]+) m²", pages[1])
    assert chips and all(f"{areas[int(number)]:,.0f}" == area for number, area in chips)


def test_ground_left_out_is_hatched_and_totalled_and_dates_are_shown(town, tmp_path):
    before = shutil.copy(town.before, tmp_path / "town_2019-03-04.tif")
    imagery = {"mask": layer_of([box(0, 0, 64, 256)])}
    run(before, town.after, tmp_path, imagery=imagery, outputs={"OUTPUT_REPORT": "r.html"})
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "masked by you 6.55 25.0%" in text_of(page) and "left out: masked by you" in page
    assert "Before, 2019-03-04 After Change" in text_of(page)
    colour = list(bytes.fromhex(re.search(r'#(\w+)"></i>left out', page)[1]))
    hatched = (pictures_of(page)[0].transpose(1, 2, 0) == colour).all(axis=2)
    assert hatched[:192].mean() > 0.25 and not hatched[192:].any()


@pytest.mark.parametrize(
    ("area", "unit", "text"),
    [
        (0, "m²", "0 m²"),
        (0.25, "m²", "0.25 m²"),
        (9_999, "m²", "9,999 m²"),
        (12_340, "m²", "1.23 ha"),
        (211_580_000, "m²", "21,158 ha"),
        (9e9, "m²", "9,000 km²"),
        (2e6, "pixels", "2,000,000 pixels"),
    ],
)
def test_areas_come_in_a_fitting_unit(area, unit, text):
    assert area_text(area, unit) == text


def test_what_is_small_is_not_shown_as_nothing():
    assert AreaUnit.fitting(5e6, "m²").number(40) == "< 1" and percent(1e-6) == "< 0.01%"


def test_a_path_breaks_only_after_its_separators():
    assert "/some<" not in (cell := html.table([["/somewhere/far_away/on/the/disk/a.tif"]]))
    assert "somewhere/<wbr>far_<wbr>away/" in cell


def test_class_names_stay_text_in_the_report(town, tmp_path):
    from dataclasses import replace

    from objectchange.core.decide.methods.compoundclassification import CompoundClassification

    name, training = '<script>alert("x")</script>', town.classes["examples"]
    rows = [[name if value == "soil" else value for value in row] for row in training.rows]
    samples = {**town.classes, "examples": replace(training, rows=rows)}
    town.run(tmp_path, CompoundClassification(), outputs={"OUTPUT_REPORT": "r.html"}, **samples)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page and escape(name) in page


def test_names_stay_text_and_only_numbers_are_kept_on_one_line():
    row = html.table([["<b>soil", 46176]])
    assert '<td>&lt;b&gt;soil</td><td class="number">46,176</td>' in row
