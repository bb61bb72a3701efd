"""Choosing what to monitor: an area or a folder and a starting day, or a result to update."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from qgis.core import QgsRasterLayer
from qgis.gui import QgsFileWidget, QgsMapCanvas
from qgis.PyQt.QtCore import QDate, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLabel, QSpinBox, QWidget

from ...core.errors import ObjectChangeError
from ...core.find.dates import DateRange
from ...core.find.inventory import FILE_NAME, Inventory
from ...core.find.request import Search, SeriesRequest
from ...core.io.raster.source import RasterFile
from ...core.open.imagery import Imagery
from ...core.series.monitoring import Monitoring
from ...host.compat import POLYGON_LAYERS, tr
from ...parameters.search import CATALOGUE, COLLECTION
from ..widgets import date_box, folded, layer_box, narrow, tool_button, wrapped_label
from ..work.files import digest, results_folder
from ..work.watch import Watch, watches
from .find_imagery import catalogue_boxes, chosen_area, chosen_catalogue

_YEAR, _HISTORY = timedelta(365), timedelta(730)
_FETCHING = (
    "Start fetches every clear date from two years before that day until today. The area and the "
    "dates are sent to the catalogue. No account is needed."
)
_OWN_FOLDER = "The folder's images before that day teach the seasons. Give a year of them, or two."
_UPDATING = (
    "Update writes a new layer, with your numbers, marks and notes. This one stays as it is."
)
_NO_PICTURES = "The pictures of this result are missing. Press Update in the first step."


class SeriesForm(QWidget):
    """The inputs of a monitoring. `chosen` is emitted when it shows another one."""

    chosen = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__()
        self._canvas = canvas
        self._watches: list[Watch] = []
        self._wants_new = False
        self.watch, self.aoi = narrow(QComboBox()), layer_box(POLYGON_LAYERS, optional=True)
        self.folder, self.start = QgsFileWidget(), date_box(date.today() - _YEAR)
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.folder.lineEdit().setPlaceholderText(tr("None: fetch the images"))
        self.fetch, self.hint = QCheckBox(tr("Fetch the new dates first")), wrapped_label()
        self.fetch.setChecked(True)
        self.sensitivity, self.min_area = QSpinBox(), QSpinBox()
        self.sensitivity.setRange(0, 100)
        self.min_area.setRange(0, 10**8)
        self.min_area.setSuffix(" m²")
        self.all_ground = QCheckBox(tr("Watch all ground"))
        self.all_ground.setToolTip(tr("Also watches what was not steadily green, such as fields."))
        self.collection, self.catalogue = map(narrow, catalogue_boxes())
        self.report = tool_button(tr("Open the report"), "mIconReport", self._open_report)
        self._lay_out()
        self.watch.activated.connect(self._on_watch_chosen)
        self.folder.fileChanged.connect(self._show_hint)
        self._display()

    def _lay_out(self) -> None:
        self.more = folded(
            tr("More"),
            (tr("Sensitivity"), self.sensitivity),
            (tr("Smallest loss"), self.min_area),
            self.all_ground,
            (tr(COLLECTION.label), self.collection),
            (tr(CATALOGUE.label), self.catalogue),
        )
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(5)
        form.addRow(tr("Monitoring"), self.watch)
        self._area_label = QLabel(tr("Area"))
        form.addRow(self._area_label, self.aoi)
        form.addRow(tr("Folder"), self.folder)
        form.addRow(tr("Monitor from"), self.start)
        for part in (self.fetch, self.hint, self.more, self.report):
            form.addRow(part)

    @property
    def stored(self) -> Watch | None:
        """The monitoring that is chosen, or None for a new one."""
        index = self.watch.currentIndex()
        return self._watches[index] if 0 <= index < len(self._watches) else None

    @property
    def images(self) -> list[QgsRasterLayer | None]:
        """The clear ground before the start and since, as far as they are in the project."""
        return self.stored.pictures() if self.stored else [None, None]

    @property
    def layers(self) -> list[QgsRasterLayer]:
        """Both of those, which are loaded if need be."""
        if self.stored:
            self.stored.load_pictures()
        if None in (images := self.images):
            raise ObjectChangeError(tr(_NO_PICTURES))
        return images

    def imagery(self) -> Imagery:
        """Return those pictures, which are already free of cloud and aligned."""
        before, after = ((RasterFile(layer.source()),) for layer in self.layers)
        return Imagery(before, after, clouds=False, align=False, normalise=False)

    def guess(self, latest: bool = False) -> None:
        """List the project's monitorings. Keep to the one shown, or else take the `latest`."""
        shown, found = self.stored, watches()
        known = {(watch.result, watch.written): watch for watch in self._watches}
        self._watches = [known.get((watch.result, watch.written), watch) for watch in found]
        self._wants_new &= not latest
        self.watch.clear()
        self.watch.addItems([*(watch.title for watch in self._watches), tr("A new one")])
        if self._wants_new:
            self.watch.setCurrentIndex(len(self._watches))
        elif shown in self._watches and not latest:
            self.watch.setCurrentIndex(self._watches.index(shown))
        if self.stored is not shown:
            self._display()

    def forget(self) -> None:
        """Forget the monitorings of the project that is being closed."""
        self._watches, self._wants_new = [], False
        self.watch.clear()
        self._display()

    def plan(self) -> tuple[Monitoring, SeriesRequest | None]:
        """Return what to monitor, and what to fetch first."""
        folder, start, request = self.folder.filePath().strip(), self.start.date().toPyDate(), None
        if start >= date.today():
            raise ObjectChangeError(tr("START is not in the past. Choose an earlier day."))
        if self.stored:
            monitoring = replace(self.stored.monitoring, images=folder)
            if self.fetch.isChecked() and (inventory := Inventory.read(Path(folder))):
                dates = DateRange("", inventory.request.dates.start, date.today())
                request = replace(inventory.request, dates=dates)
        elif folder:
            has_polygons = self.aoi.currentLayer() is not None
            aoi = chosen_area(self.aoi, self._canvas)[1] if has_polygons else None
            monitoring = Monitoring(folder, start, aoi=aoi)
        else:
            extent, aoi = chosen_area(self.aoi, self._canvas)
            search = Search(extent, aoi, *chosen_catalogue(self.collection, self.catalogue))
            request = SeriesRequest(search, DateRange("", start - _HISTORY, date.today()))
            # The same area gets the same folder, so that Start goes on after an interruption.
            place = digest(repr([extent, aoi and aoi.geometries, search.collection]))
            monitoring = Monitoring(str(results_folder() / f"series_{place}"), start, aoi=aoi)
        return replace(
            monitoring,
            sensitivity=self.sensitivity.value(),
            min_area=self.min_area.value(),
            all_ground=self.all_ground.isChecked(),
        ), request

    def _open_report(self) -> None:
        if self.stored:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.stored.file("OUTPUT_REPORT"))))

    def _on_watch_chosen(self) -> None:
        self._wants_new = self.stored is None
        if self.stored:
            self.stored.load_pictures()
        self._display()

    def _display(self) -> None:
        watch = self.stored
        settings = watch.monitoring if watch else Monitoring(".", date.today() - _YEAR)
        self.folder.setFilePath(settings.images if watch else "")
        self.start.setDate(QDate(settings.start))
        self.sensitivity.setValue(round(settings.sensitivity))
        self.min_area.setValue(round(settings.min_area))
        self.all_ground.setChecked(settings.all_ground)
        self.start.setEnabled(watch is None)
        self.report.setVisible(watch is not None and watch.file("OUTPUT_REPORT").is_file())
        for part in (self._area_label, self.aoi):
            part.setVisible(watch is None)
        for part in (self.watch, self.layout().labelForField(self.watch)):
            part.setVisible(bool(self._watches))
        self._show_hint()
        self.chosen.emit()

    def _show_hint(self) -> None:
        folder, layer = self.folder.filePath().strip(), self.aoi.currentLayer()
        self.aoi.setAllowEmptyLayer(True, tr("All of the images" if folder else "The current view"))
        self.aoi.setLayer(layer)
        self.aoi.setCurrentIndex(max(self.aoi.currentIndex(), 0))
        self.hint.setText(tr(_UPDATING if self.stored else _OWN_FOLDER if folder else _FETCHING))
        self.fetch.setVisible(self.stored is not None and Path(folder, FILE_NAME).is_file())
        for box in (self.collection, self.catalogue):
            box.setEnabled(not folder)
