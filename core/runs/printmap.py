"""All that a printed map shows, worked out without QGIS: its words, classes, images and layers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..answers import as_text, day_in
from ..assess.delivery.answer import changed_sentence, event_of, title_of
from ..assess.delivery.checks import MATCHED
from ..assess.delivery.layers import write_layer
from ..assess.delivery.visibility import Visibility
from ..assess.review import Review, applied
from ..assess.totals import area_unit, kinds_of, total_of
from ..compute.settings import Compute
from ..compute.workers import Workers
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import (
    ACCEPTED,
    AREA,
    FIRST_SEEN,
    LOSS_DATES,
    POLYGON_ID,
    PROVISIONAL,
    PROVISIONAL_LOSS,
    REJECTED,
    REVIEW,
    TARGETS,
    Features,
    Field,
    date_colours,
    is_dated,
    kind_colours,
    loss_colours,
)
from ..grid import Grid
from ..io.crs import crs_name, normalise_crs, reproject
from ..io.vector.geometry import grid_over, points_within, wkbs_in
from ..io.vector.overlay import Plane
from ..io.vector.saved_result import SavedResult
from ..objects.outline import rectangles
from ..open.composites import Channel, composites_of
from ..open.imagery import Imagery
from ..open.session import Session
from ..text.words import capitalised, shortened
from ..write.report import sources
from ..write.report.final import ReviewCounts, Total
from ..write.report.html import format_value
from ..write.seen import SeenGround
from ..write.staged import staged
from ..write.units import AreaUnit, area_text

#: More sheets than this take many minutes, and nobody reads them.
MOST_SHEETS = 500
KIND = Field("map_kind", "Class on the map", "text")
HEADING, FACTS = Field("heading", "Heading", "text"), Field("facts", "Facts", "text")
# What fits a page. Set by eye.
_MOST_CLASSES, _MOST_FACTS, _LONGEST_FACT, _LONGEST_CLASS = 10, 14, 150, 60
_OTHER = "other kinds"
_DEGREES = "EPSG:4326"


class Picture(NamedTuple):
    """An image to draw: one file, or one for each colour.

    Each of `channels` is a band with its stored black and white. Without them, QGIS chooses.
    """

    caption: str
    files: list[str]
    channels: list[tuple[int, float, float]]
    crs: str


@dataclass(frozen=True)
class PrintPlan:
    """The content of a printed map.

    `layers` are the sources of CHANGES, and of any UNSEEN ground and SHEETS, which are all in
    `crs`. Each of `classes` is a value of KIND with its label and colour. `pixel` is the size of
    the images' pixels in the map's units, or 0.
    """

    title: str
    answer: str
    notes: list[str]
    crs: str
    pixel: float
    classes: list[tuple[str, str, str]]
    layers: dict[str, str]
    pictures: list[Picture]


def plan_print(
    review: Review,
    file: str,
    feedback: Feedback,
    inputs: Iterable[str] = (),
    imagery: Imagery | None = None,
    title: str = "",
    sheets: Features | None = None,
) -> PrintPlan:
    """Write the layers of a map to the GeoPackage `file`. Each polygon of `sheets` gets a page."""
    with ExitStack() as stack:
        workers = stack.enter_context(closing(Workers(Compute(), feedback)))
        grid = workers.call(lambda: grid_over([review.polygons], 1024))
        reviewed, kept, _ = workers.call(lambda: applied(review, grid, feedback))
        final = reviewed.subset(kept)
        if sheets is not None:
            listed, kept, _ = applied(replace(review, polygons=sheets), grid, Feedback())
            sheets = listed.subset(kept)
            check_sheet_count(len(kept))
        visibility = Visibility.of(review.polygons, imagery, stack, feedback)
        seen, session = visibility.seen, visibility.session
        if seen is None and not final.rows:
            raise ObjectChangeError(
                "INPUT has no change to show. Give BEFORE and AFTER to print them."
            )
        visibility.warn_if_unknown(feedback)
        crs, unit = (
            _map_crs(grid if final.rows or not seen else seen.grid),
            area_unit(grid, visibility),
        )
        kinds = kinds_of(final)
        whole = visibility.stored.area if visibility.stored else None
        overall = total_of(enumerate(final.column(AREA.name)), kinds)._replace(whole=whole)
        legend, colours = _by_period(final, kinds) if is_dated(final) else (kinds, {})
        classes = _classes(total_of(enumerate(final.column(AREA.name)), legend), unit, colours)
        shown = [[kind if kind in classes else _OTHER] for kind in legend]
        layers = {"CHANGES": final.extended([KIND], shown)}
        if seen is not None:
            layers["UNSEEN"] = _unseen(seen)
        if sheets is not None and sheets.rows:
            layers["SHEETS"] = _with_facts(sheets, crs, unit)
        outputs = {name: f"{file}|layername={name.lower()}" for name in layers}
        with staged(outputs, imagery, inputs, feedback) as staging:
            for name, layer in layers.items():
                moved = replace(layer, geometries=wkbs_in(layer, crs), crs=crs, analysed_note="")
                write_layer(staging, name, moved, unit, feedback, "multipolygon")
        marks = reviewed.column(REVIEW.name)
        unmarked = final.column(REVIEW.name).count(None)
        counts = ReviewCounts(marks.count(ACCEPTED), 0, unmarked, marks.count(REJECTED))
        pictures = _pictures(session, event_of(kinds)) if session else []
        notes = ["\n".join(picture.caption for picture in pictures), sources.credit_of(session)]
        notes += [f"Coordinates: {crs_name(crs)}" if crs else "", counts.sentence()]
    return PrintPlan(
        title or title_of(kinds, "Change map"),
        changed_sentence(overall, unit),
        list(filter(None, notes)),
        crs,
        _pixel_size(seen, crs),
        [(kind, *entry) for kind, entry in classes.items()],
        outputs,
        pictures,
    )


def check_sheet_count(count: int) -> None:
    """Refuse more sheets than MOST_SHEETS."""
    if count > MOST_SHEETS:
        raise ObjectChangeError(
            f"SHEETS would print {count:,} pages, beyond the limit of {MOST_SHEETS}. Select fewer "
            "polygons or reject some, or print without sheets."
        )


def _map_crs(grid: Grid) -> str:
    """Keep a CRS that is true to scale. Otherwise take the UTM zone, which a client will know."""
    if Plane.around(grid).crs == grid.crs:
        return grid.crs
    middle = grid.to_map(np.array([grid.width / 2]), np.array([grid.height / 2]))
    (longitude,), (latitude,) = reproject(*middle, grid.crs, normalise_crs(_DEGREES))
    zone = int((longitude + 180) % 360 // 6) + 1
    return normalise_crs(f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}")


def _pixel_size(seen: SeenGround | None, crs: str) -> float:
    if seen is None:
        return 0.0
    xs, ys = seen.grid.to_map(np.zeros(2), np.arange(2.0))
    if crs != seen.grid.crs:
        xs, ys = reproject(xs, ys, seen.grid.crs, crs)
    return math.hypot(xs[1] - xs[0], ys[1] - ys[0])


def _by_period(losses: Features, kinds: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """Class confirmed losses by when they were first seen, and colour those classes in order."""
    days = [day_in(day) for day in losses.column(FIRST_SEEN.name)]
    periods = date_colours(list(filter(None, days)))
    classes = [
        next((period.label for period in periods if period.holds(day)), kind)
        if kind != PROVISIONAL_LOSS
        else PROVISIONAL
        for day, kind in zip(days, kinds)
    ]
    return classes, loss_colours(periods)


def _classes(overall: Total, unit: str, colours: Mapping[str, str]) -> dict[str, tuple[str, str]]:
    """Give the legend's label and colour for each kind. The smallest of many kinds share one."""
    areas = {kind: area for kind, (_, area) in overall.kinds.items()}
    if len(areas) > _MOST_CLASSES:
        areas = dict(list(areas.items())[: _MOST_CLASSES - 1])
        areas[_OTHER] = overall.area - sum(areas.values())
    event, size = (
        event_of(areas),
        AreaUnit.fitting(max(overall.area, 1e4 * (unit == "m²")), unit, 4),
    )
    size = replace(size, decimals=min(size.decimals, 2))
    given = {kind: colour for kind, colour in colours.items() if kind in areas}
    return {
        kind: (
            f"{capitalised(shortened(kind.removeprefix(f'{event}, '), _LONGEST_CLASS))}: "
            f"{size.text(areas[kind])}",
            colour,
        )
        for kind, colour in {**given, **kind_colours(areas), **given}.items()
    }


