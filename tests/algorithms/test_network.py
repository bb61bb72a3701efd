"""QGIS's own network carries the requests, and never waits for a main thread that is busy."""

import os
import signal
import subprocess
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from helpers import ROOT, read_raster
from proxies import PASSWORD, USER, proxy_to
from qgis.core import (
    QgsApplication,
    QgsAuthCertUtils,
    QgsNetworkAccessManager,
    QgsProcessingException,
    QgsSettings,
)
from qgis.PyQt.QtCore import QUrl
from stac_scenes import RANGES, add_item, extent_text
from stac_servers import file_server, private_authority

from objectchange.core.io import web

OUTPUTS = {"OUTPUT_BEFORE": "TEMPORARY_OUTPUT", "OUTPUT_AFTER": "TEMPORARY_OUTPUT"}


@contextmanager
def catalogue(folder, tls=None):
    with file_server(folder, tls) as server:
        for day in ("2023-07-10", "2023-08-10"):
            add_item(server, day, np.full((6, 64, 64), 900))
        yield server


def find(processing, server):
    place = {"EXTENT": extent_text(64), "CATALOGUE": server.address}
    found = processing.run("objectchange:findimagery", RANGES | place | OUTPUTS)
    return read_raster(found["OUTPUT_BEFORE"])


@contextmanager
def qgis_proxy(proxy, kind, password):
    stored = {"Enabled": True, "Type": kind, "Host": "127.0.0.1", "Port": proxy.port}
    try:
        for key, value in {**stored, "User": USER, "Password": password}.items():
            QgsSettings().setValue(f"proxy/proxy{key}", value)
        yield
    finally:
        QgsSettings().remove("proxy")


@contextmanager
def trusting(authority):
    manager, certificate = (
        QgsApplication.authManager(),
        QgsAuthCertUtils.certFromFile(str(authority)),
    )
    if manager.isDisabled():
        pytest.skip(manager.disabledMessage())

    def rebuild():
        assert manager.rebuildCaCertsCache() and manager.rebuildTrustedCaCertsCache()

    assert manager.storeCertAuthority(certificate)
    try:
        rebuild()
        yield
    finally:
        manager.removeCertAuthority(certificate)
        rebuild()


@pytest.mark.parametrize("kind", ["HttpProxy", "Socks5Proxy"])
def test_a_proxy_with_a_password_and_a_private_authority_are_used(processing, tmp_path, kind):
    tls, authority = private_authority(tmp_path)
    with catalogue(tmp_path, tls) as server, proxy_to(server) as proxy:
        with pytest.raises(QgsProcessingException, match="certificate authority of its own"):
            find(processing, server)
        assert not server.seen
        server.connections = 0
        with trusting(authority), qgis_proxy(proxy, kind, PASSWORD):
            assert (find(processing, server) == 900).all()
    assert server.connections == len(proxy.logins) <= 6 < len(server.seen)


@pytest.mark.parametrize("kind", ["HttpProxy", "Socks5Proxy"])
@pytest.mark.parametrize("is_secure", [False, True])
def test_a_wrong_proxy_password_is_sent_once(processing, tmp_path, kind, is_secure):
    with (
        catalogue(tmp_path, private_authority(tmp_path)[0] if is_secure else None) as server,
        proxy_to(server) as proxy,
        qgis_proxy(proxy, kind, "wrong"),
        pytest.raises(QgsProcessingException, match="proxy's user name and password"),
    ):
        find(processing, server)
    assert proxy.logins == [f"{USER}:wrong"]


def test_no_address_reaches_the_disk_cache_or_the_log_of_qgis(processing, tmp_path, monkeypatch):
    monkeypatch.setattr(web, "TIMEOUT", 1)
    monkeypatch.setattr(web, "BACK_OFF", (0.01,))
    logged, timeout = [], QgsNetworkAccessManager.timeout()
    QgsApplication.messageLog().messageReceived.connect(lambda text, *_: logged.append(text))
    with catalogue(tmp_path) as server:
        stalls = ["stall"]
        cacheable = 200, b'{"features": []}', {"Cache-Control": "max-age=600"}
        page = {"features": [], "links": [{"rel": "next", "href": "/more?sig=hush"}]}
        server.intercept = lambda seen: (
            (stalls.pop() if stalls else cacheable) if seen.path == "/more" else page
        )
        QgsNetworkAccessManager.setTimeout(300)
        try:
            with pytest.raises(QgsProcessingException, match="Nothing found"):
                find(processing, server)
        finally:
            QgsNetworkAccessManager.setTimeout(timeout)
    QgsApplication.processEvents()
    assert [seen.path for seen in server.seen].count("/more") == 2
    assert "hush" not in " ".join(logged)
    cache = QgsNetworkAccessManager.instance().cache()
    assert not cache.metaData(QUrl(f"{server.address}/more?sig=hush")).isValid()


def start(algorithm, server, folder):
    given = {"MODEL_FOLDER": folder}
    if algorithm == "findimagery":
        given = RANGES | {"EXTENT": extent_text(64), "CATALOGUE": server.address}
        given |= {name: folder / f"{name}.tif" for name in OUTPUTS}
    return subprocess.Popen(
        [ROOT / "scripts" / "qgis-process", "run", f"objectchange:{algorithm}"]
        + [f"--{name}={value}" for name, value in given.items()],
        env=os.environ | {"HF_ENDPOINT": server.address},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


@pytest.mark.parametrize("fault", ["login", "certificate"])
def test_qgis_process_does_not_hang_when_qgis_would_ask_the_user(tmp_path, fault):
    tls = private_authority(tmp_path)[0] if fault == "certificate" else None
    with catalogue(tmp_path, tls) as server:
        server.intercept = lambda seen: (401, b"", {"WWW-Authenticate": "Basic realm=a"})
        with start("findimagery", server, tmp_path) as run:
            try:
                output = run.communicate(timeout=120)[0]
            finally:
                run.kill()
    assert run.returncode == 1 and ("No secure connection" if tls else "HTTP 401") in output


@pytest.mark.parametrize("algorithm", ["findimagery", "downloadmodel"])
def test_ctrl_c_ends_qgis_process_before_a_stalled_request_times_out(tmp_path, algorithm):
    (tmp_path / "out").mkdir()
    hanging = threading.Event()
    with file_server(tmp_path) as server, start(algorithm, server, tmp_path / "out") as run:
        server.intercept = lambda seen: hanging.set() or "stall"
        try:
            assert hanging.wait(120)
            began = time.monotonic()
            run.send_signal(signal.SIGINT)
            run.communicate(timeout=web.TIMEOUT / 2)
            print(f"It took {time.monotonic() - began:.1f} s.")
        finally:
            run.kill()
    assert run.returncode >= 0 and len(server.seen) == 1 and not list((tmp_path / "out").iterdir())
