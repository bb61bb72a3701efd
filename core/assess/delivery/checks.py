"""Checking the user's points, lines and polygons against the change."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from ...answers import as_text, day_in
from ...errors import check_range
from ...feedback import Feedback
from ...fields import (
    AFFECTED,
    AREA,
    BURN_COLOURS,
    FIRST_SEEN,
    NO,
    NOT_SEEN,
    PROVISIONAL_LOSS,
    YES,
    Features,
    Field,
    is_dated,
)
from ...io.vector.overlay import Cover, Plane, matched_shares
from ...write.seen import ENOUGH_SEEN

POINT, LINE, POLYGON = range(3)
_AMOUNTS = {
    POLYGON: Field("hit_m2", "Affected area (m²)"),
    LINE: Field("hit_m", "Affected length (m)"),
}
_SHARES = Field("hit_pct", "Affected (%)"), Field("seen_pct", "Seen (%)")
_KIND = Field("hit_kind", "Main kind of change", "text")
MATCHED = Field("match_pct", "On the features (%)")


@dataclass(frozen=True)
class Check:
    """A layer to check, whose features are called by a plural `noun`.

    A feature is affected from `min_percent` of it, or by any overlap if that is 0. Its totals are
    grouped by `group_field`. A change matches features within `tolerance` metres.
    """

    features: Features
    noun: str = "features"
    group_field: str = ""
    min_percent: float = 0.0
    tolerance: float = 2.0

    def __post_init__(self) -> None:
        check_range("MIN_PERCENT", self.min_percent, 0, 100)
        check_range("TOLERANCE", self.tolerance, 0)
        if self.group_field:
            self.features.column(self.group_field)  # raises if the field is missing


class Verdict(NamedTuple):
    """How one feature fared. Its `size` is in m², metres or points.

    `kinds` has the share of it under each kind of change, and `seen` the share seen, if known.
    `first_seen` is the day of the earliest loss on it, if that is dated.
    """

    state: str
    dimension: int
    size: float
    kinds: dict[str, float]
    seen: float | None
    first_seen: str = ""

    @property
    def share(self) -> float:
        """The share of the feature that changed."""
        return min(sum(self.kinds.values()), 1.0)


@dataclass
class Tally:
    """The totals of some features. Amounts are by dimension, and those of a kind by both."""

    states: Counter[str] = field(default_factory=Counter)
    size: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    hit: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    unseen: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    kinds: dict[tuple[int, str], float] = field(default_factory=lambda: defaultdict(float))

    def add(self, verdict: Verdict) -> None:
        """Count one more feature."""
        state, dimension, size, kinds, seen, _ = verdict
        self.states[state] += 1
        self.size[dimension] += size
        self.unseen[dimension] += 0 if seen is None else size * (1 - seen)
        if state == YES:
            self.hit[dimension] += size * verdict.share
            for kind, share in kinds.items():
                self.kinds[dimension, kind] += size * share


@dataclass(frozen=True)
class Checked:
    """A check with the verdict on each of its features. The changes may be `dated`."""

    check: Check
    verdicts: Sequence[Verdict]
    dated: bool = False

    @cached_property
    def dimensions(self) -> list[int]:
        """The dimensions that the features have, the highest first."""
        return sorted({one.dimension for one in self.verdicts if one.size}, reverse=True)

    @cached_property
    def total(self) -> Tally:
        """The totals of all features."""
        total = Tally()
        for verdict in self.verdicts:
            total.add(verdict)
        return total

    @cached_property
    def groups(self) -> dict[str, Tally]:
        """The totals by the value of the grouping field, the worst affected first."""
        name, groups = self.check.group_field, dict[str, Tally]()
        for value, verdict in zip(self.check.features.column(name) if name else (), self.verdicts):
            groups.setdefault(as_text(value), Tally()).add(verdict)
        return dict(
            sorted(groups.items(), key=lambda item: [-item[1].hit[d] for d in self.dimensions])
        )

    def worst_first(self, *states: str) -> list[int]:
        """List the positions of the features in these states, by how much of them changed."""
        chosen = [i for i, verdict in enumerate(self.verdicts) if verdict.state in states]
        return sorted(chosen, key=lambda i: -self.verdicts[i].size * self.verdicts[i].share)

    @cached_property
    def layer(self) -> Features:
        """The features with their own fields, and then the verdict's."""
        measured = (
            [one for one in _AMOUNTS if one in self.dimensions] if self.verdicts else [POLYGON]
        )
        added = [AFFECTED, *map(_AMOUNTS.__getitem__, measured), *_SHARES, _KIND]
        added += [FIRST_SEEN] * self.dated

        def values(verdict: Verdict) -> list[Any]:
            state, dimension, size, kinds, seen, first_seen = verdict
            amounts = [size * verdict.share if one == dimension else None for one in measured]
            main = max(kinds, key=kinds.__getitem__, default=None)
            shares, day = [100 * verdict.share, seen and 100 * seen], [first_seen or None]
            return [state, *amounts, *shares, main, *day * self.dated]

        return self.check.features.extended(added, list(map(values, self.verdicts)))


