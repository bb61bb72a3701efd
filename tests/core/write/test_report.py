"""The report of a detection."""

import re
from html import escape

from objectchange.core.compute.settings import Compute
from objectchange.core.write.report import html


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
    assert f"{result.values['CHANGED_AREA']:,.0f}" in pages[1]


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
