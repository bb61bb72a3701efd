"""The values that a polygon lacks because the user drew or reshaped it."""

from __future__ import annotations

from itertools import count
from typing import Any

import numpy as np

from ..answers import as_text
from ..decide.shared.direction import DIRECTION
from ..decide.targets.burnt import severity_of
from ..fields import AREA, DNBR, POLYGON_ID, SEVERITIES, SEVERITY
from ..io.vector.geometry import AreaMeter
from ..io.vector.saved_result import Decisions
from ..io.vector.shapes import Shapes
from ..objects.objects import paint
from ..objects.population import Population
from ..objects.table import Column, Table


def completed_values(
    decisions: Decisions, population: Population, kind: str
) -> dict[int, dict[str, Any]]:
    """Give the values to set in the user's polygons, by position and then by field.

    Each gets its area, and a number of its own. Where they are empty, it also gets the map's `kind`
    of change and, in a burn, its mean dNBR and the severity of that.
    """
    saved, meter = decisions.saved, AreaMeter(decisions.grid)
    numbers, fresh = saved.numbers(), count(saved.last_number + 1)
    taken = {0, *(numbers[position] for position in np.flatnonzero(~decisions.shaped))}
    measured = {DIRECTION.name: [kind] * len(numbers), **_burn_values(decisions, population)}
    given = {name: saved.values(name) for name in (AREA.name, *measured)}
    completed = {}
    for position in decisions.decided.tolist():
        values: dict[str, Any] = {}
        if decisions.shaped[position] or given[AREA.name][position] is None:
            values[AREA.name] = meter.of_wkb(decisions.entries[position].outline or None)
        if not numbers[position] or (decisions.shaped[position] and numbers[position] in taken):
            values[POLYGON_ID.name] = next(fresh)
        taken.add(numbers[position])
        for name, column in measured.items():
            if as_text(column[position]) and not as_text(given[name][position]):
                values[name] = column[position]
        completed[position] = values
    return completed


def _burn_values(decisions: Decisions, population: Population) -> dict[str, list[Any]]:
    """Measure dNBR and severity under the decided polygons that lack them; None for the rest."""
    severities = decisions.saved.values(SEVERITY.name)
    blank = np.array([i for i in decisions.decided if not as_text(severities[i])], np.intp)
    if not len(blank) or DNBR.name not in population.tiles[0].arrays:
        return {}
    shapes = Shapes.of(decisions.footprints(blank), decisions.grid)

    def sums(table: Table) -> np.ndarray:
        owners, pixels = shapes.within(table.core).pixels(table.core)
        labels = table.raster(Column.LABELS).ravel()[pixels]
        weights = paint(labels, table[DNBR.name]), labels > 0
        return np.array([np.bincount(owners, values, len(blank)) for values in weights])

    totals, pixels = np.sum(list(population.each(sums)), axis=0)
    means = totals[pixels > 0] / pixels[pixels > 0]
    found = zip(blank[pixels > 0].tolist(), means.tolist(), severity_of(means).tolist())
    values: dict[str, list[Any]] = {
        field.name: [None] * len(severities) for field in (DNBR, SEVERITY)
    }
    for position, mean, severity in found:
        values[DNBR.name][position], values[SEVERITY.name][position] = mean, SEVERITIES[severity]
    return values
