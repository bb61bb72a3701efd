"""What to run: the inputs and settings, as plain data."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

from ..errors import ObjectChangeError, check_range
from ..fields import Features
from ..io.raster.source import RasterFile
from ..methods.base import Method
from ..open.pair import Extent
from ..segment.segmenter import Segmenter

_MOST_AUTOMATIC_THREADS = 8
# Pixels × layers being segmented at once, unless THREADS says otherwise: about 1.1 GiB.
_VALUES_AT_ONCE = 2**25


@dataclass(frozen=True)
class Imagery:
    """Each date is one file, or one for each band. `after` is empty to segment a single image.

    `roles` gives BEFORE's band numbers of red and nir where the files do not say.
    """

    before: tuple[RasterFile, ...]
    after: tuple[RasterFile, ...] = ()
    bands_before: tuple[int, ...] = ()
    bands_after: tuple[int, ...] = ()
    extent: Extent | None = None
    mask: RasterFile | Features | None = None
    nodata: float | None = None
    detect_fill: bool = True
    align: bool = True
    normalise: bool = True
    invariant: Features | None = None
    roles: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, before: str | os.PathLike[str], after: str | os.PathLike[str]) -> Imagery:
        return cls((RasterFile(os.fspath(before)),), (RasterFile(os.fspath(after)),))


@dataclass(frozen=True)
class Compute:
    """None leaves the choice to the pipeline."""

    tile_size: int | None = None
    threads: int | None = None
    scheduler: str = ""

    def __post_init__(self) -> None:
        check_range("TILE_SIZE", self.tile_size, 64, 4096)
        check_range("THREADS", self.threads, 1, 256)

    @property
    def thread_count(self) -> int:
        return self.threads or min(os.cpu_count() or 1, _MOST_AUTOMATIC_THREADS)

    def tiles_at_once(self, pixels: int, layers: int) -> int:
        """How many tile tasks to keep under way. Few layers save little: the graph is the same."""
        fitting = max(_VALUES_AT_ONCE // (pixels * max(layers, 8)), 2)
        return self.thread_count + 1 if self.threads else min(self.thread_count + 1, fitting)

    def tile_side(self, layers: int, halo: int = 0) -> int:
        """Small tiles stay in the processor's cache, but a wide halo is wasted less on large ones.

        With many bands they shrink, so that a tile takes about the same memory.
        """
        return self.tile_size or (
            256 if layers > 128 else 1024 if halo > 48 and layers <= 16 else 512
        )


@dataclass(frozen=True)
class Job:
    """`sample_fields` name the fields of `samples` that the method reads."""

    imagery: Imagery
    method: Method
    segmenter: Segmenter = field(default_factory=Segmenter)
    min_area: float = 0.0
    samples: Features | None = None
    sample_fields: tuple[str, ...] = ()
    parcels: Features | None = None
    compute: Compute = field(default_factory=Compute)
    more_samples: tuple[Features, ...] = ()

    @property
    def sample_layers(self) -> list[Features]:
        return [layer for layer in (self.samples, *self.more_samples) if layer is not None]

    def __post_init__(self) -> None:
        check_range("MIN_AREA", self.min_area, 0)
        if self.parcels is not None and not self.parcels.rows:
            raise ObjectChangeError("OBJECTS has no features. Select some, or leave it empty.")