def _unseen(seen: SeenGround) -> Features:
    """Outline the ground that was not seen, within the grid and for some way around it."""
    inside, (height, width) = seen.outlines(seen=False), seen.grid.window.shape
    far = max(height, width, 200)
    above, below = (-far, -far, 0, width + far), (height, -far, height + far, width + far)
    beside = (0, -far, height, 0), (0, width, height, width + far)
    shapes = [*inside.geometries, *rectangles(np.array([above, below, *beside]), seen.grid)]
    return replace(inside, rows=[()] * len(shapes), geometries=shapes)


def _with_facts(polygons: Features, crs: str, unit: str) -> Features:
    """Add the heading and the lines of text of each polygon's sheet."""
    saved, places = SavedResult(polygons), points_within(polygons, crs)
    xs, ys = places.T
    degrees = np.transpose(reproject(xs, ys, crs, normalise_crs(_DEGREES))) if crs else places
    own = [(field, i) for field in LOSS_DATES if (i := polygons.find(field.name)) is not None]
    own = own if is_dated(polygons) else []
    own += [(field, polygons.fields.index(field)) for field in saved.users_fields]
    own = [entry for entry in own if entry[0].name != MATCHED.name]
    columns = (saved.values(field.name) for field in (POLYGON_ID, AREA, REVIEW))
    texts = []
    for row, kind, (x, y), (longitude, latitude), number, area, mark in zip(
        polygons.rows, kinds_of(polygons), places, degrees, *columns
    ):
        facts = [("Area", area_text(area, unit)), ("Coordinates", f"{x:.0f}, {y:.0f}")]
        facts += [("Latitude, longitude", f"{latitude:.6f}, {longitude:.6f}")] * bool(crs)
        facts += [("Review", mark), *((field.alias or field.name, row[i]) for field, i in own)]
        name = f"Polygon {as_text(number)}" if as_text(number) else "Drawn polygon"
        texts.append([shortened(f"{name}: {kind}", _LONGEST_CLASS), _lines(facts)])
    return polygons.extended([HEADING, FACTS], texts)


