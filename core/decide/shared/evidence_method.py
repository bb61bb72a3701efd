"""What `detect` and `learn` have in common as methods."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import check_choice, check_range
from ...feedback import Feedback
from ...fields import ANY_CHANGE, BUILDING_TARGETS, TARGETS
from ...method import Method, Predictor
from ...network.weights import weights_file
from ...objects.objects import Objects
from ...objects.table import Table
from ...objects.tile import Tile
from ...segment.segmenter import Segmenter
from ..evidence.tuning import POINTS_TO_HALVE, Tuning
from ..targets.any_change import AnyChangeScorer
from ..targets.building_model import USUAL_METRES, BuildingModel, mean_side, pixel_size_to_use
from ..targets.buildings import BuildingScorer
from ..targets.index_scorer import NEEDED_BANDS, IndexScorer
from .scorer import Scorer

# The benchmark's study `constants` varies both numbers. The first is in band spreads. Photographs
# are this noisy or more, so only very exact data, such as elevation models, is amplified.
_SEGMENTED_NOISE = 0.05
_OBJECT_PIXELS = 8.0  # tuned; objects this small keep roads that are one pixel wide


@dataclass(frozen=True)
class EvidenceMethod(Method):
    """The base of `detect` and `learn`.

    `sensitivity` runs from 0 to 100, and each 25 points halve the threshold. `target` is `any` or a
    key of TARGETS; `calibrate` sets the `scorer` from it. Without a target, `change_name` is what
    the user calls the change, which `direction` then says.

    Buildings need the `model_folder` and a scale: the user's `pixel_size` in metres, or else that
    of the georeferencing. `with_pixel_size` stores the resulting height and width as `pixel_sides`.
    """

    needs_edges = True
    supports_sar = True
    best_fit = True

    sensitivity: float = 50.0
    tuning: Tuning = field(default_factory=Tuning)
    tidy: bool = True
    target: str = ANY_CHANGE
    scorer: Scorer = field(default_factory=AnyChangeScorer)
    model_folder: str = ""
    pixel_size: float | None = None
    pixel_sides: tuple[float, float] = (USUAL_METRES, USUAL_METRES)
    change_name: str = ""

    def __post_init__(self) -> None:
        check_range("SENSITIVITY", self.sensitivity, 0, 100)
        check_choice("TARGET", self.target, (ANY_CHANGE, *TARGETS))
        check_range("PIXEL_SIZE", self.pixel_size, 0.01)
        if self.target in BUILDING_TARGETS and self.predictor is None:
            weights_file(self.model_folder)

    @property
    def object_size(self) -> float:
        """The mean size in pixels, which for buildings covers at least 2 m² of the ground."""
        return _OBJECT_PIXELS * max(USUAL_METRES / mean_side(self.pixel_sides), 1) ** 2

    @property
    def predictor(self) -> Predictor | None:
        return self.scorer.predictor

    @property
    def target_name(self) -> str:
        return TARGETS.get(self.target, "")

    @property
    def reading(self) -> Mapping[str, Any]:
        # Unlike the papers' methods, these are fitted on a margin around the AOI too.
        if self.target in BUILDING_TARGETS:
            return {"margin": True, "of_buildings": True, "stated_metres": self.pixel_size}
        needed = NEEDED_BANDS.get(self.target, ())
        return {"margin": True, "needed_bands": needed, "at_coarsest_band": self.target == "burnt"}

    @property
    def levels(self) -> tuple[float, ...]:
        return self.tuning.levels

    @property
    def threshold_factor(self) -> float:
        """The factor by which the sensitivity multiplies the threshold."""
        return float(2 ** ((50 - self.sensitivity) / POINTS_TO_HALVE))

    @property
    def segmentation_key(self) -> object:
        return "amplified"

    def with_pixel_size(self, pixel_size: tuple[float, float] | None, feedback: Feedback) -> Method:
        if self.target not in BUILDING_TARGETS:
            return self
        return replace(self, pixel_sides=pixel_size_to_use(pixel_size, self.pixel_size, feedback))

    def calibrate(
        self, windows: Sequence[Tile], segmenter: Segmenter, feedback: Feedback
    ) -> Method:
        if self.target == ANY_CHANGE:
            return replace(self, scorer=AnyChangeScorer(self.change_name))
        if self.target in BUILDING_TARGETS:
            removed = self.target == "buildings_removed"
            model = BuildingModel.of(
                self.model_folder, self.pixel_sides, windows, removed, feedback
            )
            return replace(self, scorer=BuildingScorer(TARGETS[self.target], model))
        return replace(self, scorer=IndexScorer.of(self.target, windows, feedback))

    def segmentation_inputs(self, windows: Sequence[Tile]) -> Sequence[Tile]:
        return [_amplified(tile) for tile in windows]

    def segment(self, tile: Tile, segmenter: Segmenter) -> Objects:
        return segmenter(_amplified(tile))

    def classify(self, table: Table, strengths: np.ndarray) -> np.ndarray:
        """Tell which objects changed, from their scores over the threshold."""
        return self.scorer.classify(table, strengths, self.tidy)


def _amplified(tile: Tile) -> Tile:
    """Amplify a difference with very little noise, so that objects follow the change too.

    Between elevation models, they would otherwise follow the hills and miss a pit.
    """
    gain = _SEGMENTED_NOISE / tile.bands.noise
    if gain <= 1:
        return tile
    added = (tile.after - tile.before) * np.float32((gain - 1) / 2)
    return replace(tile, stack=np.concatenate([tile.before - added, tile.after + added]))
