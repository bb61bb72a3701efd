"""Running the core's interactive learning in the background, so that QGIS stays responsive."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.errors import Cancelled, ObjectChangeError
from ...core.feedback import Feedback
from ...core.measure.job import Job
from ...core.teach.teaching import Teaching
from ...host.compat import tr

Work = Callable[[Teaching], Any]
Callback = Callable[[Any], None]
_LOG = "Object Change Detection"
#: How long closing waits for a cancelled task. It is a generous bound, not a measurement.
_CANCEL_MILLISECONDS = 10_000


class _TaskFeedback(Feedback):
    """Sends messages to QGIS's log, and progress to the running task if there is one."""

    def __init__(self, show_expected: Callable[[str], None]) -> None:
        super().__init__()
        self._show_expected = show_expected
        self.task: QgsTask | None = None
        self.closed = False

    def show_info(self, message: str) -> None:
        QgsMessageLog.logMessage(message, _LOG, Qgis.MessageLevel.Info, False)

    def show_warning(self, message: str) -> None:
        QgsMessageLog.logMessage(message, _LOG, Qgis.MessageLevel.Warning, False)

    def expect(self, message: str) -> None:
        super().expect(message)
        self._show_expected(message)

    def show_progress(self, fraction: float) -> None:
        if self.task is not None:
            self.task.setProgress(100 * fraction)

    def is_cancelled(self) -> bool:
        return self.closed or (self.task is not None and self.task.isCanceled())


class _Task(QgsTask):
    def __init__(self, title: str, run: Callable[[QgsTask], None]) -> None:
        super().__init__(title, QgsTask.Flag.CanCancel)
        self._run = run

    def run(self) -> bool:
        self._run(self)
        return True


class Engine(QObject):
    """Runs work in the background, one piece at a time, and calls back on the main thread.

    Nothing is called back once it is closed. `failed` carries the message for the user, which is
    empty after a cancel. `expected` carries a message that says how long the work will take.
    """

    progressed = pyqtSignal(float)
    expected = pyqtSignal(str)
    failed = pyqtSignal(str)
    _finished = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.feedback = _TaskFeedback(self.expected.emit)
        self._teaching: Teaching | None = None
        self._task: QgsTask | None = None
        self._lock, self._cleanup = threading.Lock(), ExitStack()
        self._thread = ThreadPoolExecutor(1, "objectchange-panel")
        self._pending: OrderedDict[str, tuple[Work, Callback]] = OrderedDict()
        self._finished.connect(self._deliver)

    @property
    def busy(self) -> bool:
        """Whether a long task is running."""
        return self._task is not None

    def start(self, job: Job, on_done: Callback) -> None:
        """Open and measure the images in a task; `on_done` gets their grid and composites."""

        def measure() -> Any:
            self._teaching = Teaching(job, self.feedback)
            return self._teaching.grid, self._teaching.composites()

        self.run(tr("Measuring the images"), measure, on_done)

    def save(self, work: Work, on_done: Callback, afterwards: Callable[[], None]) -> None:
        """Do as `run`, with work that saves the map."""
        self.run(tr("Saving the change map"), lambda: self._on_teaching(work), on_done, afterwards)

    def submit(self, topic: str, work: Work, on_done: Callback) -> None:
        """Queue quick work. It replaces any work on the same `topic` that is still waiting."""
        self._pending.pop(topic, None)  # so that the new work goes to the end of the queue
        self._pending[topic] = work, on_done
        self._thread.submit(self._run_next)

    def cancel(self) -> None:
        """Cancel the running task, if there is one."""
        if self._task is not None:
            self._task.cancel()

    def close(self) -> None:
        """Cancel all work and wait the moment that it takes to stop, so that its files are gone."""
        self.feedback.closed = True
        self._thread.shutdown(wait=False, cancel_futures=True)
        self.cancel()
        with self._lock:
            if self._teaching is not None:
                self._teaching.close()
            self._teaching = None
        if self._task is not None and self._task.isActive():
            self._task.waitForFinished(_CANCEL_MILLISECONDS)
        self._cleanup.close()

    def _on_teaching(self, work: Work) -> Any:
        if self._teaching is None:
            raise Cancelled
        return work(self._teaching)

    def run(
        self,
        title: str,
        work: Callable[[], Any],
        on_done: Callback,
        afterwards: Callable[[], None] = lambda: None,
    ) -> None:
        """Do long work in a task of QGIS, which shows its progress and can be cancelled.

        `afterwards` is called however the task ends, and then `on_done` with the work's result.
        """
        self._cleanup.callback(afterwards)
        outcome: list[tuple[Callback, Any]] = [(self.failed.emit, "")]

        def run(task: QgsTask) -> None:
            with self._lock:
                self.feedback.task = task
                outcome.append(self._outcome(work, on_done))
                self.feedback.task = None

        def ended() -> None:
            self._task = None
            self._cleanup.close()
            self._deliver(*outcome[-1])

        self._task = task = _Task(title, run)
        task.progressChanged.connect(self.progressed)
        task.taskCompleted.connect(ended)
        task.taskTerminated.connect(ended)
        QgsApplication.taskManager().addTask(task)

    def _run_next(self) -> None:
        with self._lock:
            try:
                _, (work, on_done) = self._pending.popitem(last=False)
            except KeyError:
                return
            self._finished.emit(*self._outcome(lambda: self._on_teaching(work), on_done))

    def _outcome(self, work: Callable[[], Any], on_done: Callback) -> tuple[Callback, Any]:
        """Run the work, and return the function to call on the main thread with its argument."""
        try:
            self.feedback.check()
            return on_done, work()
        except Cancelled:
            return self.failed.emit, ""
        except ObjectChangeError as error:
            return self.failed.emit, str(error)
        except Exception as error:  # a bug, for QGIS to show with its traceback
            return self._raise, error

    def _raise(self, error: Exception) -> None:
        self.failed.emit(str(error))
        raise error

    def _deliver(self, on_done: Callback, value: Any) -> None:
        if not self.feedback.closed:
            try:
                on_done(value)
            except ObjectChangeError as error:
                self.failed.emit(str(error))
