"""Both transports, against servers on loopback."""

import time
from contextlib import closing, nullcontext
from urllib.parse import quote

import pytest
from proxies import PASSWORD, USER, proxy_to
from stac_servers import file_server, free_address, private_authority

from objectchange.core.feedback import Feedback
from objectchange.core.io import web
from objectchange.core.io.connections import Connections
from objectchange.core.io.web import WebError, open_url


@pytest.fixture
def origin(monkeypatch, tmp_path):
    for name in ("http_proxy", "https_proxy", "no_proxy", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with file_server(tmp_path) as server:
        server.intercept = lambda request: (200, b"hello")
        yield server


@pytest.fixture(params=["plain", "qgis"])
def transport(request):
    if request.param == "plain":
        opened = closing(Connections())
    else:
        request.getfixturevalue("processing")
        from objectchange.host.network import qgis_transport

        opened = qgis_transport(Feedback())
    with opened as transport:
        yield transport


def fetch(transport, address, body=None):
    with open_url(transport, address, {"Content-Type": "application/json"}, body) as response:
        return b"".join(response.chunks)


def test_one_connection_serves_many_requests(origin, transport):
    assert [fetch(transport, f"{origin.address}/a b/é?q=%2B") for _ in range(5)] == [b"hello"] * 5
    assert (origin.seen[0].path, origin.seen[0].query) == ("/a b/é", "q=%2B")
    assert origin.connections == 1


@pytest.mark.parametrize(("status", "body"), [(303, b""), (301, [1])])
def test_a_redirect_keeps_the_body_unless_the_status_forbids_it(origin, transport, status, body):
    origin.intercept = lambda seen: (
        (status, b"", {"Location": "/end"}) if seen.path == "/" else (200, b"there")
    )
    assert fetch(transport, origin.address, b"[1]") == b"there"
    assert origin.seen[1].body == body


def test_a_local_file_is_opened_neither_directly_nor_by_a_redirect(origin, transport, tmp_path):
    (tmp_path / "private").write_text("private")
    local = (tmp_path / "private").as_uri()
    origin.intercept = lambda seen: (302, b"", {"Location": local})
    for address in (local, origin.address):
        with pytest.raises(WebError, match="not an http or https address"):
            fetch(transport, address)


def test_a_circle_of_redirects_ends(origin, transport):
    origin.intercept = lambda seen: (302, b"", {"Location": "/"})
    with pytest.raises(WebError, match="redirects without end"):
        fetch(transport, origin.address)


@pytest.mark.parametrize(("status", "is_transient"), [(404, False), (429, True), (503, True)])
def test_a_failure_gives_its_status_and_not_the_token(origin, transport, status, is_transient):
    origin.intercept = lambda seen: (status, b"", {"Retry-After": "7"})
    with pytest.raises(WebError, match=f"HTTP {status}") as raised:
        fetch(transport, f"{origin.address}/?sig=hush")
    error = raised.value
    assert (error.status, error.is_transient, error.retry_after) == (status, is_transient, 7)
    assert "hush" not in str(error)


@pytest.mark.parametrize("answer", ["stall", "drop", "nobody"])
def test_a_stalled_cut_or_missing_answer_may_be_retried(origin, transport, answer, monkeypatch):
    monkeypatch.setattr(web, "TIMEOUT", 0.5 if answer == "stall" else 30)
    origin.intercept = lambda seen: answer
    with pytest.raises(WebError, match="timed out" if answer == "stall" else "failed") as raised:
        fetch(transport, free_address() if answer == "nobody" else origin.address)
    assert raised.value.is_transient


def test_only_attempts_that_may_succeed_later_are_repeated(monkeypatch):
    monkeypatch.setattr(web, "BACK_OFF", (0.01, 0.01))
    for status, count in ((503, 3), (407, 1)):
        times = []

        def attempt(status=status, times=times):
            times.append(time.monotonic())
            raise WebError.of_status("http://127.0.0.1", status)

        with pytest.raises(WebError):
            web.with_retries(attempt)
        assert len(times) == count


@pytest.mark.usefixtures("origin")
@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize("password", [PASSWORD, "wrong"])
def test_the_plain_transport_takes_the_proxy_and_authority_of_the_environment(
    tmp_path, monkeypatch, scheme, password
):
    tls, authority = private_authority(tmp_path)
    with file_server(tmp_path, tls if scheme == "https" else None) as server:
        server.intercept = lambda seen: (200, b"hello")
        if scheme == "https":
            with pytest.raises(WebError, match="certificate authority") as raised:
                fetch(Connections(), server.address)
            assert not raised.value.is_transient
        monkeypatch.setenv("SSL_CERT_FILE", str(authority))
        with proxy_to(server) as proxy, closing(Connections()) as transport:
            login = f"{USER}:{quote(password)}"
            monkeypatch.setenv(f"{scheme}_proxy", f"http://{login}@127.0.0.1:{proxy.port}")
            refused = pytest.raises(WebError, match="proxy's user name and password")
            with nullcontext() if password == PASSWORD else refused:
                assert fetch(transport, server.address) == b"hello"
    assert proxy.logins == [f"{USER}:{password}"]
