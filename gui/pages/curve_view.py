"""The evidence for one dated loss: its curve, and the clear images just before and after."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date
from typing import Any

from qgis.core import QgsFeature, QgsVectorLayer
from qgis.PyQt.QtCore import QByteArray, QRectF, QSize, Qt, pyqtSignal
from qgis.PyQt.QtGui import QImage, QPainter
from qgis.PyQt.QtSvg import QSvgRenderer
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ...core.answers import day_in
from ...core.compute.settings import Compute
from ...core.compute.workers import Workers
from ...core.errors import Cancelled, ObjectChangeError
from ...core.feedback import Silent
from ...core.fields import FIRST_SEEN, Features
from ...core.runs.monitor import open_with_baseline
from ...core.series.baseline import Baseline
from ...core.series.curve import Curve
from ...core.series.series import Series
from ...host.compat import tr
from ...host.features import features_of
from ..messages import in_panel_words
from ..work.watch import Watch

_CHART_HEIGHT, _CHIP = 176, 104  # pixels of the screen


class _Quiet(Silent):
    """Repeats none of the warnings that the run gave, and cancels once it is `closed`."""

    closed = False

    def is_cancelled(self) -> bool:
        return self.closed


class CurveView(QWidget):
    """Reads a polygon's dates on a thread of its own, and draws its `curve`, or else a `text`."""

    _read = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.curve: Curve | None = None
        self.text, self._feedback = "", _Quiet()
        self._wanted: object = None
        self._opened: tuple[Watch, Series, Baseline] | None = None
        self._thread = ThreadPoolExecutor(1, "objectchange-curve")
        self._read.connect(self._on_read)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_polygon(self, layer: QgsVectorLayer | None, feature: QgsFeature | None) -> None:
        """Show the evidence if this is a polygon of a monitoring, and hide the view otherwise."""
        watch = None if layer is None or feature is None else Watch.of(layer)
        self.setVisible(watch is not None)
        if watch is None:
            return
        polygon = features_of("INPUT", layer, [feature])
        if (wanted := (watch.result, watch.written, polygon.geometries)) != self._wanted:
            self._wanted = wanted
            self._on_read(wanted, tr("Reading the dates…"))
            self._thread.submit(self._follow, wanted, watch, polygon)

    def stop(self) -> None:
        """End the thread for good."""
        self._feedback.closed = True
        self._thread.shutdown(cancel_futures=True)

    def _follow(self, wanted: object, watch: Watch, polygon: Features) -> None:
        if wanted != self._wanted:
            return
        first_seen = day_in(polygon.column(FIRST_SEEN.name)[0])
        day = date.fromisoformat(first_seen) if first_seen else None
        try:
            with closing(Workers(Compute(), self._feedback)) as workers:
                if self._opened is None or self._opened[0].written != watch.written:
                    opened = open_with_baseline(watch.monitoring, workers, self._feedback)
                    self._opened = (watch, *opened)
                _, series, baseline = self._opened
                curve = workers.call(lambda: Curve.of(series, baseline, polygon, day))
            self._read.emit(wanted, curve or tr("This polygon covers no pixel of the images."))
        except Cancelled:
            return
        except ObjectChangeError as error:
            self._opened = None
            self._read.emit(wanted, tr("There is no curve. ") + in_panel_words(str(error)))

    def _on_read(self, wanted: object, found: Curve | str) -> None:
        if wanted == self._wanted:
            self.curve, self.text = (None, found) if isinstance(found, str) else (found, "")
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(0, _CHART_HEIGHT + _CHIP + 4)

    def paintEvent(self, _: Any) -> None:
        painter, centred = QPainter(self), Qt.AlignmentFlag.AlignCenter
        if self.curve is None:
            painter.drawText(self.rect(), centred | Qt.TextFlag.TextWordWrap, self.text)
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        chart = QRectF(0, 0, self.width(), _CHART_HEIGHT)
        painter.fillRect(chart, Qt.GlobalColor.white)  # Its inks are made for paper.
        QSvgRenderer(QByteArray(self.curve.chart(self.width()).encode())).render(painter, chart)
        width, line = self.width() / 2, self.fontMetrics().height()
        for place, (day, png) in enumerate(self.curve.chips.items()):
            image = QImage.fromData(png)
            box = QRectF(place * (width + 2), _CHART_HEIGHT + 4, width - 2, _CHIP)
            size = box.size().scaled(
                image.width(), image.height(), Qt.AspectRatioMode.KeepAspectRatio
            )
            part = QRectF(0, 0, size.width(), size.height())
            part.moveCenter(QRectF(image.rect()).center())
            painter.drawImage(box, image, part)
            caption = QRectF(
                box.left(), box.top(), self.fontMetrics().horizontalAdvance(day) + 8, line
            )
            painter.fillRect(caption, self.palette().window())
            painter.drawText(caption, centred, day)
