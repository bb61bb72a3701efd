"""What an earlier result fixes for an update: its confirmed losses, and the user's decisions."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np

from ..answers import day_in
from ..fields import CONFIRMED_ON, FIRST_SEEN, LOSS_DATES, POLYGON_ID, Features
from ..grid import Grid
from ..io.vector.saved_result import Decisions, SavedResult
from ..io.vector.shapes import Shapes
from ..write.analysed import AnalysedGround


@dataclass(frozen=True)
class Earlier:
    """The outlines whose ground keeps its dates. The arrays have a row for each of the `shapes`.

    `positions` are among the result's polygons, or -1 for one that was deleted. `days` are those of
    LOSS_DATES, as text. Ground that is `decided` is the user's, and counts if it is `wanted`. The
    result saw the images up to `last_day`.
    """

    shapes: Shapes
    positions: np.ndarray
    days: np.ndarray
    decided: np.ndarray
    wanted: np.ndarray
    last_day: str

    @classmethod
    def of(cls, previous: SavedResult, grid: Grid, start: date) -> Earlier:
        """Lay a result on the grid. Its provisional polygons are left to be found again."""
        decisions = Decisions.of(previous, grid)
        days = np.array(
            [[day_in(value) for value in previous.values(field.name)] for field in LOSS_DATES],
            "U10",
        ).T
        first_seen, confirmed = (days[:, LOSS_DATES.index(f)] for f in (FIRST_SEEN, CONFIRMED_ON))
        standing = [i for i in decisions.undecided if confirmed[i] and first_seen[i] >= str(start)]
        cleared, kept = decisions.cleared, np.array([*standing, *decisions.decided], np.intp)
        outlines = [entry.outline for entry in (*cleared, *(decisions.entries[i] for i in kept))]
        positions = np.append(np.full(len(cleared), -1), kept)
        ground = AnalysedGround.parse(previous.polygons.analysed_note)
        stored = day_in(((ground and ground.series) or {}).get("last_day"))
        return cls(
            Shapes.of(decisions.as_layer(outlines), grid),
            positions,
            np.vstack([days, [""] * len(LOSS_DATES)])[positions],
            ~np.isin(positions, standing),
            np.append(decisions.marks, 0)[positions] != 0,
            stored or max(days.ravel().tolist(), default=""),
        )

    @classmethod
    def nothing(cls, grid: Grid) -> Earlier:
        """Stand in for the earlier result in a first run."""
        return cls.of(SavedResult(Features("", [POLYGON_ID], [], [], grid.crs)), grid, date.min)
