"""The report of a monitoring: what is new, the hectares by month, and the evidence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from ..answers import UNKNOWN, as_text, day_in, flags_of
from ..fields import (
    AREA,
    CONFIRMED,
    LOSS_DATES,
    LOSS_STATUS,
    POLYGON_ID,
    PROVISIONAL,
    RECOVERED,
    REVIEW,
    SCREENING,
    Features,
    date_colours,
)
from ..grid import Window
from ..io.raster.png import png_bytes
from ..io.vector.saved_result import SavedResult
from ..io.vector.shapes import Shapes
from ..text.words import capitalised, counted
from ..write.report import charts, html
from ..write.report.pictures import enlarged, with_change
from ..write.report.settings import Settings
from ..write.units import AreaUnit, area_text, percent
from ..write.workspace import Workspace
from .baseline import Baseline
from .curve import Curve, coloured
from .rasters import latest_clear
from .series import Series
from .watch import COVERAGE, OUTSIDE, WATCHED

# How many losses are listed, and shown with their evidence; and the map's side. Set by eye.
_LISTED, _SHOWN, _MAP_SIDE = 30, 8, 900
_COLOURS = {CONFIRMED: "#d55e00", RECOVERED: "#56b4e9", PROVISIONAL: "#f0c955"}
_GROWN = "Of a polygon that has grown, only the added area is counted here."


class Loss(NamedTuple):
    """A polygon that counts. `gain` is its area less what the earlier result had of its status."""

    position: int
    number: int
    area: float
    status: str
    last_ok: str
    first_seen: str
    confirmed: str
    gain: float

    @property
    def is_firm(self) -> bool:
        """Whether the images or the user have confirmed it."""
        return self.status != PROVISIONAL


def losses_in(polygons: Features, previous: SavedResult | None) -> list[Loss]:
    """List the polygons that are not rejected, the largest first. An accepted one is confirmed."""
    result = SavedResult(polygons)
    earlier = losses_in(previous.polygons, None) if previous else []
    known = {(loss.number, loss.is_firm): loss.area for loss in earlier}
    dates = zip(*(map(day_in, result.values(field.name)) for field in LOSS_DATES))
    rows = zip(result.numbers(), result.values(AREA.name), _statuses(result), dates)
    losses = []
    for position, (number, area, status, days) in enumerate(rows):
        area = float(area or 0)
        gain = max(round(area - known.get((number, status != PROVISIONAL), 0), 3), 0)
        if status:
            losses.append(Loss._make([position, number, area, status, *days, gain]))
    return sorted(losses, key=lambda loss: (-loss.area, loss.number))


def news_in(losses: Sequence[Loss]) -> list[Loss]:
    """List the losses that are new, newly confirmed or larger, each with its gain as its area."""
    gains = (loss._replace(area=loss.gain) for loss in losses if loss.gain)
    return sorted(gains, key=lambda loss: (-loss.area, loss.number))


def _statuses(result: SavedResult) -> list[str]:
    """Give each polygon's status, or '' if it is rejected."""
    statuses = []
    marks = flags_of(result.polygons, REVIEW, UNKNOWN).tolist()
    for status, mark in zip(map(as_text, result.values(LOSS_STATUS.name)), marks):
        stands = status == RECOVERED or (status == PROVISIONAL and mark == UNKNOWN)
        statuses.append((status if stands else CONFIRMED) if mark else "")
    return statuses


def summary(losses: Sequence[Loss], unit: str) -> str:
    """Total some losses: '12.3 ha of vegetation lost in 5 polygons, and 2 more are provisional'."""
    firm = [loss.area for loss in losses if loss.is_firm]
    waiting = [loss.area for loss in losses if not loss.is_firm]
    text = "no loss is confirmed"
    if firm:
        text = f"{area_text(sum(firm), unit)} of vegetation lost in {counted(len(firm), 'polygon')}"
    if waiting:
        text += f"; {area_text(sum(waiting), unit)} in {counted(len(waiting), 'polygon')} "
        text += "awaiting confirmation"
    return text


