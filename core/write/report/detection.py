"""The HTML report of a detection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...fields import Features
from ...grid import Window
from ...io.raster.png import png_bytes
from ...objects.population import Population
from ...objects.table import Column
from ...open.session import Session
from ...open.unusable.reasons import NAMES
from ..maps import Highlight, Totals
from ..rasters import Painters
from ..units import area_text, percent
from . import charts, html, left_out, sources
from .pictures import CHANGE, with_change
from .settings import Settings
from .views import View

# The side of the overview pictures, in pixels. Set by eye.
_OVERVIEW = 800
_SHOWN_ABOVE = ("POLYGON_COUNT", "CHANGED_AREA", "CHANGED_PERCENT", "VALID_AREA")
_BIASED = (
    "These are the map's own totals, with its false alarms and omissions. For an area with a "
    "confidence interval, run 'Draw an accuracy sample' and 'Estimate area and accuracy'."
)


@dataclass(frozen=True)
class Report:
    """The HTML report of a detection that has been decided."""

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
        """Build the page. `values` are the numeric outputs, by name."""
        feedback, grid = self.session.feedback, self.session.scene.reader.grid
        unit, valid = grid.area_unit, values["VALID_AREA"]
        headline = (
            f"{totals.polygons:,} change polygons cover {area_text(totals.area, unit)}: "
            f"{percent(totals.area / valid)} of the {area_text(valid, unit)} analysed."
        )
        reasons = np.bincount(self.session.scene.left_out.values.ravel(), minlength=len(NAMES))
        by_reason = reasons * (valid / max(reasons[0], 1))
        view = View(self.session, self.session.scene.frame, _OVERVIEW)
        before, after = view.dates()
        pictures = before, after, with_change(after, self._changed(view), 0.6)
        captions = [*sources.date_captions(self.session), "Change"]
        overview = html.grid([html.figure([png_bytes(a)], b) for a, b in zip(pictures, captions)])
        legend = html.legend([("change", CHANGE), *left_out.legend_entries(by_reason)])
        chips = [self._chip(highlight, unit) for highlight in totals.strongest]
        scores = self.population.on_lattice(Column.SCORE)
        spread = charts.histogram(scores, values.get("THRESHOLD_USED")) if len(scores) else ""
        measured = [
            (settings.label(name, unit), value)
            for name, value in values.items()
            if name not in _SHOWN_ABOVE
        ]
        return html.page(
            title,
            [
                html.paragraph(headline, "headline"),
                html.paragraph(_BIASED, "note"),
                html.warnings(settings.worded(feedback.warnings)),
                html.section("Overview", overview + legend),
                left_out.section(by_reason, unit),
                html.section("Strongest changes, before and after", html.grid(chips)),
                *map(html.listing, tables),
                html.section("Scores", spread),
                html.section("Measured and automatically chosen values", html.table(measured)),
                sources.section(self.session),
                html.section("Log", html.bullets(settings.worded(feedback.notes))),
                settings.section(),
            ],
        )

    def _chip(self, polygon: Highlight, unit: str) -> str:
        view = View.around(self.session, polygon.bounds)
        before, after = view.dates()
        return html.figure(
            [png_bytes(before), png_bytes(with_change(after, self._changed(view), 0, width=2))],
            f"Polygon {polygon.number}: {polygon.direction}, {area_text(polygon.area, unit)}, "
            f"score {polygon.score:.3g}",
        )

    def _changed(self, view: View) -> np.ndarray:
        paint = self.painters(Column.CHANGE_CODE)
        tables = {table.core.clipped(view.window): table for table in self.population.tiles}

        def read(part: Window) -> list[np.ndarray]:
            return [paint(tables[part])[part.inside(tables[part].core)] > 0]

        return view.assemble(read, [part for part in tables if part.pixels], 1)[0] > 0
