"""The dock, which leads through the job in four steps: images, map, review and deliver."""

from __future__ import annotations

import html
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QProgressBar, QRadioButton, QTabBar, QWidget

from ..core.arrays import jit
from ..core.find.area import Area
from ..core.find.request import Request
from ..core.grid import Grid
from ..core.result import Result
from ..core.runs.downloadmodel import run_downloadmodel
from ..host.compat import tr
from ..host.manual import page_url
from ..host.network import qgis_transport
from ..host.settings import numba_allowed
from ..parameters.buildings import default_model_folder
from .canvas.geometry import Highlighter
from .canvas.mouse_and_keys import KeyBindings
from .context import PanelContext, Task
from .inputs.find_imagery import FindDialog, find_dates, find_imagery
from .inputs.form import Form
from .inputs.series_form import SeriesForm
from .messages import Messages, in_panel_words
from .pages.comparison import Comparison
from .pages.deliver import DeliverPage
from .pages.review import ReviewPage
from .pages.teach import TeachPage
from .widgets import (
    ElidedLabel,
    ScrollingBody,
    button,
    column,
    confirm,
    icon,
    lay_out_step,
    main_button,
    row,
    tool_button,
)
from .work.engine import Engine
from .work.files import loaded_layer, set_visible
from .work.finishing import sample_layer
from .work.question import Question, example_layers
from .work.results import adopt_earlier_result
from .work.taught_map import TaughtMap
from .work.watch import run_watch

_STEPS = {
    "Images": "mIconRaster",
    "Map": "mIconPolygonLayer",
    "Review": "mIconSuccess",
    "Deliver": "mIconReport",
}
_WELCOME = "Choose two images of one place", "Find when vegetation was lost"
_LOST = (
    "The saved result {} cannot be read, so the next Save takes over none of your decisions. If "
    "you moved that file, put it back first."
)
#: A larger area, in km², takes gigabytes for a few years of Sentinel-2.
_LARGE_AREA = 100
_LARGE = "Every clear date of {:,.0f} km² may take many gigabytes and hours to fetch. Go on?"
_STOP = "Frees the memory. Your examples and results stay."


