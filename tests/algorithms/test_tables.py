"""Tables as spreadsheets save them, and samples as people fill them in."""

import math

import pytest
from qgis.core import QgsProcessingException, QgsProcessingFeedback

from objectchange.core.io.vector.reader import read_features

POINTS = [("changed", 1000.5, 1)] * 15 + [("changed", 1000.5, 0)] * 5
POINTS += [("unchanged", 9000, 0)] * 19 + [("unchanged", 9000, 1)]
AREA = 1000.5 * 15 / 20 + 9000 / 20
HEADER = "stratum", "stratum_m2", "changed"
#: The lines above the header, the header, the delimiter, the decimal mark and the encoding.
SAVED = {
    "plain": ("", HEADER, ",", ".", "utf-8"),
    "a title": ("Accuracy sample, 2024\n\n", HEADER, ",", ".", "utf-8"),
    "a padded title": ("Sample;;\nStratum;by the map;\n;;\n", HEADER, ";", ",", "utf-8-sig"),
    "metadata": ("# author: me\n# map: a,b,c,d\n", HEADER, ",", ".", "utf-8"),
    "sep": ("sep=;\n", HEADER, ";", ",", "utf-8"),
    "worded": ("", ("Stratum", "Stratum M2", " Changed? "), ",", ".", "utf-8"),
    "with units": ("", ("Stratum", "Stratum (m²)", "Changed"), ";", ",", "cp1252"),
    "unicode text": ("Sample\n", HEADER, "\t", ".", "utf-16"),
}


def saved(folder, points=POINTS, how="plain"):
    above, header, delimiter, mark, encoding = SAVED[how]
    rows = (delimiter.join(str(cell).replace(".", mark) for cell in row) for row in points)
    path = folder / "sample.csv"
    path.write_bytes("\r\n".join([above + delimiter.join(header), *rows, ""]).encode(encoding))
    return str(path)


def estimated(processing, path):
    feedback = QgsProcessingFeedback()
    values = processing.run("objectchange:estimatearea", {"SAMPLES": path}, feedback=feedback)
    return values, feedback.textLog()


@pytest.mark.parametrize("how", SAVED)
def test_a_sample_is_read_however_it_was_saved(processing, tmp_path, how):
    path = saved(tmp_path, how=how)
    values, _ = estimated(processing, path)
    assert (values["AREA_M2"], values["USERS_ACCURACY"]) == pytest.approx((AREA, 0.75))
    assert len(read_features("SAMPLES", path).column("stratum_m2")) == len(POINTS)


def test_a_table_without_our_columns_is_found_below_its_title(tmp_path):
    (tmp_path / "a.csv").write_text("Parcels\n\nname;owner;size\na;b;1,5\nc;;2\nd;e;3\n")
    assert read_features("table", str(tmp_path / "a.csv")).column("size") == ["1,5", "2", "3"]


def test_a_sample_with_only_the_changes_ticked_is_refused(processing, tmp_path):
    ticked = [(*point[:2], point[2] or "") for point in POINTS]
    with pytest.raises(QgsProcessingException, match="labelled as unchanged.* to 0 for the others"):
        estimated(processing, saved(tmp_path, ticked))


def test_strata_of_unknown_meaning_give_the_area_and_a_warning(processing, tmp_path):
    lettered = [(name[0], *rest) for name, *rest in POINTS]
    values, log = estimated(processing, saved(tmp_path, lettered))
    assert values["AREA_M2"] == pytest.approx(AREA) and math.isnan(values["USERS_ACCURACY"])
    assert "estimated but no accuracy" in log
