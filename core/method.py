"""What a method is: the steps that a run calls, and what it gets back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from .feedback import Feedback
from .fields import Features, Field
from .objects.objects import Objects
from .objects.population import Population
from .objects.tile import Bands, Tile
from .segment.segmenter import Segmenter

VARIANTS = ("robust", "published")
Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class CodeRaster:
    """An 8-bit raster with a band for each column, painted from the object tables."""

    columns: Mapping[str, str]  # column name: band description
    categories: Sequence[str] = ()
    only_changed: bool = False


@dataclass(frozen=True)
class Places:
    """Pixels to be written as points, with their attributes."""

    rows: np.ndarray
    cols: np.ndarray
    attributes: Features


@dataclass(frozen=True)
class AreaTable:
    """A table of the area under each value of a column, with `rows` describing the values."""

    column: str
    rows: Features


@dataclass(frozen=True)
class Decision:
    """What a method found, beside the columns that it assigned.

    `fields` begin with `direction`. Mappings are by output name. In a `graded` map, the
    change codes are degrees of one change, whose whole area counts against MIN_AREA. With
    `overrides`, which are polygons with a field `changed`, the tables have
    `Column.CODE_IF_CHANGED`. `clicked` are the places where the user asked for change. A map that
    already spares the user's decisions in an earlier result gives `revised` values for their
    polygons, by position and then by field. `documents` make the text of a file, if it is wanted.
    """

    fields: Sequence[Field]
    values: Mapping[str, float]
    rasters: Mapping[str, CodeRaster] = field(default_factory=dict)
    tables: Mapping[str, Features] = field(default_factory=dict)
    area_tables: Mapping[str, AreaTable] = field(default_factory=dict)
    places: Mapping[str, Places] = field(default_factory=dict)
    graded: bool = False
    overrides: Features | None = None
    clicked: Features | None = None
    revised: Mapping[int, Mapping[str, object]] | None = None
    documents: Mapping[str, Callable[[], str]] = field(default_factory=dict)


class Predictor(Protocol):
    """A neural network that a method has run over the scene before its tiles are measured.

    A tile then has its (outputs, rows, columns) as the layer `predictions`.
    """

    @property
    def files(self) -> list[str]:
        """The files that every worker must see."""

    @property
    def layers(self) -> list[int]:
        """The layers of a tile's stack that it looks at."""

    @property
    def patch_size(self) -> tuple[float, float]:
        """The height and width of one of its patches, in pixels of the scene."""

    def predict(self, stack: np.ndarray) -> tuple[np.ndarray, float]:
        """Map one window's `layers`, on the network's own grid, to (outputs, rows, columns).

        Also give the share of a window's greatest work that this took, which is 0 if it was cached.
        """


class Opening:
    """What a run must know of a method before it opens the images."""

    title: ClassVar[str]
    #: Whether it has IMAGE_KIND. The others treat all images as optical.
    supports_sar: ClassVar[bool] = False

    @property
    def target_name(self) -> str:
        """What the method looks for, such as burnt area; '' for any change."""
        return ""

    @property
    def reading(self) -> Mapping[str, Any]:
        """The fields of `Imagery` that it sets. `image_kind` counts only in place of automatic."""
        return {}


class Segmenting:
    """How a method has a tile divided into objects. By default FNEA does so, at one scale."""

    #: Whether FNEA begins with a pass of best fitting, which the papers' methods do not.
    best_fit: ClassVar[bool] = False

    @property
    def object_size(self) -> float:
        """The mean object size, in pixels, that the automatic scale aims at."""
        return 50.0

    @property
    def levels(self) -> tuple[float, ...]:
        """The multiples of SCALE at which to segment; none if the method makes its objects."""
        return (1.0,)

    @property
    def halo(self) -> int:
        """The pixels of context that a method without `levels` needs around a tile."""
        return 1

    @property
    def segmentation_key(self) -> object:
        """A value that is equal for methods whose `preprocess` and `segment` agree."""
        return None

    def segmentation_inputs(self, windows: Sequence[Tile]) -> Sequence[Tile]:
        """Return the survey's windows as the segmenter will see them, for choosing the scale."""
        return windows

    def preprocess(self, tile: Tile) -> Tile:
        """Filter or mask a tile. Pixels that this makes invalid come out as unchanged."""
        return tile

    def segment(self, tile: Tile, segmenter: Segmenter) -> Objects:
        """Divide a preprocessed tile into objects."""
        return segmenter(tile)


@dataclass(frozen=True)
class Method(Opening, Segmenting):
    """A change detection method, whose fields are its settings and what `calibrate` fitted.

    It must define `measure` and `decide`. It is picklable, so that it can be sent to a cluster.
    """

    #: Whether `decide` looks at neighbours.
    needs_edges: ClassVar[bool] = False

    @property
    def predictor(self) -> Predictor | None:
        """The network of a calibrated method, if it has one."""
        return None

    def with_pixel_size(self, pixel_size: tuple[float, float] | None, feedback: Feedback) -> Method:
        """Return the method for this pixel height and width in metres, or None without a CRS."""
        return self

    def with_examples(self, examples: Features | None, feedback: Feedback) -> Method:
        """Return the method with the examples that lie on the image.

        They have the fields that the job names. A single field is followed by `made_by`.
        """
        return self

    def calibrate(
        self, windows: Sequence[Tile], segmenter: Segmenter, feedback: Feedback
    ) -> Method:
        """Fit the scene-wide settings that the steps on a tile need, on the survey's windows."""
        return self

    def measure(self, tile: Tile, objects: Objects) -> Columns:
        """Reduce pixels to one row for each object."""
        raise NotImplementedError

    def decide(self, population: Population, bands: Bands, feedback: Feedback) -> Decision:
        """Assign `Column.SCORE`, `Column.CHANGE_CODE` and a column for each field."""
        raise NotImplementedError
