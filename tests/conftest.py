"""Loads the repository root as `objectchange`, whatever its folder is called; shared fixtures."""

import contextlib
import importlib.util
import os
import sys
import warnings
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# Tearing QGIS down from Python crashes more often than leaving it to the end of the process.
_KEPT_ALIVE = []

os.environ["QT_QPA_PLATFORM"] = "offscreen"

_spec = importlib.util.spec_from_file_location(
    "objectchange", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
)
sys.modules["objectchange"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["objectchange"])


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keeps the network's predictions out of the user's cache."""
    os.environ["OBJECTCHANGE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The sample town, as arrays and as files."""
    from helpers import TownFiles

    return TownFiles(tmp_path_factory.mktemp("town"))


@pytest.fixture(params=[False, True], ids=["gdal-returns-none", "gdal-raises"])
def gdal_mode(request):
    """Runs a test with GDAL's process-wide exceptions off and on, and checks they stay so."""
    from osgeo import gdal, ogr, osr

    def switch(on):
        for module in (gdal, ogr, osr) if on else (osr, ogr, gdal):
            with contextlib.suppress(RuntimeError):  # old bindings object to the order
                (module.UseExceptions if on else module.DontUseExceptions)()

    earlier = gdal.GetUseExceptions()
    switch(request.param)
    yield
    assert bool(gdal.GetUseExceptions()) == request.param
    switch(earlier)


@pytest.fixture(scope="session")
def processing(tmp_path_factory):
    """QGIS's `processing` module in this process, with the plugin loaded in an empty profile."""
    from qgis.core import QgsApplication
    from qgis.PyQt.QtCore import QSettings

    # Otherwise a test's proxy would be stored for the user, and for tests that run beside it.
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    folder = str(tmp_path_factory.mktemp("settings"))
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, folder)
    profile = str(tmp_path_factory.mktemp("profile"))
    with pytest.MonkeyPatch.context() as patch:
        # QGIS 3.44 would keep its authentication database in the user's home, despite the profile.
        patch.setenv("QGIS_AUTH_DB_DIR_PATH", profile)
        application = QgsApplication([], True, profile)
        application.initQgis()
    sys.path.append(str(Path(application.pkgDataPath(), "python", "plugins")))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import processing
        from processing.core.Processing import Processing

        Processing.initialize()
    plugin = sys.modules["objectchange"].classFactory(None)
    plugin.initProcessing()
    _KEPT_ALIVE.extend([application, plugin])
    return processing


@pytest.fixture
def project(processing):
    from qgis.core import QgsProject

    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def run(processing, town, tmp_path):
    def run(name, feedback=None, context=None, **parameters):
        given = {"BEFORE": town.before, "AFTER": town.after, "OUTPUT": "TEMPORARY_OUTPUT"}
        given = {**given, "OUTPUT_MASK": str(tmp_path / "mask.tif"), **parameters}
        return processing.run(f"objectchange:{name}", given, feedback=feedback, context=context)

    return run


@pytest.fixture(scope="session")
def model_folder():
    """The folder of the building model's weights. The tests never download them."""
    folder = ROOT / ".cache" / "model"
    if not (folder / "model.safetensors").is_file():
        pytest.skip("the building model's weights are missing; scripts/download-model gets them")
    return str(folder)
