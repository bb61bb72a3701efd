"""The Processing provider."""

from __future__ import annotations

import pkgutil

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import algorithms
from .algorithms.framework.base import icon_path
from .host import settings
from .host.compat import tr


class ObjectChangeProvider(QgsProcessingProvider):
    """Offers the plugin's algorithms in the Processing toolbox."""

    def id(self) -> str:
        return "objectchange"

    def name(self) -> str:
        return tr("Object Change Detection")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("objectchange")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [ending for _, ending in self.supportedOutputRasterLayerFormatAndExtensions()]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """Return the GDAL driver and file extension of each raster format, as QGIS 4 asks."""
        return [("GTiff", "tif"), ("GTiff", "tiff"), ("HFA", "img")]

    def load(self) -> bool:
        settings.register(self.name(), self.icon())
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        settings.unregister()

    def loadAlgorithms(self) -> None:
        """Add the class named `Algorithm` from each module of `algorithms`."""
        for module in pkgutil.iter_modules(algorithms.__path__):
            if not module.ispkg:
                # Not importlib, whose imports QGIS does not undo when it unloads the plugin.
                found = __import__(f"{algorithms.__name__}.{module.name}", fromlist=["Algorithm"])
                self.addAlgorithm(found.Algorithm())
