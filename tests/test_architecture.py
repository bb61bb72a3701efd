"""Imports point one way, and each outside library stays where it belongs."""

import ast
import subprocess
import sys

import pytest
from helpers import ROOT

# A part may import those in earlier groups, and the arrays group its own members.
LAYERS = [
    {"errors", "result", "grid", "jit", "feedback", "fields", "labels"},
    {"objects", "prepare", "segment", "stats", "sample", "report"},
    {"io", "methods"},
    {"pipeline"},
    {"tools", "__init__"},
]
RANK = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}
FILES = sorted((ROOT / "core").rglob("*.py"))


def imports(file):
    package = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = (*base, *filter(None, (node.module or "").split(".")))
            yield from ((*module, alias.name) for alias in node.names)


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.relative_to(ROOT).as_posix())
def test_core_imports(file):
    part = file.relative_to(ROOT / "core").parts[0].removesuffix(".py")
    for top, *rest in imports(file):
        assert top not in ("qgis", "processing", "algorithms", "objectchange", "multiprocessing")
        assert top != "osgeo" or part == "io"
        assert top not in ("numba", "llvmlite") or file.name == "kernels.py"
        assert top not in ("skimage", "distributed")  # optional: only through errors.require
        if top == "core" and rest[0] != part:
            assert RANK[rest[0]] < RANK[part] or RANK[rest[0]] == RANK[part] < 2


def test_loading_the_plugin_imports_nothing_heavy():
    code = f"""
import sys; sys.path.insert(0, {str(ROOT / "tests")!r}); import conftest
from qgis.core import QgsApplication
application = QgsApplication([], False)
sys.path.append(application.pkgDataPath() + "/python/plugins")
sys.modules.update(numba=None, skimage=None, scipy=None)
from objectchange.provider import ObjectChangeProvider
provider = ObjectChangeProvider()
provider.refreshAlgorithms()
print(len(provider.algorithms()), flush=True)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "15", done.stderr
