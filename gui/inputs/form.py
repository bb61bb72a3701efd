"""Choosing the two images, the question, and how the images are to be read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qgis.core import QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.gui import QgsFileWidget, QgsMapCanvas, QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QMenu,
    QToolButton,
    QWidget,
)

from ...core.decide.detector.file import Detector
from ...core.decide.methods.learn import Learn
from ...core.errors import ObjectChangeError
from ...core.fields import ANY_CHANGE, TARGETS
from ...core.measure.job import Job
from ...core.open.imagery import DATES, Imagery
from ...core.open.pair import Extent
from ...core.text.redact import without_secrets
from ...host.compat import POLYGON_LAYERS, RASTER_LAYERS, tr
from ...host.crs import crs_text
from ...host.features import features_of
from ...host.pair import likely_pair
from ...host.rasters import raster_file
from ...parameters.evidence import DETECTOR, IMAGE_KIND, TARGET
from ...parameters.imagery import AFTER, AOI, BEFORE
from ..widgets import folded, icon, layer_box, narrow, row, tool_button
from ..work.question import IMAGES, Question, default_name, example_layers, questions_about
from .bands import BandSettings
from .buildings import BuildingSettings
from .products import add_product, image_file

_FIND = "Download two cloud-free satellite images of a place, with no account."
_NAME = (
    "Choose an earlier question, or name a new one, such as 'new roads'. When you look for any "
    "change, that name becomes the polygons' kind."
)


class Form(QWidget):
    """The panel's inputs. `chosen` is emitted when it shows another pair of images or question."""

    chosen = pyqtSignal()
    find_wanted = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas, warn: Callable[[str], None]) -> None:
        super().__init__()
        self._canvas, self._warn = canvas, warn
        self.before, self.after = self.boxes = [layer_box(RASTER_LAYERS) for _ in DATES]
        self.qualities = [layer_box(RASTER_LAYERS, optional=True) for _ in DATES]
        self.aoi = layer_box(POLYGON_LAYERS, optional=True)
        self.name, self.looking_for, self.image_kind = (narrow(QComboBox()) for _ in range(3))
        self.name.setEditable(True)
        self.name.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.name.setCompleter(None)
        self.name.setToolTip(tr(_NAME))
        for box, choice in ((self.looking_for, TARGET), (self.image_kind, IMAGE_KIND)):
            box.setToolTip(tr(choice.help))
            for key, label in choice.options.items():
                box.addItem(tr(label), key)
        self.view_only, self.clouds = QCheckBox(), QCheckBox(tr("Find clouds and their shadows"))
        self.products = [self._product_button(*date) for date in zip(DATES, self.boxes)]
        self.buildings, self.bands = BuildingSettings(), BandSettings()
        self.find = tool_button(tr("Find imagery…"), "search", self.find_wanted.emit, tr(_FIND))
        self.detector, self._detector_text = QgsFileWidget(), ""
        self.detector.setFilter(tr(DETECTOR.file_filter))
        self.detector.setToolTip(tr(DETECTOR.help))
        self._lay_out()
        self._picked: list[str] = []
        self._listed: list[str] | None = None
        self._stored: dict[str, Question] = {}
        self._view: list[Any] | None = None
        self._missing: dict[QgsMapLayerComboBox, str] = {}
        self._display(Question(""))
        for box in self.boxes:
            box.activated.connect(self._on_image_chosen)
        for box in (self.aoi, *self.qualities):
            box.activated.connect(lambda _, box=box: self._missing.pop(box, None))
        self.name.editTextChanged.connect(self._on_name_changed)
        self.looking_for.currentIndexChanged.connect(self._on_target_changed)
        self.detector.fileChanged.connect(self._on_detector_chosen)
        self.view_only.clicked.connect(lambda: self._keep_view(None))
        self.aoi.layerChanged.connect(self._unfold_what_is_set)

    def _lay_out(self) -> None:
        self.area = folded(tr("Area"), (tr(AOI.label), self.aoi), self.view_only)
        self.start_from = folded(tr("Start from a detector"), self.detector)
        labels = map(tr, ("Earlier quality layer", "Later quality layer"))
        self.advanced = folded(
            tr("Clouds and sensors"),
            *zip(labels, self.qualities),
            self.clouds,
            (tr(IMAGE_KIND.label), self.image_kind),
        )
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(5)
        for parameter, box, product in zip((BEFORE, AFTER), self.boxes, self.products):
            form.addRow(tr(parameter.label), row(box, product))
        form.addRow("", self.find)
        form.addRow(tr(TARGET.label), self.looking_for)
        form.addRow(tr("Question"), self.name)
        for part in (self.buildings, self.start_from, self.area, self.bands.group, self.advanced):
            form.addRow(part)

    @property
    def images(self) -> list[QgsRasterLayer | None]:
        """The earlier and the later image, as far as they are chosen."""
        return [box.currentLayer() for box in self.boxes]

    @property
    def layers(self) -> list[QgsRasterLayer]:
        """Both images, which must be chosen."""
        layers = self.images
        if None in layers or layers[0] is layers[1]:
            raise ObjectChangeError(
                tr("Choose two different images. Add them to the project first.")
            )
        return layers

    @property
    def stored(self) -> Question | None:
        """The question whose name is shown, or None if it was never started."""
        return self._stored.get(self._name)

    @property
    def others(self) -> list[Question]:
        """The other questions about this pair."""
        return [question for name, question in self._stored.items() if name != self._name]

    @property
    def _name(self) -> str:
        return self.name.currentText().strip() or default_name(self.looking_for.currentData())

    def guess(self) -> None:
        """Select the user's last choice of images, or the pair last taught, or a likely pair."""
        project = QgsProject.instance()
        web = [layer for layer in project.mapLayers().values() if layer.providerType() != "gdal"]
        for box in (*self.boxes, *self.qualities):
            chosen = box.currentLayer()
            box.setExceptedLayerList(web)
            box.setLayer(chosen)
        candidates = [self._picked]
        candidates += [
            [layer.customProperty(key, "") for key in IMAGES] for layer in example_layers()
        ]
        pairs = ([project.mapLayer(key) for key in ids] for ids in candidates)
        pair = next((layers for layers in pairs if layers and None not in layers), None)
        for box, layer in zip(self.boxes, pair or likely_pair()):
            box.setLayer(layer)
        self._list_questions()

    def forget(self) -> None:
        """Forget the images and questions of the project that is being closed."""
        self._picked, self._listed, self._stored = [], None, {}
        self._list_names("")
        self._display(Question(""))

    def remember(self, question: Question) -> None:
        """Add a question that was just started to the list, and select it."""
        if question.name not in self._stored:
            self.name.addItem(question.name)
        self._stored[question.name] = question
        self._picked = [layer.id() for layer in self.layers]
        self._keep_view(question.view)
        self._show_detector(question.detector, question.detector_text)
        self.name.setCurrentText(question.name)

    def question(self) -> Question:
        """Return the question with the settings that are shown."""
        for source in self._missing.values():
            message = tr(
                "This question uses {}, which is not in the project. Add it, or choose again."
            )
            raise ObjectChangeError(message.format(source.partition("\n")[2]))
        view = self._view
        if view is None and self.view_only.isChecked():
            box, crs = self._canvas.extent(), self._canvas.mapSettings().destinationCrs()
            corners = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
            view = [*corners, crs_text("EXTENT", crs)]
        aoi, *qualities = (_source(box.currentLayer()) for box in (self.aoi, *self.qualities))
        file = self.detector.filePath().strip()
        return replace(
            self.stored or Question(self._name, self.looking_for.currentData()),
            image_kind=self.image_kind.currentData(),
            clouds=self.clouds.isChecked(),
            pixel_size=self.buildings.pixel_size,
            view=view,
            aoi=aoi,
            qualities=qualities,
            bands=self.bands.numbers,
            roles=self.bands.roles,
            reflectance=self.bands.reflectance,
            detector=file,
            detector_text=file and (self._detector_text or Detector.read(file).text()),
        )

    def imagery(self) -> Imagery:
        """Return the images and how to read them, without the extent and the area of interest."""
        before, after = map(image_file, DATES, self.layers)
        bands_before, bands_after = self.bands.numbers
        earlier, later = (
            None
            if box.currentLayer() is None
            else raster_file(f"QUALITY_{date}", box.currentLayer())
            for date, box in zip(DATES, self.qualities)
        )
        return Imagery(
            (before,),
            (after,),
            tuple(bands_before),
            tuple(bands_after),
            roles=self.bands.roles,
            image_kind=self.image_kind.currentData(),
            clouds=self.clouds.isChecked(),
            quality_before=earlier,
            quality_after=later,
            reflectance=list(map(tuple, self.bands.reflectance)),
        )

    def job(self, question: Question) -> Job:
        """Return the core's job for a question that `question()` gave."""
        layer, extent = self.aoi.currentLayer(), Extent(*question.view) if question.view else None
        aoi = None if layer is None else features_of(AOI.name, layer, layer.getFeatures())
        folder = self.buildings.model_folder(question.target)
        method = Learn(
            target=question.target,
            model_folder=folder,
            pixel_size=question.pixel_size,
            change_name=question.change_name,
        )
        if question.detector:
            detector = Detector.parse(question.detector_text, question.detector)
            method = Learn.applying(
                detector, replace(method, model_folder=self.buildings.model_folder(detector.target))
            )
        return Job(replace(self.imagery(), extent=extent, aoi=aoi), method)

    def _product_button(self, date: str, box: QgsMapLayerComboBox) -> QToolButton:
        def choose(path: str) -> None:
            try:
                if path:
                    box.setLayer(add_product(date, path))
                    self._on_image_chosen()
            except ObjectChangeError as error:
                self._warn(str(error))

        button = QToolButton()
        menu = QMenu(button)
        file, folder = tr("Product or raster file…"), tr("Product folder…")
        menu.addAction(file, lambda: choose(QFileDialog.getOpenFileName(self, file)[0]))
        menu.addAction(folder, lambda: choose(QFileDialog.getExistingDirectory(self, folder)))
        button.setIcon(icon("mActionAddRasterLayer"))
        button.setToolTip(tr(BEFORE.help))
        button.setMenu(menu)
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        return button

    def _on_detector_chosen(self, file: str) -> None:
        """Take on the detector's target and name. Start reports a file that is no detector."""
        with suppress(ObjectChangeError):
            detector = Detector.read(file)
            self.looking_for.setCurrentIndex(self.looking_for.findData(detector.target))
            if not self.name.currentText().strip() and detector.name != TARGETS.get(
                detector.target
            ):
                self.name.setEditText(detector.name)
        self._show_detector(file, "")

    def _show_detector(self, file: str, text: str) -> None:
        self._detector_text = text
        if self.detector.filePath() != file:
            self.detector.blockSignals(True)
            self.detector.setFilePath(file)
            self.detector.blockSignals(False)

    def _on_image_chosen(self) -> None:
        self._picked = [
            layer.id() for box in self.boxes if (layer := box.currentLayer()) is not None
        ]
        self._list_questions()

    def _list_questions(self) -> None:
        """List the questions about the pair if it is another, and keep to what is looked for."""
        layers = [layer for box in self.boxes if (layer := box.currentLayer()) is not None]
        ids = [layer.id() for layer in layers]
        if ids == self._listed:
            for box, source in list(self._missing.items()):
                self._choose(box, source)
            return
        detector = (self.stored and self.stored.saved_detector) or self.detector.filePath()
        self._listed, self._stored = ids, questions_about(layers) if len(layers) == 2 else {}
        question = self._question_to_show(detector)
        self._list_names(question.name)
        self._display(question)
        self.chosen.emit()

    def _question_to_show(self, detector: str) -> Question:
        """Find the pair's question that is like the one shown, or else carry that one over."""
        target, typed = self.looking_for.currentData(), self.name.currentText().strip()
        typed = "" if typed == default_name(target) else typed
        stored = list(self._stored.values())
        alike = [one for one in stored if one.target == target and typed in ("", one.name)]
        if stored and target == ANY_CHANGE and not self.name.currentText().strip():
            return stored[0]  # Nothing was asked for yet, as when a project is opened.
        if alike:
            return alike[0]
        name = "" if typed in self._stored else typed
        aoi = _source(self.aoi.currentLayer())
        return Question(
            name, target, pixel_size=self.buildings.pixel_size, aoi=aoi, detector=detector
        )

    def _list_names(self, shown: str) -> None:
        self.name.blockSignals(True)
        self.name.clear()
        self.name.addItems(list(self._stored))
        self.name.setEditText(shown)
        self.name.blockSignals(False)

    def _on_name_changed(self) -> None:
        if self.stored is not None and self.name.currentText().strip():
            self._display(self.stored)
        self.chosen.emit()

    def _on_target_changed(self) -> None:
        """Switch to another question, since a stored question keeps its target."""
        target = self.looking_for.currentData()
        self.name.lineEdit().setPlaceholderText(default_name(target))
        self.buildings.show_for(target)
        if self.stored is not None and self.stored.target != target:
            self.name.setEditText("")
        if self.stored is not None:
            self._display(self.stored)
        self.chosen.emit()

    def _display(self, question: Question) -> None:
        self.looking_for.blockSignals(True)
        self.looking_for.setCurrentIndex(self.looking_for.findData(question.target))
        self.looking_for.blockSignals(False)
        self.name.lineEdit().setPlaceholderText(default_name(question.target))
        self.buildings.show_for(question.target)
        self.buildings.metres.setValue(question.pixel_size or 0)
        self.image_kind.setCurrentIndex(self.image_kind.findData(question.image_kind))
        self.clouds.setChecked(question.clouds)
        self.view_only.setChecked(question.view is not None)
        self._keep_view(question.view)
        self._show_detector(question.detector, question.detector_text)
        for box, source in zip((self.aoi, *self.qualities), (question.aoi, *question.qualities)):
            self._choose(box, source)
        numbers: list[Sequence[float]] = [*question.bands, *question.reflectance]
        self.bands.display(self.before.currentLayer(), numbers, question.roles)
        self._unfold_what_is_set()

    def _unfold_what_is_set(self) -> None:
        """Open the groups that hold a setting, so that none limits the map unseen."""
        for group, is_set in (
            (self.area, self.aoi.currentLayer() is not None or self.view_only.isChecked()),
            (self.bands.group, self.bands.is_set),
            (self.start_from, bool(self.detector.filePath())),
        ):
            if is_set:
                group.setCollapsed(False)

    def _choose(self, box: QgsMapLayerComboBox, source: str) -> None:
        """Select the layer that `_source` described, or record that it is missing."""
        layers = QgsProject.instance().mapLayers().values() if source else ()
        key, _, path = source.partition("\n")
        layer = next(
            (
                candidate
                for candidate in layers
                if key == candidate.id() or path == without_secrets(candidate.source())
            ),
            None,
        )
        box.setLayer(layer)
        self._missing.pop(box, None)
        if source and layer is None:
            self._missing[box] = source

    def _keep_view(self, view: list[Any] | None) -> None:
        self._view = view
        self.view_only.setText(
            tr("Only the view chosen before" if view else "Only the current view")
        )


def _source(layer: QgsMapLayer | None) -> str:
    """Identify a layer by its id, and by its source in case it is removed and added again."""
    return "" if layer is None else f"{layer.id()}\n{without_secrets(layer.source())}"
