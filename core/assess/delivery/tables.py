"""The findings as tables in hectares and kilometres, for the spreadsheet and the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...answers import as_text
from ...fields import AREA, NOT_SEEN, YES, Features, Field, kind_colours
from ...text.words import capitalised
from ...write.report.final import Total
from .checks import LINE, POINT, POLYGON, Checked, Tally

_EXTENTS = {POLYGON: "area", LINE: "length"}
_DECIMALS = 4  # of a hectare: a square metre


@dataclass(frozen=True)
class Tables:
    """Lays out tables for a map whose areas are in `unit`."""

    unit: str

    def spreadsheet(
        self,
        summary: Sequence[str],
        polygons: Features,
        totals: Sequence[Total],
        checked: Sequence[Checked],
    ) -> list[Features]:
        """Give every sheet. `summary` are the sentences to begin with."""
        sheets = [self._summary(summary, totals[0], checked), self.by_class(totals[0])]
        sheets += [self.by_zone(totals), *(self.by_group(one) for one in checked if one.groups)]
        sheets.append(self._in_hectares(polygons, "Polygons"))
        for one in checked:
            rows = one.layer.subset(one.worst_first(YES, NOT_SEEN))
            sheets.append(self._in_hectares(rows, capitalised(one.check.noun)))
        return sheets

    def by_class(self, overall: Total) -> Features:
        """Total the change by its kind or severity."""
        fields = [
            _text("Class"),
            _count("Polygons"),
            self._amount("Area"),
            Field("Of the change (%)"),
        ]
        kinds = [*overall.kinds.items(), ("All", (overall.polygons, overall.area))]
        rows = [
            [kind, count, self._scaled(area), _percent(area, overall.area)]
            for kind, (count, area) in kinds
        ]
        return Features("By class", fields, rows)

    def by_zone(self, totals: Sequence[Total]) -> Features:
        """Total the change in each zone, the worst first, and split it by class."""
        overall, *zones = totals
        kinds = list(overall.kinds) if len(overall.kinds) > 1 else []
        fields = [_text("Zone"), self._amount("Area"), Field("Seen (%)"), self._amount("Changed")]
        fields += [Field("Changed (%)"), *(self._amount(capitalised(kind)) for kind in kinds)]
        rows = [
            [zone.name, self._scaled(zone.whole or 0), _percent(zone.analysed, zone.whole)]
            + [self._scaled(zone.area), _percent(zone.area, zone.whole) if zone.is_known else None]
            + [self._scaled(zone.kinds.get(kind, (0, 0))[1]) for kind in kinds]
            for zone in sorted(zones, key=lambda zone: -zone.area)
        ]
        return Features("By zone", fields, rows)

    def by_group(self, checked: Checked, only_affected: bool = False) -> Features:
        """Total a layer's features by its grouping field, the worst first, and then all."""
        check, total = checked.check, checked.total
        position = check.features.find(check.group_field) if check.group_field else None
        field = _text("Group") if position is None else check.features.fields[position]
        measured = [one for one in checked.dimensions if one != POINT]
        names = kind_colours({kind for _, kind in total.kinds})
        kinds = [(one, kind) for one in checked.dimensions for kind in names if len(names) > 1]
        fields = [_text(capitalised(field.alias or field.name)), _count(capitalised(check.noun))]
        fields += [_count("Affected"), _count("Not seen")]
        for one in measured:
            fields += [self._amount("Affected", one), Field(f"Of their {_EXTENTS[one]} (%)")]
        fields += [self._amount(capitalised(kind), one) for one, kind in kinds]

        def row(name: str, tally: Tally) -> list[Any]:
            states = tally.states
            values: list[Any] = [name, sum(states.values()), states[YES], states[NOT_SEEN]]
            for one in measured:
                is_known = states[NOT_SEEN] < values[1]
                share = _percent(tally.hit[one], tally.size[one]) if is_known else None
                values += [self._scaled(tally.hit[one], one), share]
            return values + [self._scaled(tally.kinds.get(kind, 0), kind[0]) for kind in kinds]

        shown = (
            item for item in checked.groups.items() if item[1].states[YES] or not only_affected
        )
        rows = [*(row(name or "(no name)", tally) for name, tally in shown), row("All", total)]
        title = f"{check.noun} by {field.alias or field.name}" if checked.groups else check.noun
        return Features(capitalised(title), fields, rows)

    def worst_features(self, checked: Checked) -> Features:
        """List a layer's affected features, named by its first field of text or else in order."""
        layer, order = checked.check.features, checked.worst_first(YES)
        naming = next(
            (i for i, field in enumerate(layer.fields) if field.data_type == "text"), None
        )
        field = _text("Feature") if naming is None else layer.fields[naming]
        measured = [one for one in checked.dimensions if one != POINT]
        fields = [_text(capitalised(field.alias or field.name))]
        fields += [self._amount("Affected", one) for one in measured]
        fields += [Field("Affected (%)"), _text("Mainly")] + [_text("First seen")] * checked.dated

        def row(position: int) -> list[Any]:
            verdict = checked.verdicts[position]
            name = "" if naming is None else as_text(layer.rows[position][naming])
            hit, own = verdict.size * verdict.share, verdict.dimension
            amounts = [self._scaled(hit, one) if one == own else None for one in measured]
            main = max(verdict.kinds, key=verdict.kinds.__getitem__)
            values = [name or f"Feature {position + 1}", *amounts, _percent(verdict.share, 1), main]
            return values + [verdict.first_seen] * checked.dated

        return Features(capitalised(checked.check.noun), fields, list(map(row, order)))

    def _summary(
        self, sentences: Sequence[str], overall: Total, checked: Sequence[Checked]
    ) -> Features:
        figures: list[tuple[str, float | None]] = [(text, None) for text in sentences if text]
        figures += [(self._amount("Changed").name, self._scaled(overall.area))]
        figures += [("Polygons", overall.polygons)]
        if overall.whole:
            figures += [(self._amount("Analysed").name, self._scaled(overall.whole))]
        for one in checked:
            table = self.by_group(one)
            totals = zip(table.fields[1:], table.rows[-1][1:])
            noun = capitalised(one.check.noun)
            figures += [(f"{noun}: {a.name.replace(noun, 'All')}", b) for a, b in totals]
        return Features("Summary", [_text("Summary"), Field("Value")], figures)

    def _in_hectares(self, layer: Features, name: str) -> Features:
        """Give a layer's table, with the areas that the plugin measured in hectares."""
        areas = {layer.find(AREA.name): "Area", layer.find("hit_m2"): "Affected area"}
        fields = [
            self._amount(areas[i]) if i in areas else one for i, one in enumerate(layer.fields)
        ]
        shares = {layer.find(own) for own in ("hit_m", "hit_pct", "seen_pct", "score", "dnbr")}

        def cell(position: int, value: Any) -> Any:
            if not isinstance(value, float):
                return value
            if position in areas:
                return self._scaled(value)
            return round(value, 2) if position in shares else value

        return Features(name, fields, [list(map(cell, range(len(row)), row)) for row in layer.rows])

    def _amount(self, label: str, dimension: int = POLYGON) -> Field:
        units = ("km", "ha") if self.unit == "m²" else ("map units", self.unit)
        return Field(f"{label} ({('number', *units)[dimension]})")

    def _scaled(self, amount: float, dimension: int = POLYGON) -> float:
        size = {POLYGON: 1e4, LINE: 1e3}.get(dimension, 1) if self.unit == "m²" else 1
        return round(float(amount) / size, _DECIMALS)


def _text(name: str) -> Field:
    return Field(name, data_type="text")


def _count(name: str) -> Field:
    return Field(name, data_type="integer")


def _percent(part: float | None, whole: float | None) -> float | None:
    return round(100 * part / whole, 2) if whole and part is not None else None
