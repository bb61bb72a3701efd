"""The core's transport on QGIS's own network: its proxies, logins and certificate authorities."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt import sip
from qgis.PyQt.QtCore import (
    QCoreApplication,
    QEventLoop,
    QObject,
    QThread,
    QTimer,
    QUrl,
    pyqtSignal,
    pyqtSlot,
)
from qgis.PyQt.QtNetwork import QNetworkReply, QNetworkRequest

from ..core.errors import Cancelled
from ..core.feedback import Feedback, checkpoint
from ..core.io.web import POLL_SECONDS, PROXY_REFUSAL, Response, Transport, WebError

_Attribute, _Error = QNetworkRequest.Attribute, QNetworkReply.NetworkError
_ATTRIBUTES = {
    # The disk cache would keep the addresses, and so their tokens.
    _Attribute.CacheSaveControlAttribute: False,
    _Attribute.CacheLoadControlAttribute: QNetworkRequest.CacheLoadControl.AlwaysNetwork,
    # The core follows redirects itself, to http and https only.
    _Attribute.RedirectPolicyAttribute: QNetworkRequest.RedirectPolicy.ManualRedirectPolicy,
}


@contextmanager
def qgis_transport(feedback: Feedback) -> Iterator[Transport]:
    """Give a transport for one run.

    Its manager lives in a new thread, so it has the current settings. QGIS stops that thread to
    ask the main one about passwords and certificates. If the run itself is on the main thread, as
    in qgis_process, it must therefore handle events while it waits. That also lets Ctrl+C through.
    """
    thread, transport = QThread(), _QgisTransport()
    transport.moveToThread(thread)
    thread.start()
    feedback.while_waiting = _handle_main_events
    try:
        yield transport
    finally:
        feedback.while_waiting = None
        transport.posted.emit(transport.close)
        while not thread.wait(round(1000 * POLL_SECONDS)):
            _handle_main_events()


def _handle_main_events() -> None:
    if threading.current_thread() is threading.main_thread():
        QCoreApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)


class _QgisTransport(QObject):
    """Any thread may `send`. The functions that are `posted` run in the manager's thread."""

    posted = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self._exchanges: set[_Exchange] = set()
        self._is_closed = False
        self.posted.connect(self._call)

    @contextmanager
    def send(
        self, address: str, headers: Mapping[str, str], body: bytes | None, timeout: float
    ) -> Iterator[Response]:
        """Make one request, and give its answer whatever the status is."""
        exchange = _Exchange(address)
        self._exchanges.add(exchange)
        self.posted.emit(partial(exchange.start, headers, body, timeout))
        try:
            status, names = exchange.take()
            yield Response(status, names, iter(exchange.take, None))
        finally:
            self.posted.emit(partial(self._end, exchange))

    def close(self) -> None:
        """Abandon what is under way, and end the thread."""
        for exchange in list(self._exchanges):
            self._end(exchange)
        self._is_closed = True
        self.thread().quit()
        self.moveToThread(QCoreApplication.instance().thread())

    def _end(self, exchange: _Exchange) -> None:
        self._exchanges.discard(exchange)
        exchange.end()

    @pyqtSlot(object)
    def _call(self, function: Callable[[], None]) -> None:
        if not self._is_closed:  # A cancelled worker may post once more.
            function()


class _Exchange:
    """Passes one answer between the threads: its status and headers, its chunks, and then None."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._parts: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._reply: Any = None
        self._has_begun = False

    def take(self) -> Any:
        """Wait for the next part, in the thread that asked."""
        while True:
            checkpoint()
            try:
                part = self._parts.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(part, Exception):
                raise part
            return part

    def start(self, headers: Mapping[str, str], body: bytes | None, timeout: float) -> None:
        """Send the request, in the manager's thread."""
        request = QNetworkRequest(QUrl(self._address))
        for attribute, value in _ATTRIBUTES.items():
            request.setAttribute(attribute, value)
        for name, text in headers.items():
            request.setRawHeader(*(_header_bytes(part) for part in (name, text)))
        manager = _unwatched(QgsNetworkAccessManager.instance())
        reply = manager.get(request) if body is None else manager.post(request, body)
        self._reply = _unwatched(reply)
        for timer in reply.findChildren(QTimer):  # QGIS's own would log the address with its token.
            _unwatched(timer).blockSignals(True)
        silence = QTimer(reply)
        silence.timeout.connect(self._time_out)
        silence.start(round(1000 * timeout))
        reply.readyRead.connect(silence.start)
        reply.readyRead.connect(self._pass_on)
        reply.finished.connect(self._finish)

    def end(self) -> None:
        """Give the request up, unless it is over."""
        reply, self._reply = self._reply, None
        self._parts.put(Cancelled())
        if reply is not None:
            reply.abort()
            reply.deleteLater()
            sip.setdeleted(reply)

    def _time_out(self) -> None:
        self._parts.put(WebError.of_network(self._address, "timed out"))

    def _pass_on(self) -> None:
        if (reply := self._reply) is None:
            return
        status = reply.attribute(_Attribute.HttpStatusCodeAttribute)
        if status and not self._has_begun:
            self._has_begun = True
            pairs = ([bytes(x).decode("latin-1") for x in pair] for pair in reply.rawHeaderPairs())
            self._parts.put((int(status), {name.lower(): text for name, text in pairs}))
        if self._has_begun and reply.bytesAvailable():
            self._parts.put(bytes(reply.readAll()))

    def _finish(self) -> None:
        self._pass_on()
        if (reply := self._reply) is None:
            return
        error, address, cause = reply.error(), self._address, reply.errorString()
        if error == _Error.ProxyAuthenticationRequiredError:
            self._parts.put(WebError.of_status(address, PROXY_REFUSAL))
        elif error == _Error.SslHandshakeFailedError:
            self._parts.put(WebError.of_certificate(address, cause))
        elif error != _Error.NoError or not self._has_begun:
            self._parts.put(WebError.of_network(address, cause))
        self._parts.put(None)


def _unwatched(made_by_qt: Any) -> Any:
    """Keep PyQt from watching for an object's end.

    It would hear of that late, on the main thread, and then take whichever object had come to the
    same place in memory for deleted.
    """
    with suppress(TypeError):
        made_by_qt.destroyed.disconnect()
    return made_by_qt


def _header_bytes(text: str) -> bytes:
    """Encode a part of a header on one line, since a catalogue may dictate it."""
    return " ".join(text.split()).encode("latin-1", "replace")
