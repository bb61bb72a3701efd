"""What the form asks only when buildings are looked for."""

from __future__ import annotations

from pathlib import Path

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QDoubleSpinBox, QFormLayout, QWidget

from ...core.errors import ObjectChangeError
from ...core.fields import BUILDING_TARGETS
from ...core.network.weights import FILE_BYTES, FILE_NAME
from ...host.compat import tr
from ...parameters.buildings import PIXEL_SIZE, default_model_folder
from ..widgets import button

_DOWNLOAD = "Download the building model ({:.0f} MB)"
_SOURCE = "Fetches DINOv2-small from huggingface.co into your QGIS profile. It is needed once."
_MISSING = (
    "Buildings need a model. Press '{}' first. Without a network, copy its {} into {} instead."
)


class BuildingSettings(QWidget):
    """The pixel size, and a button that shows while the model is missing."""

    download_wanted = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.metres = QDoubleSpinBox()
        self.metres.setSingleStep(0.05)
        self.metres.setSpecialValueText(tr("From the georeferencing"))
        self.metres.setToolTip(tr(PIXEL_SIZE.help))
        text = tr(_DOWNLOAD).format(FILE_BYTES / 1e6)
        self.download = button(text, self.download_wanted.emit, tr(_SOURCE), "mActionArrowDown")
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow(tr(PIXEL_SIZE.label), self.metres)
        form.addRow(self.download)

    @property
    def pixel_size(self) -> float | None:
        """The user's pixel size in metres, or None to take it from the georeferencing."""
        return float(self.metres.value()) or None

    def show_for(self, target: str) -> None:
        """Show only what this target needs."""
        self.setVisible(target in BUILDING_TARGETS)
        self.download.setVisible(not _has_model())

    def model_folder(self, target: str) -> str:
        """Give the model's folder, and refuse a target that needs the model while it is missing."""
        self.show_for(target)
        if target in BUILDING_TARGETS and not _has_model():
            places = self.download.text(), FILE_NAME, default_model_folder()
            raise ObjectChangeError(tr(_MISSING).format(*places))
        return default_model_folder()


def _has_model() -> bool:
    return Path(default_model_folder(), FILE_NAME).is_file()
