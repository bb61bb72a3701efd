"""The ground that a detection saw, which tells what is unaffected from what is unknown."""

from __future__ import annotations

import base64
import zlib
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from ..feedback import checkpoint
from ..fields import Features
from ..grid import Grid, Window
from ..objects.components import label_regions
from ..objects.outline import corners_of, polygons
from ..open.scene import Scene
from ..open.session import Session
from ..open.unusable.block_map import BlockMap
from ..open.unusable.reasons import NAMES, USABLE

#: A feature or a zone of which less than this share was seen is not known to be unaffected.
ENOUGH_SEEN = 0.5
_TILE = 1024  # pixels; this bounds memory


@dataclass(frozen=True, eq=False)
class SeenGround:
    """Which pixels of a result's `grid` were usable, as (rows, columns) bits packed along rows.

    A bit stands for a square of `factor` pixels a side. The first begins `origin` (rows, columns)
    pixels before the grid does.
    """

    grid: Grid
    bits: np.ndarray
    factor: int = 1
    origin: tuple[int, int] = (0, 0)

    @classmethod
    def roughly(cls, scene: Scene) -> SeenGround:
        """Take it from the scene's overview, which is small enough to store with a result."""
        frame, factor = scene.frame, scene.left_out.factor
        usable = np.pad(scene.left_out.values == USABLE, ((0, 1), (0, 8)), "edge")
        grid = scene.reader.grid.cut(frame)
        return cls(grid, np.packbits(usable, axis=1), factor, (frame.row, frame.col))

    @classmethod
    def exactly(cls, session: Session) -> tuple[SeenGround, np.ndarray]:
        """Read the images. Also give the area under each of `unusable.reasons`, in their unit."""
        scene, frame = session.scene, session.scene.frame
        bits = np.zeros((frame.height, -(-frame.width // 8)), np.uint8)

        def read(window: Window) -> np.ndarray:
            codes = scene.reader.reasons_of(window)
            rows, cols = window.inside(frame)
            bits[rows, cols.start // 8 : -(-cols.stop // 8)] = np.packbits(codes == USABLE, axis=1)
            return np.bincount(codes.ravel(), scene.areas.within(window).ravel(), len(NAMES))

        by_reason = sum(session.workers.map_with_progress(read, frame.tiles(_TILE)), np.zeros(1))
        return cls(scene.reader.grid.cut(frame), bits), by_reason

    @classmethod
    def parse(cls, note: dict[str, Any]) -> SeenGround:
        """Read what `note` gave. Anything else raises a ValueError, KeyError or TypeError."""
        height, width, transform, crs = note["grid"]
        try:
            packed = zlib.decompress(base64.b64decode(note["bits"]))
        except zlib.error as error:
            raise ValueError(error) from error
        bits = np.frombuffer(packed, np.uint8).reshape(note["rows"], -1)
        grid = Grid(height, width, tuple(transform), crs)
        return cls(grid, bits, int(note["factor"]), tuple(note["origin"]))

    def note(self) -> dict[str, Any]:
        """Give it as plain data for JSON."""
        return {
            "grid": astuple(self.grid),
            "rows": len(self.bits),
            "bits": base64.b64encode(zlib.compress(self.bits.tobytes(), 9)).decode(),
            "factor": self.factor,
            "origin": self.origin,
        }

    def within(self, window: Window) -> np.ndarray:
        """Tell which pixels of a window of the grid were seen, as (rows, columns) bool."""
        window = window.moved(*self.origin)
        first, last = window.row // self.factor, window.bottom // self.factor
        first = min(first, len(self.bits) - 1)
        blocks = BlockMap(np.unpackbits(self.bits[first : last + 1], axis=1), self.factor)
        return blocks.within(window.moved(-first * self.factor, 0)) > 0

    def outlines(self, seen: bool = True) -> Features:
        """Outline the ground that was seen or, within the grid, that which was not."""
        shapes: list[bytes] = []
        for window in self.grid.window.tiles(_TILE):
            checkpoint()
            regions = label_regions(self.within(window) == seen)
            shapes += polygons(corners_of(regions, window), self.grid)[0]
        return Features("seen" if seen else "unseen", (), [()] * len(shapes), shapes, self.grid.crs)
