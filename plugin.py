"""The object that QGIS loads. All it does is register the Processing provider."""

from __future__ import annotations

from qgis.core import QgsApplication

from .provider import ObjectChangeProvider


class ObjectChangePlugin:
    def __init__(self, iface: object) -> None:
        self.provider: ObjectChangeProvider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = ObjectChangeProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
