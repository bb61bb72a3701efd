"""Requests to a catalogue and its files, with retries and with the tokens that they need."""

from __future__ import annotations

import json
import threading
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, urlsplit

from ..errors import ObjectChangeError
from ..feedback import checkpoint
from ..io.web import Response, Transport, WebError, open_url, with_retries
from .catalogues import Catalogue

#: A page of 100 items has about 2.5 MB.
_MAX_JSON_BYTES = 2**26


class Client:
    """Safe to share between threads. Tokens live only here, and never reach a file or a message."""

    def __init__(self, catalogue: Catalogue, transport: Transport) -> None:
        self.catalogue, self._transport = catalogue, transport
        self.bytes_read = 0
        self._tokens: dict[str, str] = {}
        self._token_lock, self._count_lock = threading.Lock(), threading.Lock()

    def read_json(
        self, address: str, body: object = None, headers: Mapping[str, str] | None = None
    ) -> dict[str, Any]:
        """Fetch a JSON object, with POST if there is a `body`."""
        payload = None if body is None else json.dumps(body).encode()
        sent = {"Accept": "application/geo+json, application/json", **(headers or {})}
        if payload is not None:
            sent["Content-Type"] = "application/json"

        def attempt() -> bytes:
            with open_url(self._transport, address, sent, payload) as response:
                return self._read_body(response, _MAX_JSON_BYTES)

        try:
            answer = json.loads(with_retries(attempt))
        except (ValueError, RecursionError):
            answer = None
        if not isinstance(answer, dict):
            raise ObjectChangeError(
                f"{address} did not answer as a STAC API does. Check CATALOGUE, and that the "
                "network does not ask for a login first."
            )
        return answer

    def read_range(self, address: str, start: int, size: int) -> bytes:
        """Fetch `size` bytes of a file from `start`, or fewer if the file ends there."""

        def attempt() -> bytes:
            signed = self._sign(address)
            try:
                return self._read_range_once(signed, start, size)
            except WebError as error:
                if signed == address or error.status not in (401, 403):
                    raise
            # The server's refusal tells that a token has expired, whatever our clock says.
            return self._read_range_once(self._sign(address, refused=signed), start, size)

        return with_retries(attempt)

    def _read_range_once(self, address: str, start: int, size: int) -> bytes:
        headers = {"Range": f"bytes={start}-{start + size - 1}", "Accept-Encoding": "identity"}
        with open_url(self._transport, address, headers) as response:
            if not response.starts_at(start):
                raise WebError(
                    f"The server of {address} does not send parts of a file (HTTP ranges). Choose "
                    "another CATALOGUE."
                )
            return self._read_body(response, size)

    def _read_body(self, response: Response, limit: int) -> bytes:
        body = bytearray()
        for chunk in response.chunks:
            checkpoint()
            body += chunk
            if len(body) > limit:  # A whole answer is read to its end, to keep the connection.
                break
        with self._count_lock:
            self.bytes_read += len(body)
        return bytes(body[:limit])

    def _sign(self, address: str, refused: str = "") -> str:
        """Add the token of the file's storage container, renewing it if it gave `refused`."""
        parts, catalogue = urlsplit(address), self.catalogue
        host = parts.hostname or ""
        if not catalogue.token_address or not host.endswith(catalogue.signed_hosts) or parts.query:
            return address
        account, container = host.partition(".")[0], parts.path.lstrip("/").partition("/")[0]
        source = f"{catalogue.token_address}/{quote(account)}/{quote(container)}"
        with self._token_lock:
            if source not in self._tokens or refused.endswith(f"?{self._tokens[source]}"):
                self._tokens[source] = self._request_token(source)
            return parts._replace(query=self._tokens[source], fragment="").geturl()

    def _request_token(self, source: str) -> str:
        try:
            token = self.read_json(source).get("token")
        except WebError as error:  # It was retried already, and is no fault of one file.
            raise ObjectChangeError(f"{self.catalogue.title} gave no token. {error}") from None
        if not isinstance(token, str) or not token:
            raise ObjectChangeError(f"{self.catalogue.title} gave no token. Try again later.")
        return token
