"""The list in which the user ticks the layers to check against the change."""

from __future__ import annotations

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QComboBox, QHeaderView, QTreeWidget, QTreeWidgetItem

from ..algorithms.host.compat import tr
from ..core.fields import POLYGON_ID, REVIEW, STRATUM
from .question import PAIR

_MOST_ROWS = 5  # before the list scrolls
_ID = Qt.ItemDataRole.UserRole


class CheckedLayers(QTreeWidget):
    """The project's own vector layers, each with a tick and a field to total by."""

    def __init__(self) -> None:
        super().__init__()
        self.setHeaderLabels([tr("Check what is affected"), tr("Total by")])
        self.setRootIsDecorated(False)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    @property
    def chosen(self) -> list[tuple[QgsVectorLayer, str]]:
        """The layers that are ticked, each with its field or ''."""
        layers = QgsProject.instance().mapLayers()
        return [
            (layers[item.data(0, _ID)], self.itemWidget(item, 1).currentData())
            for item in map(self.topLevelItem, range(self.topLevelItemCount()))
            if item.checkState(0) == Qt.CheckState.Checked and item.data(0, _ID) in layers
        ]

    def refresh(self) -> None:
        """List the layers that the project has now, and keep what was chosen of them."""
        earlier = {layer.id(): field for layer, field in self.chosen}
        self.clear()
        for layer in filter(_is_the_users, QgsProject.instance().layerTreeRoot().layerOrder()):
            item, box = QTreeWidgetItem(self, [layer.name()]), QComboBox()
            item.setData(0, _ID, layer.id())
            ticked = layer.id() in earlier
            item.setCheckState(0, Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
            box.addItem(tr("(no field)"), "")
            for index, field in enumerate(layer.fields()):
                box.addItem(layer.attributeDisplayName(index), field.name())
            box.setCurrentIndex(max(box.findData(earlier.get(layer.id(), "")), 0))
            box.activated.connect(lambda _, item=item: item.setCheckState(0, Qt.CheckState.Checked))
            self.setItemWidget(item, 1, box)
        rows = min(self.topLevelItemCount(), _MOST_ROWS)
        self.setFixedHeight(self.header().sizeHint().height() + rows * self.sizeHintForRow(0) + 6)
        self.setVisible(bool(rows))


def _is_the_users(layer: object) -> bool:
    """Tell a layer of features from results, examples and samples."""
    if not isinstance(layer, QgsVectorLayer) or not layer.isSpatial() or layer.customProperty(PAIR):
        return False
    names = set(layer.fields().names())
    return not ({POLYGON_ID.name, REVIEW.name} <= names or STRATUM.name in names)
