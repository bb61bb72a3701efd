"""Teaching a change map by clicks, from Python."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..decide.methods.learn import Learn
from ..errors import ObjectChangeError, check_range
from ..feedback import Feedback
from ..fields import BY_CLICK, BY_OBJECT, CHANGED, MADE_BY, OUTLINE, Features
from ..grid import Window
from ..objects.outline import points_at
from ..result import Result
from ..runs.options import FilePath, job_of, number_list, plain, real_number, whole_number
from .teaching import LEVELS, Teaching


class Learner:
    """A change map that measures two images once, and is then corrected by each example.

    `options` are those of `detect` but its outputs. The same clicks give the same map in the panel,
    and in `learn` with the panel's examples. Use it in a `with` block, or `close` it, to free its
    working files.
    """

    def __init__(self, before: FilePath, after: FilePath, **options: Any) -> None:
        job = job_of(Learn, **plain({"before": before, "after": after, **options}))
        self._examples: list[tuple[Any, Any]] = []
        self._sources = job.sources
        self._teaching: Teaching | None = Teaching(job, Feedback())

    def __enter__(self) -> Learner:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the threads and working files. Closing it again does nothing."""
        if self._teaching is not None:
            self._teaching.close()
            self._teaching = None

    @property
    def sensitivity(self) -> float:
        """The sensitivity from 0 to 100, as in `detect`. It may be set at any time."""
        return self._open.sensitivity

    @sensitivity.setter
    def sensitivity(self, value: float) -> None:
        self._open.sensitivity = real_number("sensitivity", value)

    def add(self, x: float, y: float, wanted: bool, level: int | None = None) -> None:
        """Say whether the change at this place, in the result's coordinates, is wanted.

        A wanted example removes no change, and an unwanted one adds none. With a `level`, from 0
        for the finest to 3, only the object of that level is changed, and nothing is learned.
        """
        grid, x, y = self._open.grid, real_number("x", x), real_number("y", y)
        col, row = np.floor(grid.to_pixels(np.array(x, float), np.array(y, float)))
        if not (0 <= row < grid.height and 0 <= col < grid.width):
            raise ObjectChangeError(
                f"({x}, {y}) lies off the images. Give coordinates in the CRS of BEFORE."
            )
        if np.ndim(wanted) or wanted not in (0, 1):
            raise ObjectChangeError(f"wanted is {wanted!r}. Give True or False.")
        if level is not None:
            level = whole_number("level", level)
            check_range("level", level, 0, LEVELS - 1)
        pixel = int(row), int(col)
        if not self._open.is_usable(*pixel):
            raise ObjectChangeError(
                f"({x}, {y}) lies on nodata or under the cloud mask. Choose another place."
            )
        (point,) = points_at(np.array([row]), np.array([col]), grid)
        outline = None if level is None else self._open.object_at(*pixel, level)
        made = BY_CLICK if level is None else BY_OBJECT, outline
        self._teach([*self._examples, (point, (int(wanted), *made))])

    def undo(self) -> None:
        """Take back the last example, if there is one."""
        self._teach(self._examples[:-1])

    def mask(self, window: tuple[int, int, int, int] | None = None) -> np.ndarray:
        """Return the map as (rows, columns) uint8: 0 unchanged, 1 changed and 255 nodata.

        `window` is a first row, a first column, a height and a width; by default it is the whole
        grid. The minimum mapping unit, `min_area`, is not applied.
        """
        part = frame = self._open.frame
        if window is not None:
            numbers = number_list("window", window, whole_number)
            if len(numbers) != 4:
                raise ObjectChangeError(
                    f"The window is {numbers}. Give a row, a column, a height and a width."
                )
            part = Window(*numbers).moved(frame.row, frame.col)
        if min(part.shape) < 0:
            raise ObjectChangeError(f"The window {window} has a negative size. Give one from 0 up.")
        return self._open.mask(part)

    def save(
        self,
        output: FilePath,
        *,
        output_mask: FilePath | None = "",
        output_score: FilePath | None = "",
        output_report: FilePath | None = "",
        output_unusable: FilePath | None = "",
    ) -> Result:
        """Write the map to the same outputs as `detect`. More examples can be added afterwards."""
        given = {name: path for name, path in locals().items() if name != "self"}
        paths = plain(given)
        outputs = {name.upper(): paths.get(name, "") for name in given}
        return self._open.save(outputs, self._sources)

    def save_detector(self, path: FilePath, name: str = "") -> None:
        """Write what was taught to a JSON file, which `detect` applies to other pairs.

        It includes the `detector` that this Learner started from. `name` becomes the polygons'
        kind; by default it is that detector's name, the target's, or the file's.
        """
        self._open.save_detector(plain({"output": path})["output"], str(name or "").strip())

    @property
    def _open(self) -> Teaching:
        if self._teaching is None:
            raise ObjectChangeError("This Learner is closed. Make a new one.")
        return self._teaching

    def _teach(self, examples: list[tuple[Any, Any]]) -> None:
        """Fit the map to these examples, and keep them only if that succeeds."""
        points = [point for point, _ in examples]
        rows = [row for _, row in examples]
        self._open.teach(Features("examples", [CHANGED, MADE_BY, OUTLINE], rows, points))
        self._examples = examples
