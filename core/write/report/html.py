"""Pieces of a self-contained page. Every argument is text, unless it is called `markup`."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from ...fields import Features
from ..units import format_number

_STYLE = """
body { font: 15px/1.45 sans-serif; color: #222; background: #fff; max-width: 1000px;
       margin: 2em auto; padding: 0 1em; overflow-wrap: break-word;
       -webkit-print-color-adjust: exact; print-color-adjust: exact }
h1 { font-size: 1.7em; margin-bottom: .4em }
h2 { font-size: 1.25em; border-bottom: 1px solid #ccc; margin: 1.5em 0 .5em; break-after: avoid }
table { border-collapse: collapse; margin-bottom: .6em }
th, td { text-align: left; vertical-align: top; padding: 3px 14px 3px 0 }
td:first-child { min-width: 7em }
th { vertical-align: bottom; border-bottom: 1px solid #888 }
td { border-bottom: 1px solid #e6e6e6 }
.number { text-align: right }
td.number { white-space: nowrap }
small, figcaption, .note { color: #555; font-size: .87em }
small { display: block }
figure { margin: 0 }
figure, tr, li, pre, .whole { break-inside: avoid }
.grid { font-size: 0; margin-right: -12px }
.grid figure { display: inline-block; vertical-align: top; font-size: 15px;
               width: calc(33.3% - 12px); margin: 0 12px 12px 0 }
.halves figure { width: calc(50% - 12px) }
.map { display: block; width: 100%; max-height: 800px }
.pictures { display: flex; gap: 3px }
.pictures img { flex: 1; min-width: 0; width: 100%; align-self: start }
.evidence { display: flex; gap: 14px; align-items: start; margin-bottom: 1em }
.evidence > svg { flex: 5; min-width: 0 }
.evidence > figure { flex: 4 }
h3 { font-size: 1em; margin: .8em 0 .2em; break-after: avoid }
.legend span { display: inline-block; margin-right: 1.2em }
.legend i { display: inline-block; width: .9em; height: .9em; margin-right: .35em;
            border: 1px solid #666; vertical-align: -.1em }
/* Each word on its own line, yet one line when copied. Else lines would break after "--". */
pre { background: #f4f4f4; padding: 10px; white-space: pre-wrap; word-spacing: 100vw;
      font-size: .8em; line-height: 1.25; overflow: hidden }
svg { max-width: 100% }
.headline { font-size: 1.25em; font-weight: bold; margin: .3em 0 }
.appendix { font-size: 1.4em; margin-top: 2em; break-before: page }
.warning { color: #a33c00 }
@page { margin: 16mm }
@media print { body { font-size: 9.5pt; margin: 0; padding: 0; max-width: none }
               .map { max-height: 140mm } .grid { margin-right: 0 }
               .grid figure { font-size: 9pt } }
"""
# Both are set by eye. A word of more characters than this may break in a table's cell.
_LONG_WORD = 28
_SHORT_SECTION = 14  # rows, which stay on one page with their heading


class NumberCell(NamedTuple):
    """A number that is already text, with a smaller line `below` it."""

    text: str
    below: str = ""


def page(title: str, markup: Iterable[str]) -> str:
    """Wrap sections in a complete HTML page, with its style sheet."""
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}'
        f"</title><style>{_STYLE}</style></head>\n<body><h1>{escape(title)}</h1>\n"
        + "\n".join(markup)
        + "\n</body></html>\n"
    )


def section(heading: str, markup: str) -> str:
    """Put markup under a heading. Empty markup gives no section."""
    short = len(re.findall("<(?:tr|li|img)", markup)) <= _SHORT_SECTION
    opening = '<section class="whole">' if short else "<section>"
    return f"{opening}<h2>{escape(heading)}</h2>\n{markup}</section>" if markup else ""


def warnings(items: Iterable[str]) -> str:
    """Build the section of warnings, which is empty if there are none."""
    return section("Warnings", bullets(items, "warning"))


def paragraph(text: str, style: str = "") -> str:
    """Build a paragraph with a CSS class, or nothing for empty text."""
    return f'<p class="{escape(style)}">{escape(text)}</p>' if text else ""


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Build a table, or nothing if there are no rows. Its header repeats on each printed page."""
    rows = list(rows)
    if not rows:
        return ""
    titles = (
        f"<th{_style(any(_is_number(row[col]) for row in rows))}>{escape(title)}</th>"
        for col, title in enumerate(header)
    )
    head = f"<thead><tr>{''.join(titles)}</tr></thead>" if header else ""
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>\n" for row in rows)
    return f"<table>{head}{body}</table>"


def listing(layer: Features) -> str:
    """Build a section with the layer's attribute table."""
    return section(layer.name, table(layer.rows, [f.alias or f.name for f in layer.fields]))


def _is_number(value: object) -> bool:
    return isinstance(value, (int, float, NumberCell))


def _style(number: bool) -> str:
    return ' class="number"' if number else ""


def _cell(value: object) -> str:
    if isinstance(value, NumberCell):
        markup = escape(value.text)
        if value.below:
            markup += f"<small>{escape(value.below)}</small>"
    else:
        markup = "".join(map(_breakable, re.split(r"(\s+)", format_value(value))))
    return f"<td{_style(_is_number(value))}>{markup}</td>"


def _breakable(word: str) -> str:
    """Escape a word, and let a long one break after its separators or, failing that, anywhere."""
    if len(word) <= _LONG_WORD:
        return escape(word)
    parts = re.findall(rf"[^/\\_|,&]{{1,{2 * _LONG_WORD}}}[/\\_|,&]?|.", word)
    return "<wbr>".join(map(escape, parts))


def format_value(value: object) -> str:
    """Format a value for a table, with four significant digits for a small float."""
    if isinstance(value, float) and abs(value) < 1000 and value == value:
        return f"{value:.4g}"
    if isinstance(value, (int, float)):
        return format_number(value)
    return "" if value is None else str(value)


def bullets(items: Iterable[str], style: str = "") -> str:
    """Build a bulleted list, or nothing if there are no items."""
    markup = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f'<ul class="{escape(style)}">{markup}</ul>' if markup else ""


def code(text: str) -> str:
    """Build a preformatted block, or nothing for empty text."""
    return f"<pre>{escape(text)}</pre>" if text else ""


def picture_source(png: bytes) -> str:
    """Encode a PNG file as a data URI, so that the page needs no other file."""
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def figure(pngs: Sequence[bytes], caption: str) -> str:
    """Build a figure of PNG pictures side by side, with one caption."""
    text = escape(caption)
    images = "".join(f'<img alt="{text}" src="{picture_source(png)}">' for png in pngs)
    return f'<figure><div class="pictures">{images}</div><figcaption>{text}</figcaption></figure>'


def beside(heading: str, markup: Iterable[str]) -> str:
    """Put a chart and a figure side by side, under a small heading."""
    body = f'<div class="evidence">{"".join(markup)}</div>'
    return f'<div class="whole"><h3>{escape(heading)}</h3>{body}</div>'


def legend(entries: Iterable[tuple[str, Sequence[int]]]) -> str:
    """Build a legend from names, each with its (red, green, blue) colour."""
    markup = "".join(
        f'<span><i style="background:#{bytes(colour).hex()}"></i>{escape(name)}</span>'
        for name, colour in entries
    )
    return f'<p class="legend">{markup}</p>' if markup else ""


def grid(markup: Sequence[str], style: str = "") -> str:
    """Lay out figures three to a row, or two if the style is `halves`."""
    return f'<div class="grid {escape(style)}">{"".join(markup)}</div>' if markup else ""
