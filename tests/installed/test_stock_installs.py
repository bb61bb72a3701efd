"""QGIS as it is really installed, imitated by taking capabilities away."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import HALF_METRES, ROOT, agreement, in_new_process, read_raster, snapshot, write_pair
from osgeo import gdal

from objectchange.algorithms.framework.report_settings import command_line
from objectchange.core.decide.methods.compoundclassification import CompoundClassification
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.decide.methods.kstest import KsTest
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.errors import ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.segment.segmenter import Segmenter
from objectchange.core.segment.watershed import flooded_with_scipy
from objectchange.core.town import suburb

EVERY_ALGORITHM = """
import os
sys.modules.update(numba=None, skimage=None, distributed=None)
from osgeo import gdal
del gdal.GetThreadLocalConfigOption, gdal.SetThreadLocalConfigOption  # as in GDAL 3.3
from qgis.core import QgsApplication, QgsProcessingFeedback
application = QgsApplication([], False)
application.initQgis()
sys.path.append(application.pkgDataPath() + "/python/plugins")
import processing
plugin = sys.modules["objectchange"].classFactory(None)
plugin.initProcessing()
from stac_scenes import other_inputs
town, out = sys.argv[1:]
for algorithm in plugin.provider.algorithms():
    name, feedback = algorithm.name(), QgsProcessingFeedback()
    if name == "downloadmodel":  # No test reaches for the hub.
        continue
    given = {name.upper(): f"{town}/{name}.tif" for name in ("before", "after", "reference")}
    given |= {"INPUT": f"{town}/clean/change.gpkg", "SCALES": "10", "SIZE": 128}
    if name in ("learn", "compoundclassification"):
        given["SAMPLES"] = f"{town}/{'samples' if name == 'learn' else 'training'}.gpkg"
    if name == "affected":
        given["FEATURES"] = f"{town}/samples.gpkg"
    if name == "estimatearea":
        given["SAMPLES"] = f"{out}/sample.csv"
        rows = "".join(f"{s},100,{c}\\n" for s in ("changed", "unchanged") for c in (0, 1, 1))
        open(given["SAMPLES"], "w").write("stratum,stratum_m2,changed\\n" + rows)
    given |= dict.fromkeys(("OUTPUT", "OUTPUT_BEFORE", "OUTPUT_AFTER"), "TEMPORARY_OUTPUT")
    given["OUTPUT_MASK"] = f"{out}/{name}.tif"
    with other_inputs(name) as others:
        processing.run(algorithm, given | others, feedback=feedback)
    print(name, "Install numba" in feedback.textLog(), flush=True)
os._exit(0)
"""


def test_every_algorithm_runs_on_numpy_scipy_and_an_old_gdal(town, tmp_path):
    done = in_new_process(EVERY_ALGORITHM, Path(town.before).parent, tmp_path)
    assert done.returncode == 0 and "detect True" in done.stdout, done.stderr
    for method, job in ((Detect(), {}), (KsTest(), {}), (Learn(), {"examples": town.examples})):
        np.testing.assert_array_equal(
            read_raster(tmp_path / f"{type(method).__name__.lower()}.tif"),
            town.run(tmp_path, method, **job).mask,
        )
    flooded = {"segmenter": Segmenter("watershed"), **town.classes}
    expected = town.run(tmp_path, CompoundClassification(), **flooded).mask
    assert agreement(read_raster(tmp_path / "compoundclassification.tif"), expected) > 0.99


BUILDINGS = """
sys.modules.update(numba=None, skimage=None, torch=None, safetensors=None)
from objectchange.core import detect
*files, model = sys.argv[1:]
print(detect(*files, target="buildings_new", model_folder=model).values["POLYGON_COUNT"])
"""


def test_buildings_are_found_on_numpy_and_scipy(model_folder, tmp_path):
    files = write_pair(tmp_path, *suburb.pair(), transform=HALF_METRES)
    done = in_new_process(BUILDINGS, *files, tmp_path / "new.gpkg", model_folder)
    assert done.stdout.strip() == str(len(suburb.NEW)), done.stderr


@pytest.mark.parametrize("seed", range(5))
def test_flooding_with_scipy_equals_scikit_images(seed):
    watershed = pytest.importorskip("skimage.segmentation").watershed
    rng = np.random.default_rng(seed)
    gradient, valid = rng.random((30, 41), np.float32), rng.random((30, 41)) > 0.25
    markers = rng.integers(1, 9, valid.shape) * (rng.random(valid.shape) < 0.03) * valid
    np.testing.assert_array_equal(
        flooded_with_scipy(gradient, markers, valid), watershed(gradient, markers, mask=valid)
    )


BROKEN_NUMBA = """
import numba, numba.core.cgutils
exec(sys.argv[4])
from helpers import run
print(run(*sys.argv[1:4]).log)
"""


@pytest.mark.parametrize(
    "breakage",
    [
        "del numba.core.cgutils.get_or_insert_function",  # as in numba 0.50
        "del numba.extending.intrinsic",
        "del numba.njit",
    ],
)
def test_a_numba_that_cannot_compile_gives_way_to_numpy(town, tmp_path, breakage):
    pytest.importorskip("numba")
    files = town.before, town.after, tmp_path
    done = in_new_process(BROKEN_NUMBA, *files, breakage, NUMBA_CACHE_DIR=str(tmp_path))
    assert "The installed numba does not work" in done.stdout, done.stderr
    np.testing.assert_array_equal(read_raster(tmp_path / "mask.tif"), town.clean.mask)


def lock(monkeypatch, file, writable):
    """As Windows treats a file that QGIS has loaded, or that a spreadsheet holds."""

    def guarded(function, name):
        def call(*arguments, **settings):
            touched = arguments[1:2] if name == "copyfile" else arguments[:2]
            if any(
                isinstance(argument, (str, Path)) and Path(argument) == file for argument in touched
            ):
                raise PermissionError(13, "The process cannot access the file")
            return function(*arguments, **settings)

        return call

    for module, name in [(os, "replace"), (os, "unlink"), (shutil, "copyfile")][: 3 - writable]:
        monkeypatch.setattr(module, name, guarded(getattr(module, name), name))


@pytest.mark.parametrize("file", ["mask.tif", "objects.dbf"])
def test_a_file_that_qgis_has_loaded_on_windows_is_written_over(town, tmp_path, monkeypatch, file):
    outputs = {"OUTPUT_OBJECTS": "objects.shp"}
    town.run(tmp_path, Detect(0), outputs=outputs)
    earlier = (tmp_path / file).read_bytes()
    lock(monkeypatch, tmp_path / file, writable=True)
    result = town.run(tmp_path, outputs=outputs)
    result.check_polygons()
    np.testing.assert_array_equal(result.mask, town.clean.mask)
    assert (tmp_path / file).read_bytes() != earlier and not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("file", ["mask.tif", "objects.dbf"])
def test_a_locked_file_leaves_every_earlier_output(town, tmp_path, monkeypatch, gdal_mode, file):
    town.run(tmp_path, Detect(0), outputs={"OUTPUT_OBJECTS": "objects.shp"})
    earlier = snapshot(tmp_path)
    lock(monkeypatch, tmp_path / file, writable=False)
    with pytest.raises(ObjectChangeError, match="cannot access the file. Nothing was replaced"):
        town.run(tmp_path, outputs={"OUTPUT_OBJECTS": "objects.shp", "OUTPUT_SCORE": "new.tif"})
    assert snapshot(tmp_path) == earlier


def test_results_are_staged_in_a_folder_of_ordinary_rights(town, tmp_path):
    """On Windows they keep those of the folder that they were made in."""

    class Watcher(Feedback):
        def show_progress(self, fraction):
            modes.update(folder.stat().st_mode for folder in tmp_path.glob(".*.partial"))

    modes = set()
    (tmp_path / "plain").mkdir()
    town.run(tmp_path, feedback=Watcher())
    assert modes == {(tmp_path / "plain").stat().st_mode}


def test_the_command_is_quoted_for_the_systems_shell(monkeypatch):
    words = ["run", r"--A=C:\x.tif", "--B=C:\\my files\\", "--C=a.gpkg|layername=it's", '%X%"']
    assert shlex.split(command_line(words)) == words
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(words) == (
        r'''run --A=C:\x.tif "--B=C:\my files\\" "--C=a.gpkg|layername=it's" ^%"X"^%""""'''
    )


