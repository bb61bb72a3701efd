"""Clicks and keys on the map."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsPointXY
from qgis.gui import QgsMapCanvas, QgsMapTool
from qgis.PyQt.QtCore import QEvent, QObject, QPoint, Qt
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication


class ClickTool(QgsMapTool):
    """Calls back with the place and whether it was the left button. Dragging pans."""

    def __init__(self, canvas: QgsMapCanvas, clicked: Callable[[QgsPointXY, bool], None]) -> None:
        super().__init__(canvas)
        self._clicked = clicked
        self._pressed: QPoint | None = None
        self._dragging = False
        self.setCursor(Qt.CursorShape.CrossCursor)

    def canvasPressEvent(self, event: Any) -> None:
        self._pressed, self._dragging = event.pos(), False

    def canvasMoveEvent(self, event: Any) -> None:
        if self._pressed is not None and event.buttons() & Qt.MouseButton.LeftButton:
            moved = (event.pos() - self._pressed).manhattanLength()
            self._dragging |= moved > QApplication.startDragDistance()
            if self._dragging:
                self.canvas().panAction(event)

    def canvasReleaseEvent(self, event: Any) -> None:
        pressed, self._pressed = self._pressed, None
        if pressed is not None and self._dragging:
            self.canvas().panActionEnd(event.pos())
        elif pressed is not None and event.button() != Qt.MouseButton.MiddleButton:
            self._clicked(event.mapPoint(), event.button() == Qt.MouseButton.LeftButton)


class Keys(QObject):
    """Presses the panel's buttons by plain keys while the map has the focus.

    They are no shortcuts, so QGIS's own come first; and they rest while the user digitises.
    """

    def __init__(self, canvas: QgsMapCanvas, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas = canvas
        self._buttons: list[tuple[str, QAbstractButton]] = []
        canvas.installEventFilter(self)

    def bind(self, key: str, button: QAbstractButton) -> None:
        button.setText(f"{button.text()} ({key})")
        self._buttons.append((key, button))

    def remove(self) -> None:
        self._canvas.removeEventFilter(self)

    def eventFilter(self, _: QObject, event: Any) -> bool:
        if (
            event.type() != QEvent.Type.KeyPress
            or event.modifiers() != Qt.KeyboardModifier.NoModifier
        ):
            return False
        tool = self._canvas.mapTool()
        if tool is not None and tool.flags() & QgsMapTool.Flag.EditTool:
            return False
        for key, button in self._buttons:
            if event.key() == ord(key) and button.isVisible() and button.isEnabled():
                if not event.isAutoRepeat():  # a key held down must not mark a hundred polygons
                    button.click()
                return True
        return False
