"""Letting a method decide on a measured scene."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..method import Decision, Method
from ..objects.bundle import Bundle
from ..objects.population import Population
from ..objects.table import Column
from ..open.session import Session
from .overrides import Overrides

_PASSES_TO_HALF_WAY = 5  # This only sets the pace of the progress bar.


def with_progress(session: Session, population: Population) -> Population:
    """Wrap a population so that each pass over its tables advances the progress bar."""
    passes = 0.0

    def run(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """Map over items. The bar slows with each pass, since their number is not known."""
        nonlocal passes
        for item, result in zip(items, session.workers.map(function, items)):
            tables = len(item.tables) if isinstance(item, Bundle) else 1
            passes += tables / max(len(items), len(population.tiles))
            session.feedback.advance(passes / (passes + _PASSES_TO_HALF_WAY))
            yield result

    return Population(population.tiles, population.parcels, run)


def decide(session: Session, method: Method, population: Population) -> Decision:
    """Run the method's decision, reconcile objects across tile edges, and apply overrides."""
    tracked = with_progress(session, population)
    decision = method.decide(tracked, session.scene.bands, session.feedback)
    painted = [column for raster in decision.rasters.values() for column in raster.columns]
    counted = [table.column for table in decision.area_tables.values()]
    names = [
        Column.SCORE,
        Column.CHANGE_CODE,
        *(field.name for field in decision.fields),
        *painted,
        *counted,
    ]
    tracked.agree_across_seams(dict.fromkeys(names))
    if decision.overrides is not None:
        overrides = Overrides.of(decision.overrides, session.scene.reader.grid)
        for _ in tracked.each(lambda table: overrides.apply(table, names)):
            continue
    return decision
