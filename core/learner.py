"""Teaching a change map by clicks, from Python."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from .decide.methods.learn import Learn
from .errors import ObjectChangeError
from .feedback import Feedback
from .fields import CHANGED, Features
from .grid import Window
from .objects.outline import points_at
from .options import FilePath, job_of
from .result import Result
from .runs.teaching import Teaching


class Learner:
    """Measures two images once; then each example corrects the map of `detect` at once.

    `options` are those of `detect` but its outputs. The same examples give the same map as the
    algorithm `learn`. Use it in a `with` block, or `close` it, to free its working files.
    """

    def __init__(self, before: FilePath, after: FilePath, **options: Any) -> None:
        job = job_of(Learn, before, after, **options)
        self._min_area = job.min_area
        self._examples: list[tuple[bytes, int]] = []
        self._teaching: Teaching | None = Teaching(job, Feedback())

    def __enter__(self) -> Learner:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._teaching is not None:
            self._teaching.close()
            self._teaching = None

    @property
    def sensitivity(self) -> float:
        """From 0 to 100, as in `detect`. It may be set at any time."""
        return self._open.sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        self._open.sensitivity = value

    def add(self, x: float, y: float, wanted: bool) -> None:
        """Say whether the change at this place, in the result's coordinates, is wanted."""
        grid = self._open.grid
        col, row = np.floor(grid.to_pixels(np.array(x, float), np.array(y, float)))
        if not (0 <= row < grid.height and 0 <= col < grid.width):
            raise ObjectChangeError(
                f"({x}, {y}) lies off the images. Give coordinates in the CRS of BEFORE."
            )
        self._examples.append((points_at(np.array([row]), np.array([col]), grid)[0], int(wanted)))
        if self._teach():
            self.undo()
            raise ObjectChangeError(f"({x}, {y}) lies on nodata or cloud. Choose another place.")

    def undo(self) -> None:
        """Take back the last example, if there is one."""
        del self._examples[-1:]
        self._teach()

    def mask(self, window: tuple[int, int, int, int] | None = None) -> np.ndarray:
        """(rows, columns) uint8: 0 unchanged, 1 changed, 255 nodata; before any `min_area`.

        `window` is a first row, a first column, a height and a width. Without it, all the grid.
        """
        part = self._open.grid.window if window is None else Window(*map(int, window))
        if min(part.shape) < 0:
            raise ObjectChangeError(f"The window {window} has a negative size. Give one from 0 up.")
        return self._open.mask(part)

    def save(
        self,
        output: FilePath,
        *,
        output_mask: FilePath = "",
        output_score: FilePath = "",
        output_report: FilePath = "",
        output_unusable: FilePath = "",
    ) -> Result:
        """Write the map as `detect` writes its own. Teaching can go on afterwards."""
        given = {name: path for name, path in locals().items() if name != "self"}
        outputs = {name.upper(): os.fspath(path) for name, path in given.items()}
        return self._open.save(outputs, self._min_area)

    @property
    def _open(self) -> Teaching:
        if self._teaching is None:
            raise ObjectChangeError("This Learner is closed. Make a new one.")
        return self._teaching

    def _teach(self) -> int:
        rows, points = [[flag] for _, flag in self._examples], [own for own, _ in self._examples]
        return self._open.teach(Features("examples", [CHANGED], rows, points))
