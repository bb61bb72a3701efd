"""Loads the repository root as the package `objectchange`, whatever its folder is called."""

import importlib.util
import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

os.environ["QT_QPA_PLATFORM"] = "offscreen"

_spec = importlib.util.spec_from_file_location(
    "objectchange", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
)
sys.modules["objectchange"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["objectchange"])
