"""A real Dask scheduler and worker processes, on loopback."""

import os
import pickle
import shutil
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest
from forests import Monitored, write_series
from helpers import BAND_NAMES, HALF_METRES, ROOT, box, layer_of, run, write_pair, write_raster
from stac_servers import free_port

from objectchange.core.compute import cluster
from objectchange.core.compute.settings import Compute
from objectchange.core.compute.workers import Workers
from objectchange.core.decide.detector.file import Detector
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.decide.methods.kstest import KsTest
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.errors import ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.grid import Window
from objectchange.core.runs.monitor import open_with_baseline
from objectchange.core.series.monitoring import Monitoring
from objectchange.core.series.watch import watch_tile
from objectchange.core.town import suburb
from objectchange.core.town.countryside import BANDS, make_countryside
from objectchange.core.town.forest import START
from objectchange.core.town.town import make_town

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

# In Python, not by the dask command, so that every port stays on loopback.
NODE = """
import asyncio, sys, distributed
async def main(port, role):
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    if role == "scheduler":
        node = await distributed.Scheduler(port=int(port), **local)
    else:
        node = await distributed.Worker(f"tcp://127.0.0.1:{port}", nthreads=1, **local)
    await node.finished()
asyncio.run(main(*sys.argv[1:]))
"""


class Nodes:
    def __init__(self, folder):
        self.folder, self.port, self.processes = folder, free_port(), []
        self.address = f"tcp://127.0.0.1:{self.port}"
        self.start("scheduler")

    def start(self, role, package=None):
        home = self.folder / f"node{len(self.processes)}"
        home.mkdir()
        if package:
            (home / "objectchange").symlink_to(package)
        command = [sys.executable, "-c", NODE, str(self.port), role]
        environment = {**os.environ, "PYTHONPATH": "", "DASK_TEMPORARY_DIRECTORY": str(home)}
        self.processes.append(
            subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL)
        )

    def workers(self, count, package=ROOT):
        for _ in range(count):
            self.start("worker", package)
        with distributed.Client(self.address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)


@pytest.fixture
def nodes(tmp_path):
    nodes = Nodes(tmp_path)
    yield nodes
    for process in nodes.processes:
        process.kill()
        process.wait()


def test_the_result_equals_the_local_one_though_a_worker_is_killed(town, tmp_path, nodes):
    class Killer(Feedback):
        def show_progress(self, fraction):
            if 0.2 < fraction < 0.6:
                nodes.processes[-1].kill()

    nodes.workers(2)
    remote = town.run(
        tmp_path / "remote", compute=Compute(64, scheduler=nodes.address), feedback=Killer()
    )
    local = town.run(tmp_path / "local", compute=Compute(64))
    assert "Dask: 2 workers" in remote.log and nodes.processes[-1].wait(5) == -9
    np.testing.assert_array_equal(remote.mask, local.mask)
    assert [row["score"] for row in remote.polygons] == [row["score"] for row in local.polygons]
    parcels = layer_of([box(10, 10, 30, 40), box(100, 100, 130, 140)])
    for method, job in ((Learn(), {"examples": town.examples}), (KsTest(), {"parcels": parcels})):
        masks = [
            town.run(tmp_path, method, compute=Compute(128, 1, a), **job).mask
            for a in (nodes.address, "")
        ]
        np.testing.assert_array_equal(*masks)


@pytest.mark.parametrize(
    ("version", "message"), [(None, "cannot import the package"), ("other", "another version")]
)
def test_a_worker_without_this_package_is_named(town, tmp_path, nodes, version, message):
    if version:
        shutil.copytree(ROOT / "core", tmp_path / version / "core")
        (tmp_path / version / "core" / "newer.py").write_text("NEW = 1\n")
    nodes.workers(1, version and tmp_path / version)
    with pytest.raises(ObjectChangeError, match=f"worker tcp://127.0.0.1:.* {message}.*Install"):
        town.run(tmp_path, compute=Compute(scheduler=nodes.address))


def test_a_worker_without_the_files_is_named(town, tmp_path, nodes):
    from helpers import run
    from osgeo import gdal

    nodes.workers(1)
    gdal.Translate("/vsimem/only-here.tif", town.after)
    with pytest.raises(ObjectChangeError, match="does not see the same /vsimem/only-here.tif"):
        run(
            town.before, "/vsimem/only-here.tif", tmp_path, compute=Compute(scheduler=nodes.address)
        )
    gdal.Unlink("/vsimem/only-here.tif")


def test_a_scheduler_without_workers(town, tmp_path, nodes, monkeypatch):
    monkeypatch.setattr(cluster, "_WAIT_FOR_WORKERS_SECONDS", 0.2)
    with pytest.raises(ObjectChangeError, match="has no workers"):
        town.run(tmp_path, compute=Compute(scheduler=nodes.address))


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{}", "nonsense://127.0.0.1:{}"])
def test_an_unreachable_scheduler(town, tmp_path, monkeypatch, address):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with pytest.raises(ObjectChangeError, match="cannot be reached.*leave SCHEDULER empty"):
        town.run(tmp_path, compute=Compute(scheduler=address.format(free_port())))
    assert not list(tmp_path.iterdir())


