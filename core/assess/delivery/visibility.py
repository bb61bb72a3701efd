"""What a finished result saw of the ground, from its images or from what it carries."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from ...compute.settings import Compute
from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import Features
from ...io.vector.overlay import Cover, Plane
from ...open.imagery import Imagery
from ...open.session import Session, open_session
from ...write.analysed import AnalysedGround
from ...write.seen import SeenGround


@dataclass(frozen=True)
class Visibility:
    """What is known of the ground that was `seen`.

    `session` and `by_reason`, the area under each of `unusable.reasons`, need the images.
    """

    stored: AnalysedGround | None
    seen: SeenGround | None
    session: Session | None = None
    by_reason: np.ndarray | None = None

    @classmethod
    def of(
        cls, polygons: Features, imagery: Imagery | None, stack: ExitStack, feedback: Feedback
    ) -> Visibility:
        """Open any images as the detection did. They stay open as long as the `stack`."""
        stored = AnalysedGround.parse(polygons.analysed_note)
        if imagery is None:
            return cls(stored, stored.seen if stored else None)
        imagery = stored.applied_to(imagery) if stored else imagery
        session = stack.enter_context(open_session(imagery, Compute(), feedback))
        grid = session.scene.reader.grid
        if bool(polygons.crs) != bool(grid.crs):
            has, lacks = ("INPUT", "BEFORE") if polygons.crs else ("BEFORE", "INPUT")
            raise ObjectChangeError(
                f"{has} has a CRS and {lacks} has none, so their areas cannot be compared. Give "
                "both the same CRS, or both none."
            )
        if stored and stored.series:  # Two images cannot tell what a series saw.
            return cls(stored, stored.seen, session)
        seen, by_reason = SeenGround.exactly(session)
        return cls(stored, seen, session, by_reason * (1 if grid.crs else grid.square_map_units))

    @property
    def files(self) -> list[str]:
        """The files that the images are read from."""
        return self.session.scene.files if self.session else []

    def cover(self, plane: Plane) -> Cover | None:
        """Lay the ground that was seen on a plane. An older result knows at most its AOI."""
        outlines = self.seen.outlines() if self.seen else self.stored and self.stored.aoi
        return Cover(plane.shapes(outlines)) if outlines else None

    def warn_if_unknown(self, feedback: Feedback) -> None:
        """Warn that unseen ground will pass for unchanged, if it will."""
        if self.seen is None:
            feedback.warn(
                "INPUT does not say which ground was seen, so what lies under cloud or off the "
                "images counts as unaffected. Give BEFORE and AFTER to tell the two apart."
            )
