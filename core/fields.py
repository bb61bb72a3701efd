"""Attribute fields and small layers, as plain data."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from colorsys import hsv_to_rgb
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any, NamedTuple

from .errors import ObjectChangeError


@dataclass(frozen=True)
class Field:
    """An attribute field.

    `data_type` is real, integer, text, boolean, date, time, datetime or binary. In an object table,
    a field with `categories` holds an index into them.
    """

    name: str
    alias: str = ""
    data_type: str = "real"
    categories: tuple[str, ...] = ()


AREA = Field("area_m2", "Area (m²)")
SCORE = Field("score", "Change strength")
POLYGON_ID = Field("poly_id", "Polygon", "integer")
REVIEW = Field("review", "Review", "text")
CHANGED = Field("changed", "Changed", "integer")
STATUS = Field("status", "How it was measured", "text")
#: The dates of a loss in a series, and how far it is borne out.
LAST_OK = Field("last_ok", "Last seen standing", "date")
FIRST_SEEN = Field("first_seen", "First seen lost", "date")
CONFIRMED_ON = Field("confirmed", "Confirmed on", "date")
LOSS_DATES = LAST_OK, FIRST_SEEN, CONFIRMED_ON
PROVISIONAL, CONFIRMED, RECOVERED = "provisional", "confirmed", "recovered"
LOSS_STATUS = Field(STATUS.name, "Status", "text", ("", PROVISIONAL, CONFIRMED, RECOVERED))
SCREENING = (
    "This is screening from satellite images, and no proof of a legal kind. A loss of vegetation "
    "may be a harvest, a fire or a storm, and small or gradual losses are missed."
)
#: A layer with this field is an accuracy sample.
STRATUM = Field("stratum", "Stratum", "text")
MAP_CLASS = Field("map_class", "Mapped class", "text")
TRUE_CLASS = Field("true_class", "True class", "text")
#: What `direction` says for each TARGET but any change, by its name in Python.
TARGETS = {
    "burnt": "burnt area",
    "water_gained": "new water",
    "water_lost": "water lost",
    "vegetation_lost": "vegetation lost",
    "vegetation_gained": "vegetation gained",
    "buildings_new": "new buildings",
    "buildings_removed": "removed buildings",
}
#: The targets that need the building model.
BUILDING_TARGETS = ("buildings_new", "buildings_removed")
ANY_CHANGE, BURNT = "any", TARGETS["burnt"]
#: The kind of change of a loss that neither a second date nor the user has confirmed.
PROVISIONAL_LOSS = f"{TARGETS['vegetation_lost']}, {PROVISIONAL}"
_PROVISIONAL_COLOUR = "#00c2d9"
SEVERITIES = ("very low", "low", "moderate-low", "moderate-high", "high")
#: The kinds of change by which a burn is styled and totalled, and their colours.
BURN_COLOURS = {
    f"{BURNT}, {severity} severity": colour
    for severity, colour in zip(SEVERITIES, ("#ffffb2", "#fed976", "#fd8d3c", "#e31a1c", "#a400d6"))
}
KIND_COLOURS = {
    "brighter": "#ffd400",
    "darker": "#00b4ff",
    "vegetation lost": "#ff4d2e",
    "vegetation gained": "#3dff6e",
    "structure": "#e85dff",
    PROVISIONAL_LOSS: "#ffd400",
    BURNT: "#ff7a1a",
    "new water": "#00b4ff",
    "water lost": "#ffd400",
    "new buildings": "#ff2ea6",
    "removed buildings": "#00e5d4",
    **BURN_COLOURS,
}
# Stops of matplotlib's plasma, without its darkest, which would vanish on a forest.
_DATE_RAMP = (
    "#6a00a8",
    "#9c179e",
    "#bd3786",
    "#d8576b",
    "#ed7953",
    "#fb9f3a",
    "#fdca26",
    "#f0f921",
)
DNBR = Field("dnbr", "Fall of the burn ratio (dNBR)")
SEVERITY = Field("severity", "Burn severity", "text", SEVERITIES)
ACCEPTED, REJECTED = "accepted", "rejected"
#: Whether a change hit one of the user's features.
AFFECTED = Field("affected", "Affected", "text")
YES, NO, NOT_SEEN = "yes", "no", "unknown"
#: How the panel made an example: by a click, by a review mark, or by a click on one object alone.
MADE_BY = Field("made_by", "Made by", "text")
BY_CLICK, BY_REVIEW, BY_OBJECT = "click", "review", "object"
OUTLINE = Field("outline", "Outline of the object (WKT)", "text")
#: The key under which a result stores the ground that was analysed.
ANALYSED_NOTE = "ground"
#: Classes of a map of change. ARROW joins the two classes of a pair.
NO_CHANGE, OTHER_CHANGE, ARROW = "unchanged", "other change", " → "


def kind_colours(kinds: Collection[str]) -> dict[str, str]:
    """Give each kind its colour as #rrggbb, in the classes' own order and then by name."""
    colours = {kind: colour for kind, colour in KIND_COLOURS.items() if kind in kinds}
    for number, kind in enumerate(sorted(set(kinds) - set(colours))):
        # Hues step by the golden angle, so that they stay apart.
        hue, value = (20 + 137 * number) % 360 / 360, 1 - number // 8 % 3 / 6
        colours[kind] = "#" + bytes(int(255 * c) for c in hsv_to_rgb(hue, 0.86, value)).hex()
    return colours


