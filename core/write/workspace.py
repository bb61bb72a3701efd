"""What turning tables into polygons needs to know of a run."""

from __future__ import annotations

from typing import NamedTuple

from ..compute.workers import Workers
from ..feedback import Feedback
from ..grid import Grid
from ..io.crs import PixelAreas
from ..open.session import Session


class Workspace(NamedTuple):
    """The grid that the tables lie on, its pixels' areas, and the run's threads and messages."""

    grid: Grid
    areas: PixelAreas
    workers: Workers
    feedback: Feedback

    @classmethod
    def of(cls, session: Session) -> Workspace:
        """Take it from an open pair of images."""
        scene = session.scene
        return cls(scene.reader.grid, scene.areas, session.workers, session.feedback)
