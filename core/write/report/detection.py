"""The HTML report of a detection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...fields import Features
from ...grid import Window
from ...io.raster.png import png_bytes
from ...objects.population import Population
from ...objects.table import Table
from ...open.session import Session
from ..maps import Totals
from ..rasters import Painters
from . import charts, html
from .pictures import enlarged, stretched, with_change

_OVERVIEW, _CHIP = 800, 170


@dataclass(frozen=True)
class Settings:
    """What repeats the run: the parameters by name, and a command line."""

    parameters: Mapping[str, str]
    command: str = ""


@dataclass(frozen=True)
class Report:
    session: Session
    population: Population
    painters: Painters

    def page(
        self,
        title: str,
        totals: Totals,
        values: Mapping[str, float],
        tables: Sequence[Features],
        settings: Settings,
    ) -> str:
        feedback, grid = self.session.feedback, self.session.scene.reader.grid
        unit = grid.area_unit
        summary = [
            ("Change polygons", totals.polygons),
            (f"Changed area ({unit})", totals.area),
            (f"Valid area ({unit})", values["VALID_AREA"]),
            ("Changed (%)", values["CHANGED_PERCENT"]),
        ]
        before, after, changed = self._view(grid.window, _OVERVIEW)
        pictures = {"Before": before, "After": after, "Change": with_change(after, changed, 0.6)}
        overview = [html.figure([png_bytes(rgb)], name) for name, rgb in pictures.items()]
        chips = [
            html.figure(self._chips(bounds), f"{kind}, {area:,.0f} {unit}, score {score:.3g}")
            for _, score, area, kind, bounds, _ in totals.strongest
        ]
        scores = self.population.on_lattice("score")
        spread = charts.histogram(scores, values.get("THRESHOLD_USED")) if len(scores) else ""
        repeat = html.table(settings.parameters.items()) + html.code(settings.command)
        return html.page(
            title,
            [
                html.section("Warnings", html.bullets(feedback.warnings, "warning")),
                html.section("Totals", html.table(summary)),
                html.section("Overview", html.grid(overview)),
                html.section("Strongest changes, before and after", html.grid(chips)),
                *map(html.listing, tables),
                html.section("Scores", spread),
                html.section("Measured and chosen", html.table(values.items())),
                html.section("Log", html.bullets(feedback.notes)),
                html.section("Settings", repeat),
            ],
        )

    def _chips(self, bounds: Sequence[int]) -> list[bytes]:
        top, left, bottom, right = bounds
        side = max(int(1.4 * max(bottom - top, right - left)), 40)
        whole = self.session.scene.reader.grid.window
        row = max(min((top + bottom - side) // 2, whole.height - side), 0)
        col = max(min((left + right - side) // 2, whole.width - side), 0)
        before, after, changed = self._view(Window(row, col, side, side).clipped(whole), 2 * _CHIP)
        return [png_bytes(before), png_bytes(with_change(after, changed, 0))]

    def _view(self, window: Window, side: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Both dates as pictures of about `side` pixels, and where they changed."""
        scene, paint = self.session.scene, self.painters("changed")
        step = -(-max(window.shape) // side)
        shape = -(-window.height // step), -(-window.width // step)
        # Layers: the two dates' red, green and blue, then valid and changed.
        view = np.zeros((8, *shape), np.float32)

        def draw(table: Table) -> None:
            part = table.core.clipped(window)
            tile = scene.tile(part)
            if tile is not None:
                visible, changed = scene.bands.visible, paint(table)[part.inside(table.core)] > 0
                layers = [*tile.before[visible], *tile.after[visible], tile.valid, changed]
                row, col = -((window.row - part.row) // step), -((window.col - part.col) // step)
                first = window.row + row * step - part.row, window.col + col * step - part.col
                thin = np.array([layer[first[0] :: step, first[1] :: step] for layer in layers])
                view[:, row : row + thin.shape[1], col : col + thin.shape[2]] = thin

        tables = [table for table in self.population.tiles if table.core.clipped(window).pixels]
        for _ in self.session.workers.map(draw, tables):
            continue
        before, after, flags = np.split(enlarged(view, side), [3, 6])
        valid, changed = flags > 0
        return stretched(before, valid), stretched(after, valid), changed
