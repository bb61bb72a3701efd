"""The transport outside QGIS: the standard library's connections, kept open between requests."""

from __future__ import annotations

import base64
import contextlib
import http.client
import socket
import ssl
import threading
import urllib.request
from collections.abc import Iterator, Mapping
from urllib.parse import SplitResult, unquote, urlsplit

from .web import PROXY_REFUSAL, Response, Transport, WebError

_CHUNK_BYTES = 1 << 16


@contextlib.contextmanager
def given_or_plain(transport: Transport | None) -> Iterator[Transport]:
    """Give the host's transport, or else a plain one that is closed afterwards."""
    with contextlib.closing(Connections()) as plain:
        yield transport or plain


class Connections:
    """Keeps a connection for each thread and host. The proxy is that of the environment."""

    def __init__(self) -> None:
        self._open: dict[tuple[int, str, str], http.client.HTTPConnection] = {}

    def close(self) -> None:
        """End all connections, which also wakes a thread that waits for a stalled server."""
        for connection in list(self._open.values()):
            with contextlib.suppress(OSError):
                if stream := connection.sock:
                    stream.shutdown(socket.SHUT_RDWR)
                    stream.close()

    @contextlib.contextmanager
    def send(
        self, address: str, headers: Mapping[str, str], body: bytes | None, timeout: float
    ) -> Iterator[Response]:
        """Make one request, and give its answer whatever the status is."""
        parts = urlsplit(address)
        proxy, login = _proxy_for(parts)
        key = threading.get_ident(), parts.scheme, parts.netloc
        target = parts._replace(scheme="", netloc="", path=parts.path or "/", fragment="").geturl()
        if proxy and parts.scheme == "http":
            target, headers = address, {**headers, **login}
        is_reusable = False
        try:
            with _network_errors(address):
                if key not in self._open:
                    self._open[key] = _connect(parts, proxy, login, timeout)
                method = "GET" if body is None else "POST"
                self._open[key].request(
                    method, target, body, {"User-Agent": "objectchange", **headers}
                )
                answer = self._open[key].getresponse()
            with answer:
                names = {name.lower(): value for name, value in answer.getheaders()}
                yield Response(answer.status, names, _chunks(address, answer))
                is_reusable = answer.isclosed() or answer.length == 0
        finally:
            if not is_reusable and key in self._open:
                self._open.pop(key).close()


def _proxy_for(parts: SplitResult) -> tuple[SplitResult | None, dict[str, str]]:
    """Return the environment's proxy for an address, and the header that logs in to it."""
    address = urllib.request.getproxies().get(parts.scheme)
    if not address or urllib.request.proxy_bypass(parts.netloc):
        return None, {}
    proxy = urlsplit(address if "://" in address else f"http://{address}")
    login = base64.b64encode(unquote(f"{proxy.username}:{proxy.password}").encode()).decode()
    return proxy, {"Proxy-Authorization": f"Basic {login}"} if proxy.username else {}


def _connect(
    parts: SplitResult, proxy: SplitResult | None, login: dict[str, str], timeout: float
) -> http.client.HTTPConnection:
    peer = proxy or parts
    if parts.scheme == "http":
        return http.client.HTTPConnection(peer.hostname or "", peer.port, timeout)
    connection = http.client.HTTPSConnection(
        peer.hostname or "", peer.port, timeout=timeout, context=ssl.create_default_context()
    )
    if proxy:
        connection.set_tunnel(parts.hostname or "", parts.port, login)
    return connection


def _chunks(address: str, answer: http.client.HTTPResponse) -> Iterator[bytes]:
    with _network_errors(address):
        while chunk := answer.read1(_CHUNK_BYTES):
            yield chunk
        if answer.length:
            raise ConnectionError("the connection closed before the end of the answer")


@contextlib.contextmanager
def _network_errors(address: str) -> Iterator[None]:
    """Turn the standard library's many failures into WebError. The originals may quote a token."""
    try:
        yield
    except ssl.SSLCertVerificationError as error:
        raise WebError.of_certificate(address, error) from None
    except (ValueError, http.client.InvalidURL) as error:
        raise WebError.of_network(address, error, is_transient=False) from None
    except (OSError, http.client.HTTPException) as error:
        if f"failed: {PROXY_REFUSAL}" in str(error):  # A refused tunnel has only this text.
            raise WebError.of_status(address, PROXY_REFUSAL) from None
        raise WebError.of_network(address, error) from None