def test_clouds_collars_and_warps_are_the_same_on_a_cluster(town, tmp_path, nodes):
    from objectchange.core.town.flaws import Flaws

    after = write_raster(tmp_path / "after.tif", Flaws(True, True, True)(town.arrays.after, 0))
    nodes.workers(1)
    local, remote = (
        run(town.before, after, tmp_path, compute=Compute(128, scheduler=address)).mask
        for address in ("", nodes.address)
    )
    assert (local == 255).mean() > 0.25
    assert (remote == local).all()


def test_relative_paths_reach_a_worker_in_another_folder(town, tmp_path, nodes, monkeypatch):
    from helpers import run, write_raster

    from objectchange.core.io.raster.source import RasterFile

    monkeypatch.chdir(tmp_path)
    shutil.copy(town.before, "before.tif")
    shutil.make_archive("images", "zip", os.path.dirname(town.after), "after.tif")
    write_raster("clouds.tif", town.truth * 0)
    nodes.workers(1)
    settings = {"imagery": {"mask": RasterFile("GTIFF_DIR:1:clouds.tif")}}
    compute = Compute(scheduler=nodes.address)
    result = run("before.tif", "/vsizip/images.zip/after.tif", ".", compute=compute, **settings)
    np.testing.assert_array_equal(result.mask, town.clean.mask)


def test_a_target_is_the_same_on_a_cluster(tmp_path, nodes):
    scene, _ = make_countryside(200)
    files = write_pair(tmp_path, scene.before, scene.after, names=BANDS)
    nodes.workers(1)
    local, remote = (
        run(*files, tmp_path, Detect(target="burnt"), compute=Compute(96, scheduler=address)).mask
        for address in ("", nodes.address)
    )
    assert local.any()
    np.testing.assert_array_equal(local, remote)


def test_a_cluster_that_starts_workers_only_on_demand_is_waited_for(town, tmp_path, nodes):
    def adapt():
        with distributed.Client(nodes.address, timeout=60, set_as_default=False) as client:
            deadline = time.monotonic() + 60
            while not client.sync(client.scheduler.adaptive_target) and time.monotonic() < deadline:
                time.sleep(0.05)
        if time.monotonic() < deadline:
            nodes.start("worker", ROOT)

    manager = threading.Thread(target=adapt)
    manager.start()
    result = town.run(tmp_path, compute=Compute(scheduler=nodes.address))
    manager.join()
    assert "Waiting for one" in result.log
    np.testing.assert_array_equal(result.mask, town.clean.mask)


def test_no_code_travels_to_a_worker(town, tmp_path, nodes, monkeypatch):
    """Code objects belong to one minor version of Python, and kill a worker of another."""
    nodes.workers(1)
    sent = []
    for name in ("run", "submit"):
        send = getattr(distributed.Client, name)

        def spy(client, *arguments, send=send, **options):
            sent.append(pickle.dumps(arguments))  # which refuses all code
            return send(client, *arguments, **options)

        monkeypatch.setattr(distributed.Client, name, spy)
    town.run(tmp_path, compute=Compute(scheduler=nodes.address))
    assert len(sent) > 3 and not any(b"cloudpickle" in task for task in sent)


def test_the_building_model_gives_the_same_map_on_a_cluster(model_folder, tmp_path, nodes):
    nodes.workers(1)
    dates = np.tile(suburb.pair(), 2)[..., 120:, :400]
    files = write_pair(tmp_path, *dates[::-1], transform=HALF_METRES)
    method = Detect(target="buildings_removed", model_folder=model_folder)
    remote, local = (
        run(*files, tmp_path, method, compute=Compute(128, scheduler=address))
        for address in (nodes.address, "")
    )
    assert "on this computer alone" in remote.log and local.polygons
    np.testing.assert_array_equal(remote.mask, local.mask)


def test_a_series_gives_the_same_losses_and_only_results_travel(tmp_path, nodes):
    images, window = write_series(tmp_path / "series"), Window(0, 0, 64, 64)
    nodes.workers(2)
    remote = Monitored(images, tmp_path / "remote", compute=Compute(64, scheduler=nodes.address))
    local = Monitored(images, tmp_path / "local")
    assert "Dask: 2 workers" in remote.log and remote.timeline() == local.timeline()
    np.testing.assert_array_equal(remote.dates, local.dates)
    with closing(Workers(Compute(), feedback := Feedback())) as workers:
        opened = open_with_baseline(Monitoring(str(images), START), workers, feedback)
    one_date = 4 * window.pixels
    assert len(pickle.dumps(watch_tile(*opened, window))) < one_date


def test_a_detector_gives_the_same_map_on_a_cluster(town, tmp_path, nodes):
    file = tmp_path / "taught.json"
    town.run(tmp_path, Learn(), examples=town.examples, outputs={"OUTPUT_DETECTOR": file.name})
    other, method = make_town(256, 1), Learn.applying(Detector.read(file), Detect())
    pair = write_pair(tmp_path, other.before, other.after, names=BAND_NAMES)
    nodes.workers(1)
    masks = [
        run(*pair, tmp_path, method, compute=Compute(128, 1, a)).mask for a in (nodes.address, "")
    ]
    np.testing.assert_array_equal(*masks)
