"""An open scene, with the means to work on it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass

from ..compute.blas import one_blas_thread
from ..compute.settings import Compute
from ..compute.store import Store
from ..compute.workers import Workers
from ..feedback import Feedback
from ..segment.fnea import backend
from .imagery import Imagery
from .products.provenance import Provenance, warnings_of
from .scene import Scene, open_scene


@dataclass(frozen=True)
class Session:
    """An open scene, with the threads and the working space of a run."""

    scene: Scene
    workers: Workers
    store: Store
    feedback: Feedback
    compute: Compute

    @property
    def layers(self) -> int:
        """Return the number of layers in a tile: the bands in use, at all dates."""
        return len(self.scene.windows[0].stack)

    def tile_side(self, halo: int = 0) -> int:
        """Return the side in pixels of the tiles to work in, given their halo."""
        return self.compute.tile_side(self.layers, halo)


@contextmanager
def open_session(
    imagery: Imagery, compute: Compute, feedback: Feedback, to_segment: bool = False
) -> Iterator[Session]:
    """Open the scene with the workers and working space of a run, and close them afterwards.

    Opening takes the first twentieth of the progress bar. With `to_segment`, numba is loaded in the
    meantime.
    """
    with (
        one_blas_thread(),
        closing(Store()) as store,
        closing(Workers(compute, feedback)) as workers,
    ):
        with (
            feedback.stage(0, 0.05),
            workers.in_background(backend) if to_segment else nullcontext(),
        ):
            scene = open_scene(imagery, workers, feedback)
        found = (Provenance.of(image.parts[0].source) for image in scene.reader.images)
        for warning in warnings_of(*found):
            feedback.warn(warning)
        yield Session(scene, workers, store, feedback, compute)
