"""The step in which the draft is taught, and saved as a result."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

from qgis.core import QgsGeometry, QgsPointXY, QgsVectorLayer
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QFileDialog, QSlider, QWidget

from ...core.decide.detector.file import Detector, latest_of_each_pair
from ...core.io.destination import Destination
from ...core.result import Result
from ...core.teach.teaching import LEVELS, Tally
from ...core.text.words import counted
from ...core.write.takeover import describe_differences
from ...host.compat import tr
from ...parameters.evidence import DETECTOR, SQUARE
from ..canvas.geometry import Outline
from ..canvas.mouse_and_keys import ClickTool
from ..context import PanelContext
from ..messages import panel_area
from ..widgets import (
    button,
    confirm,
    folded,
    grid,
    headline,
    lay_out_step,
    main_button,
    row,
    tool_button,
    wrapped_label,
)
from ..work.files import file_name, free_paths, loaded_layer, results_folder, set_visible
from ..work.results import result_layer, save
from ..work.taught_map import TaughtMap

_INSTRUCTIONS = "Left-click change that you want, and right-click what you do not."
_ONE_OBJECT = "With Shift, a click changes only the object that is outlined under the pointer."
_SAVE = (
    "Saves the draft as polygons. A result that you have touched stays, and a new one takes over."
)
_DETECTOR = "Saves what you have taught as a small file, to apply to other pairs."
_DETECTOR_SAVED = (
    "The detector ‘{}’ knows {}, and is kept in {}. Choose other images to go on from it, or give "
    "it to 'Detect changes' under Advanced."
)
_START_OVER = (
    "Delete all examples of this question? Its saved results and its sample stay as they are, and "
    "the next Save takes over none of your decisions."
)
#: The sensitivity is stored once the slider has rested this long. It was chosen by judgement.
_STORE_AFTER_MILLISECONDS = 400


class TeachPage(QWidget):
    """The page for giving examples by clicks, setting the sensitivity and saving the draft.

    `saving` is emitted when a Save begins, and `saved` when it has succeeded.
    """

    saving = pyqtSignal()
    saved = pyqtSignal()

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context, self.level = context, LEVELS - 2
        self._pointer: QgsPointXY | None = None
        self._suggested_path = ""
        self.outline = Outline(context.canvas, "#ffffff", 1)
        self.tool = ClickTool(context.canvas)
        self.tool.clicked.connect(context.guarded(self._on_click))
        self.tool.hovered.connect(self._on_hover)
        self.tool.scrolled.connect(self._step_level)
        self.tool.deactivated.connect(lambda: self._on_hover(None))
        self.tool_button = tool_button(
            tr("Give examples"), "mActionCapturePoint", self._activate_tool
        )
        self.tool_button.setCheckable(True)
        self.tool.setButton(self.tool_button)
        self.slider, self._sensitivity = QSlider(Qt.Orientation.Horizontal), wrapped_label()
        self.slider.setRange(0, 100)
        self.slider.setValue(50)
        self.slider.valueChanged.connect(self._on_slider_moved)
        self._store_timer = QTimer(self)
        self._store_timer.setSingleShot(True)
        self._store_timer.timeout.connect(context.guarded(self._store))
        self.shown = tool_button(tr("Show the draft"), "mActionShowAllLayers", lambda: None)
        self.shown.setCheckable(True)
        self.shown.setChecked(True)
        self.shown.toggled.connect(self._show_changes)
        self.undo = tool_button(tr("Undo"), "mActionUndo", context.guarded(self._undo))
        self.next_uncertain = tool_button(
            tr("Next uncertain"),
            "mActionZoomToSelected",
            self._go_to_uncertain_place,
            tr("Go to an uncertain place, where an example helps most."),
        )
        self.finer = tool_button(tr("Finer"), "mActionZoomIn", lambda: self._step_level(-1))
        self.coarser = tool_button(tr("Coarser"), "mActionZoomOut", lambda: self._step_level(1))
        keyed = self.shown, self.undo, self.next_uncertain, self.finer, self.coarser
        for key, control in zip("HUJFC", keyed):
            context.keys.bind(key, control, self)
        self.start_over = button(
            tr("Start over"), context.guarded(self._start_over), "", "mActionDeleteSelected"
        )
        self.save_detector = tool_button(
            tr("Save a detector…"),
            "processingModel",
            context.guarded(self._save_detector),
            tr(_DETECTOR),
        )
        self.square = QCheckBox(tr(SQUARE.label))
        self.square.setToolTip(tr(SQUARE.help))
        self.square.clicked.connect(lambda: context.guarded(self._store)())
        for control in (self.slider, self.square):
            control.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.counts, self.tally, self.path = wrapped_label(), headline(), QgsFileWidget()
        self.path.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.path.setFilter(tr("GeoPackage (*.gpkg)"))
        self.path.setConfirmOverwrite(False)
        self.save = main_button(
            tr("Save"), "mActionFileSave", context.guarded(self.save_map), tr(_SAVE)
        )
        self._lay_out()
        self._update_sensitivity_label()
        self.end()

    def _lay_out(self) -> None:
        self._sensitivity.setWordWrap(False)
        self.more = folded(
            tr("More"),
            wrapped_label(tr(_ONE_OBJECT)),
            grid([self.finer, self.coarser]),
            self.square,
            (tr("Next new result"), self.path),
            self.start_over,
        )
        lay_out_step(
            self,
            self.tally,
            wrapped_label(tr(_INSTRUCTIONS)),
            grid([self.tool_button, self.undo], [self.shown, self.next_uncertain]),
            row(self._sensitivity, self.slider),
            self.counts,
            self.save_detector,
            self.more,
            self.save,
        )

    def begin(self, taught: TaughtMap) -> None:
        """Show a question that was just started."""
        self.setEnabled(True)
        self.slider.blockSignals(True)
        self.slider.setValue(taught.question.sensitivity)
        self.slider.blockSignals(False)
        self._update_sensitivity_label()
        self.shown.setChecked(True)
        self.square.setChecked(taught.question.square)
        taught.counted.connect(self._show_counts)
        taught.tallied.connect(self._show_tally)
        self._suggest_path(taught)
        taught.catch_up()

    def end(self) -> None:
        """Store any pending setting, and disable the page until the next Start."""
        if self._store_timer.isActive():
            self._context.guarded(self._store)()
        self.leave()
        self.setEnabled(False)
        self.counts.setText(tr("Choose two images in the first step, and press Start."))
        self.tally.setText(tr("There is no draft yet"))
        self.path.setFilePath("")

    def enter(self) -> None:
        """Activate the map tool, and read what the user decided on the other pages."""
        if self._context.taught is not None:
            self._show_changes(self.shown.isChecked())
            set_visible(self._context.taught.examples, True)
            self._activate_tool()
            self._context.taught.catch_up()

    def leave(self) -> None:
        """Release the map tool, and show the saved result in place of the draft and examples."""
        self._context.canvas.unsetMapTool(self.tool)
        self._context.highlighter.hide()
        if (taught := self._context.taught) is not None:
            taught.overlay.setVisible(False)
            set_visible(taught.examples, False)
            set_visible(loaded_layer(taught.question.result), True)

    def save_map(self, on_done: Callable[[], None] | None = None) -> None:
        """Save the draft as the question's result, then call `on_done` or else emit `saved`."""
        taught = self._context.taught
        if taught is None or taught.engine.busy:
            return

        def done(result: Result, kept: QgsVectorLayer | None) -> None:
            self._suggest_path(taught)
            self._context.tell(_saved_message(result, kept), result)
            self.saved.emit()
            if on_done is not None:
                on_done()

        path = self.path.filePath()
        save(taught, path, path == self._suggested_path, self._context.form.layers, done)
        self.saving.emit()

    def _save_detector(self) -> None:
        if (taught := self._context.taught) is None:
            return
        question = taught.question
        (new,) = free_paths(results_folder(), file_name(question.name), [".json"])
        suggested = question.saved_detector or question.detector or str(new)
        path = QFileDialog.getSaveFileName(
            self, tr("Save a detector"), suggested, tr(DETECTOR.file_filter)
        )[0]
        if not path:
            return
        if not Path(path).suffix:  # The dialog has not asked about replacing this name.
            path = str(free_paths(Path(path).parent, Path(path).name, [".json"])[0])

        def saved(detector: Detector) -> None:
            question.saved_detector = path
            question.store()
            pairs = counted(len(latest_of_each_pair(detector.lessons)), "pair")
            self._context.tell(tr(_DETECTOR_SAVED).format(detector.name, pairs, path))

        taught.engine.submit("detector", lambda teaching: teaching.save_detector(path), saved)

    def _suggest_path(self, taught: TaughtMap) -> None:
        """Suggest a file for the next new result, beside the latest one if there is one."""
        question, images = taught.question, self._context.form.layers
        result = result_layer(question, images)
        taught.follow(result)
        folder, stem = (
            results_folder(),
            file_name(question.name, *(image.name() for image in images)),
        )
        if result is not None:
            latest = Destination.parse(question.result).path
            numbered = re.fullmatch(r"(.+)_\d{1,3}", latest.stem)
            first = numbered and latest.with_stem(numbered[1]).exists()
            folder, stem = latest.parent, numbered[1] if numbered and first else latest.stem
        self.path.setFilePath(str(free_paths(folder, stem, [".gpkg"])[0]))
        self._suggested_path = self.path.filePath()

    def _activate_tool(self) -> None:
        self._context.canvas.setMapTool(self.tool)
        self.tool_button.setChecked(True)
        self._context.canvas.setFocus()

    def _on_click(self, place: QgsPointXY, wanted: bool, object_only: bool) -> None:
        if self._context.taught is not None:
            self._context.highlighter.hide()
            self._reveal()
            self._context.taught.click(place, wanted, self.level if object_only else None)

    def _on_hover(self, place: QgsPointXY | None) -> None:
        self._pointer, taught = place, self._context.taught
        if place is None or taught is None:
            self.outline.hide()
            return

        def show(outline: QgsGeometry) -> None:
            if self._pointer is not None:
                self.outline.draw(outline, taught.crs)

        taught.outline_at(place, self.level, show)

    def _step_level(self, step: int) -> None:
        self.level = min(max(self.level + step, 0), LEVELS - 1)
        self.finer.setEnabled(self.level > 0)
        self.coarser.setEnabled(self.level < LEVELS - 1)
        self._on_hover(self._pointer)

    def _undo(self) -> None:
        if self._context.taught is not None:
            self._reveal()
            self._context.taught.undo()

    def _start_over(self) -> None:
        if (taught := self._context.taught) is not None and confirm(self, tr(_START_OVER)):
            self._reveal()
            taught.start_over()
            self.slider.setValue(50)
            self._suggest_path(taught)

    def _on_slider_moved(self) -> None:
        self._update_sensitivity_label()
        if (taught := self._context.taught) is not None:
            taught.question.sensitivity = self.slider.value()
            self._store_timer.start(_STORE_AFTER_MILLISECONDS)
            self._reveal()
            taught.remap()

    def _update_sensitivity_label(self) -> None:
        self._sensitivity.setText(tr("Sensitivity: {}").format(self.slider.value()))

    def _store(self) -> None:
        self._store_timer.stop()
        if self._context.taught is not None:
            self._context.taught.question.square = self.square.isChecked()
            self._context.taught.question.store()

    def _reveal(self) -> None:
        self.shown.setChecked(True)
        self._show_changes(True)

    def _show_changes(self, shown: bool) -> None:
        """Show or hide the draft. Showing it hides the result layer, if not in edit mode."""
        if (taught := self._context.taught) is not None:
            taught.overlay.setVisible(shown)
            result = loaded_layer(taught.question.result)
            if shown and result is not None and not result.isEditable():
                set_visible(result, False)

    def _go_to_uncertain_place(self) -> None:
        if (taught := self._context.taught) is not None:
            crs = taught.crs

            def show(place: QgsGeometry, width: float) -> None:
                self._context.highlighter.show(place, crs, width)

            taught.find_uncertain_place(show)

    def _show_counts(self, wanted: int, unwanted: int, lost: int) -> None:
        text = tr("Examples: {} wanted, {} not.").format(wanted, unwanted)
        if lost:
            text += tr(" {} lie on nodata, cloud or outside, and are not used.").format(lost)
        self.counts.setText(text)

    def _show_tally(self, tally: Tally) -> None:
        if (taught := self._context.taught) is not None:
            text = tr("{}, {}" if tally.exact else "Over {}, about {}")
            area = panel_area(tally.area, bool(taught.grid.crs))
            self.tally.setText(text.format(counted(tally.changes, "change"), area))


def _saved_message(result: Result, kept: QgsVectorLayer | None) -> str:
    """Say what was saved and where, and how it differs from the result before it."""
    polygons = counted(int(result.values["POLYGON_COUNT"]), "polygon")
    file = Destination.parse(result.outputs["OUTPUT"]).path
    parts = [tr("Saved {}").format(polygons)]
    parts[0] += f": {describe_differences(result.values)}" if "KEPT_COUNT" in result.values else "."
    if kept is not None:
        parts.append(
            tr("The earlier result stays as you left it, in the layer ‘{}’.").format(kept.name())
        )
    return " ".join([*parts, tr("The file is {}.").format(file)])