class Overlay:
    """The changes that count and the ground that was `seen`, ready to check layers against."""

    def __init__(
        self, polygons: Features, kinds: Sequence[str], plane: Plane, seen: Cover | None
    ) -> None:
        # Where a burn's polygons overlap, the worse one counts.
        rank = {kind: -position for position, kind in enumerate(BURN_COLOURS)}
        order = sorted(range(len(kinds)), key=lambda position: rank.get(kinds[position], 0))
        shapes = [
            one if one and one.GetDimension() == 2 else None for one in plane.shapes(polygons)
        ]
        #: Each polygon's area as it is now, which is 0 if it has none.
        self.areas = [plane.size(shape) if shape else 0.0 for shape in shapes]
        self._polygons, self._shapes, self._plane, self._seen = polygons, shapes, plane, seen
        self._kinds = [kinds[position] for position in order]
        days = polygons.column(FIRST_SEEN.name) if is_dated(polygons) else [None] * len(kinds)
        self._days = [day_in(days[position]) for position in order]
        self._changes = Cover(shapes[position] for position in order)

    def check(self, check: Check, feedback: Feedback) -> Checked:
        """Judge each feature of a layer."""
        layer, verdicts = check.features, []
        for number, shape in enumerate(self._plane.shapes(layer)):
            if not number % 1000:
                feedback.advance(number / len(layer.rows))
            verdicts.append(self._verdict(shape, check.min_percent))
        if missing := sum(not verdict.size for verdict in verdicts):
            feedback.warn(f"{missing:,} of the {check.noun} have no geometry, and are unknown.")
        if layer.rows and bool(layer.crs) != bool(self._polygons.crs):
            feedback.warn(
                f"INPUT or the {check.noun} have no CRS, so both are taken to be in the same."
            )
        elif verdicts and all(not one.kinds and not one.seen for one in verdicts) and self._seen:
            feedback.warn(f"None of the {check.noun} lies on the ground seen. Check their CRS.")
        return Checked(check, verdicts, is_dated(self._polygons))

    def unmatched(self, check: Check) -> Features:
        """Select the changes of which under half lies within the tolerance of the features."""
        features, reach = self._plane.shapes(check.features), check.tolerance / self._plane.metres
        shares = matched_shares(self._shapes, features, reach)
        outside = [i for i, share in enumerate(shares) if share < 0.5 and self.areas[i]]
        return self.measured.subset(outside).extended(
            [MATCHED], [[100 * shares[i]] for i in outside]
        )

    @cached_property
    def measured(self) -> Features:
        """The polygons, with their area as it is now."""
        layer = self._polygons
        if (column := layer.find(AREA.name)) is None:
            return layer.extended([AREA], [[area] for area in self.areas])
        rows = [
            [*row[:column], area, *row[column + 1 :]] for row, area in zip(layer.rows, self.areas)
        ]
        return replace(layer, rows=rows)

    def _verdict(self, shape: Any, min_percent: float) -> Verdict:
        if shape is None or not (size := self._plane.size(shape)):
            return Verdict(NOT_SEEN, POINT, 0.0, {}, 0.0)
        kinds: dict[str, float] = {}
        shares = self._changes.shares(shape)
        for position, share in shares.items():
            kinds[self._kinds[position]] = kinds.get(self._kinds[position], 0) + share
        hit = min(sum(kinds.values()), 1.0)
        # A polygon that the user drew was seen by them, whatever the cloud mask says.
        seen = None if self._seen is None else max(self._seen.share(shape), hit)
        state = NO if seen is None or round(seen, 6) >= ENOUGH_SEEN else NOT_SEEN
        is_hit = hit > 0 and round(100 * hit, 6) >= min_percent
        # A provisional loss gives the day only if no other does.
        days = [
            (self._kinds[i] == PROVISIONAL_LOSS, self._days[i]) for i in shares if self._days[i]
        ]
        first_seen = min(days)[1] if days and is_hit else ""
        return Verdict(
            YES if is_hit else state, shape.GetDimension(), size, kinds, seen, first_seen
        )
