"""Tables of text as spreadsheets save them, rewritten as the plain CSV that GDAL reads."""

from __future__ import annotations

import codecs
import csv
import io
import re
from pathlib import Path

from ...errors import ObjectChangeError
from ...feedback import Feedback
from .reader import GEOGRAPHIC, PLANAR

ENDINGS = (".csv", ".tsv", ".txt")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 50


def tidied(name: str, path: Path, copy: Path, feedback: Feedback) -> Path:
    """`path` if it is plain CSV or has no header with coordinates; else `copy`, which then is."""
    try:
        text, encoding = _decoded(path.read_bytes())
        lines = io.StringIO(text, newline=None).readlines()
        first, delimiter = _header(lines)
        plain = not first and delimiter == "," and path.suffix.lower() == ".csv"
        if encoding == "utf-8-sig" and (plain or first is None):
            return path
        with copy.open("w", encoding="utf-8", newline="") as file:
            rows = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
            csv.writer(file).writerows(row for row in rows if any(row))
    except (OSError, UnicodeError, csv.Error) as error:
        raise ObjectChangeError(
            f"{name} ({path}) cannot be read as a table: {error}. Save it as 'CSV UTF-8'."
        ) from error
    if encoding == "cp1252":
        feedback.warn(
            f"{name} ({path.name}) is not UTF-8, and is read as Windows-1252. If names look wrong, "
            "save it as 'CSV UTF-8'."
        )
    return copy


def _decoded(data: bytes) -> tuple[str, str]:
    """The text, and its encoding."""
    encoding = next((own for mark, own in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError:
        # Runs of accented letters are another script. Its names are refused only if they are used.
        encoding = "utf-8-sig" if re.search(rb"[\xc0-\xff]{3}", data) else "cp1252"
        return data.decode(encoding, "replace"), encoding


def _header(lines: list[str]) -> tuple[int | None, str]:
    """The first line that names coordinates or a geometry, if any does, and the delimiter."""
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            cells = {cell.strip().strip('"').strip().casefold() for cell in line.split(delimiter)}
            pairs = (all(cells & set(axis) for axis in axes) for axes in (PLANAR, GEOGRAPHIC))
            if any(pairs) or ("wkt" in cells and len(cells) > 1):
                return number, delimiter
    return None, max(_DELIMITERS, key="".join(lines[:1]).count)
