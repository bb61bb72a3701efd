"""Opening http and https addresses through a transport, with redirects and retries."""

from __future__ import annotations

import contextlib
import http.client
import string
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeVar
from urllib.parse import quote, urljoin, urlsplit

from ..errors import ObjectChangeError
from ..feedback import checkpoint

T = TypeVar("T")
#: Seconds without a byte before a request fails, the same as `remote.py` gives GDAL.
TIMEOUT = 30.0
#: Seconds to wait before each further attempt. Together they outlast a brief overload.
BACK_OFF = (1.0, 2.0, 4.0, 8.0)
#: How often a waiting thread looks for a cancellation.
POLL_SECONDS = 0.1
PROXY_REFUSAL = 407
#: A server's Retry-After is obeyed up to this many seconds, the usual window of a rate limit.
_MAX_RETRY_AFTER = 60.0
#: The limit of Python's own redirect handler.
_MAX_REDIRECTS = 10
#: RFC 9110, section 15.4. Only 303 must turn a POST into a GET, which would lose a search.
_REDIRECTS = (301, 302, 303, 307, 308)


class WebError(ObjectChangeError):
    """A request failed.

    `status` is the HTTP status, or None if no whole answer came. `is_transient` tells whether
    the same request may succeed later, and `retry_after` is the wait in seconds that the server
    asked for, or 0.
    """

    def __init__(
        self,
        message: str = "",
        status: int | None = None,
        is_transient: bool = False,
        retry_after: float = 0.0,
    ) -> None:
        super().__init__(message)
        self.status, self.is_transient, self.retry_after = status, is_transient, retry_after

    @classmethod
    def of_network(cls, address: str, cause: object, is_transient: bool = True) -> WebError:
        """Describe a request that got no whole answer."""
        return cls(
            f"The network request for {address} failed ({cause}). Check the network and the proxy "
            "(Settings > Options > Network), and try again.",
            is_transient=is_transient,
        )

    @classmethod
    def of_certificate(cls, address: str, cause: object) -> WebError:
        """Describe a server that could not prove who it is."""
        return cls(
            f"No secure connection to {address} could be made ({cause}). If your organisation has "
            "a certificate authority of its own, add it under Settings > Options > Authentication "
            "> Manage Certificates."
        )

    @classmethod
    def of_status(cls, address: str, status: int, retry_after: str = "") -> WebError:
        """Describe an answer that is no success."""
        is_transient = status in (408, 429) or status >= 500
        if status == PROXY_REFUSAL:
            remedy = "Check the proxy's user name and password (Settings > Options > Network)."
        elif is_transient:
            remedy = "The server is busy or out of order. Try again later."
        else:
            remedy = "Check the address, and that it is open to you."
        meaning = http.client.responses.get(status, "unknown")
        wait = float(retry_after) if retry_after.strip().isdecimal() else 0.0
        message = f"{address} answered with HTTP {status} ({meaning}). {remedy}"
        return cls(message, status, is_transient, wait)


@dataclass(frozen=True)
class Response:
    """An answer, whose `headers` have names in lower case.

    `chunks` yields the body as it arrives, and raises WebError if it stalls or is cut short.
    """

    status: int
    headers: Mapping[str, str]
    chunks: Iterator[bytes]

    def starts_at(self, position: int) -> bool:
        """Tell whether the body is the part of a file that begins at this byte."""
        return self.headers.get("content-range", "bytes 0-").startswith(f"bytes {position}-")


class Transport(Protocol):
    """Carries requests, from any thread. Inside QGIS, it is QGIS's own network."""

    def send(
        self, address: str, headers: Mapping[str, str], body: bytes | None, timeout: float
    ) -> contextlib.AbstractContextManager[Response]:
        """Make one request, and give its answer whatever the status is, or raise WebError."""


def is_web_address(address: object) -> bool:
    """Tell whether this is an http or https address with a host."""
    if not isinstance(address, str) or not address.lower().startswith(("http://", "https://")):
        return False
    try:
        parts = urlsplit(address)
        return bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def resolved(base: str, reference: str) -> str:
    """Return the address that a link in the document at `base` stands for."""
    try:
        return urljoin(base, reference)
    except ValueError:
        return reference


@contextlib.contextmanager
def open_url(
    transport: Transport,
    address: str,
    headers: Mapping[str, str] | None = None,
    body: bytes | None = None,
) -> Iterator[Response]:
    """Request an address, with POST if there is a `body`, and give its answer for streaming.

    Redirects are followed to http and https only. Raises WebError for any failure, and for any
    final status outside 200 to 299.
    """
    for _ in range(_MAX_REDIRECTS + 1):
        if not is_web_address(address):
            raise WebError(
                f"{address} is not an http or https address, so it is not opened. Check the "
                "address, or tell whoever runs the server that gave it."
            )
        escaped = quote(address, safe=string.punctuation, errors="replace")
        with transport.send(escaped, headers or {}, body, TIMEOUT) as response:
            status, location = response.status, response.headers.get("location")
            if 200 <= status < 300:
                yield response
                return
            if status not in _REDIRECTS or not location:
                raise WebError.of_status(address, status, response.headers.get("retry-after", ""))
        address, body = resolved(address, location), None if status == 303 else body
    raise WebError(f"{address} redirects without end. Check the address.")


def with_retries(attempt: Callable[[], T]) -> T:
    """Repeat an attempt after HTTP 429, 5xx and network failures, waiting longer each time."""
    for delay in BACK_OFF:
        try:
            return attempt()
        except WebError as error:
            if not error.is_transient:
                raise
            end = time.monotonic() + max(delay, min(error.retry_after, _MAX_RETRY_AFTER))
        while (remaining := end - time.monotonic()) > 0:
            checkpoint()
            time.sleep(min(remaining, POLL_SECONDS))
    return attempt()
