"""The step in which the polygons of a result are accepted, rejected and annotated."""

from __future__ import annotations

import math
from typing import Any, ClassVar

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsMapLayer,
)
from qgis.PyQt.QtCore import QDate, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QLabel, QLineEdit

from ...core.errors import ObjectChangeError
from ...core.fields import (
    ACCEPTED,
    AREA,
    FIRST_SEEN,
    LAST_OK,
    LOSS_STATUS,
    POLYGON_ID,
    REJECTED,
    REVIEW,
    SCORE,
    SEVERITIES,
    SEVERITY,
)
from ...core.text.words import counted
from ...host import styles
from ...host.compat import is_null, tr
from ...host.project import open_form_to_the_user
from ..canvas.geometry import ground_area
from ..context import PanelContext
from ..messages import panel_area
from ..widgets import button, folded, headline, lay_out_step, main_button, narrow, row, stress
from ..work.attributes import set_value
from ..work.question import Question
from .curve_view import CurveView
from .labelling import LabellingPage, number_in

NOTE = "note"
_LEARN = "Makes examples of your marks, which change the draft. The saved result stays as it is."


class ReviewPage(LabellingPage):
    """The page for marking polygons. Marks teach nothing until the user asks for that.

    `learned` is emitted when they did, and `finished` when the user wants to go on.
    """

    learned = pyqtSignal()
    finished = pyqtSignal()

    instructions = "Accept or reject the outlined polygon. You may also edit the layer."
    empty_text = "Save a draft in the step before, or run any method from the toolbox."
    finished_text = "You may still edit the layer, or undo an answer."
    field = identifying_field = REVIEW.name
    answers: ClassVar = {"Accept": ACCEPTED, "Reject": REJECTED}

    def __init__(self, context: PanelContext) -> None:
        super().__init__(context)
        self.title, self.order = headline(), narrow(QComboBox())
        self.order.addItems([tr("Largest first"), tr("Least certain first")])
        self.order.activated.connect(self.refresh)
        self.note, self.severity = QLineEdit(), narrow(QComboBox())
        self.note.setPlaceholderText(tr("A note on this polygon"))
        self.note.editingFinished.connect(context.guarded(self._store_note))
        self.note.returnPressed.connect(context.canvas.setFocus)
        for name in SEVERITIES:
            self.severity.addItem(tr(name), name)
        self.severity.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.severity.activated.connect(lambda: context.guarded(self._store_severity)())
        self._grading = row(QLabel(tr(SEVERITY.alias)), self.severity)
        self.learn = button(
            tr("Learn from my review"), context.guarded(self._learn), tr(_LEARN), "processingModel"
        )
        self.next = main_button(tr("Go on to Deliver"), "mActionArrowRight", self.finished.emit)
        self.more = folded(tr("More"), (tr("Layer"), self.layers), (tr("Order"), self.order))
        self.evidence = CurveView()
        parts = self._state, self.evidence, self._grading, self.note, self._answering, self._tally
        lay_out_step(self, self.title, *parts, self.learn, self.more, self.next)
        stress(self.yes)

    def leave(self) -> None:
        """Store a note that is being typed, and remove the highlight from the map."""
        self._context.guarded(self._store_note)()
        super().leave()

    def follow_selection(self, layer: QgsMapLayer) -> None:
        """Turn to the dated loss that the user has selected, on the map or in the table."""
        if (
            self._open
            and self.queue
            and self.queue.layer is layer
            and styles.is_dated(layer)
            and layer.selectedFeatureCount() == 1
        ):
            self.queue.choose(*layer.selectedFeatureIds())
            self._show(zoom=False)

    def _source(self, question: Question) -> str:
        return question.result

    def _order(self, feature: QgsFeature) -> float:
        """Sort by area, largest first, or by score, which rises with certainty in every method."""
        if self.order.currentIndex():
            return number_in(feature, SCORE.name, math.inf)
        return -number_in(feature, AREA.name, feature.geometry().area())

    def _show(self, zoom: bool = True) -> None:
        self._context.guarded(self._store_note)()  # The buttons take no focus, so it is still due.
        super()._show(zoom)

    def _describe(self, feature: QgsFeature | None) -> None:
        layer = None if self.queue is None else self.queue.layer
        graded = layer is not None and layer.fields().lookupField(SEVERITY.name) >= 0
        if layer is None or feature is None:
            self.title.setText(
                tr("There is no result yet" if layer is None else "All are reviewed")
            )
        else:
            self.title.setText(_title(feature, layer.crs()))
            self.note.setText(_text(feature, NOTE))
            self.severity.setCurrentIndex(self.severity.findData(_text(feature, SEVERITY.name)))
        self._grading.setVisible(graded and feature is not None)
        for part in (self.note, self.yes, self.no, self.skip):
            part.setVisible(feature is not None)
        for part in (self._answering, self._tally):
            part.setVisible(layer is not None)
        dated = layer is not None and styles.is_dated(layer)
        self.learn.setVisible(layer is not None and not dated)
        self.evidence.show_polygon(layer, feature)
        if dated and feature is not None:
            self._state.setText(_dating(feature))
        self.next.setVisible(layer is not None and feature is None)
        if layer is None and self.layers.count():
            self.more.setCollapsed(False)

    def _store_note(self) -> None:
        if self.note.isModified():
            self.note.setModified(False)
            self._store(NOTE, self.note.text().strip() or None)

    def _store_severity(self) -> None:
        self._store(SEVERITY.name, self.severity.currentData())

    def _store(self, field: str, value: Any) -> None:
        if self.queue is not None and self._highlighted is not None:
            layer, is_new = self.queue.layer, self.queue.layer.fields().lookupField(field) < 0
            set_value(layer, self._highlighted.id(), field, value)
            if is_new:
                open_form_to_the_user(layer)

    def _learn(self) -> None:
        taught = self._context.taught
        if taught is None or self.queue is None:
            raise ObjectChangeError(
                tr("There is no draft to teach. Press Start in the first step.")
            )
        if self._of_another_question(self.queue.layer):
            raise ObjectChangeError(
                tr("This is the result of another question. Start that one to teach it.")
            )
        answers = taught.learn_from(self.queue.layer)
        if not answers:
            raise ObjectChangeError(tr("No polygon is marked yet. Accept or reject some first."))
        message = tr("The draft has learned from {}. Save it if it is better, or press Undo.")
        self.learned.emit()
        self._context.tell(message.format(counted(len(answers), "mark")))


def _title(polygon: QgsFeature, crs: QgsCoordinateReferenceSystem) -> str:
    """Give a polygon's number and area. One that was just drawn has neither in its fields."""
    number, area = _text(polygon, POLYGON_ID.name), number_in(polygon, AREA.name, 0)
    name = tr("Polygon {}").format(number) if number else tr("Your polygon")
    return f"{name}, {panel_area(area or ground_area(polygon.geometry(), crs), crs.isValid())}"


def _dating(loss: QgsFeature) -> str:
    """Say when a loss happened, and give its status and any mark."""
    last_ok, first_seen = (_text(loss, field.name) for field in (LAST_OK, FIRST_SEEN))
    when = tr("Lost between {} and {}").format(last_ok, first_seen) * bool(last_ok and first_seen)
    parts = when, *(tr(_text(loss, field.name)) for field in (LOSS_STATUS, REVIEW))
    return "; ".join(filter(None, parts))


def _text(feature: QgsFeature, field: str) -> str:
    value = feature[field] if feature.fields().lookupField(field) >= 0 else None
    return "" if is_null(value) else str(value.toPyDate() if isinstance(value, QDate) else value)
