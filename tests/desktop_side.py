"""For scripts that run inside the QGIS desktop: their task, waiting, and handing back."""

import json
import os
import sys
import time
import traceback
from pathlib import Path

import pyplugin_installer
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.utils import iface

TASK = json.loads(os.environ["DESKTOP_TASK"])
FOLDER = Path(TASK["folder"])


def wait(until, tenths=1200):
    end = time.monotonic() + tenths / 10
    while time.monotonic() < end:
        loop = QEventLoop()
        QTimer.singleShot(10, loop.quit)
        loop.exec()
        if until():
            return True
    return False


def screenshot(name):
    iface.mainWindow().grab().save(str(FOLDER / f"{name}.png"))


def run(walk):
    """Installs the plugin, and hands back what `walk` gives, or the first error in any slot."""

    def finish(found):
        (FOLDER / "found.json").write_text(json.dumps(found))
        os._exit(0)

    def main():
        sys.excepthook = lambda *error: finish(
            {"error": "".join(traceback.format_exception(*error))}
        )
        pyplugin_installer.instance().installFromZipFile(TASK["zip"])
        finish(walk())

    QTimer.singleShot(0, main)
