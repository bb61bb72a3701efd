"""Small parts that the panel's pages share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from qgis.core import QgsApplication
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsMapLayerComboBox
from qgis.PyQt.QtCore import QDate, QEvent, Qt
from qgis.PyQt.QtGui import QIcon, QPainter
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDateEdit,
    QFormLayout,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

_TITLE = "Object Change Detection"
#: White on this blue has a contrast of 6 to 1, whatever the theme around it.
_MAIN_STYLE = """
QPushButton {
    background: #1f5f9e; color: white; font-weight: bold;
    border: 1px solid #174a7c; border-radius: 3px; padding: 6px 10px;
}
QPushButton:hover, QPushButton:focus { background: #2a6fb3; }
QPushButton:pressed { background: #174a7c; }
QPushButton:disabled {
    background: rgba(128, 128, 128, 60); border-color: rgba(128, 128, 128, 90); color: gray;
}
"""


class ElidedLabel(QLabel):
    """One line of plain text, which is elided where it would widen the panel."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        policy.setHorizontalStretch(1)
        self.setSizePolicy(policy)

    def paintEvent(self, _: Any) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        QPainter(self).drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, text)


def button(
    text: str, pressed: Callable[[], Any], tip: str = "", icon_name: str = ""
) -> QPushButton:
    """Make a push button that leaves the focus on the map when clicked, so that the keys work."""
    widget = QPushButton(icon(icon_name) if icon_name else QIcon(), text)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.setToolTip(tip)
    widget.clicked.connect(lambda: pressed())
    return widget


def main_button(
    text: str, icon_name: str, pressed: Callable[[], Any], tip: str = ""
) -> QPushButton:
    """Make the button for a step's main action, which stands out in any theme."""
    widget = button(text, pressed, tip, icon_name)
    stress(widget)
    return widget


def stress(widget: QPushButton) -> None:
    """Make a button look like a step's main action."""
    widget.setStyleSheet(_MAIN_STYLE)


def tool_button(
    text: str, icon_name: str, pressed: Callable[[], Any], tip: str = ""
) -> QPushButton:
    """Make a flat button for a minor action."""
    widget = button(text, pressed, tip, icon_name)
    widget.setFlat(True)
    return widget


def icon(name: str) -> QIcon:
    """Return an icon of QGIS's theme, by the name of its file without the extension."""
    return QgsApplication.getThemeIcon(f"/{name}.svg")


def headline() -> QLabel:
    """Make a large label for what a step has to say first."""
    label = wrapped_label()
    label.setStyleSheet(f"font-size: {1.3 * label.font().pointSizeF():.1f}pt; font-weight: bold")
    return label


def folded(title: str, *rows: QWidget | tuple[str, QWidget]) -> QgsCollapsibleGroupBoxBasic:
    """Make a group that begins folded away. A row is a widget, or a label and a widget."""
    group = QgsCollapsibleGroupBoxBasic(title)
    form = QFormLayout(group)
    form.setVerticalSpacing(4)
    for parts in rows:
        form.addRow(*(parts if isinstance(parts, tuple) else (parts,)))
    group.setFlat(True)
    group.setCollapsed(True)
    group.setScrollOnExpand(False)
    return group


def wrapped_label(text: str = "") -> QLabel:
    """Make a label that wraps. Its text is plain, since it may hold the names of layers."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setMinimumWidth(1)  # or its longest word would widen the panel
    return label


def narrow(box: QComboBox) -> QComboBox:
    """Keep a box from growing as wide as its longest entry."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return box


def layer_box(kinds: Any, optional: bool = False) -> QgsMapLayerComboBox:
    """Make a box that offers the project's layers of these kinds."""
    box = narrow(QgsMapLayerComboBox())
    box.setFilters(kinds)
    if optional:
        box.setAllowEmptyLayer(True)
        box.setLayer(None)
    return box


def date_box(day: date) -> QDateEdit:
    """Make a box for a day, with a calendar."""
    box = QDateEdit(QDate(day.year, day.month, day.day))
    box.setDisplayFormat("yyyy-MM-dd")
    box.setCalendarPopup(True)
    return box


class ScrollingBody(QScrollArea):
    """Scrolls the panel's body on screens that are not tall enough, and is never too narrow."""

    def __init__(self, body: QWidget) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        for part in (self, self.viewport()):  # or a click takes the keys from the map
            part.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setWidget(body)

    def viewportEvent(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:  # as when the theme or the font changes
            bar = self.verticalScrollBar().sizeHint().width()
            needed = self.widget().minimumSizeHint().width() + bar
            self.setMinimumWidth(max(self.minimumWidth(), needed))
        return bool(super().viewportEvent(event))


def confirm(parent: QWidget, question: str) -> bool:
    """Ask a yes-or-no question, with No as the default, and tell whether the answer was Yes."""
    yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
    return bool(QMessageBox.question(parent, _TITLE, question, yes | no, no) == yes)


def choose(parent: QWidget, question: str, *answers: str) -> int | None:
    """Ask a question, and return the position of the answer, or None for Cancel."""
    box = QMessageBox(QMessageBox.Icon.Question, _TITLE, question, parent=parent)
    buttons = [box.addButton(answer, QMessageBox.ButtonRole.AcceptRole) for answer in answers]
    box.addButton(QMessageBox.StandardButton.Cancel)
    box.setDefaultButton(buttons[0])
    box.exec()
    return buttons.index(box.clickedButton()) if box.clickedButton() in buttons else None


def lay_out_step(page: QWidget, *widgets: QWidget) -> None:
    """Put the parts of a step one above another."""
    layout = QVBoxLayout(page)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(6)
    for widget in widgets:
        layout.addWidget(widget)
    policy = QSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Minimum)
    policy.setHeightForWidth(True)
    page.setSizePolicy(policy)


def grid(*rows: Sequence[QWidget]) -> QWidget:
    """Make a widget that holds these rows in columns of equal width, without margins."""
    holder = QWidget()
    layout = QGridLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(2)
    for line, widgets in enumerate(rows):
        for place, widget in enumerate(widgets):
            widget.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Minimum)
            layout.addWidget(widget, line, place)
            layout.setColumnStretch(place, 1)
    return holder


def row(*widgets: QWidget) -> QWidget:
    """Make a widget that holds these side by side, without margins."""
    return _container(QHBoxLayout, widgets)


def column(*widgets: QWidget) -> QWidget:
    """Make a widget that holds these one above another, without margins."""
    return _container(QVBoxLayout, widgets)


def _container(kind: Any, widgets: tuple[QWidget, ...]) -> QWidget:
    holder = QWidget()
    layout = kind(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return holder
