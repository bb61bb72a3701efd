"""The ground that was left out, as a report shows it."""

from __future__ import annotations

import numpy as np

from ...open.unusable import reasons
from ..units import AreaUnit, percent
from . import html
from .html import NumberCell
from .pictures import tinted

# Set by eye. They are muted and hatched, so that none is taken for a kind of change.
_STYLES = {
    reasons.NO_DATA: ("no data or fill", (150, 150, 150)),
    reasons.MASKED: ("masked by you", (190, 140, 90)),
    reasons.CLOUD: ("cloud", (225, 160, 185)),
    reasons.SHADOW: ("cloud shadow", (110, 80, 170)),
    reasons.SEAM: ("on a mosaic's seam", (70, 170, 160)),
    reasons.SNOW: ("snow", (120, 170, 220)),
}


def with_left_out(picture: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Tint and hatch a picture where the (rows, columns) `codes` say that it was left out."""
    rows, cols = np.indices(codes.shape)
    hatch = (rows + cols) % 10 < 3
    for code, (_, colour) in _STYLES.items():
        selected = codes == code
        picture = tinted(tinted(picture, selected, colour, 0.35), selected & hatch, colour, 1)
    return tinted(picture, codes == reasons.OUTSIDE, (255, 255, 255), 0.7)


def legend_entries(areas: np.ndarray) -> list[tuple[str, tuple[int, ...]]]:
    """List the legend's entries for the reasons that occur. `areas` is indexed by reason."""
    return [(f"left out: {name}", rgb) for code, (name, rgb) in _STYLES.items() if areas[code]]


def section(areas: np.ndarray, unit_name: str) -> str:
    """Build the section on the area that was left out. `areas` is indexed by reason."""
    lost = float(areas[list(_STYLES)].sum())
    whole = lost + float(areas[reasons.USABLE])
    ground = "area of interest" if areas[reasons.OUTSIDE] else "overlap"
    if not lost:
        return html.section(
            "Left out", html.paragraph(f"Nothing was left out: all of the {ground} was analysed.")
        )
    unit = AreaUnit.fitting(lost, unit_name)
    parts = [(name, areas[code]) for code, (name, _) in _STYLES.items() if areas[code]]
    if len(parts) > 1:
        parts.append(("all", lost))
    rows = [
        [name, NumberCell(unit.number(area)), NumberCell(percent(area / whole))]
        for name, area in parts
    ]
    table = html.table(rows, ["Reason", f"Area ({unit.name})", f"Share of the {ground}"])
    return html.section("Left out", table + html.paragraph("Change there is not known.", "note"))
