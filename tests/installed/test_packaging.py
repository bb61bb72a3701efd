"""What goes into the plugin ZIP and the wheel."""

import configparser
import shutil
import subprocess
import sys
import zipfile

import pytest
from helpers import ROOT

NEW_MODULE = "core/new/nested/__init__.py"


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy of the tree, with a sub-package that no configuration has heard of."""
    copy = tmp_path_factory.mktemp("packaging") / "a checkout"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "dist", "*.egg-info"))
    (copy / NEW_MODULE).parent.mkdir(parents=True)
    (copy / NEW_MODULE).touch()
    (copy / "core" / ".hidden.py").touch()
    return copy


@pytest.fixture(scope="module")
def metadata():
    parser = configparser.ConfigParser()
    parser.read(ROOT / "metadata.txt", encoding="utf-8")
    return parser["general"]


def run_python(*arguments):
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def names_in(archive):
    with zipfile.ZipFile(archive) as opened:
        return set(opened.namelist())


def product_files(checkout):
    files = [*checkout.glob("*.py"), *checkout.glob("icons/*"), checkout / "metadata.txt"]
    for folder in ("core", "host", "parameters", "algorithms", "gui"):
        files += [
            path
            for path in checkout.glob(f"{folder}/**/[!.]*")
            if path.is_file() and "__pycache__" not in path.parts
        ]
    return {f"objectchange/{path.relative_to(checkout).as_posix()}" for path in files}


def test_zip_holds_the_product_and_nothing_else(checkout, metadata):
    run_python(checkout / "scripts" / "package")
    names = names_in(checkout / "dist" / f"objectchange-{metadata['version']}.zip")
    manual = {n for n in names if n.split("/")[1] in ("README.md", "LICENSE", "docs", "models")}
    assert names - manual == product_files(checkout)
    assert {"objectchange/LICENSE", "objectchange/docs/reference/packages.md"} <= manual
    assert f"objectchange/{metadata['icon']}" in names


def test_wheel_holds_the_product_at_the_plugin_version(checkout, metadata, tmp_path):
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--wheel-dir", tmp_path]
    run_python("-m", "pip", "wheel", *options, checkout)
    names = names_in(tmp_path / f"objectchange-{metadata['version']}-py3-none-any.whl")
    assert {name for name in names if ".dist-info/" not in name} == product_files(checkout)
