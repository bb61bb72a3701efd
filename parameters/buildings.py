"""The parameters of the building model."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from qgis.core import QgsApplication

from .call import Call
from .values import Folder, Number


def default_model_folder() -> str:
    """Give the model's folder in the user's profile, where it outlasts an update of the plugin."""
    return str(Path(QgsApplication.qgisSettingsDirPath(), "objectchange", "dinov2-small"))


@dataclass(frozen=True)
class _ModelFolder(Folder):
    def read(self, call: Call) -> str:
        return super().read(call) or default_model_folder()


MODEL_FOLDER = _ModelFolder(
    "MODEL_FOLDER",
    "Folder of the building model",
    "The folder for model.safetensors of DINOv2-small. Empty: a folder in your QGIS profile.",
)
PIXEL_SIZE = Number(
    "PIXEL_SIZE",
    "Pixel size (m)",
    "For buildings in images without georeferencing: the width of a pixel on the ground. Empty: "
    "from the georeferencing, or else 0.5 with a warning.",
    low=0.01,
)
BUILDING_PARAMETERS = (PIXEL_SIZE, MODEL_FOLDER)
PIXEL_SIZE_USED = {"PIXEL_SIZE_USED": "Pixel size used for buildings (m)"}