class Panel(QgsDockWidget):
    """The dock widget in which a change map is taught, reviewed and reported.

    `engine` exists from Start to Stop. `side_engine` exists during any other long work: finding
    imagery, downloading the model, drawing a sample or writing the report.
    """

    def __init__(self, iface: Any) -> None:
        super().__init__(tr("Teach change"), iface.mainWindow())
        self.setObjectName("objectchange_panel")
        self._iface, canvas = iface, iface.mapCanvas()
        self.engine: Engine | None = None
        self.side_engine: Engine | None = None
        self._required_layer_ids: list[str] = []
        self._open = False
        self.form, self.messages = Form(canvas, self._warn), Messages()
        self.series = SeriesForm(canvas)
        self.modes = QRadioButton(tr("Two dates")), QRadioButton(tr("A series of dates"))
        self.modes[0].setChecked(True)
        self._mode_was_chosen = False
        keys, highlighter = KeyBindings(canvas, iface.layerTreeView(), self), Highlighter(canvas)
        self.context = context = PanelContext(
            canvas,
            self.form,
            self.series,
            keys,
            highlighter,
            self._warn,
            self._tell,
            self._run_side_task,
        )
        self.start = main_button(tr("Start"), "mActionStart", context.guarded(self._start))
        self.stop_button = button(tr("Stop, to change these"), self.stop, tr(_STOP), "mActionStop")
        self.cancel = button(tr("Cancel"), self._cancel, "", "mTaskCancel")
        self.find_dialog, self.comparison = FindDialog(canvas, self), Comparison(context)
        self.heading, self.progress, self.steps = ElidedLabel(), QProgressBar(), QTabBar()
        self.images, self.teach, self.review = QWidget(), TeachPage(context), ReviewPage(context)
        self.deliver = DeliverPage(context, self.teach.save_map)
        self._pages = self.images, self.teach, self.review, self.deliver
        self._lay_out()
        self._layers_timer = QTimer(self)
        self._layers_timer.setSingleShot(True)
        self._layers_timer.timeout.connect(self._refresh_layers)
        self.steps.currentChanged.connect(self._on_step_changed)
        self.form.chosen.connect(self._on_question_changed)
        self.series.chosen.connect(self._on_question_changed)
        self.modes[1].toggled.connect(self._on_mode_changed)
        for mode in self.modes:
            mode.clicked.connect(self._on_mode_chosen)
        self.form.find_wanted.connect(self.find_dialog.present)
        self.find_dialog.requested.connect(context.guarded(self._find))
        self.find_dialog.dates_wanted.connect(context.guarded(self._find_dates))
        self.form.buildings.download_wanted.connect(context.guarded(self._download_model))
        self.teach.saving.connect(self._show_state)
        self.teach.saved.connect(self._on_saved)
        self.review.learned.connect(lambda: self.go_to(self.teach))
        self.review.finished.connect(lambda: self.go_to(self.deliver))
        project = QgsProject.instance()
        self._signals = [
            (self.openedStateChanged, self._on_opened),
            (canvas.layersChanged, self.comparison.update_caption),
            (canvas.selectionChanged, self.review.follow_selection),
            (project.layersWillBeRemoved, self._on_layers_removing),
            (project.cleared, self._on_project_cleared),
            (project.layersAdded, self._on_layers_changed),
            (project.layersRemoved, self._on_layers_changed),
            (project.readProject, self._on_layers_changed),
        ]
        for signal, slot in self._signals:
            signal.connect(slot)
        self._on_step_changed()
        self._show_state()

    def _lay_out(self) -> None:
        for title, name in _STEPS.items():
            self.steps.addTab(icon(name), tr(title))
        self.steps.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.steps.setUsesScrollButtons(False)
        self.steps.setDocumentMode(True)
        show_manual = partial(QDesktopServices.openUrl, QUrl(page_url("reference/panel")))
        help_ = tool_button(tr("Help"), "mActionHelpContents", show_manual)
        self._working = row(self.progress, self.cancel)
        lay_out_step(
            self.images, row(*self.modes), self.form, self.series, self.start, self.stop_button
        )
        top = row(self.heading, help_), self.steps, self.comparison
        body = column(*top, *self._pages, self._working, self.messages)
        body.layout().setContentsMargins(8, 2, 8, 4)
        body.layout().setSpacing(8)
        body.layout().setStretchFactor(self.messages, 1)
        self.setWidget(ScrollingBody(body))

    @property
    def page(self) -> QWidget:
        """The page of the step that is showing."""
        return self._pages[self.steps.currentIndex()]

    def go_to(self, page: QWidget) -> None:
        """Show the step of this page."""
        self.steps.setCurrentIndex(self._pages.index(page))

    def dismantle(self) -> None:
        """Disconnect from QGIS and remove everything that the panel put on the canvas."""
        self._on_project_cleared()
        self._layers_timer.stop()
        self.find_dialog.deleteLater()
        self.review.evidence.stop()
        for signal, slot in self._signals:
            signal.disconnect(slot)
        for part in (self.context.keys, self.context.highlighter, self.teach.outline):
            part.remove()
        self.teach.tool.deleteLater()

    def stop(self) -> None:
        """Free the memory and the working files. The question stays in its files."""
        self.teach.end()
        engine, taught = self.engine, self.context.taught
        self.engine, self.context.taught, self._required_layer_ids = None, None, []
        for part in (taught, engine):
            if part is not None:
                part.close()
        self.go_to(self.images)
        self.comparison.restore()
        self._tell("")

    def _start(self) -> None:
        if self.context.monitors:
            self._monitor()
            return
        jit.allow_numba(numba_allowed())
        question = self.form.question()
        job, self.engine = self.form.job(question), self._new_engine()
        self._required_layer_ids = [layer.id() for layer in self.form.layers]
        self.engine.start(job, lambda measured: self._on_measured(question, *measured))
        self._tell("")

    def _monitor(self) -> None:
        def done(result: Result) -> str:
            self.series.guess(latest=True)
            self.go_to(self.review)
            return result.outputs["ANSWER"]

        (monitoring, request), earlier = self.series.plan(), self.series.stored
        if request and not earlier:
            width, height = Area.of(request.search.extent, request.search.aoi).kilometres
            if width * height > _LARGE_AREA and not confirm(
                self, tr(_LARGE).format(width * height)
            ):
                return
        self._run_side_task(partial(run_watch, monitoring, request, earlier), done)

    def _cancel(self) -> None:
        if (busy := self._busy_engine()) is not None:
            busy.cancel()

    def _new_engine(self) -> Engine:
        engine = Engine()
        engine.progressed.connect(lambda percent: self.progress.setValue(round(percent)))
        engine.expected.connect(self._tell)
        engine.failed.connect(lambda message: self._on_failed(engine, message))
        return engine

    def _on_measured(self, question: Question, grid: Grid, composites: dict[str, Any]) -> None:
        if self.engine is None:
            return
        images, has_examples = self.form.layers, bool(question.examples)
        question.composites = composites
        self.context.taught = taught = TaughtMap(
            self.context.canvas, self.engine, images, grid, question
        )
        self._required_layer_ids.append(taught.examples.id())
        taught.refused.connect(self._warn)
        taught.edited.connect(self._refresh_pages)
        self.form.remember(question)
        self._tell("")
        if has_examples:
            self.context.guarded(adopt_earlier_result)(question, images)
        for other in self.form.others:
            for source in (other.examples, other.result, other.sample):
                set_visible(loaded_layer(source), False)
        set_visible(sample_layer(question), False)
        self.teach.begin(taught)
        self.comparison.show_date(after=True)
        self.go_to(self.teach)
        if question.result and loaded_layer(question.result) is None:
            self._warn(tr(_LOST).format(question.result.partition("|")[0]))

    def _on_failed(self, engine: Engine, message: str) -> None:
        if engine is self.side_engine:
            self._end_side_task()
        elif self.context.taught is None:
            self.stop()
        if message:
            self._warn(message)
        self._show_state()

    def _on_saved(self) -> None:
        self.review.reset()
        if self.page is self.teach:
            self.go_to(self.review)
        else:
            self._refresh_pages()

    def _find(self, request: Request) -> None:
        def found(result: Result) -> str:
            if request.aoi is not None:
                self.form.aoi.setLayer(self.find_dialog.aoi.currentLayer())
            folder = Path(result.outputs["OUTPUT_AFTER"]).parent
            return tr("Press Start. The images are kept in {}.").format(folder)

        self._run_side_task(partial(find_imagery, request, self.form), found)

    def _find_dates(self, request: Request) -> None:
        self._run_side_task(partial(find_dates, request, self.find_dialog), lambda _: "")

    def _download_model(self) -> None:
        def download(engine: Engine, on_done: Callable[[Result], None]) -> None:
            def work() -> Result:
                with qgis_transport(engine.feedback) as transport:
                    return run_downloadmodel(default_model_folder(), transport, engine.feedback)

            engine.run(tr("Downloading the building model"), work, on_done)

        def downloaded(result: Result) -> str:
            self.form.buildings.show_for(self.form.looking_for.currentData())
            return tr("The building model is ready. Press Start.")

        self._run_side_task(download, downloaded)

    def _run_side_task(self, task: Task, finish: Callable[[Result], str]) -> None:
        def done(result: Result) -> None:
            self._end_side_task()
            self._show_state()
            self._tell(finish(result), result)

        side_engine = self._new_engine()
        task(side_engine, done)
        self.side_engine = side_engine
        self._show_state()

    def _end_side_task(self) -> None:
        side_engine, self.side_engine = self.side_engine, None
        if side_engine is not None:
            side_engine.close()

    def _busy_engine(self) -> Engine | None:
        return next(
            (engine for engine in (self.side_engine, self.engine) if engine and engine.busy), None
        )

    def _tell(self, message: str, result: Result | None = None, problem: str = "") -> None:
        opening = [] if self.context.taught is None else self.context.taught.warnings
        self.messages.tell(message, [problem, *(result.warnings if result else ()), *opening])
        self._show_state()

    def _warn(self, message: str) -> None:
        text, level = html.escape(in_panel_words(message)), Qgis.MessageLevel.Warning
        self._iface.messageBar().pushMessage(self.windowTitle(), text, level, 8)
        self._tell("", problem=message)

    def _show_state(self) -> None:
        busy, taught = self._busy_engine() is not None, self.context.taught
        self.form.setEnabled(not busy and taught is None)
        monitors = self.context.monitors
        self.form.setVisible(not monitors)
        self.series.setVisible(monitors)
        self.modes[0].parentWidget().setEnabled(taught is None)
        self.steps.setTabEnabled(self._pages.index(self.teach), not monitors)
        self.start.setText(tr("Update" if monitors and self.series.stored else "Start"))
        self.start.setVisible(taught is None)
        self.stop_button.setVisible(taught is not None)
        if busy or taught is not None:
            self.find_dialog.hide()
        self._working.setVisible(busy)
        for part in (self.steps, self.images, self.review, self.deliver):
            part.setEnabled(not busy)
        self.teach.setEnabled(not busy and taught is not None)
        if not busy:
            self.progress.reset()
        question, images = self.context.question, self.context.inputs.images
        if question is not None and (monitors or None not in images):
            self.heading.setText(question.layer_name(images))
        else:
            self.heading.setText(tr(_WELCOME[monitors]))

    def _on_step_changed(self) -> None:
        for page in self._pages[1:]:
            page.leave()
        for page in self._pages:
            page.setVisible(page is self.page)
        working = self._open and self.page is not self.images
        self.comparison.set_active(working)
        if working:
            self.page.enter()

    def _on_opened(self, opened: bool) -> None:
        self._open = opened
        if opened:
            self._guess()
        self._on_step_changed()

    def _guess(self) -> None:
        """Offer what the project holds. One with monitorings alone opens on the series."""
        if self.engine is None:
            self.form.guess()
        self.series.guess()
        if self.engine is None and self.page is self.images and not self._mode_was_chosen:
            self.modes[self.series.stored is not None and not example_layers()].setChecked(True)

    def _on_mode_chosen(self) -> None:
        self._mode_was_chosen = True

    def _on_mode_changed(self, monitors: bool) -> None:
        self.context.monitors = monitors
        self._on_question_changed()

    def _on_question_changed(self) -> None:
        if self.context.taught is None:
            for page in (self.review, self.deliver.sample):
                page.reset()
            self._show_state()
            self._on_step_changed()

    def _on_layers_removing(self, layers: list[Any]) -> None:
        ids = {layer if isinstance(layer, str) else layer.id() for layer in layers}
        for page in (self.review, self.deliver.sample):
            page.forget(ids)
        images = self.context.inputs.images
        if ids & {*self._required_layer_ids, *(one.id() for one in images if one is not None)}:
            self.stop()

    def _on_project_cleared(self) -> None:
        self._end_side_task()
        self.stop()
        self.form.forget()
        self.series.forget()
        self._mode_was_chosen = False

    def _on_layers_changed(self, *_: Any) -> None:
        self._layers_timer.start()

    def _refresh_layers(self) -> None:
        """Update the form and pages after layers change, once they are in the layer tree."""
        self._guess()
        self._refresh_pages()

    def _refresh_pages(self) -> None:
        for page in (self.review, self.deliver):
            page.refresh()