@dataclass(frozen=True)
class Report:
    """The report on the written `polygons`. `coverage` is the area under each of COVERAGE."""

    workspace: Workspace
    series: Series
    baseline: Baseline
    polygons: Features
    losses: Sequence[Loss]
    coverage: np.ndarray

    def page(self, start: date, since: str | None, settings: Settings) -> str:
        """Build the page. For an update, `since` is the last day that the earlier result saw."""
        feedback, unit, losses = self.workspace.feedback, self.series.grid.area_unit, self.losses
        total = f"From {start} to {self.series.days[-1]}: {summary(losses, unit)}."
        opening = [html.paragraph(total, "headline")]
        if since is not None:
            new = news_in(losses)
            news = f"New since {since or 'the earlier result'}: {summary(new, unit)}."
            opening = [html.paragraph(news, "headline"), self._list(new)]
            opening += [html.paragraph(_GROWN if new else "", "note"), html.paragraph(total)]
        shown = sorted(losses, key=lambda loss: (not (loss.is_firm and loss.gain), -loss.gain))[
            :_SHOWN
        ]
        return html.page(
            "Vegetation lost",
            [
                *opening,
                html.paragraph(SCREENING, "note"),
                html.warnings(settings.worded(feedback.warnings)),
                html.section("Map", self._map()),
                by_month(losses, unit, (start, self.series.days[-1])),
                html.section("Largest losses", self._list(losses)),
                html.section(
                    "Evidence", "".join(self.workspace.workers.map(self._evidence, shown))
                ),
                html.section("What was watched", self._coverage()),
                html.section("Imagery", html.bullets(self.series.credits)),
                html.section("Log", html.bullets(settings.worded(feedback.notes))),
                settings.section(),
            ],
        )

    def _list(self, losses: Sequence[Loss]) -> str:
        unit = _unit(max((loss.area for loss in losses), default=0), self.series.grid.area_unit)
        header = [POLYGON_ID.alias, f"Area ({unit.name})", *(f.alias for f in LOSS_DATES), "Status"]
        rows = [
            [
                html.NumberCell(str(loss.number)),
                html.NumberCell(unit.number(loss.area)),
                *(loss.last_ok, loss.first_seen, loss.confirmed, loss.status),
            ]
            for loss in losses[:_LISTED]
        ]
        rest = len(losses) - _LISTED
        more = f"The layer has {counted(rest, 'smaller one')} too." if rest > 0 else ""
        return html.table(rows, header) + html.paragraph(more, "note")

    def _map(self) -> str:
        series, whole = self.series, self.series.grid.window
        step, newest_first = -(-max(whole.shape) // _MAP_SIDE), range(len(series.dates))[::-1]
        shapes = Shapes.of(self.polygons, series.grid)

        def thinned(tile: Window) -> np.ndarray:
            layers = [*latest_clear(series, newest_first, tile), shapes.burn(tile)]
            return np.array([layer[::step, ::step] for layer in layers], np.float32)

        tiles = whole.tiles(step * max(512 // step, 1))
        view = np.zeros(
            (4 if series.has_colour else 2, *(-(-n // step) for n in whole.shape)), "f4"
        )
        for tile, part in zip(tiles, self.workspace.workers.map(thinned, tiles)):
            place = Window(tile.row // step, tile.col // step, *part.shape[1:])
            view[(..., *place.inside(whole))] = part
        view = enlarged(view, _MAP_SIDE)
        (picture,), owners = coloured([view[:-1]]), view[-1].astype(np.intp) - 1
        if (
            not series.has_colour
        ):  # The index is drawn in grey, so that the dates' colours stand out.
            picture = np.broadcast_to(picture[0] // 2 + 70, picture.shape).copy()
        periods = date_colours([loss.first_seen for loss in self.losses if loss.first_seen])
        for period in periods:
            within = [x.position for x in self.losses if x.is_firm and period.holds(x.first_seen)]
            picture = with_change(picture, np.isin(owners, within), 0.75, _rgb(period.colour))
        source = html.picture_source(png_bytes(picture))
        caption = "Confirmed losses by when they were first seen, over the latest clear ground."
        return (
            f'<img class="map" style="object-fit: contain; object-position: left" alt="Map" '
            f'src="{source}">{_legend({period.label: period.colour for period in periods})}'
            f"{html.paragraph(caption, 'note')}"
        )

    def _evidence(self, loss: Loss) -> str:
        first_seen = date.fromisoformat(loss.first_seen) if loss.first_seen else None
        curve = Curve.of(
            self.series, self.baseline, self.polygons.subset([loss.position]), first_seen
        )
        if curve is None:
            return ""
        area = area_text(loss.area, self.series.grid.area_unit)
        when = (
            f", lost between {loss.last_ok} and {first_seen}" if loss.last_ok and first_seen else ""
        )
        chips = html.figure(list(curve.chips.values()), " and ".join(curve.chips))
        return html.beside(
            f"Polygon {loss.number}: {area}{when}, {loss.status}", [curve.chart(), chips]
        )

    def _coverage(self) -> str:
        areas = self.coverage[:OUTSIDE]
        unit = _unit(areas.sum(), self.series.grid.area_unit)
        rows = [
            [
                capitalised(name),
                *map(html.NumberCell, (unit.number(area), percent(area / areas.sum()))),
            ]
            for code, (name, area) in enumerate(zip(COVERAGE, areas))
            if area or code == WATCHED
        ]
        note = (
            "Loss is sought only on watched ground. Of what was too seldom seen, nothing is known."
        )
        return html.table(rows, ["Ground", f"Area ({unit.name})", "Share"]) + html.paragraph(
            note, "note"
        )


def by_month(losses: Sequence[Loss], area_unit: str, span: Sequence[date] = ()) -> str:
    """Build the section that charts and lists each month's area, over at least this `span`."""
    dated = [loss for loss in losses if loss.first_seen]
    if not dated:
        return ""
    known = [*map(str, span), *(loss.first_seen for loss in dated)]
    first, last = (np.datetime64(day[:7]) for day in (min(known), max(known)))
    step = np.timedelta64(1, "M")
    months: np.ndarray = np.arange(first, last + step, step)
    areas = {str(month): dict.fromkeys(_COLOURS, 0.0) for month in months}
    for loss in dated:
        areas[loss.first_seen[:7]][loss.status] += loss.area
    unit = _unit(max(sum(month.values()) for month in areas.values()), area_unit)
    stacks = {name: [a / unit.size for a in month.values()] for name, month in areas.items()}
    rows = [
        [name, *(html.NumberCell(unit.number(area) if area else "") for area in month.values())]
        for name, month in areas.items()
        if any(month.values())
    ]
    header = ["Month", *(f"{capitalised(status)} ({unit.name})" for status in _COLOURS)]
    chart = charts.bars(stacks, list(_COLOURS.values()), f"Area ({unit.name})")
    body = chart + _legend(_COLOURS) + html.table(rows, header)
    return html.section("By the month in which it was first seen", body)


def _unit(area: float, area_unit: str) -> AreaUnit:
    return AreaUnit.fitting(max(area, 1e4), area_unit)


def _legend(colours: Mapping[str, str]) -> str:
    return html.legend((name, _rgb(colour)) for name, colour in colours.items())


def _rgb(colour: str) -> list[int]:
    return list(bytes.fromhex(colour[1:]))
