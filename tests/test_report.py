"""The pieces of the HTML pages."""

from objectchange.core.write.report import html


def test_names_stay_text_and_only_numbers_are_kept_on_one_line():
    row = html.table([["<b>soil", 46176]])
    assert '<td>&lt;b&gt;soil</td><td class="number">46,176</td>' in row
