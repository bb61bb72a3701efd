"""One question being taught: its examples, its result, its overlay and the engine between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import count, takewhile
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.errors import ObjectChangeError
from ...core.fields import BY_CLICK, BY_OBJECT, BY_REVIEW, CHANGED, MADE_BY, OUTLINE
from ...core.grid import Grid
from ...core.io.crs import near_grid
from ...core.io.vector.saved_result import SavedResult
from ...core.teach.teaching import Tally, Teaching
from ...host.compat import tr
from ...host.features import require_saved
from ...host.open_files import file_of
from ..canvas.geometry import reproject
from ..canvas.overlay import Overlay, Screen
from .attributes import set_values
from .engine import Engine
from .examples import QUESTION_RESULT, add_examples, learn_marks, read_examples, remove_examples
from .files import loaded_layer
from .question import Question

#: The width of the view around an uncertain place, in pixels of the images. It was chosen by eye.
_CLOSE_UP = 160
_KEPT = (
    "You decided this ground in the saved result, so it stays. To change it, clear the polygon's "
    "mark or edit that layer."
)
_FIXED = "This object was set by a Shift-click, so it stays. Shift-click it to change it."
_UNUSABLE = (
    "That ground is left out: it is nodata, under the cloud mask or outside the area of interest."
)


class TaughtMap(QObject):
    """Keeps the draft in step with the question's examples and its result layer.

    Those two layers hold all the state, so the draft follows whoever edits them. `edited` is
    emitted after edits to the result were saved. `warnings` are those from opening the images.
    """

    counted = pyqtSignal(int, int, int)  # wanted, unwanted and lost examples
    tallied = pyqtSignal(object)
    refused = pyqtSignal(str)
    edited = pyqtSignal()

    def __init__(
        self,
        canvas: QgsMapCanvas,
        engine: Engine,
        images: list[QgsRasterLayer],
        grid: Grid,
        question: Question,
    ) -> None:
        super().__init__()
        self._canvas, self.engine, self.grid, self.question = canvas, engine, grid, question
        self.examples = question.open(images, grid.crs)
        self.crs = images[0].crs() if grid.crs else QgsCoordinateReferenceSystem()
        if grid.crs and not self.crs.isValid():
            self.crs = images[1].crs()
        self.overlay = Overlay(canvas)
        self.warnings = list(engine.feedback.warnings)
        self._clicks, self._flash_due = count(), False
        self._signals = [
            (canvas.extentsChanged, self.redraw),
            (canvas.rotationChanged, self.redraw),
            (canvas.destinationCrsChanged, self._on_crs_changed),
            (self.examples.layerModified, self.relearn),
            (self.examples.editingStopped, self.relearn),
            (self.examples.subsetStringChanged, self.relearn),
        ]
        for signal, slot in self._signals:
            signal.connect(slot)

    def close(self) -> None:
        """Disconnect from the canvas and the layers, and remove the overlay."""
        for signal, slot in self._signals:
            with suppress(TypeError, RuntimeError):  # the layer is gone already
                signal.disconnect(slot)
        self.overlay.remove()

    def follow(self, result: QgsVectorLayer | None) -> None:
        """Take the user's edits into the draft whenever they are saved in this result layer."""
        if result is not None:
            with suppress(TypeError):  # it was not connected
                result.afterCommitChanges.disconnect(self._on_result_edited)
            result.afterCommitChanges.connect(self._on_result_edited)
            self._signals.append((result.afterCommitChanges, self._on_result_edited))

    def click(self, place: QgsPointXY, wanted: bool, level: int | None = None) -> None:
        """Add an example at a point in the canvas's CRS.

        With a `level`, the click instead overrides the one object under it at that segmentation
        level.
        """
        point = self._from_canvas(place)
        pixel = self.pixel_at(point)
        if pixel is None:
            raise ObjectChangeError(
                tr("That place is outside the area that was analysed. Click within it.")
            )

        def look_up(teaching: Teaching) -> tuple[str, bool, bool, bool]:
            outline = "" if level is None else teaching.object_at(*pixel, level)
            return outline, teaching.is_usable(*pixel), *teaching.overridden_at(*pixel)

        def add(found: tuple[str, bool, bool, bool]) -> None:
            outline, usable, fixed, kept = found
            if kept:
                self.refused.emit(tr(_KEPT))
                return
            if not usable:
                self.refused.emit(tr(_UNUSABLE))
                return
            if fixed and level is None:
                self.refused.emit(tr(_FIXED))
                return
            values = {CHANGED: int(wanted), MADE_BY: BY_CLICK if level is None else BY_OBJECT}
            if level is not None:
                values[OUTLINE] = self._to_examples(QgsGeometry.fromWkt(outline)).asWkt()
            add_examples(self.examples, [(self._to_examples(point), values)])
            self._flash_due = True
            self.relearn()

        self.engine.submit(f"click {next(self._clicks)}", look_up, add)

    def outline_at(
        self, place: QgsPointXY, level: int, on_done: Callable[[QgsGeometry], None]
    ) -> None:
        """Call back with the outline in `crs` of the object under a point, or with a null one."""
        pixel = self.pixel_at(self._from_canvas(place))
        self.engine.submit(
            "hover",
            lambda teaching: teaching.object_at(*pixel, level) if pixel else "",
            lambda outline: on_done(QgsGeometry.fromWkt(outline)),
        )

    def undo(self) -> None:
        """Remove the last click, or all that was last learned from a review."""
        stored = sorted(self.examples.dataProvider().getFeatures(), key=lambda e: -e.id())
        review = takewhile(lambda example: example[MADE_BY.name] == BY_REVIEW, stored)
        remove_examples(self.examples, [example.id() for example in list(review) or stored[:1]])
        self._flash_due = True
        self.relearn()

    def start_over(self) -> None:
        """Delete all examples, and detach the result and the sample without changing them."""
        require_saved(self.examples)
        self.examples.setSubsetString("")
        remove_examples(self.examples, list(self.examples.allFeatureIds()))
        self.question.result = self.question.mask = self.question.sample = ""
        self.question.store()
        self.catch_up()

    def learn_from(self, reviewed: QgsVectorLayer) -> list[int]:
        """Make examples of the review marks in a layer, and return their answers."""
        is_result = reviewed is loaded_layer(self.question.result)
        answers = learn_marks(
            self.examples, reviewed, QUESTION_RESULT if is_result else reviewed.id()
        )
        self.relearn()
        return answers

    def catch_up(self) -> None:
        """Read the user's decisions in the result layer, and update the draft."""
        result = loaded_layer(self.question.result)
        source = "" if result is None else file_of(result)

        def take_over(teaching: Teaching) -> None:
            teaching.take_over(SavedResult.read("INPUT", source) if source else None)

        self.engine.submit("decisions", take_over, lambda _: None)
        self.relearn()

    def _on_result_edited(self) -> None:
        """Update the draft, and give drawn and reshaped polygons the values that they lack."""
        source = self.question.result

        def fill_in(values: dict[int, dict[str, Any]]) -> None:
            if source == self.question.result and (result := loaded_layer(source)) is not None:
                set_values(result, values)
                self.edited.emit()

        self.catch_up()
        self.engine.submit("completion", Teaching.completed_values, fill_in)

    def relearn(self) -> None:
        """Fit the model to the current examples, and update the map."""
        examples = read_examples(self.examples)
        flags = examples.column(CHANGED.name)

        def counted(lost: int) -> None:
            self.counted.emit(flags.count(1), flags.count(0), lost)

        self.engine.submit("examples", lambda teaching: teaching.teach(examples), counted)
        self.remap()

    def remap(self) -> None:
        """Redraw the map, and count its changes and their area again."""
        sensitivity = self.question.sensitivity

        def tally(teaching: Teaching) -> Tally:
            teaching.sensitivity = sensitivity
            return teaching.tally()

        self.redraw()
        self.engine.submit("tally", tally, self.tallied.emit)

    def redraw(self, *_: Any) -> None:
        """Draw the map in the current view."""
        screen = Screen.of(self._canvas, self.grid, self.crs)
        sensitivity = self.question.sensitivity
        crs = self._canvas.mapSettings().destinationCrs()

        def picture(teaching: Teaching) -> Any:
            teaching.sensitivity = sensitivity
            return screen.picture(teaching)

        def display(picture: Any) -> None:
            if crs == self._canvas.mapSettings().destinationCrs():
                self.overlay.display(screen, picture, self._flash_due)
                self._flash_due = False

        self.engine.submit("view", picture, display)

    def find_uncertain_place(self, on_done: Callable[[QgsGeometry, float], None]) -> None:
        """Call back with an uncertain place in `crs`, and the width of view to show around it."""
        width = _CLOSE_UP * math.hypot(*self.grid.transform[1::3])
        self.engine.submit(
            "uncertain place",
            Teaching.suggest_place,
            lambda place: on_done(QgsGeometry.fromPointXY(QgsPointXY(*place)), width),
        )

    def pixel_at(self, point: QgsGeometry) -> tuple[int, int] | None:
        """Return the row and column of a point in `crs`, or None if it is off the grid."""
        if point.isNull():
            return None
        place = point.asPoint()
        col, row = self.grid.to_pixels(near_grid(np.array(place.x()), self.grid), place.y())
        inside = 0 <= row < self.grid.height and 0 <= col < self.grid.width
        return (int(row), int(col)) if inside else None

    def _from_canvas(self, place: QgsPointXY) -> QgsGeometry:
        crs = self._canvas.mapSettings().destinationCrs()
        return reproject(QgsGeometry.fromPointXY(place), crs, self.crs)

    def _to_examples(self, geometry: QgsGeometry) -> QgsGeometry:
        return reproject(geometry, self.crs, self.examples.crs())

    def _on_crs_changed(self) -> None:
        self.overlay.clear()
        self.redraw()
