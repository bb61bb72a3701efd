"""Imports point one way, and each outside library stays where it belongs."""

import ast
from graphlib import TopologicalSorter

from helpers import ROOT

# A part may import only those before it.
CORE = """text errors arrays result grid feedback fields answers objects network stats segment town
    method io compute open find measure decide write series assess runs teach __init__"""
RANK = {part: rank for rank, part in enumerate(CORE.split())}
# What each package may import. The two fronts know nothing of each other.
ALLOWED = {
    "core": {"core"},
    "host": {"core", "host"},
    "parameters": {"core", "host", "parameters"},
    "algorithms": {"core", "host", "parameters", "algorithms"},
    "gui": {"core", "host", "parameters", "gui"},
}
FILES = sorted(file for top in ALLOWED for file in (ROOT / top).rglob("*.py"))


def imports(file):
    """Of every kind: within functions, and for typing alone."""
    package = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = (*base, *filter(None, (node.module or "").split(".")))
            yield from ((*module, alias.name) for alias in node.names)


def own_imports(file):
    for parts in imports(file):
        files = (
            ROOT.joinpath(*module).with_suffix(".py") for module in (parts, parts[:-1]) if module
        )
        yield from [module for module in files if module in FILES][:1]


def test_core_imports_point_one_way_and_libraries_stay_in_their_place():
    for file in (ROOT / "core").rglob("*.py"):
        part = file.relative_to(ROOT / "core").parts[0].removesuffix(".py")
        for top, *rest in imports(file):
            assert top not in ("qgis", "processing", "algorithms", "objectchange"), file
            assert top != "multiprocessing", file
            assert top != "osgeo" or part == "io", file
            assert top not in ("numba", "llvmlite") or file.name == "kernels.py", file
            assert top not in ("skimage", "distributed"), file  # optional: only by importlib
            assert top != "core" or RANK[rest[0]] <= RANK[part], file


def test_each_package_imports_only_those_below_it():
    for file in FILES:
        used = {top for top, *_ in imports(file) if top in ALLOWED}
        assert used <= ALLOWED[file.relative_to(ROOT).parts[0]], file


def test_no_modules_import_one_another_in_a_circle():
    graph = {file: set(own_imports(file)) for file in FILES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)


def test_methods_holds_methods_only_and_none_builds_on_another():
    folder = ROOT / "core" / "decide" / "methods"
    for file in folder.glob("[!_]*.py"):
        assert (ROOT / "algorithms" / file.name).exists(), file
        assert not [module for module in own_imports(file) if module.parent == folder], file