class Period(NamedTuple):
    """The whole months from `first` to `last`, such as 2023-08, with a colour as #rrggbb."""

    first: str
    last: str
    colour: str

    @property
    def label(self) -> str:
        """Its name in a legend: the month, the years, or the months that it spans."""
        ends = self.first, self.last
        if self.first.endswith("-01") and self.last.endswith("-12"):
            ends = self.first[:4], self.last[:4]
        return " to ".join(dict.fromkeys(ends))

    def holds(self, day: str) -> bool:
        """Tell whether a day such as 2023-08-14 lies in it."""
        return self.first <= day[:7] <= self.last


def date_colours(days: Collection[str]) -> list[Period]:
    """Part the span of some days into a few months, quarters or years, from blue to yellow."""
    if not days:
        return []
    low, high = (12 * int(day[:4]) + int(day[5:7]) - 1 for day in (min(days), max(days)))
    lengths = chain((1, 3, 6), count(12, 12))
    months = next(n for n in lengths if high // n - low // n < len(_DATE_RAMP))
    starts = range(low // months * months, high + 1, months)
    step = (len(_DATE_RAMP) - 1) / max(len(starts) - 1, 1)

    def name(month: int) -> str:
        return f"{month // 12:04}-{month % 12 + 1:02}"

    colours = (_DATE_RAMP[-1 - round(step * back)] for back in reversed(range(len(starts))))
    return [Period(name(s), name(s + months - 1), colour) for s, colour in zip(starts, colours)]


def loss_colours(periods: Sequence[Period]) -> dict[str, str]:
    """Give the colour of each class of dated loss: the periods in order, then the provisional."""
    return {**{period.label: period.colour for period in periods}, PROVISIONAL: _PROVISIONAL_COLOUR}


def plain_name(header: str) -> str:
    """Spell a column's header as our fields are, so that 'Stratum (m²)' becomes stratum_m2."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).casefold())
    return "_".join(words) or header


def in_unit(fields: Sequence[Field], unit: str) -> list[Field]:
    """Return the fields with `unit` in place of m² in their aliases."""
    return [replace(field, alias=field.alias.replace("m²", unit)) for field in fields]


def renamed_apart(fields: Sequence[Field], reserved: Collection[str]) -> list[Field]:
    """Rename the user's fields that clash with ours, which styles and later steps rely on."""
    taken = {*reserved, *(field.name.lower() for field in fields)}
    renamed = []
    for field in fields:
        if field.name.lower() in reserved:
            names = (f"{field.name[:8]}_{number}" for number in range(1, len(taken) + 1))
            field = replace(field, name=next(name for name in names if name.lower() not in taken))
            taken.add(field.name.lower())
        renamed.append(field)
    return renamed


@dataclass(frozen=True)
class Features:
    """A vector layer in memory. `geometries` are WKB, or empty for a plain table.

    `analysed_note` is what a result says of the ground that was analysed; see `write/analysed.py`.
    `source` is the file and layer that it was read from, which no output may replace, and
    `ids` are its features' ids there.
    """

    name: str
    fields: Sequence[Field]
    rows: Sequence[Sequence[Any]]
    geometries: Sequence[bytes | None] = ()
    crs: str = ""
    analysed_note: str = ""
    source: str = ""
    ids: Sequence[int] = ()

    def subset(self, positions: Sequence[int]) -> Features:
        """Select the features at these positions."""
        rows = [self.rows[i] for i in positions]
        geometries = [self.geometries[i] for i in positions]
        ids = [self.ids[i] for i in positions] if self.ids else ()
        return replace(self, rows=rows, geometries=geometries, ids=ids)

    def extended(self, fields: Sequence[Field], values: Sequence[Sequence[Any]]) -> Features:
        """Append fields and each row's values of them. A field of the same name is renamed."""
        own = renamed_apart(self.fields, {added.name for added in fields})
        rows = [[*row, *more] for row, more in zip(self.rows, values)]
        return replace(self, fields=[*own, *fields], rows=rows)

    def find(self, *names: str) -> int | None:
        """Find the first of these fields that exists, however its words are cased and joined."""
        for spelling in (lambda name: name.strip().casefold(), plain_name):
            present = [spelling(field.name) for field in self.fields]
            for name in map(spelling, names):
                if name in present:
                    return present.index(name)
        return None

    def column(self, *names: str) -> list[Any]:
        """Return the values of the first of these fields that exists, or raise an error."""
        position = self.find(*names)
        if position is None:
            wanted = " or ".join(repr(name) for name in names)
            present = ", ".join(field.name for field in self.fields) or "none"
            raise ObjectChangeError(
                f"{self.name} has no field {wanted}. Choose one of its fields: {present}."
            )
        values = [row[position] for row in self.rows]
        for number, value in enumerate(values, 1):
            # Names that lost their letters in decoding could no longer be told apart.
            if isinstance(value, str) and "\N{REPLACEMENT CHARACTER}" in value:
                raise ObjectChangeError(
                    f"Feature {number} of {self.name} has the value {value!r}, which was read in "
                    "the wrong encoding. Save the file as UTF-8, or set its encoding under Layer "
                    "Properties > Source."
                )
        return values


def is_dated(layer: Features) -> bool:
    """Tell whether a result has the fields of `monitor`."""
    return None not in (layer.find(FIRST_SEEN.name), layer.find(STATUS.name))
