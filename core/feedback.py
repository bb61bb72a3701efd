"""Messages, progress and cancelling, between a run and whoever started it."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .errors import Cancelled
from .text.redact import without_secrets

_log = logging.getLogger("objectchange")
_worker = threading.local()


class Feedback:
    """Reports to `logging`. Override the `show_` methods and `is_cancelled` to go elsewhere."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.seconds: dict[str, float] = {}
        self.aliases: dict[str, str] = {}  # of the fields written, for a host to show
        self.while_waiting: Callable[[], None] | None = None  # for a host's own events
        self._span = (0.0, 1.0)
        self._reached = 0.0

    def show_info(self, message: str) -> None:
        """Display a message. `info` has already removed any secrets from it."""
        _log.info(message)

    def show_warning(self, message: str) -> None:
        """Display a warning. `warn` has already removed any secrets from it."""
        _log.warning(message)

    def show_progress(self, fraction: float) -> None:
        """Display the progress of the whole run, from 0 to 1."""
        _log.debug("%.0f%% done", 100 * fraction)

    def is_cancelled(self) -> bool:
        """Tell whether the user has asked to stop."""
        return False

    def info(self, message: str) -> None:
        """Record and show a message, without any passwords or tokens."""
        message = without_secrets(message)
        self.notes.append(message)
        self.show_info(message)

    def warn(self, message: str) -> None:
        """Record and show a warning, without any passwords or tokens."""
        message = without_secrets(message)
        self.warnings.append(message)
        self.show_warning(message)

    def expect(self, message: str) -> None:
        """Say how long the work will take. A host may show that more prominently than its log."""
        self.info(message)

    def check(self) -> None:
        """Raise `Cancelled` if the user has asked to stop."""
        if self.while_waiting:
            self.while_waiting()
        if self.is_cancelled():
            raise Cancelled

    def advance(self, fraction: float) -> None:
        """Report progress within the current stage. The bar never moves back."""
        self.check()
        start, end = self._span
        position = start + (end - start) * fraction
        if position > self._reached:
            self._reached = position
            self.show_progress(position)

    @contextmanager
    def new_run(self) -> Iterator[None]:
        """Restart the progress bar for a further run, and forget that run's messages after it."""
        earlier = self.notes, self.warnings
        self.notes, self.warnings, self._reached = list(self.notes), list(self.warnings), 0.0
        try:
            yield
        finally:
            self.notes, self.warnings = earlier

    @contextmanager
    def stage(self, start: float, end: float, name: str = "") -> Iterator[None]:
        """Give the block the share start..end of the enclosing stage, and time it if named."""
        outer = low, high = self._span
        self._span = (low + (high - low) * start, low + (high - low) * end)
        began = time.perf_counter()
        try:
            yield
            self.advance(1.0)
        finally:
            self._span = outer
            if name:
                self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - began


def watch_for_stop(stop: threading.Event) -> None:
    """Make `checkpoint` on this thread follow `stop`."""
    _worker.stop = stop


def checkpoint() -> None:
    """Leave a long tile task once its run has ended. Does nothing outside a worker thread."""
    stop = getattr(_worker, "stop", None)
    if stop is not None and stop.is_set():
        raise Cancelled


class Silent(Feedback):
    """Feedback that shows nothing, for work whose messages were given before."""

    def show_info(self, message: str) -> None:
        """Show nothing."""

    def show_warning(self, message: str) -> None:
        """Show nothing."""
