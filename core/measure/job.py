"""What to run: the inputs and settings, as plain data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from ..compute.settings import Compute
from ..errors import ObjectChangeError, check_range
from ..fields import Features
from ..io.vector.saved_result import SavedResult
from ..method import Method
from ..open.imagery import Imagery
from ..segment.segmenter import Segmenter


@dataclass(frozen=True)
class Job:
    """The inputs and settings of one detection.

    `example_fields` name the fields of `examples` that the method reads. `min_area` is the minimum
    mapping unit.

    `simplify` is how many pixels the outlines of OUTPUT may stray from the mask. With `square` they
    get right angles instead. The result takes over the user's decisions in `previous`.
    """

    imagery: Imagery
    method: Method
    segmenter: Segmenter = field(default_factory=Segmenter)
    min_area: float = 0.0
    examples: Features | None = None
    example_fields: tuple[str, ...] = ()
    parcels: Features | None = None
    compute: Compute = field(default_factory=Compute)
    more_examples: tuple[Features, ...] = ()
    simplify: float = 0.0
    square: bool = False
    previous: SavedResult | None = None

    @property
    def example_layers(self) -> list[Features]:
        """All layers of examples, with SAMPLES first."""
        return [layer for layer in (self.examples, *self.more_examples) if layer is not None]

    @property
    def sources(self) -> list[str]:
        """The files and layers that the job's own features were read from."""
        layers = *self.example_layers, self.parcels, self.previous and self.previous.polygons
        return [layer.source for layer in layers if layer]

    @property
    def imagery_to_open(self) -> Imagery:
        """The imagery as the method and its target need it."""
        imagery = replace(self.imagery, **self.method.reading)
        if self.imagery.image_kind != "automatic":
            imagery = replace(imagery, image_kind=self.imagery.image_kind)
        return imagery.for_a_target() if self.method.target_name else imagery

    def __post_init__(self) -> None:
        check_range("MIN_AREA", self.min_area, 0)
        check_range("SIMPLIFY", self.simplify, 0)
        if self.parcels is not None and not self.parcels.rows:
            raise ObjectChangeError("OBJECTS has no features. Select some, or leave it empty.")
        if self.parcels is not None and self.previous is not None:
            raise ObjectChangeError(
                "PREVIOUS cannot be used with OBJECTS, whose polygons come back as they are. Leave "
                "one of them empty; a join by location carries marks from one result to the next."
            )
