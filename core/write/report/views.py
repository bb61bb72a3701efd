"""A window of the scene at the size of a picture."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...fields import Features
from ...grid import Window
from ...io.vector.shapes import Shapes
from ...open.session import Session
from .left_out import with_left_out
from .pictures import contrast_stretch, enlarged

# The side of a chip in pixels, and how many a report shows. Set by eye.
CHIP, CHIPS = 340, 12
_LEAST_SIDE = 100  # of a map, in pixels of the scene


@dataclass(frozen=True)
class View:
    """Every `step`th pixel of a window, enlarged to about `side` if those are few."""

    session: Session
    window: Window
    side: int

    @classmethod
    def around(cls, session: Session, bounds: Sequence[int]) -> View:
        """Make a square view around bounds, which are top, left, bottom and right in pixels."""
        top, left, bottom, right = bounds
        side = max(int(1.4 * max(bottom - top, right - left)), 40)
        whole = session.scene.reader.grid.window
        row = max(min((top + bottom - side) // 2, whole.height - side), 0)
        col = max(min((left + right - side) // 2, whole.width - side), 0)
        return cls(session, Window(row, col, side, side).clipped(whole), CHIP)

    @classmethod
    def over(cls, session: Session, polygons: Features, side: int) -> View:
        """Make a view of all the polygons with some ground around them, or else of everything."""
        frame, shapes = session.scene.frame, Shapes.of(polygons, session.scene.reader.grid)
        if not len(shapes):
            return cls(session, frame, side)
        box = shapes.window()
        height = max(int(1.25 * box.height), int(0.7 * box.width), _LEAST_SIDE)
        width = max(int(1.25 * box.width), int(1.3 * height))
        row = min(box.row - (height - box.height) // 2, frame.bottom - height)
        col = min(box.col - (width - box.width) // 2, frame.right - width)
        window = Window(max(row, frame.row), max(col, frame.col), height, width).clipped(frame)
        return cls(session, window, side)

    @property
    def step(self) -> int:
        """The number of scene pixels from one pixel of the view to the next."""
        return -(-max(self.window.shape) // self.side)

    def assemble(
        self, read: Callable[[Window], Sequence[np.ndarray]], parts: Sequence[Window], layers: int
    ) -> np.ndarray:
        """Assemble a (layers, rows, columns) array from what `read` returns for these parts."""
        window, step = self.window, self.step
        view = np.zeros((layers, -(-window.height // step), -(-window.width // step)), np.float32)

        def draw(part: Window) -> None:
            row, col = -((window.row - part.row) // step), -((window.col - part.col) // step)
            top, left = window.row + row * step - part.row, window.col + col * step - part.col
            thin = np.array([layer[top::step, left::step] for layer in read(part)])
            view[:, row : row + thin.shape[1], col : col + thin.shape[2]] = thin

        for _ in self.session.workers.map(draw, parts):
            continue
        return enlarged(view, self.side)

    def dates(self) -> list[np.ndarray]:
        """Render both dates as RGB. Clouds stay visible under the hatching of the cloud mask."""
        scene = self.session.scene
        reader, visible = scene.reader, scene.bands.visible

        def read(part: Window) -> list[np.ndarray]:
            dates = reader.dates(part)
            codes = reader.reasons(part, dates)
            if reader.illumination_correction is not None:
                dates[1] = reader.illumination_correction(dates[1], part)
            present = [~np.isnan(date[0]) for date in dates]
            tile = scene.radiometry.tile(np.nan_to_num(np.concatenate(dates)), part, part)
            return [*tile.before[visible], present[0], *tile.after[visible], present[1], codes]

        view = self.assemble(read, self.window.tiles(self.session.tile_side()), 9)
        return [
            with_left_out(contrast_stretch(date[:3], date[3] > 0), view[8])
            for date in (view[:4], view[4:8])
        ]
