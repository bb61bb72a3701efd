"""The object that QGIS loads: the Processing provider, and in the desktop the panel's button."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon

from .algorithms.framework.base import icon_path
from .core.errors import ObjectChangeError, require_scipy
from .host.compat import tr
from .provider import ObjectChangeProvider


class ObjectChangePlugin:
    """Registers the Processing provider and, in the desktop, the action that opens the panel."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: ObjectChangeProvider | None = None
        self.action: Any = None
        self.panel: Any = None

    def initProcessing(self) -> None:
        """Register the provider, once. qgis_process calls this without `initGui`."""
        if self.provider is None:
            self.provider = ObjectChangeProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        """Register the provider, and add the panel's action to the Raster menu and the toolbar."""
        self.initProcessing()
        if self.iface is None:
            return
        from qgis.PyQt.QtWidgets import QAction

        self.action = QAction(
            QIcon(icon_path("learn")), tr("Teach Change…"), self.iface.mainWindow()
        )
        self.action.setObjectName("objectchange_teach")
        self.action.setToolTip(tr("Find what changed between two images, and teach it by clicks"))
        self.action.triggered.connect(self.open_panel)
        self.iface.addPluginToRasterMenu(tr("Object Change Detection"), self.action)
        self.iface.addToolBarIcon(self.action)

    def open_panel(self) -> None:
        """Show the panel. It is built at first use, so that QGIS starts without scipy."""
        if self.panel is None:
            try:
                require_scipy()
            except ObjectChangeError as error:
                self.iface.messageBar().pushMessage(str(error), Qgis.MessageLevel.Critical)
                return
            from qgis.PyQt.QtWidgets import QDockWidget

            from .gui.panel import Panel

            self.panel = Panel(self.iface)
            window = self.iface.mainWindow()
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
            # Tab it with the toolbox, even a closed one, which would otherwise halve its height.
            toolbox = window.findChild(QDockWidget, "ProcessingToolbox")
            if toolbox and window.dockWidgetArea(toolbox) == window.dockWidgetArea(self.panel):
                window.tabifyDockWidget(toolbox, self.panel)
        self.panel.setUserVisible(True)

    def unload(self) -> None:
        """Remove the panel, its action and the provider from QGIS."""
        if self.panel is not None:
            self.panel.dismantle()
            self.iface.removeDockWidget(self.panel)
            self.panel.deleteLater()
        if self.action is not None:
            self.iface.removePluginRasterMenu(tr("Object Change Detection"), self.action)
            self.iface.removeToolBarIcon(self.action)
            self.action.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.panel = self.action = self.provider = None
