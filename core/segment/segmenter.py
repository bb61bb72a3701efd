"""The user's segmentation settings, completed from the data and applied to tiles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ObjectChangeError, check_choice, check_range
from ..objects.objects import Objects
from ..objects.tile import Tile
from ..stats.robust import subsample
from .fnea import fnea
from .watershed import watershed

KINDS = ("fnea", "watershed")
# A band's spread counts as this many grey levels, so SCALE reads as it does on 8-bit imagery.
GREY_LEVELS = 32.0
# The scales that are tried in choosing one, in steps of √2, and the number of windows that they are
# tried on. Chosen by judgement.
_TRIAL_SCALES = 2.0 ** np.arange(1.5, 8, 0.5)
_TRIAL_WINDOWS = 12


@dataclass(frozen=True)
class Segmenter:
    """The settings of a segmentation. Calling it segments a tile.

    `levels` are multiples of `scale`, one for each nested level. `raw` skips band scaling.
    `best_fit` chooses the quicker first pass of `fnea`.
    """

    algorithm: str = "fnea"
    scale: float | None = None
    shape: float = 0.1
    compactness: float = 0.5
    min_size: int = 1
    band_weights: tuple[float, ...] = ()
    raw: bool = False
    marker_size: int = 2
    levels: tuple[float, ...] = (1.0,)
    halo: int = 32
    best_fit: bool = False

    def __post_init__(self) -> None:
        check_choice("SEGMENTATION", self.algorithm, KINDS)
        check_range("SCALE", self.scale, 1e-6)
        check_range("SHAPE", self.shape, 0, 0.9)
        check_range("COMPACTNESS", self.compactness, 0, 1)
        check_range("MIN_SIZE", self.min_size, 1, 100_000)
        check_range("MARKER_SIZE", self.marker_size, 1, 100_000)
        for weight in self.band_weights:
            check_range("A weight in BAND_WEIGHTS", weight, 0)

    def fitted(self, windows: Sequence[Tile], object_size: float) -> Segmenter:
        """Choose the halo and, unless it is set, the scale for objects of `object_size` pixels."""
        fullest = sorted(windows, key=lambda tile: -np.count_nonzero(tile.valid))
        enough = fullest[: max(_TRIAL_WINDOWS, len(fullest) // 2)]
        trial = [enough[index] for index in subsample(np.arange(len(enough)), _TRIAL_WINDOWS)]
        unit = trial[0].bands.spread.mean() / GREY_LEVELS if self.raw else 1
        trial_scales = _TRIAL_SCALES * unit
        counts = np.array(self._segment_stacked(trial, trial_scales).counts())
        sizes = sum(np.count_nonzero(tile.valid) for tile in trial) / counts
        scale = self.scale
        if scale is None:
            # A tiny image is never one object, however large the method likes them.
            target = np.log(min(object_size, sizes[-1] / 4))
            found = np.exp(np.interp(target, np.log(sizes), np.log(trial_scales)))
            scale = float(f"{found:.2g}")
        largest = max(np.interp(scale * self.levels[-1], trial_scales, sizes), 4 * self.min_size)
        halo = int(np.clip(16 * np.ceil(np.sqrt(largest) / 8), 32, 256))
        return replace(self, scale=scale, halo=halo)

    def __call__(self, tile: Tile) -> Objects:
        scales = [(self.scale or 0.0) * level for level in self.levels]
        if self.algorithm == "fnea":
            return self._merged(tile, scales)
        labels = watershed(tile.stack, tile.valid, self._weights(tile), self.marker_size)
        if self.min_size > 1:
            labels = self._merged(tile, [0.0], labels).labels
        coarser = self._merged(tile, scales[1:], labels).rasters() if scales[1:] else []
        return Objects.nested([labels, *coarser])

    def _merged(
        self, tile: Tile, scales: Sequence[float] | np.ndarray, start: np.ndarray | None = None
    ) -> Objects:
        origin = tile.window.row, tile.window.col
        return fnea(
            tile.stack, tile.valid, scales, *self._settings(tile), origin, start, self.best_fit
        )

    def _segment_stacked(self, tiles: Sequence[Tile], scales: np.ndarray) -> Objects:
        """Segment the tiles stacked with gaps, which gives the same objects in far fewer passes."""
        height, width = np.max([tile.window.shape for tile in tiles], axis=0) + 1
        stack = np.zeros((len(tiles[0].stack), len(tiles) * height, width), np.float32)
        valid, origin = np.zeros(stack.shape[1:], bool), np.zeros((2, stack.shape[1], 1), int)
        for index, tile in enumerate(tiles):
            window, top = tile.window, index * height
            rows, cols = slice(top, top + window.height), slice(window.width)
            stack[:, rows, cols], valid[rows, cols] = tile.stack, tile.valid
            origin[0, rows], origin[1, rows] = window.row - top, window.col
        return fnea(stack, valid, scales, *self._settings(tiles[0]), origin, None, self.best_fit)

    def _settings(self, tile: Tile) -> tuple[np.ndarray, float, float, int]:
        return self._weights(tile), self.shape, self.compactness, self.min_size

    def _weights(self, tile: Tile) -> np.ndarray:
        """Compute each layer's weight: its share of the colour cost, times its unit."""
        bands = len(tile.bands)
        weights = np.array(self.band_weights or [1.0] * bands)
        if len(weights) != bands or not weights.any():
            used = ", ".join(map(str, tile.bands.numbers))
            raise ObjectChangeError(
                f"BAND_WEIGHTS has {len(weights)} values for the {bands} bands in use ({used}). "
                "Give one weight for each, not all zero."
            )
        weights = weights / weights.sum() * (tile.bands.spread if self.raw else GREY_LEVELS)
        dates = len(tile.stack) // bands
        return np.tile(weights, dates) / dates
