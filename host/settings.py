"""The provider's entry in Settings > Options > Processing."""

from __future__ import annotations

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.PyQt.QtGui import QIcon

from .compat import tr

_USE_NUMBA = "OBJECTCHANGE_USE_NUMBA"


def register(group: str, icon: QIcon) -> None:
    """Add the numba setting to Processing's options, under the heading `group`."""
    ProcessingConfig.settingIcons[group] = icon
    label = tr("Use numba (faster; switch it off if it crashes QGIS)")
    setting = Setting(group, _USE_NUMBA, label, True)
    ProcessingConfig.addSetting(setting)
    setting.read()


def unregister() -> None:
    """Remove the numba setting from Processing's options."""
    if _USE_NUMBA in ProcessingConfig.settings:
        ProcessingConfig.removeSetting(_USE_NUMBA)


def numba_allowed() -> bool:
    """Tell whether the user has left numba switched on."""
    return ProcessingConfig.getSetting(_USE_NUMBA) is not False