def _lines(facts: Sequence[tuple[str, Any]]) -> str:
    lines = [
        shortened(
            f"{name}: {format_value(value) if isinstance(value, float) else value}", _LONGEST_FACT
        )
        for name, value in facts
        if value not in (None, "") and not isinstance(value, bytes)
    ]
    if len(lines) > _MOST_FACTS:
        lines[_MOST_FACTS - 1 :] = [f"… and {len(lines) - _MOST_FACTS + 1} more fields"]
    return "\n".join(lines)


def _pictures(session: Session, event: str) -> list[Picture]:
    """Describe both dates in the composite that suits the event, with the stretch they share."""
    target = next((key for key, name in TARGETS.items() if name == event), "")
    dates: list[list[Channel]] = next(iter(composites_of(session.scene, target).values()), [[], []])
    pictures = []
    for caption, image, channels in zip(
        sources.date_captions(session), session.scene.reader.images, dates
    ):
        parts = {part.source.bands[0].measures: part.source for part in reversed(image.parts)}
        first = image.parts[0].source
        files, stretches = [first.path], [(one.band, one.low, one.high) for one in channels]
        if len(image.parts) > 1 and channels:
            files = [parts.get(one.measures, first).path for one in channels]
            stretches = [(band, one.low, one.high) for band, one in enumerate(channels, 1)]
        named = caption if "," in caption else f"{caption}, {shortened(first.file_name, 40)}"
        pictures.append(Picture(named.replace(",", ":", 1), files, stretches, first.grid.crs))
    return pictures
