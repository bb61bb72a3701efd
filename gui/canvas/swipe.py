"""Showing the earlier image to the left of a divider that the user drags over the map."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayer, QgsMapRendererParallelJob
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEvent, QObject, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPixmap, QPolygonF
from qgis.PyQt.QtWidgets import QGraphicsPixmapItem, QWidget

_BELOW_THE_DRAFT = -2  # The canvas's own picture has a z value of -10.
_HALF_WIDTH = 11  # of the divider's grip, in pixels


class Swipe(QWidget):
    """The divider. To its left, the map is drawn with `before` in place of `after`.

    It is a widget above the canvas, so it can be dragged whichever map tool is active.
    """

    def __init__(self, canvas: QgsMapCanvas, before: QgsMapLayer, after: QgsMapLayer) -> None:
        super().__init__(canvas)
        self._canvas, self._before, self._after = canvas, before, after
        self._image, self._share = QImage(), 0.5
        self._job: QgsMapRendererParallelJob | None = None
        self._item = QGraphicsPixmapItem()
        self._item.setZValue(_BELOW_THE_DRAFT)
        canvas.scene().addItem(self._item)
        canvas.mapCanvasRefreshed.connect(self._render)
        canvas.extentsChanged.connect(self._clear)
        canvas.installEventFilter(self)
        self.setCursor(Qt.CursorShape.SplitHCursor)
        self._place()
        self.show()
        canvas.refresh()

    @property
    def is_drawing(self) -> bool:
        """Whether the left side is still being rendered."""
        return self._job is not None and self._job.isActive()

    def remove(self) -> None:
        """Take the divider and its picture off the canvas for good."""
        self._canvas.mapCanvasRefreshed.disconnect(self._render)
        self._canvas.extentsChanged.disconnect(self._clear)
        self._canvas.removeEventFilter(self)
        self._cancel()
        self._canvas.scene().removeItem(self._item)
        self.hide()
        self.deleteLater()

    def eventFilter(self, _: QObject, event: Any) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def mousePressEvent(self, event: Any) -> None:
        event.accept()

    def mouseReleaseEvent(self, event: Any) -> None:
        event.accept()

    def mouseMoveEvent(self, event: Any) -> None:
        self._share = min(max(self.mapToParent(event.pos()).x() / self._canvas.width(), 0), 1)
        self._place()

    def paintEvent(self, _: Any) -> None:
        painter, middle = QPainter(self), QPointF(_HALF_WIDTH, self.height() / 2)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QColor("#303030"))
        painter.setBrush(QColor("white"))
        painter.drawRect(_HALF_WIDTH - 2, -1, 4, self.height() + 2)
        painter.drawEllipse(middle, _HALF_WIDTH - 1, _HALF_WIDTH - 1)
        painter.setBrush(QColor("#303030"))
        for side in (-1, 1):
            corners = (7 * side, 0), (3 * side, -3), (3 * side, 3)
            painter.drawPolygon(QPolygonF([middle + QPointF(*corner) for corner in corners]))

    def _render(self) -> None:
        self._cancel()
        settings = self._canvas.mapSettings()
        settings = type(settings)(settings)
        settings.setLayers(
            [self._before if one is self._after else one for one in settings.layers()]
        )
        self._job = job = QgsMapRendererParallelJob(settings)
        job.finished.connect(self._on_rendered)
        job.start()

    def _on_rendered(self) -> None:
        if self._job is not None:
            self._image = self._job.renderedImage()
            self._place()

    def _cancel(self) -> None:
        job, self._job = self._job, None
        if job is not None:
            job.cancel()

    def _clear(self) -> None:
        self._cancel()
        self._image = QImage()
        self._place()

    def _place(self) -> None:
        x = round(self._share * self._canvas.width())
        self.setGeometry(x - _HALF_WIDTH, 0, 2 * _HALF_WIDTH, self._canvas.height())
        width = max(self._canvas.viewport().mapFromParent(QPoint(x, 0)).x(), 1)
        left = self._image.copy(
            0, 0, round(width * self._image.devicePixelRatio()), self._image.height()
        )
        self._item.setPixmap(QPixmap() if self._image.isNull() else QPixmap.fromImage(left))
