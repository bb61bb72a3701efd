"""The step in which the saved result is sampled and handed in."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qgis.core import QgsFeatureRequest, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QHeaderView,
    QLabel,
    QSpinBox,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ...core.errors import ObjectChangeError
from ...core.fields import AREA, POLYGON_ID, REJECTED, REVIEW, STRATUM
from ...core.result import Result
from ...core.runs.drawsample import Draw
from ...core.text.words import counted
from ...host.compat import NO_GEOMETRY, is_null, tr
from ..context import PanelContext
from ..messages import panel_area
from ..widgets import (
    button,
    choose,
    confirm,
    folded,
    headline,
    lay_out_step,
    main_button,
    narrow,
    row,
    tool_button,
    wrapped_label,
)
from ..work.files import file_exists, loaded_layer
from ..work.finishing import SHEETS, deliver, draw_sample, labelled_sample
from ..work.question import PAIR, Question
from .labelling import number_in
from .sample import SamplePage

# The list in which the user ticks the layers to check against the change.

_MOST_ROWS = 5  # before the list scrolls
_ID = Qt.ItemDataRole.UserRole


class CheckedLayers(QTreeWidget):
    """The project's own vector layers, each with a tick and a field to total by."""

    def __init__(self) -> None:
        super().__init__()
        self.setHeaderLabels([tr("Check what is affected"), tr("Total by")])
        self.setRootIsDecorated(False)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    @property
    def chosen(self) -> list[tuple[QgsVectorLayer, str]]:
        """The layers that are ticked, each with its field or ''."""
        layers = QgsProject.instance().mapLayers()
        return [
            (layers[item.data(0, _ID)], self.itemWidget(item, 1).currentData())
            for item in map(self.topLevelItem, range(self.topLevelItemCount()))
            if item.checkState(0) == Qt.CheckState.Checked and item.data(0, _ID) in layers
        ]

    def refresh(self) -> None:
        """List the layers that the project has now, and keep what was chosen of them."""
        earlier = {layer.id(): field for layer, field in self.chosen}
        self.clear()
        for layer in filter(_is_the_users, QgsProject.instance().layerTreeRoot().layerOrder()):
            item, box = QTreeWidgetItem(self, [layer.name()]), QComboBox()
            item.setData(0, _ID, layer.id())
            ticked = layer.id() in earlier
            item.setCheckState(0, Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
            box.addItem(tr("(no field)"), "")
            for index, field in enumerate(layer.fields()):
                box.addItem(layer.attributeDisplayName(index), field.name())
            box.setCurrentIndex(max(box.findData(earlier.get(layer.id(), "")), 0))
            box.activated.connect(lambda _, item=item: item.setCheckState(0, Qt.CheckState.Checked))
            self.setItemWidget(item, 1, box)
        rows = min(self.topLevelItemCount(), _MOST_ROWS)
        self.setFixedHeight(self.header().sizeHint().height() + rows * self.sizeHintForRow(0) + 6)
        self.setVisible(bool(rows))


def _is_the_users(layer: object) -> bool:
    """Tell a layer of features from results, examples and samples."""
    if not isinstance(layer, QgsVectorLayer) or not layer.isSpatial() or layer.customProperty(PAIR):
        return False
    names = set(layer.fields().names())
    return not ({POLYGON_ID.name, REVIEW.name} <= names or STRATUM.name in names)


_DRAW_AGAIN = "This question has a labelled sample. Draw a new one? The old file stays as it is."
_DIFFERS = (
    "You have taught the map or changed its settings since it was saved, so the draft differs from "
    "the saved result."
)
_REPORT = "Writes a report, a printed map, a spreadsheet and the layers to a new folder."
_SIZE = "The sample size. Four times as many points halve the confidence interval."


class DeliverPage(QWidget):
    """The page for the report and the accuracy sample, which both read the saved result.

    `save` saves the draft, and then calls its argument.
    """

    def __init__(self, context: PanelContext, save: Callable[[Callable[[], None]], None]) -> None:
        super().__init__()
        self._context, self._save, self._open = context, save, False
        self.title, self.state, self.sample = headline(), wrapped_label(), SamplePage(context)
        self.count = QSpinBox()
        self.count.setRange(10, 10_000)
        self.count.setValue(Draw.count)
        self.count.setSuffix(tr(" points"))
        self.count.setToolTip(tr(_SIZE))
        draw, report = (
            context.guarded(lambda step=step: self._with_result(step))
            for step in (self._draw, self._report)
        )
        self.draw = button(tr("Draw sample"), draw, "", "mIconPointLayer")
        self.report = main_button(
            tr("Make report, map and spreadsheet"), "mIconReport", report, tr(_REPORT)
        )
        self.sampling = folded(
            tr("Estimate the area from a sample"), row(self.count, self.draw), self.sample
        )
        self.sampling.collapsedStateChanged.connect(self.refresh)
        self.layers, self.sheets, self._folder = CheckedLayers(), narrow(QComboBox()), Path()
        for key, label in SHEETS.items():
            self.sheets.addItem(tr(label), key)
        self.open_folder = tool_button(tr("Open the folder"), "mActionFileOpen", self._open_folder)
        choices = self.layers, row(QLabel(tr("Sheets")), self.sheets), self.sampling
        lay_out_step(self, self.title, self.state, *choices, self.report, self.open_folder)
        self.open_folder.hide()

    def enter(self) -> None:
        """Say what would be reported, and go on with the sample if that is unfolded."""
        self._open, question = True, self._context.question
        self._describe(None if question is None else loaded_layer(question.result))
        self.layers.refresh()
        if question is None or self._folder.parent != Path(question.mask).parent:
            self.open_folder.hide()
        if self.sampling.isCollapsed():
            self.sample.leave()
        else:
            self.sample.enter()

    def leave(self) -> None:
        """Stop labelling the sample."""
        self._open = False
        self.sample.leave()

    def refresh(self) -> None:
        """Read the result and the sample again, if this page is showing."""
        if self._open:
            self.enter()

    def _describe(self, result: QgsVectorLayer | None) -> None:
        if result is None:
            self.title.setText(tr("Nothing is saved yet"))
            self.state.setText(tr("The report and the sample are made from a saved result."))
            return
        polygons = list(result.getFeatures(QgsFeatureRequest().setFlags(NO_GEOMETRY)))
        has_marks = result.fields().lookupField(REVIEW.name) >= 0
        marks = [polygon[REVIEW.name] if has_marks else None for polygon in polygons]
        kept = [polygon for polygon, mark in zip(polygons, marks) if mark != REJECTED]
        area = sum(number_in(polygon, AREA.name, 0) for polygon in kept)
        self.title.setText(
            f"{counted(len(kept), 'polygon')}, {panel_area(area, result.crs().isValid())}"
        )
        text = tr("From the layer ‘{}’, in which {:,} of {:,} are reviewed.")
        reviewed = sum(not is_null(mark) for mark in marks)
        name = result.name().replace("_", "_\N{ZERO WIDTH SPACE}")  # so that it can wrap
        self.state.setText(text.format(name, reviewed, len(marks)))

    def _with_result(self, step: Callable[[Question], None]) -> None:
        """Run a step on the saved result, saving first if there is none or the user wants that."""
        question, teaching = self._context.question, self._context.taught is not None
        if question is None:
            raise ObjectChangeError(tr("This question has no map yet. Press Start."))
        save_first = teaching and not file_exists(question.result)
        if not save_first and question.has_unsaved_draft:
            answers = [tr("Save the draft first")] * teaching + [tr("Use the saved result")]
            if (answer := choose(self, tr(_DIFFERS), *answers)) is None:
                return
            save_first = teaching and answer == 0
        if save_first:
            self._save(self._context.guarded(lambda: step(question)))
        else:
            step(question)

    def _draw(self, question: Question) -> None:
        def drawn(result: Result) -> str:
            self.refresh()
            return tr("The sample is kept in {}.").format(question.sample)

        if labelled_sample(question) is None or confirm(self, tr(_DRAW_AGAIN)):
            form, count = self._context.inputs, self.count.value()
            self._context.run_task(partial(draw_sample, question, form, count), drawn)

    def _report(self, question: Question) -> None:
        def written(result: Result) -> str:
            page = Path(result.outputs["OUTPUT_REPORT"])
            self.refresh()
            self._folder = page.parent
            self.open_folder.show()
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(page)))
            return tr("{} The files are in {}.").format(result.outputs["ANSWER"], page.parent)

        choices = self._context.inputs, self.layers.chosen, self.sheets.currentData()
        self._context.run_task(partial(deliver, question, *choices), written)

    def _open_folder(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._folder)))
