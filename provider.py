"""The Processing provider."""

from __future__ import annotations

import importlib
import pkgutil

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import algorithms
from .algorithms.shared import settings
from .algorithms.shared.base import icon_path
from .algorithms.shared.compat import tr


class ObjectChangeProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "objectchange"

    def name(self) -> str:
        return tr("Object Change Detection")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("objectchange")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff", "img"]

    def load(self) -> bool:
        settings.register(self.name(), self.icon())
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        settings.unregister()

    def loadAlgorithms(self) -> None:
        """Each module of `algorithms` holds one, under the name `Algorithm`."""
        for module in pkgutil.iter_modules(algorithms.__path__):
            if not module.ispkg:
                found = importlib.import_module(f".{module.name}", algorithms.__name__)
                self.addAlgorithm(found.Algorithm())
