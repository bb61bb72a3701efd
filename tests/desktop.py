"""Running a script in a fresh QGIS desktop that has the plugin's ZIP to install."""

import json
import os
import subprocess
import sys
from pathlib import Path

from helpers import ROOT

OFFLINE = "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n[qgis]\ncheckVersion=false\n"


def in_desktop(script, folder, **task):
    """What the script found. It gets `task` and `folder` through `desktop_side`."""
    packed = subprocess.check_output([sys.executable, ROOT / "scripts" / "package", folder])
    task |= {"folder": folder, "zip": packed.decode().strip()}
    (folder / "offline.ini").write_text(OFFLINE)
    (folder / "temporary").mkdir(exist_ok=True)
    environment = {
        **os.environ,
        "OBJECTCHANGE_CACHE": str(folder),
        "DESKTOP_TASK": json.dumps(task, default=str),
        "QT_QPA_PLATFORM": "xcb",
        "HOME": str(folder),
        "TMPDIR": str(folder / "temporary"),
        "PATH": f"{Path(sys.base_prefix, 'bin')}:/usr/bin:/bin",
        "PYTHONPATH": os.pathsep.join(
            [str(ROOT / "tests"), str(Path(script).parent), os.environ.get("PYTHONPATH", "")]
        ).rstrip(os.pathsep),
    }
    screen = "xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x900x24"
    options = "--nologo", "--noversioncheck", "--profiles-path", folder
    command = [*screen, "qgis", *options, "--globalsettingsfile", folder / "offline.ini"]
    done = subprocess.run(
        [*command, "--code", script], env=environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout + done.stderr
    found = json.loads((folder / "found.json").read_text())
    assert "error" not in found, found["error"]
    return found
