"""Totals of the final polygons by kind of change and by zone."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..answers import as_text, flags_of
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import (
    AREA,
    BURN_COLOURS,
    PROVISIONAL,
    PROVISIONAL_LOSS,
    REVIEW,
    SEVERITY,
    STATUS,
    Features,
    Field,
    is_dated,
)
from ..grid import Grid
from ..io.vector.overlap import Polygons
from ..io.vector.overlay import Cover, Plane
from ..io.vector.shapes import Shapes
from ..write.report.final import Total
from .delivery.visibility import Visibility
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
    Field("seen_pct", "Seen (%)"),
]
_KIND_FIELDS = [_ZONE, Field("kind", "Kind of change", "text"), _COUNT, _CHANGED_AREA]


def kinds_of(layer: Features) -> list[str]:
    """Name each polygon's kind of change: its classes, or its direction and severity or status."""
    if layer.find("direction") is None:
        return class_pairs(layer) or [_NO_KIND] * len(layer.rows)
    kinds = [as_text(direction) or _NO_KIND for direction in layer.column("direction")]
    if layer.find(SEVERITY.name) is not None:
        severities = map(as_text, layer.column(SEVERITY.name))
        graded = [f"{kind}, {severity} severity" for kind, severity in zip(kinds, severities)]
        kinds = [name if name in BURN_COLOURS else kind for name, kind in zip(graded, kinds)]
    if is_dated(layer):
        waiting = zip(layer.column(STATUS.name), flags_of(layer, REVIEW, 0), kinds)
        kinds = [
            PROVISIONAL_LOSS if s == PROVISIONAL and not mark else kind for s, mark, kind in waiting
        ]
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
    seen: Cover | None,
    feedback: Feedback,
) -> list[Total]:
    """Total the polygons overall and then by zone name. A polygon counts in each zone it enters."""
    shapes, kinds = Polygons(final, grid), kinds_of(final)
    totals = [total_of(enumerate(shapes.areas.tolist()), kinds)]
    if zones is None:
        return totals
    outlines = Polygons(zones, grid)
    if not outlines.areas.any():
        raise ObjectChangeError("ZONES has no polygons. Choose a polygon layer, or leave it empty.")
    placed = Plane.around(grid).shapes(zones) if seen else ()
    seen_shares = np.array([seen.share(zone) if seen and zone else 0 for zone in placed])
    by_name: dict[str, list[int]] = {}
    for zone, name in enumerate(names):
        by_name.setdefault(name, []).append(zone)
    for name, members in by_name.items():
        shares = (share for zone in members for share in outlines.shares(zone, shapes))
        areas = outlines.areas[members]
        analysed = float(seen_shares[members] @ areas) if seen else None
        totals.append(
            total_of(shares, kinds, name)._replace(whole=float(areas.sum()), analysed=analysed)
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


def total_of(shares: Iterable[tuple[int, float]], kinds: Sequence[str], name: str = _ALL) -> Total:
    """Total (polygon position, area) pairs by kind: a burn's in their order, others by size."""
    parts: dict[str, list[tuple[int, float]]] = {}
    for share in shares:
        parts.setdefault(kinds[share[0]], []).append(share)
    sums = {
        kind: (len(dict(members)), sum(area for _, area in members))
        for kind, members in parts.items()
    }
    rank = {kind: position for position, kind in enumerate(BURN_COLOURS)}
    sums = dict(sorted(sums.items(), key=lambda item: (rank.get(item[0], len(rank)), -item[1][1])))
    counts, areas = zip((0, 0.0), *sums.values())
    return Total(name, sum(counts), sum(areas), sums)


def total_tables(totals: Sequence[Total]) -> dict[str, Features]:
    """Lay the totals out as tables, keyed by output name."""

    def percent(part: float | None, whole: float | None) -> float | None:
        return 100 * part / whole if whole and part is not None else None

    def shares(total: Total) -> list[float | None]:
        parts = total.area if total.is_known else None, total.analysed
        return [percent(part, total.whole) for part in parts]

    rows = [[*total[:3], total.whole, *shares(total)] for total in totals]
    kinds = [[total.name, kind, *sums] for total in totals for kind, sums in total.kinds.items()]
    return {
        "OUTPUT_TABLE": Features("totals", _TOTAL_FIELDS, rows),
        "OUTPUT_KINDS": Features("kinds", _KIND_FIELDS, kinds),
    }


def seen_area(final: Features, plane: Plane, seen: Cover) -> float:
    """Sum the polygons' area that lies on ground that was seen."""
    return sum(plane.size(shape) * seen.share(shape) for shape in plane.shapes(final) if shape)


def area_unit(grid: Grid, visibility: Visibility) -> str:
    """Name the unit of the polygons' areas."""
    if grid.crs:
        return "m²"
    if visibility.seen is None:
        return "pixels or square map units"
    return "pixels" if visibility.seen.grid.square_map_units == 1 else "square map units"
