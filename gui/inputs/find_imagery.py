"""The panel's Find imagery: asking for an area and dates, and adding the two images."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer
from qgis.gui import QgsMapCanvas, QgsMapLayerComboBox
from qgis.PyQt.QtCore import QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QComboBox, QDateEdit, QDialog, QFormLayout, QLabel, QWidget

from ...core.errors import ObjectChangeError
from ...core.fields import Features
from ...core.find import catalogues
from ...core.find.area import Area
from ...core.find.dates import DateRange
from ...core.find.previews import Preview, list_dates
from ...core.find.request import Request
from ...core.io.raster.source import RasterFile, open_source
from ...core.open.imagery import DATES
from ...core.open.pair import Extent
from ...core.open.products.provenance import Provenance
from ...core.result import Result
from ...core.runs.findimagery import run_findimagery
from ...host import styles
from ...host.compat import POLYGON_LAYERS, tr
from ...host.crs import crs_text
from ...host.features import features_of
from ...host.manual import page_url
from ...host.network import qgis_transport
from ...host.project import unused_name
from ...parameters.search import CATALOGUE, COLLECTION
from ..messages import in_panel_words
from ..widgets import button, date_box, layer_box, row, wrapped_label
from ..work.engine import Engine
from ..work.files import add_on_top, free_paths, results_folder, set_visible
from .date_strip import DateStrip
from .form import Form

#: The ranges start as the last month, and the same month a year earlier. Sentinel-2 passes about
#: six times in a month.
_RANGE_LENGTH, _YEAR = timedelta(30), timedelta(365)
_PRIVACY = "The area and the dates are sent to the catalogue. No account is needed."


class FindDialog(QDialog):
    """Asks for an area and two date ranges, and stays open while the map is moved.

    `requested` and `dates_wanted` carry a validated Request.
    """

    requested, dates_wanted = pyqtSignal(object), pyqtSignal(object)

    def __init__(self, canvas: QgsMapCanvas, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Find imagery"))
        self._canvas = canvas
        self.aoi = layer_box(POLYGON_LAYERS)
        self.area, self.problem = wrapped_label(), wrapped_label()
        self.aoi.setAllowEmptyLayer(True, tr("The current view"))
        self.aoi.setLayer(None)
        end, start = date.today(), date.today() - _RANGE_LENGTH
        self.dates = [date_box(day) for day in (start - _YEAR, end - _YEAR, start, end)]
        self.collection, self.catalogue = catalogue_boxes()
        self.strips = DateStrip(), DateStrip()
        self.find = button(tr("Find"), lambda: self._submit(self.requested, with_choice=True))
        self.show_dates = button(tr("Show the dates"), lambda: self._submit(self.dates_wanted))
        self.show_dates.setToolTip(tr("Lists each date with its cloud and a picture, to pick one."))
        self._lay_out()
        self.aoi.layerChanged.connect(self._show_area)
        for changed in (
            self.aoi.layerChanged,
            self.collection.currentTextChanged,
            self.catalogue.currentTextChanged,
            *(box.dateChanged for box in self.dates),
        ):
            changed.connect(self._forget_dates)
        canvas.extentsChanged.connect(self._show_area)

    def _lay_out(self) -> None:
        help_ = button(
            tr("Help"), lambda: QDesktopServices.openUrl(QUrl(page_url("reference/findimagery")))
        )
        form = QFormLayout(self)
        form.addRow(tr("Area"), self.aoi)
        form.addRow("", self.area)
        labels = "Earlier dates", "Later dates"
        for label, (start, end), strip in zip(labels, self._ranges(), self.strips):
            dates = row(start, QLabel(tr("to")), end)
            for box in (start, end):
                dates.layout().setStretchFactor(box, 1)
            form.addRow(tr(label), dates)
            form.addRow(strip)
        form.addRow(tr(COLLECTION.label), self.collection)
        form.addRow(tr(CATALOGUE.label), self.catalogue)
        form.addRow(wrapped_label(tr(_PRIVACY)))
        form.addRow(self.problem)
        form.addRow(row(self.find, self.show_dates, button(tr("Close"), self.reject), help_))
        self.find.setDefault(True)

    def present(self) -> None:
        """Show the dialog with the values that it last had."""
        self.problem.clear()
        if self.aoi.currentIndex() < 0:
            self.aoi.setCurrentIndex(0)
        self.show()
        self.raise_()
        self._show_area()

    def offer(self, listed: Sequence[Sequence[Preview]]) -> None:
        """Show the dialog with the earlier and the later dates to pick from."""
        for strip, previews in zip(self.strips, listed):
            strip.offer(previews)
        self.present()

    def _forget_dates(self) -> None:
        if not self.strips[0].isHidden():
            for strip in self.strips:
                strip.offer(())
            self.adjustSize()

    def request(self) -> Request:
        """Return what is asked for, or raise ObjectChangeError."""
        before, after = (
            DateRange(name, start.date().toPyDate(), end.date().toPyDate())
            for name, (start, end) in zip(DATES, self._ranges())
        )
        extent, aoi = chosen_area(self.aoi, self._canvas)
        Area.of(extent, aoi)
        catalogue, collection = chosen_catalogue(self.collection, self.catalogue)
        return Request(before, after, extent, aoi, catalogue, collection, with_margin=True)

    def _ranges(self) -> list[list[QDateEdit]]:
        return [self.dates[:2], self.dates[2:]]

    def _show_area(self) -> None:
        if not self.isVisible():
            return
        try:
            if (layer := self.aoi.currentLayer()) is None:
                width, height = Area.of(*chosen_area(self.aoi, self._canvas)).kilometres
                self.area.setText(tr("About {:,.1f} × {:,.1f} km").format(width, height))
            else:
                self.area.setText(tr("All polygons of {}").format(layer.name()))
        except ObjectChangeError as error:
            self._show_error(self.area, error)

    def _show_error(self, label: QLabel, error: ObjectChangeError) -> None:
        label.setText(in_panel_words(str(error)))
        # A window does not grow by itself for text that wraps.
        self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))

    def _submit(self, signal: Any, with_choice: bool = False) -> None:
        try:
            request = self.request()
            if with_choice:
                before, after = map(DateStrip.chosen, self.strips, (request.before, request.after))
                request = replace(request, before=before, after=after)
        except ObjectChangeError as error:
            self._show_error(self.problem, error)
        else:
            self.accept()
            signal.emit(request)


def find_imagery(
    request: Request, form: Form, engine: Engine, on_done: Callable[[Result], None]
) -> None:
    """Write the two images beside the project, add them to it, and choose them in the form."""
    stem = f"imagery_{request.before.end}_{request.after.start}"
    paths = free_paths(results_folder(), stem, ["_before.tif", "_after.tif"])
    outputs = {f"OUTPUT_{name}": str(path) for name, path in zip(DATES, paths)}

    def load(result: Result) -> None:
        layers = [_add_image(word, str(path)) for word, path in zip(("Before", "After"), paths)]
        for box, layer in zip(form.boxes, layers):
            box.setLayer(layer)
        set_visible(layers[0], False)  # or it would show through the gaps of the later image
        form.after.activated.emit(form.after.currentIndex())  # as when the user chooses
        on_done(result)

    def find() -> Result:
        with qgis_transport(engine.feedback) as transport:
            return run_findimagery(request, outputs, engine.feedback, (), transport)

    engine.run(tr("Finding imagery"), find, load)


def find_dates(
    request: Request, dialog: FindDialog, engine: Engine, on_done: Callable[[Result], None]
) -> None:
    """List the dates of both ranges, and offer them in the dialog."""

    def find() -> list[list[Preview]]:
        with qgis_transport(engine.feedback) as transport:
            return list_dates(request, engine.feedback, transport)

    def offer(listed: list[list[Preview]]) -> None:
        on_done(Result({}, {}, engine.feedback.warnings))
        dialog.offer(listed)

    engine.run(tr("Listing the dates"), find, offer)


def _add_image(word: str, path: str) -> QgsRasterLayer:
    found = Provenance.of(open_source(word, RasterFile(path)))
    dates = dict.fromkeys((found.dates[0], found.dates[-1])) if found else {}
    name = unused_name(QgsProject.instance(), f"{tr(word)} {' – '.join(dates)}")
    layer = QgsRasterLayer(path, name, "gdal")
    styles.shared_true_colour(layer)
    add_on_top(layer)
    return layer


def chosen_area(
    box: QgsMapLayerComboBox, canvas: QgsMapCanvas
) -> tuple[Extent | None, Features | None]:
    """Return the polygons of the layer in a box, or else the extent of the map."""
    if (layer := box.currentLayer()) is not None:
        return None, features_of("AOI", layer, layer.getFeatures())
    view, crs = canvas.extent(), canvas.mapSettings().destinationCrs()
    if view.isEmpty() or not crs.isValid():
        raise ObjectChangeError(
            tr("The map shows no place yet. Add a base map or a layer, and zoom to the place.")
        )
    corners = view.xMinimum(), view.yMinimum(), view.xMaximum(), view.yMaximum()
    return Extent(*corners, crs_text("EXTENT", crs)), None


def catalogue_boxes() -> tuple[QComboBox, QComboBox]:
    """Make the boxes for the collection and the catalogue."""
    known = catalogues.EARTH_SEARCH.title, catalogues.PLANETARY_COMPUTER.title
    collection = _editable_box(COLLECTION.help, "Sentinel-2 L2A", "Landsat")
    return collection, _editable_box(CATALOGUE.help, *known)


def chosen_catalogue(
    collection: QComboBox, catalogue: QComboBox
) -> tuple[catalogues.Catalogue, str]:
    """Return the catalogue and the collection's id that those boxes name."""
    name = catalogues.choose_collection(collection.currentText())
    return catalogues.choose_catalogue(catalogue.currentText(), name), name


def _editable_box(tip: str, *choices: str) -> QComboBox:
    box = QComboBox()
    box.setEditable(True)
    box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
    box.addItems(choices)
    box.setToolTip(tr(tip))
    return box
