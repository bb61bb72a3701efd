"""Running a method's network over the whole scene, before its tiles are measured."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from ..compute.store import StoredArrays
from ..feedback import checkpoint
from ..grid import Window
from ..method import Predictor
from ..network.resampling import resample
from ..network.windows import CoarseRaster, SlidingWindows
from ..open.brightness.radiometry import Radiometry
from ..open.reader import Reader
from ..open.session import Session

_READ_SIDE = 1024  # Very fine images are read in parts of this side, so that memory is bounded.
_SECONDS_WORTH_MINUTES = 100


@dataclass(frozen=True)
class Predictions:
    """What the network said of each window that has data."""

    windows: SlidingWindows
    stored: StoredArrays

    def around(self, pixels: Window) -> CoarseRaster | None:
        """Blend the predictions over these pixels."""
        return self.windows.blend(pixels, lambda window: self.stored.get(repr(window)))


@dataclass(frozen=True)
class _WindowTask:
    """The work on one window, as a pure function that a cluster can run."""

    reader: Reader
    radiometry: Radiometry
    predictor: Predictor
    windows: SlidingWindows

    def __call__(self, window: Window) -> tuple[np.ndarray | None, float]:
        """Give the prediction, and the seconds that a window can take, or 0 if that is unknown."""
        began, stack = time.perf_counter(), None
        pixels, down, across = self.windows.input_filters(window)
        for part in pixels.tiles(_READ_SIDE):
            checkpoint()
            if (values := self.reader.read(part)) is not None:
                layers = self.radiometry.tile(values, part, part).stack[self.predictor.layers]
                rows, cols = part.inside(pixels)
                share = resample(layers, down[:, rows], across[:, cols])
                stack = share if stack is None else stack + share
        if stack is None:
            return None, 0
        predicted, work = self.predictor.predict(stack)
        return predicted, work and (time.perf_counter() - began) / work


def predict_scene(session: Session, predictor: Predictor) -> Predictions:
    """Run the network on every window, and log how long that will take."""
    scene, workers = session.scene, session.workers
    workers.check_files(predictor.files)
    windows = SlidingWindows(scene.reader.grid.window, predictor.patch_size)
    task = _WindowTask(scene.context, scene.radiometry, predictor, windows)
    stored, waiting = StoredArrays(session.store, {}), windows.all()
    share_with_data = min(scene.valid_pixels / scene.reader.grid.window.pixels, 1)
    count, reused, announced = max(round(len(waiting) * share_with_data), 1), 0, False
    results = workers.map_with_progress(task, waiting, anywhere=True)
    for window, (values, seconds) in zip(waiting, results):
        if values is not None:
            stored[repr(window)] = values
            reused += not seconds
        if seconds and not announced:
            _log_expected_time(session, max(count - reused, 1), seconds)
            announced = True
    if reused:
        session.feedback.info(
            f"{reused:,} of the model's {len(stored):,} windows came from the cache."
        )
    return Predictions(windows, stored)


def _log_expected_time(session: Session, windows: int, seconds_each: float) -> None:
    seconds = seconds_each * np.ceil(windows / session.compute.thread_count)
    duration = (
        f"{seconds:.0f} seconds"
        if seconds < _SECONDS_WORTH_MINUTES
        else f"{seconds / 60:,.0f} minutes"
    )
    where = "on this computer alone" if session.compute.scheduler else "on this computer"
    session.feedback.expect(
        f"The building model will take about {duration} {where}, or down to half in open country."
    )
