"""The state and services that the panel's pages share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry
from qgis.gui import QgsMapCanvas

from ..core.errors import ObjectChangeError
from ..core.result import Result
from .canvas.geometry import Highlighter, reproject
from .canvas.mouse_and_keys import KeyBindings
from .inputs.form import Form
from .inputs.series_form import SeriesForm
from .work.engine import Engine
from .work.question import Question
from .work.taught_map import TaughtMap

#: Begins long work on an engine, which is to call back with the result.
Task = Callable[[Engine, Callable[[Result], None]], None]


@dataclass
class PanelContext:
    """What every page of the panel needs.

    `taught` is set from Start to Stop. `warn` and `tell` show the user a message, and `tell` also
    takes a result whose warnings to show. `run_task` begins a task, and shows the message that its
    second argument makes of the result.
    """

    canvas: QgsMapCanvas
    form: Form
    series: SeriesForm
    keys: KeyBindings
    highlighter: Highlighter
    warn: Callable[[str], None]
    tell: Callable[..., None]
    run_task: Callable[[Task, Callable[[Result], str]], None]
    taught: TaughtMap | None = None
    monitors: bool = False

    @property
    def inputs(self) -> Form | SeriesForm:
        """The form of the series while the panel `monitors`, and otherwise that of the pair."""
        return self.series if self.monitors else self.form

    @property
    def question(self) -> Question | None:
        """The question that is being taught, or else the stored one that the form names."""
        return self.inputs.stored if self.taught is None else self.taught.question

    def guarded(self, action: Callable[..., Any]) -> Callable[..., None]:
        """Wrap an action so that an ObjectChangeError is shown as a warning instead of raised."""

        def run(*arguments: Any) -> None:
            try:
                action(*arguments)
            except ObjectChangeError as error:
                self.warn(str(error))

        return run

    def ground_width(self, pixels: int, crs: QgsCoordinateReferenceSystem) -> float:
        """Return the width of this many of the earlier image's pixels in `crs`; 0 without it."""
        image = self.inputs.images[0]
        if image is None or not image.width():
            return 0.0
        box = reproject(QgsGeometry.fromRect(image.extent()), image.crs(), crs).boundingBox()
        return float(pixels * box.width() / image.width())
