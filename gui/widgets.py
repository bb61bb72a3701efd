"""Small parts that the panel's pages share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QHBoxLayout, QLabel, QPushButton, QVBoxLayout, QWidget


def button(text: str, pressed: Callable[[], Any], tip: str = "") -> QPushButton:
    """It leaves the focus on the map, where the keys work."""
    made = QPushButton(text)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.setToolTip(tip)
    made.clicked.connect(lambda: pressed())
    return made


def note(text: str = "") -> QLabel:
    """Plain text, since it may hold the names of layers."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def row(*widgets: QWidget) -> QWidget:
    return _laid(QHBoxLayout, widgets)


def column(*widgets: QWidget) -> QWidget:
    return _laid(QVBoxLayout, widgets)


def _laid(kind: Any, widgets: tuple[QWidget, ...]) -> QWidget:
    holder = QWidget()
    layout = kind(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return holder
