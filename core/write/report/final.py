"""The report that is handed in: the answer, the map, its totals and the estimate of area."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...fields import BURNT, Features
from ...text.words import capitalised, counted
from ..seen import ENOUGH_SEEN
from ..units import AreaUnit, format_number, percent
from . import html, left_out, sources
from .estimate import Estimate
from .html import NumberCell
from .reviewed_map import ReviewedMap
from .settings import Settings

# What fits a printed report. Set by eye.
_MOST_ROWS, _MOST_NAMES, _MOST_KIND_COLUMNS = 60, 20, 5
_BIASED = "These are the map's own totals, with its false alarms and omissions."


class Total(NamedTuple):
    """The change in one zone, or in all. `kinds` has each kind's polygon count and area.

    `whole` is the zone's own area, and `analysed` the part of it that the images show.
    """

    name: str
    polygons: int
    area: float
    kinds: Mapping[str, tuple[int, float]]
    whole: float | None = None
    analysed: float | None = None

    @property
    def is_known(self) -> bool:
        """Whether the zone has change, or was seen well enough to be called unchanged."""
        return (
            bool(self.area)
            or self.analysed is None
            or self.analysed >= ENOUGH_SEEN * (self.whole or 0)
        )


class ReviewCounts(NamedTuple):
    """The polygons by what a person did with them."""

    accepted: int
    added: int
    unmarked: int
    rejected: int

    def sentence(self) -> str:
        """Say how far a person has checked the map."""
        marked = self.accepted + self.added + self.rejected
        if not marked:
            return "The map is automatic; no polygon is marked as checked." * bool(self.unmarked)
        reviewed = f"{marked:,} of {marked + self.unmarked:,} polygons were"
        return f"{reviewed if self.unmarked else 'Every polygon was'} reviewed."

    def section(self) -> str:
        """Build the section with the counts, if anything was reviewed."""
        names = "Accepted", "Added by a drawn rectangle", "Kept without a review", "Rejected"
        rows = zip(names, self) if sum(self) > self.unmarked else ()
        return html.section("The review", html.table(rows, ["Polygons", "Number"]))


@dataclass(frozen=True)
class FinalReport:
    """The report of a finished map, which leads with the sentences of its `answers`.

    `totals` begin with the overall one. `affected` has a table for each layer that was checked.
    `by_reason` is the area for each code of `unusable.reasons`, or None without the images.
    Dated losses have the section `by_month`.
    """

    answers: Sequence[str]
    map: ReviewedMap
    totals: Sequence[Total]
    affected: Sequence[Features]
    unit: str
    review: ReviewCounts
    by_reason: np.ndarray | None
    estimate: Estimate | None
    by_month: str = ""

    def page(self, title: str, warnings: Sequence[str], settings: Settings) -> str:
        """Build the HTML page."""
        estimate, known, (mapped, *others) = self.estimate, self.by_reason, self.answers
        notes = [sources.dates_sentence(self.map.session), self.review.sentence()]
        notes += [] if estimate else [_BIASED]
        notes += [f"The appendix has {counted(len(warnings), 'warning')}."] * bool(warnings)
        appendix = [
            html.warnings(settings.worded(warnings)),
            self.review.section(),
            sources.section(self.map.session),
            settings.section(),
        ]
        return html.page(
            title,
            [
                estimate.headline() if estimate else "",
                html.paragraph(f"The map has {mapped}") if estimate else "",
                *(html.paragraph(text, "headline") for text in others if estimate),
                *(html.paragraph(text, "headline") for text in self.answers if not estimate),
                html.paragraph(" ".join(filter(None, notes)), "note"),
                self.map.whole([] if known is None else left_out.legend_entries(known)),
                html.section("Change by kind", self._by_kind()),
                self.by_month,
                *map(_listing, self.affected),
                html.section("Change by zone", self._by_zone()),
                *(estimate.sections() if estimate else ()),
                "" if known is None else left_out.section(known, self.unit),
                self.map.dates(),
                self.map.chips(),
                '<h1 class="appendix">Appendix</h1>' * any(appendix),
                *appendix,
            ],
        )

    def _by_kind(self) -> str:
        overall = self.totals[0]
        unit = AreaUnit.fitting(overall.area, self.unit, 4)
        kinds = [*overall.kinds.items(), ("all", (overall.polygons, overall.area))]
        rows = []
        for kind, (count, area) in kinds if overall.area else ():
            row = [
                kind,
                count,
                NumberCell(unit.number(area)),
                NumberCell(percent(area / overall.area)),
            ]
            if overall.whole:
                row.append(NumberCell(percent(area / overall.whole)))
            rows.append(row)
        header = ["Kind", "Polygons", f"Area ({unit.name})", "Of the change"]
        if overall.whole:
            header.append("Of the ground analysed")
        return html.table(rows, header)

    def _by_zone(self) -> str:
        overall, *every = self.totals
        zones = sorted((zone for zone in every if zone.area), key=lambda zone: -zone.area)
        unseen = [zone.name or "(no name)" for zone in every if not zone.is_known]
        unit = AreaUnit.fitting(overall.area, self.unit, 4)
        note = f"{len(zones):,} of {counted(len(every), 'zone')} changed. " * bool(every)
        if len(zones) > _MOST_ROWS:
            note, zones = f"{note}These are the worst {_MOST_ROWS}. ", zones[:_MOST_ROWS]
        if unseen:
            names = ", ".join(unseen[:_MOST_NAMES]) + ", …" * (len(unseen) > _MOST_NAMES)
            note += f"Too little was seen of {len(unseen):,} to tell: {names}. "
        size = AreaUnit.fitting(max((zone.whole or 0 for zone in zones), default=0), self.unit)
        with_images = any(zone.analysed is not None for zone in zones)
        rows = []
        for zone in zones:
            row: list[object] = [zone.name or "(no name)", NumberCell(size.number(zone.whole or 0))]
            if with_images:
                row.append(_share(zone.analysed or 0, zone.whole))
            row += [
                zone.polygons,
                NumberCell(unit.number(zone.area)),
                _share(zone.area, zone.whole),
            ]
            rows.append(row)
        header = ["Zone", f"Area ({size.name})"]
        if with_images:
            header.append("Seen")
        markup = html.table(rows, [*header, "Polygons", f"Changed ({unit.name})", "Of the zone"])
        if 1 < len(overall.kinds) <= _MOST_KIND_COLUMNS:
            by_kind = [
                [zone.name or "(no name)"]
                + [
                    NumberCell(unit.number(zone.kinds.get(kind, (0, 0))[1]))
                    for kind in overall.kinds
                ]
                for zone in zones
            ]
            markup += html.table(
                by_kind, ["Zone", *(_brief(f"{kind} ({unit.name})") for kind in overall.kinds)]
            )
        if markup:
            note += "A polygon counts in each zone that it enters, with the area that it has there."
        return markup + html.paragraph(note, "note")


def _listing(table: Features) -> str:
    """Build a section with the first rows of a table, each column to the same decimals."""
    rows, note = [list(row) for row in table.rows[:_MOST_ROWS]], ""
    header = [_brief(field.name) for field in table.fields]
    numbers = [position for position, field in enumerate(table.fields) if field.data_type == "real"]
    for large, small, factor in (("(ha)", "(m²)", 1e4), ("(km)", "(m)", 1e3)):
        columns = [position for position in numbers if header[position].endswith(large)]
        if all((row[position] or 0) < 1 for row in rows for position in columns):
            for position in columns:
                header[position] = header[position].removesuffix(large) + small
                for row in rows:
                    row[position] = row[position] and row[position] * factor
    for position in numbers:
        decimals = {"(ha)": 2, "(km)": 2, "(%)": 1}.get(header[position].rpartition(" ")[2], 0)
        for row in rows:
            value = row[position]
            row[position] = NumberCell("" if value is None else format_number(value, decimals))
    if len(table.rows) > _MOST_ROWS:
        note = f"These are the worst {_MOST_ROWS}. The spreadsheet has them all."
    return html.section(table.name, html.table(rows, header) + html.paragraph(note, "note"))


def _brief(heading: str) -> str:
    """Shorten the heading of a burn's class to its severity."""
    return capitalised(re.sub(f"(?i)^{BURNT}, (.*) severity", r"\1", heading))


def _share(part: float, whole: float | None) -> NumberCell:
    return NumberCell(percent(part / whole) if whole else "n/a")
