"""Pieces of a self-contained page. Every argument is text, unless it is called `markup`."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from html import escape

from ...fields import Features

_STYLE = """
body { font: 15px/1.45 sans-serif; color: #222; background: #fff; max-width: 1150px;
       margin: 2em auto; padding: 0 1em }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.6em }
table { border-collapse: collapse }
th, td { text-align: left; vertical-align: top; padding: 3px 18px 3px 0 }
td { overflow-wrap: anywhere }
.number { white-space: nowrap }
figure { margin: 0 }
figcaption { color: #555; font-size: 13px }
.grid { display: grid; grid-template-columns: repeat(auto-fit, minmax(320px, 1fr)); gap: 14px }
.pictures { display: flex; gap: 3px }
.pictures img { flex: 1; min-width: 0; width: 100%; align-self: start }
pre { background: #f4f4f4; padding: 10px; white-space: pre-wrap; overflow-wrap: anywhere }
svg { max-width: 100% }
.warning { color: #a33c00 }
"""


def page(title: str, markup: Iterable[str]) -> str:
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}'
        f"</title><style>{_STYLE}</style></head>\n<body><h1>{escape(title)}</h1>\n"
        + "\n".join(markup)
        + "\n</body></html>\n"
    )


def section(heading: str, markup: str) -> str:
    """Nothing, if there is nothing to show."""
    return f"<h2>{escape(heading)}</h2>\n{markup}" if markup else ""


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    lines = [_row("th", header)] if header else []
    lines += [_row("td", row) for row in rows]
    return f"<table>{''.join(lines)}</table>" if lines else ""


def listing(layer: Features) -> str:
    """A section with the layer's attribute table."""
    return section(layer.name, table(layer.rows, [f.alias or f.name for f in layer.fields]))


def _row(tag: str, cells: Sequence[object]) -> str:
    return f"<tr>{''.join(_cell(tag, cell) for cell in cells)}</tr>\n"


def _cell(tag: str, value: object) -> str:
    style = ' class="number"' if isinstance(value, (int, float)) else ""
    return f"<{tag}{style}>{escape(shown(value))}</{tag}>"


def shown(value: object) -> str:
    if isinstance(value, (int, float)):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "" if value is None else str(value)


def bullets(items: Iterable[str], style: str = "") -> str:
    markup = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f'<ul class="{escape(style)}">{markup}</ul>' if markup else ""


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>" if text else ""


def figure(pngs: Sequence[bytes], caption: str) -> str:
    text, sources = escape(caption), (base64.b64encode(png).decode() for png in pngs)
    images = "".join(f'<img alt="{text}" src="data:image/png;base64,{data}">' for data in sources)
    return f'<figure><div class="pictures">{images}</div><figcaption>{text}</figcaption></figure>'


def grid(markup: Sequence[str]) -> str:
    return f'<div class="grid">{"".join(markup)}</div>' if markup else ""
