"""Clicks and keys on the map."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsMapCanvas, QgsMapTool
from qgis.PyQt.QtCore import QEvent, QObject, QPoint, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication, QWidget

_SHIFT = Qt.KeyboardModifier.ShiftModifier
#: One notch of a mouse wheel, in eighths of a degree, as QWheelEvent.angleDelta documents it.
_NOTCH = 120


class ClickTool(QgsMapTool):
    """A map tool that reports clicks and hovering, and pans when the user drags.

    `clicked` carries the map point, whether the button was the left one, and whether Shift was
    held. `scrolled` carries 1 or -1 for each notch of the wheel while Shift is held.
    """

    clicked = pyqtSignal(object, bool, bool)
    hovered = pyqtSignal(object)
    scrolled = pyqtSignal(int)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._pressed: QPoint | None = None
        self._dragging, self._wheel_angle = False, 0
        self.setCursor(Qt.CursorShape.CrossCursor)

    def wheelEvent(self, event: Any) -> None:
        event.setAccepted(bool(event.modifiers() & _SHIFT))
        if event.isAccepted():  # Some systems turn the wheel sideways while Shift is held.
            self._wheel_angle += event.angleDelta().y() + event.angleDelta().x()
            if abs(self._wheel_angle) >= _NOTCH:
                self.scrolled.emit(1 if self._wheel_angle > 0 else -1)
                self._wheel_angle = 0

    def canvasPressEvent(self, event: Any) -> None:
        self._pressed, self._dragging = event.pos(), False

    def canvasMoveEvent(self, event: Any) -> None:
        if self._pressed is not None and event.buttons() & Qt.MouseButton.LeftButton:
            distance = (event.pos() - self._pressed).manhattanLength()
            self._dragging |= distance > QApplication.startDragDistance()
            if self._dragging:
                self.canvas().panAction(event)
        else:
            self.hovered.emit(event.mapPoint())

    def canvasReleaseEvent(self, event: Any) -> None:
        pressed, self._pressed = self._pressed, None
        if pressed is not None and self._dragging:
            self.canvas().panActionEnd(event.pos())
        elif pressed is not None and event.button() != Qt.MouseButton.MiddleButton:
            left = event.button() == Qt.MouseButton.LeftButton
            self.clicked.emit(event.mapPoint(), left, bool(event.modifiers() & _SHIFT))


class KeyBindings(QObject):
    """Presses the panel's buttons by single keys while the map or the layer tree has the focus.

    The keys are not shortcuts, so QGIS's own take precedence. They are ignored while the user is
    digitising.
    """

    def __init__(self, canvas: QgsMapCanvas, layer_tree: QWidget, parent: QObject) -> None:
        super().__init__(parent)
        self._canvas, self._watched = canvas, (canvas, layer_tree, parent)
        self._buttons: list[tuple[str, QAbstractButton, QWidget]] = []
        for widget in self._watched:
            widget.installEventFilter(self)

    def bind(self, key: str, button: QAbstractButton, page: QWidget | None = None) -> None:
        """Make a letter press a button while that is visible, or else the `page` that it is on.

        The letter is added to the button's text.
        """
        button.setText(f"{button.text()} ({key})")
        self._buttons.append((key, button, button if page is None else page))

    def remove(self) -> None:
        """Stop listening for keys."""
        for widget in self._watched:
            widget.removeEventFilter(self)

    def eventFilter(self, _: QObject, event: Any) -> bool:
        plain = Qt.KeyboardModifier.NoModifier, _SHIFT
        if event.type() != QEvent.Type.KeyPress or event.modifiers() not in plain:
            return False
        tool = self._canvas.mapTool()
        if tool is not None and tool.flags() & QgsMapTool.Flag.EditTool:
            return False
        for key, button, shown in self._buttons:
            if event.key() == ord(key) and shown.isVisible() and button.isEnabled():
                if not event.isAutoRepeat():  # a key held down must not mark a hundred polygons
                    button.click()
                return True
        return False
