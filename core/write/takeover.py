"""A new result takes over the user's decisions, numbers and values from an earlier one."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..decide.decided_ground import DecidedGround
from ..decide.overrides import repaint
from ..errors import ObjectChangeError
from ..fields import (
    AREA,
    CONFIRMED_ON,
    POLYGON_ID,
    REVIEW,
    SEVERITIES,
    SEVERITY,
    renamed_apart,
)
from ..grid import Window
from ..io.vector.geometry import AreaMeter, as_multipolygon_wkb, largest_parts, map_area
from ..io.vector.overlap import Polygons
from ..io.vector.record import LABELS, Entry, checksum_of, fingerprint, precision_on
from ..io.vector.saved_result import Decisions, SavedResult
from ..io.vector.scanline import follows_pixels, is_multipolygon, ring_points
from ..io.vector.shapes import Shapes
from ..method import Decision
from ..objects.objects import paint
from ..objects.population import Population
from ..objects.table import Column, Table
from ..text.words import counted
from .completion import completed_values
from .regions import Regions
from .workspace import Workspace


class Polygon(NamedTuple):
    """A polygon to write, with its `values` by field and the `entry` that is recorded of it.

    `area` is what it adds to the total, which is 0 if it is rejected. `bounds` are in pixels.
    """

    values: dict[str, Any]
    area: float
    bounds: Sequence[int]
    entry: Entry


class Takeover:
    """Joins the model's new map and the user's work in an earlier result.

    The model's map is first cleared off the decided ground. `polygons` then gives what is left of
    it together with the user's own polygons, and `paint_decided` puts those into the rasters.
    """

    def __init__(
        self,
        workspace: Workspace,
        population: Population,
        decision: Decision,
        previous: SavedResult,
    ) -> None:
        self._workspace, self._population, self._decision = workspace, population, decision
        self._previous, self._grid = previous, workspace.grid
        self.previous_checksum = checksum_of(previous.polygons)
        self._columns = [
            Column.SCORE,
            Column.CHANGE_CODE,
            *(field.name for field in decision.fields),
        ]
        self._decisions = workspace.workers.call(lambda: Decisions.of(previous, self._grid))
        ours = {*self._columns, POLYGON_ID.name, AREA.name, REVIEW.name} - {Column.CHANGE_CODE}
        self.users_fields = renamed_apart(previous.users_fields, ours)
        self._earlier = self._earlier_values(ours)
        kind, *other_kinds = decision.fields[0].categories
        completed = completed_values(self._decisions, population, "" if other_kinds else kind)
        for position, values in (*completed.items(), *(decision.revised or {}).items()):
            self._earlier[position].update(values)
        numbers = (values[POLYGON_ID.name] for values in self._earlier)
        self.last_number = max([previous.last_number, *numbers])
        self._kept = [self._decisions.entries[position] for position in self._decisions.decided]
        has_parts = any(entry.outline and is_multipolygon(entry.outline) for entry in self._kept)
        self.geometry = "multipolygon" if has_parts else "polygon"
        proposed = self._decisions.footprints(self._decisions.undecided)
        self._proposed = workspace.workers.call(lambda: Shapes.of(proposed, self._grid))
        self._counts: Counter[str] = Counter()
        self._check()

    def clear_decided(self) -> None:
        """Take the model's change off the decided ground and off its fringes."""
        if self._decision.revised is None:
            ground = self._workspace.workers.call(lambda: DecidedGround.of(self._decisions))
            ground.clear(self._population, self._columns, self._decision.clicked)

    def paint_decided(self) -> None:
        """Mark the ground of the user's polygons as changed, unless they are rejected."""
        decisions = self._decisions
        kept = decisions.decided[decisions.marks[decisions.decided] != 0]
        shapes, codes = Shapes.of(decisions.footprints(kept), self._grid), np.ones(len(kept), "u1")
        for index, position in enumerate(kept if self._decision.graded else ()):
            if (severity := self._earlier[position].get(SEVERITY.name)) in SEVERITIES:
                codes[index] += SEVERITIES.index(severity)

        def draw(table: Table) -> None:
            changed = paint(shapes.burn(table.window), codes)
            if changed.any():
                repaint(table, (changed > 0) & table[Column.VALID], changed, self._columns)

        for _ in self._population.each(draw):
            continue

    def polygons(
        self, regions: Regions, proposals: Iterable[list[Polygon]], generalised: bool
    ) -> Iterator[list[Polygon]]:
        """Yield the model's polygons with what they inherit, then the user's, which draw on top.

        The `proposals` are numbered as the `regions` are. If they are `generalised`, they no longer
        follow the pixels.
        """
        ancestors, numbers = self._ancestors(regions), count(self.last_number + 1)
        # Outlines that all follow the pixels' edges cannot overlap.
        loose = [
            entry.outline
            for entry in (*self._kept, *self.cleared)
            if entry.outline and (generalised or not all(follows_pixels(entry.outline, self._grid)))
        ]
        obstacles = Polygons(self._decisions.as_layer(loose), self._grid)
        for batch in proposals:
            if loose:
                batch = self._workspace.workers.call(partial(self._clipped, batch, obstacles))
            yield [
                self._descendant(
                    polygon, ancestors.pop(polygon.values[POLYGON_ID.name], []), numbers
                )
                for polygon in batch
            ]
        meter = AreaMeter(self._grid)
        yield [self._copied(position, meter) for position in self._decisions.decided.tolist()]

    @property
    def cleared(self) -> list[Entry]:
        """The ground that is to stay empty in later results too."""
        return self._decisions.cleared

    def report(self) -> dict[str, float]:
        """Say how the new result differs from the earlier, and return that as numeric outputs."""
        decisions, counts, grid = self._decisions, self._counts, self._grid
        drawn = Polygons(decisions.footprints(np.flatnonzero(decisions.shaped)), grid)
        cleared = Polygons(decisions.as_layer(entry.outline for entry in self.cleared), grid)
        # What a polygon covered before it was reshaped is not a decision of its own.
        deleted = int(np.sum(~cleared.overlapping(drawn)))
        values: dict[str, float] = {
            "NEW_COUNT": counts["new"],
            "GONE_COUNT": len(decisions.undecided) - counts["same"] - counts["altered"],
            "ALTERED_COUNT": counts["altered"],
            "KEPT_COUNT": len(decisions.decided) + deleted,
        }
        self._workspace.feedback.info(f"Compared with PREVIOUS: {describe_differences(values)}")
        if counts["orphaned"]:
            self._workspace.feedback.warn(
                f"No new polygon lies on {counts['orphaned']:,} of the earlier ones in which you "
                "entered values, so those values are only in the earlier result. To keep a polygon "
                "whatever the model says, accept it."
            )
        return values

    def _check(self) -> None:
        previous, decisions, feedback = self._previous, self._decisions, self._workspace.feedback
        name, grid = previous.polygons.name, self._grid
        if any(previous.polygons.geometries) and not any(e.outline for e in decisions.entries):
            raise ObjectChangeError(f"{name} has no polygons. Choose an earlier run's polygons.")
        beyond = len(self._kept) - len(Shapes.of(decisions.footprints(decisions.decided), grid))
        if decisions.entries and beyond == len(self._kept) and not len(self._proposed):
            feedback.warn(f"No polygon of {name} lies on the images. Is it of another place?")
        elif beyond:
            feedback.warn(
                f"{beyond:,} of the decisions in {name} lie outside the area analysed. They are "
                "kept, and their polygons count in the totals."
            )
        numbers = previous.numbers()
        if not decisions.certain:
            feedback.warn(
                f"{name} has no record of how it was saved, and none of its outlines looks like "
                "the model's, so all are kept as yours. Give the GeoPackage that the run wrote."
            )
        elif previous.record is None and len({0, *numbers}) <= max(numbers, default=0):
            feedback.warn(
                f"{name} has no record of how it was saved, so polygons that you deleted from it "
                "may come back. Reject them instead, or keep the result in a GeoPackage."
            )

    def _earlier_values(self, ours: set[str]) -> list[dict[str, Any]]:
        """Give each earlier polygon's values, by the names of the new layer's fields."""
        theirs = self._previous.users_fields
        names = {old.name: new.name for old, new in zip(theirs, self.users_fields)}
        fields = [field.name for field in self._previous.polygons.fields]
        names |= {
            name: name.lower() for name in fields if name not in names and name.lower() in ours
        }
        return [
            {names[name]: value for name, value in zip(fields, row) if name in names}
            | {POLYGON_ID.name: number}
            for row, number in zip(self._previous.polygons.rows, self._previous.numbers())
        ]

    def _copied(self, position: int, meter: AreaMeter) -> Polygon:
        entry, bounds = self._decisions.entries[position], [0, 0, 0, 0]
        if footprint := entry.traced or entry.outline:
            box = Window.covering(*self._grid.to_pixels(*ring_points(footprint)[0].T))
            bounds = [box.row, box.col, box.bottom, box.right]
        area = meter.of_wkb(footprint or None) if self._decisions.marks[position] else 0.0
        entry = entry._replace(outline=self._as_written(entry.outline))
        return Polygon(self._earlier[position], area, bounds, entry)

    def _ancestors(self, regions: Regions) -> dict[int, list[int]]:
        """List for each region the earlier polygons that overlap it most, by their overlap."""
        undecided, shapes = self._decisions.undecided, self._proposed

        def overlaps(index: int) -> Counter[tuple[int, int]]:
            old, new = shapes.burn(self._population.tiles[index].core), regions.raster(index)
            both = (old > 0) & (new > 0)
            pairs, pixels = np.unique(old[both].astype("i8") << 32 | new[both], return_counts=True)
            found = zip(undecided[(pairs >> 32) - 1].tolist(), (pairs & 0xFFFFFFFF).tolist())
            return Counter(dict(zip(found, pixels.tolist())))

        shared: Counter[tuple[int, int]] = Counter()
        for part in self._population.run(overlaps, range(len(self._population.tiles))):
            shared.update(part)
        ancestors, waiting = defaultdict(list), set(undecided.tolist())
        # A confirmed loss keeps its number, though a larger provisional one may join it.
        for (position, region), _ in sorted(
            shared.most_common(),
            key=lambda pair: not self._earlier[pair[0][0]].get(CONFIRMED_ON.name),
        ):
            if position in waiting:
                waiting.remove(position)
                ancestors[region].append(position)
        self._counts["orphaned"] = sum(bool(self._users_values(position)) for position in waiting)
        return ancestors

    def _users_values(self, position: int) -> dict[str, Any]:
        """Give the values in an earlier polygon's own fields, and its corrected labels."""
        values, names = self._earlier[position], [field.name for field in self.users_fields]
        labels = zip(LABELS, self._decisions.entries[position].labels)
        names += [name for name, label in labels if label and values.get(name) != label]
        return {name: values[name] for name in names if values.get(name) not in (None, "")}

    def _descendant(
        self, polygon: Polygon, ancestors: Sequence[int], numbers: Iterator[int]
    ) -> Polygon:
        """Give a new polygon the number of its first ancestor, and the user's values of all."""
        values, number = dict(polygon.values), 0
        for position in reversed(ancestors):
            values.update(self._users_values(position))
            number = self._earlier[position][POLYGON_ID.name]
        values[POLYGON_ID.name] = number or next(numbers)
        self.last_number = max(self.last_number, values[POLYGON_ID.name])
        outline, state = polygon.entry.outline, "new"
        if ancestors:
            earlier, precision = (
                self._decisions.entries[ancestors[0]].outline,
                precision_on(self._grid),
            )
            same = earlier == outline or fingerprint(earlier, precision) == fingerprint(
                outline, precision
            )
            state = "same" if same else "altered"
        self._counts[state] += 1
        entry = polygon.entry._replace(outline=self._as_written(outline))
        return polygon._replace(values=values, entry=entry)

    def _clipped(self, batch: Sequence[Polygon], obstacles: Polygons) -> list[Polygon]:
        """Cut the obstacles out of polygons. Of one that falls apart, the largest part is first."""
        outlines = [polygon.entry.outline for polygon in batch]
        shapes = Polygons(self._decisions.as_layer(outlines), self._grid)
        clipped = []
        for index, polygon in enumerate(batch):
            covered = [other for other, _ in shapes.shares(index, obstacles)]
            if not covered:
                clipped.append(polygon)
                continue
            parts = largest_parts(shapes.without(index, obstacles, covered), self._grid)
            density = polygon.area / max(map_area(outlines[index]), 1e-300)
            for part in parts:
                area, entry = density * map_area(part), polygon.entry._replace(outline=part)
                values = {**polygon.values, AREA.name: area}
                clipped.append(Polygon(values, area, polygon.bounds, entry))
        return clipped

    def _as_written(self, outline: bytes) -> bytes:
        multiple = outline and self.geometry == "multipolygon"
        return as_multipolygon_wkb(outline) if multiple else outline


def describe_differences(values: Mapping[str, float]) -> str:
    """Say how a result differs from the one whose decisions it took over."""
    new, gone, altered, kept = (
        int(values[f"{word}_COUNT"]) for word in ("NEW", "GONE", "ALTERED", "KEPT")
    )
    outlines = f"; {altered:,} with another outline" if altered else ""
    return f"{new:,} new, {gone:,} gone, {counted(kept, 'decision')} kept{outlines}."
