"""The shipped manual, as pages that a browser shows."""

from __future__ import annotations

import re
import shutil
from functools import cache
from pathlib import Path

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtGui import QTextDocument

from .compat import in_desktop

_ROOT = Path(__file__).parents[1]
_STYLE = (
    "<style>body{max-width:60em;margin:2em auto;padding:0 1em;font:16px/1.5 sans-serif !important}"
    "table{border-collapse:collapse;margin:1em 0}td{padding:.2em .6em}img{max-width:100%}</style>"
)


def page_url(name: str) -> str:
    """Return the URL of a page of the manual, given its path under docs/ without the extension."""
    if not in_desktop():
        return (_ROOT / "docs" / f"{name}.md").as_uri()
    return (_html_manual() / "docs" / f"{name}.html").as_uri()


@cache
def _html_manual() -> Path:
    """Convert the manual to HTML in the temporary folder, once, and return its folder."""
    folder = Path(QgsProcessingUtils.tempFolder(), "objectchange-manual")
    for source in (*_ROOT.glob("README.md"), *_ROOT.glob("docs/**/*.*")):
        target = folder / source.relative_to(_ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        if source.suffix == ".md":
            page = _as_html(source.read_text(encoding="utf-8"))
            target.with_suffix(".html").write_text(page, encoding="utf-8")
        else:
            shutil.copyfile(source, target)
    return folder


def _as_html(markdown: str) -> str:
    document = QTextDocument()
    document.setMarkdown(markdown)
    page = re.sub(r'(href="(?!http)[^"#]*)\.md', r"\1.html", document.toHtml())

    def with_anchor(heading: re.Match[str]) -> str:
        words = re.sub(r"<[^>]*>|&\w+;|[^\w -]", "", heading[0]).strip().lower()
        return f'<a id="{words.replace(" ", "-")}"></a>{heading[0]}'

    page = re.sub(r"<h\d.*?</h\d>", with_anchor, page)
    return page.replace("<head>", f'<head><meta charset="utf-8">{_STYLE}', 1)
