"""Totals of the final polygons by kind of change and by zone, and the ground that was analysed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..answers import as_text
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import AREA, BURN_COLOURS, SEVERITY, Features, Field
from ..grid import Grid, Window
from ..io.vector.overlap import Polygons
from ..io.vector.shapes import Shapes
from ..open.session import Session
from ..open.unusable.reasons import NAMES
from ..write.report.final import Total
from .truth import class_pairs

_ALL, _NO_KIND = "(all)", "kind not given"
_ZONE, _COUNT = Field("zone", "Zone", "text"), Field("polygons", "Change polygons", "integer")
_CHANGED_AREA = replace(AREA, alias="Changed area (m²)")
_TOTAL_FIELDS = [
    _ZONE,
    _COUNT,
    _CHANGED_AREA,
    Field("zone_m2", "Area of the zone (m²)"),
    Field("percent", "Changed (%)"),
]
_KIND_FIELDS = [_ZONE, Field("kind", "Kind of change", "text"), _COUNT, _CHANGED_AREA]


@dataclass(frozen=True)
class Analysed:
    """The images' area by `unusable.reasons`, and the usable area under change and by zone."""

    by_reason: np.ndarray
    changed: float
    by_zone: np.ndarray


def kinds_of(layer: Features) -> list[str]:
    """Name each polygon's kind of change, by its classes, or its direction and severity."""
    if layer.find("direction") is None:
        return class_pairs(layer) or [_NO_KIND] * len(layer.rows)
    kinds = [as_text(direction) or _NO_KIND for direction in layer.column("direction")]
    if layer.find(SEVERITY.name) is not None:
        severities = map(as_text, layer.column(SEVERITY.name))
        graded = [f"{kind}, {severity} severity" for kind, severity in zip(kinds, severities)]
        kinds = [name if name in BURN_COLOURS else kind for name, kind in zip(graded, kinds)]
    return class_pairs(layer) or kinds


def zone_names(zones: Features | None, field: str) -> list[str]:
    """Name each zone by its value of `field`, or by its number from 1 without a field."""
    if zones is None:
        return []
    names = zones.column(field) if field else range(1, len(zones.rows) + 1)
    return ["" if name is None else str(name) for name in names]


def totals_of(
    final: Features,
    zones: Features | None,
    names: Sequence[str],
    grid: Grid,
    ground: Analysed | None,
    feedback: Feedback,
) -> list[Total]:
    """Total the polygons overall and then by zone name. A polygon counts in each zone it enters."""
    shapes, kinds = Polygons(final, grid), kinds_of(final)
    totals = [_total(_ALL, enumerate(shapes.areas.tolist()), kinds)]
    if zones is None:
        return totals
    outlines = Polygons(zones, grid)
    if not outlines.areas.any():
        raise ObjectChangeError("ZONES has no polygons. Choose a polygon layer, or leave it empty.")
    by_name: dict[str, list[int]] = {}
    for zone, name in enumerate(names):
        by_name.setdefault(name, []).append(zone)
    for name, members in by_name.items():
        shares = (share for zone in members for share in outlines.shares(zone, shapes))
        areas = outlines.areas[members]
        analysed = float(np.minimum(ground.by_zone[members], areas).sum()) if ground else None
        totals.append(
            _total(name, shares, kinds)._replace(whole=float(areas.sum()), analysed=analysed)
        )
    if final.rows and not any(total.polygons for total in totals[1:]):
        feedback.warn("No change polygon lies in any zone. Check the CRS of ZONES.")
    return totals


def counted_twice(final: Features, grid: Grid) -> float:
    """Estimate the share of the polygons' summed area that is due to overlaps."""
    west, width, _, north, _, height = grid.transform
    # Off the polygons' own lattice: GDAL gives a pixel centre on a shared edge to both sides.
    askew = west + width / np.pi, width, 0.0, north + height / np.pi, 0.0, height
    counts = Shapes.of(final, replace(grid, transform=askew)).burn(grid.window, count=True)
    return float(1 - np.count_nonzero(counts) / counts.sum()) if counts.any() else 0.0


def _total(name: str, shares: Iterable[tuple[int, float]], kinds: Sequence[str]) -> Total:
    """Total (polygon position, area) pairs by kind of change, with the largest kind first."""
    parts: dict[str, list[tuple[int, float]]] = {}
    for share in shares:
        parts.setdefault(kinds[share[0]], []).append(share)
    sums = {
        kind: (len(dict(members)), sum(area for _, area in members))
        for kind, members in parts.items()
    }
    sums = dict(sorted(sums.items(), key=lambda item: -item[1][1]))
    counts, areas = zip((0, 0.0), *sums.values())
    return Total(name, sum(counts), sum(areas), sums)


def total_tables(totals: Sequence[Total]) -> dict[str, Features]:
    """Lay the totals out as tables, keyed by output name."""
    rows = [
        [*total[:3], total.whole, 100 * total.area / total.whole if total.whole else None]
        for total in totals
    ]
    kinds = [[total.name, kind, *sums] for total in totals for kind, sums in total.kinds.items()]
    return {
        "OUTPUT_TABLE": Features("totals", _TOTAL_FIELDS, rows),
        "OUTPUT_KINDS": Features("kinds", _KIND_FIELDS, kinds),
    }


def analysed_ground(session: Session, final: Features, zones: Features | None) -> Analysed:
    """Measure the usable and unusable area of the images, under change and in each zone.

    Areas are in the polygons' unit, which is square map units without a CRS.
    """
    reader, workers = session.scene.reader, session.workers
    grid, count = reader.grid, len(zones.rows) if zones else 0
    changes = workers.call(lambda: Shapes.of(final, grid))
    outlines = workers.call(lambda: Shapes.of(zones or final.subset([]), grid))

    def tally(window: Window) -> np.ndarray:
        codes = reader.reasons(window, reader.dates(window))
        areas = session.scene.areas.within(window)
        usable, near, by_zone = areas * (codes == 0), outlines.within(window), np.zeros(count)
        for index, owner in enumerate(near.owners):  # one by one, since zones may overlap
            zone = near.subset(np.array([index]))
            part = zone.window().clipped(window)
            if part.pixels:
                by_zone[owner] = usable[part.inside(window)].sum(where=zone.burn(part) > 0)
        by_reason = np.bincount(codes.ravel(), areas.ravel(), len(NAMES))
        return np.hstack([by_reason, usable.sum(where=changes.burn(window) > 0), by_zone])

    windows = session.scene.frame.tiles(session.tile_side())
    sums = sum(workers.map_with_progress(tally, windows), np.zeros(1))
    if not grid.crs:
        sums *= grid.square_map_units
    return Analysed(sums[: len(NAMES)], float(sums[len(NAMES)]), sums[len(NAMES) + 1 :])
