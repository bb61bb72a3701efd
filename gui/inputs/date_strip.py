"""A strip of small pictures, from which the user picks the date of an image."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtGui import QIcon, QImage, QPixmap
from qgis.PyQt.QtWidgets import QListView, QListWidget, QListWidgetItem

from ...core.find.dates import DateRange
from ...core.find.previews import PICTURE_SIDE, Preview
from ...host.compat import tr

#: Pixels between the pictures.
_GAP = 12


class DateStrip(QListWidget):
    """Shows the dates of one range after an entry that leaves the choice to the plugin."""

    def __init__(self) -> None:
        super().__init__()
        self._previews: Sequence[Preview] = ()
        self.setViewMode(QListView.ViewMode.IconMode)
        self.setMovement(QListView.Movement.Static)
        self.setWrapping(False)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setIconSize(QSize(PICTURE_SIDE, PICTURE_SIDE))
        metrics = self.fontMetrics()
        width = max(PICTURE_SIDE, metrics.horizontalAdvance(tr("{:.0%} not covered").format(0.99)))
        cell = QSize(width + _GAP, PICTURE_SIDE + 3 * metrics.lineSpacing() + _GAP)
        self.setGridSize(cell)
        self.setMinimumWidth(5 * cell.width() + _GAP)
        self.setFixedHeight(cell.height() + self.horizontalScrollBar().sizeHint().height())
        self.hide()

    def offer(self, previews: Sequence[Preview]) -> None:
        """Show these dates, or hide if there are none."""
        self._previews = previews
        self.clear()
        self.addItem(tr("Automatic:\nthe clear date\nnearest the\nevent, or a\nmedian"))
        for preview in previews:
            self.addItem(QListWidgetItem(_icon(preview), _caption(preview)))
        self.setCurrentRow(0)
        self.setVisible(bool(previews))

    def chosen(self, otherwise: DateRange) -> DateRange:
        """Return the day that the user picked, or the whole range."""
        return self._previews[self.currentRow() - 1].dates if self.currentRow() > 0 else otherwise


def _caption(preview: Preview) -> str:
    lines = [str(preview.dates.start), tr("{:.0%} cloud").format(preview.cloud_share)]
    if round(uncovered := 1 - preview.clear_share - preview.cloud_share, 2) > 0:
        lines.append(tr("{:.0%} not covered").format(uncovered))
    if preview.is_tier_2:
        lines[0] += " (T2)"
    return "\n".join(lines)


def _icon(preview: Preview) -> QIcon:
    height, width, _ = preview.picture.shape
    content = preview.picture.tobytes()
    image = QImage(content, width, height, 4 * width, QImage.Format.Format_RGBA8888)
    picture = QPixmap.fromImage(image.copy())
    icon = QIcon(picture)
    icon.addPixmap(picture, QIcon.Mode.Selected)  # or the selection would tint it
    return icon
