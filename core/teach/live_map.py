"""The map of a fitted model, computed only for the window that is being viewed."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..decide.evidence.correction import PRIOR
from ..decide.evidence.fitted_model import CachedMargins, FittedModel, rows_of
from ..decide.methods.learn import Learn
from ..grid import Window
from ..objects.objects import paint
from ..objects.population import Population
from ..objects.table import Column, Table
from ..write.rasters import NODATA

# These bound the time and the memory of a click, and do not affect what is saved.
_EXACT_PIXELS = 3000**2
_PREVIEW_PIXELS = 600**2
_KEPT_TILES = 100


class LiveMap:
    """A change map computed on demand. As in OUTPUT_MASK, 1 is change and 255 is nodata."""

    def __init__(self, population: Population, whole: Window) -> None:
        self._population = population
        self._leaders = population.seam_leaders()
        self._preview = _Preview(population, whole) if whole.pixels > _EXACT_PIXELS else None
        self._cache: dict[int, CachedMargins] = {}

    def mask(self, method: Learn, model: FittedModel, window: Window) -> np.ndarray:
        """Compute the exact mask of a window, as (rows, columns)."""
        tiles, run = self._population.tiles, self._population.run
        shown = [index for index, tile in enumerate(tiles) if tile.core.clipped(window).pixels]
        changed = self._changed(method, model, shown)
        mask = np.full(window.shape, NODATA, np.uint8)

        def draw(index: int) -> None:
            table, part = tiles[index], tiles[index].core.clipped(window)
            flags = changed[index].astype(np.uint8)
            rows, leader_tiles, leader_rows = self._leaders[index]
            for leader in np.unique(leader_tiles).tolist():
                led = leader_tiles == leader
                flags[rows[led]] = changed[leader][leader_rows[led]]
            labels = table[Column.LABELS][part.inside(table.window)]
            mask[part.inside(window)] = paint(labels, flags, NODATA)

        for _ in run(draw, shown):
            continue
        return mask

    def preview(
        self, method: Learn, model: FittedModel, window: Window
    ) -> tuple[np.ndarray, int] | None:
        """Return a subsampled, untidied mask of the whole scene, and the step between its pixels.

        Return None if the window is small enough for its exact mask to be computed at once.
        """
        if self._preview is None or window.pixels <= _EXACT_PIXELS:
            return None
        threshold = model.margin_threshold(method.threshold_factor)
        return self._preview.mask(model, threshold), self._preview.step

    def _changed(
        self, method: Learn, model: FittedModel, shown: Iterable[int]
    ) -> dict[int, np.ndarray]:
        """Classify these tiles, and the tiles that decide the objects on their edges."""
        tiles = self._population.tiles
        needed = sorted({tile for i in shown for tile in (i, *self._leaders[i][1].tolist())})
        kept: dict[int, CachedMargins] = {}

        def classify(index: int) -> np.ndarray:
            margins = model.margins(tiles[index], self._cache.get(index))
            if len(needed) <= _KEPT_TILES:  # so that a click, a new sensitivity or a pan is quick
                kept[index] = CachedMargins(model.steps, margins)
            return method.changed(model, tiles[index], margins)

        changed = dict(zip(needed, self._population.run(classify, needed)))
        older = [entry for entry in self._cache.items() if entry[0] not in kept]
        self._cache = dict([*older, *kept.items()][-_KEPT_TILES:])
        return changed


class _Preview:
    """A subsampled map, from the objects under the middle of each square of `step` pixels."""

    def __init__(self, population: Population, whole: Window) -> None:
        self.step = step = int(np.ceil((whole.pixels / _PREVIEW_PIXELS) ** 0.5))
        self._shape, self._run = (-(-whole.height // step), -(-whole.width // step)), population.run

        def sampled(table: Table) -> tuple[np.ndarray, np.ndarray]:
            core = table.core
            rows, cols = (
                np.arange(start + (step // 2 - start) % step, stop, step)
                for start, stop in ((core.row, core.bottom), (core.col, core.right))
            )
            labels = table.raster(Column.LABELS)[np.ix_(rows - core.row, cols - core.col)]
            cells = rows[:, None] // step * self._shape[1] + cols // step
            return cells[labels > 0], rows_of(table, labels[labels > 0] - 1)

        cells, rows = map(np.concatenate, zip(*population.each(sampled)))
        self._cells, self._rows = cells, np.array_split(rows, 32)
        self._cache = [CachedMargins((), rows[:, PRIOR]) for rows in self._rows]

    def mask(self, model: FittedModel, threshold: float) -> np.ndarray:
        """Compute the subsampled mask, in which a margin above `threshold` is change."""
        parts = list(zip(self._rows, self._cache))
        margins = list(self._run(lambda part: model.margins_of_rows(*part), parts))
        self._cache = [CachedMargins(model.steps, values) for values in margins]
        mask = np.full(self._shape, NODATA, np.uint8)
        mask.ravel()[self._cells] = np.concatenate(margins) > threshold
        return mask