UPGRADE = """
import os
for name in [name for name in sys.modules if name.startswith("objectchange")]:
    del sys.modules[name]
from qgis import utils
from qgis.core import QgsApplication
application = QgsApplication([], False)
application.initQgis()
root, town = sys.argv[1:]
sys.path += [application.pkgDataPath() + "/python/plugins", root]
utils.plugin_paths = [root]
utils.updateAvailablePlugins()
import processing
generations = []
for _ in range(2):
    assert utils.loadPlugin("objectchange") and utils.startProcessingPlugin("objectchange")
    processing.run("objectchange:segment", {"BEFORE": town, "OUTPUT": "memory:"})
    generations.append([module for name, module in sys.modules.items() if "objectchange" in name])
    assert utils.unloadPlugin("objectchange")
print([module.__name__ for module in generations[0] if module in generations[1]], flush=True)
os._exit(0)
"""


def test_no_module_outlives_an_upgrade(town, tmp_path):
    (tmp_path / "objectchange").symlink_to(ROOT)
    done = in_new_process(UPGRADE, tmp_path, town.before)
    assert done.stdout.strip() == "[]", done.stdout + done.stderr


def test_every_raster_format_on_offer_is_gdals(processing):
    from qgis.core import QgsApplication

    provider = QgsApplication.processingRegistry().providerById("objectchange")
    offered = provider.supportedOutputRasterLayerFormatAndExtensions()  # as QGIS 4 asks
    assert [ending for _, ending in offered] == ["tif", "tiff", "img"]
    for driver, ending in offered:
        assert ending in gdal.GetDriverByName(driver).GetMetadataItem("DMD_EXTENSIONS").split()


@pytest.mark.parametrize("broken", ["scipy", "scipy/ndimage", "scipy/linalg"])
def test_a_scipy_that_cannot_be_imported_gets_the_remedy(tmp_path, broken):
    for part in ("scipy", "scipy/ndimage", "scipy/sparse", "scipy/linalg"):
        (tmp_path / part).mkdir()
        failure = "raise ValueError('numpy.dtype size changed')"
        (tmp_path / part / "__init__.py").write_text(failure * (part == broken))
    code = """
from objectchange import core
sys.path.insert(0, sys.argv[1]); sys.platform = "darwin"
for call in (lambda: core.detect("a.tif", "b.tif", "c.gpkg"), lambda: core.Learner):
    try:
        call()
    except core.ObjectChangeError as error:
        print(error)
"""
    assert in_new_process(code, tmp_path).stdout.count("QGIS.app") == 2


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
    assert done.stdout.strip() == "23", done.stderr
