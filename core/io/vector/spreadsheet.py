"""Tables as the sheets of one spreadsheet, in which text stays text."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import Features, Field
from ..calls import check_result, close, gdal_errors
from ..destination import Destination
from .writer import add_table, write_features

ENDINGS = {".xlsx": "XLSX", ".ods": "ODS", ".csv": "CSV"}
# These are Excel's limits.
_MOST_ROWS, _LONGEST_TEXT, _LONGEST_NAME = 1_048_575, 32_767, 31
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_WIDTHS, _ROWS_FOR_WIDTH = (10, 70), 200  # characters, and rows; set by eye


def check_spreadsheet_format(name: str, path: Path) -> None:
    """Raise an error unless the path ends as a spreadsheet does that this GDAL can write."""
    endings = [ending for ending, driver in ENDINGS.items() if gdal.GetDriverByName(driver)]
    if path.suffix.lower() not in endings:
        raise ObjectChangeError(
            f"{name} ({path.name}) is not a spreadsheet. End its name in {' or '.join(endings)}."
        )


def write_spreadsheet(
    destination: Destination, sheets: Sequence[Features], main: Features, feedback: Feedback
) -> None:
    """Write each table that has rows as a sheet. A CSV file holds only the `main` one."""
    path = destination.path
    if (driver := ENDINGS[path.suffix.lower()]) == "CSV":
        feedback.info(f"{path.name} has the totals alone. An .xlsx or .ods file has every sheet.")
        write_features(destination, main, "none", feedback)
        return
    sheets = [_fit_for_a_sheet(sheet, driver, feedback) for sheet in sheets if sheet.rows]
    titles = (re.sub(r"""[][:*?/\\'"<>&\x00-\x1f]""", " ", sheet.name) for sheet in sheets)
    with gdal_errors(f"{path.name} cannot be written", "Check the free space in its folder."):
        dataset = check_result(gdal.GetDriverByName(driver).Create(str(path), 0, 0, 0, 0))
        for sheet, title in zip(sheets, _distinct(titles, _LONGEST_NAME)):
            add_table(dataset, title, sheet, feedback)
        close(dataset)
        del dataset
        try:  # Reading it again also shows whether the disk was full.
            _widen_columns(path, sheets)
        except (OSError, zipfile.BadZipFile) as error:
            raise RuntimeError(error) from error


def _fit_for_a_sheet(table: Features, driver: str, feedback: Feedback) -> Features:
    """Head the columns by their aliases, and keep to what a spreadsheet can hold."""

    def cell(value: Any) -> Any:
        if isinstance(value, bytes):
            return None
        if not isinstance(value, str):
            return value
        text = _NOT_IN_XML.sub(" ", value)[:_LONGEST_TEXT]
        # GDAL would write this as a formula.
        return f"'{text}" if driver == "ODS" and text.startswith("of:=") else text

    if len(table.rows) > _MOST_ROWS:
        feedback.warn(f"A sheet holds only {_MOST_ROWS:,} rows, so '{table.name}' is cut short.")
    headers = _distinct((cell(field.alias or field.name) for field in table.fields), _LONGEST_TEXT)
    fields = [
        Field(
            header,
            "",
            field.data_type if field.data_type in ("real", "integer", "date") else "text",
        )
        for header, field in zip(headers, table.fields)
    ]
    rows = [list(map(cell, row)) for row in table.rows[:_MOST_ROWS]]
    return replace(table, fields=fields, rows=rows, geometries=())


def _distinct(names: Iterable[str], longest: int) -> list[str]:
    taken: dict[str, str] = {}
    for name in names:
        stem = name.strip() or "Sheet"
        choices = (f"{stem[: longest - 4]} {n}" if n > 1 else stem[:longest] for n in count(1))
        free = next(choice for choice in choices if choice.casefold() not in taken)
        taken[free.casefold()] = free
    return list(taken.values())


def _widen_columns(path: Path, sheets: Sequence[Features]) -> None:
    """Fit the columns of an XLSX file to their text, which GDAL leaves cut off."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    if path.suffix.lower() != ".xlsx":
        return
    for number, sheet in enumerate(sheets, 1):
        shown = [[field.name for field in sheet.fields], *sheet.rows[:_ROWS_FOR_WIDTH]]
        widths = (max(len(str(value)) for value in column) + 2 for column in zip(*shown))
        columns = "".join(
            f'<col min="{n}" max="{n}" width="{min(max(width, _WIDTHS[0]), _WIDTHS[1])}" '
            'customWidth="1"/>'
            for n, width in enumerate(widths, 1)
        )
        name, markup = f"xl/worksheets/sheet{number}.xml", f"<cols>{columns}</cols>".encode()
        parts[name] = re.sub(rb"(?s)<cols>.*?</cols>", markup, parts[name], count=1)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
