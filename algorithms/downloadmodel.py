"""The Processing algorithm objectchange:downloadmodel."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingOutputFolder

from ..core.result import Result
from ..host.compat import tr
from ..parameters.buildings import MODEL_FOLDER
from ..parameters.call import Call
from .framework.base import Base


class Algorithm(Base):
    title = "Download the building model"
    group_id = icon_name = "prepare"
    page = "reference/buildings"
    keywords = "buildings,model,weights,download,dinov2,neural network"
    about = (
        "Downloads the neural network that finds new and removed buildings. It is needed once.",
        "The file is DINOv2-small by Meta AI: 88 MB from huggingface.co, under the Apache licence "
        "2.0. It holds numbers and no code, and is checked against its SHA-256. QGIS's proxy "
        "settings apply.",
        "Afterwards, run 'Detect changes' with 'Looking for' set to new or removed buildings.",
    )
    parameters = (replace(MODEL_FOLDER, advanced=False),)

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.addOutput(QgsProcessingOutputFolder(MODEL_FOLDER.name, tr(MODEL_FOLDER.label)))

    def execute(self, call: Call) -> Result:
        from ..core.runs.downloadmodel import run_downloadmodel
        from ..host.network import qgis_transport

        with qgis_transport(call.feedback) as transport:
            return run_downloadmodel(call[MODEL_FOLDER.name], transport, call.feedback)
