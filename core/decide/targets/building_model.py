"""Setting the building model up for one scene: its scale, its bands and their exposure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...network import head as heads
from ...network.cache import cached
from ...network.head import Head
from ...network.weights import SHA256, load_network, weights_file
from ...objects.tile import Tile

#: The pixel size of most of the scenes that the head was fitted on, in metres.
USUAL_METRES = 0.5
# `benchmarks/buildings --study coarse` shows what is lost at these pixel sizes, in metres.
_COARSE, _TOO_COARSE = 1.0, 2.0
# A PIXEL_SIZE, or a limit, may be missed by this factor: no projection is true to scale.
_SLACK = 1.05


def pixel_size_to_use(
    georeferenced: tuple[float, float] | None, stated: float | None, feedback: Feedback
) -> tuple[float, float]:
    """Choose a pixel's height and width in metres, and refuse pixels too large for buildings."""
    if stated is None and georeferenced is None:
        feedback.warn(
            f"The images have no coordinate system, so a pixel is taken to be {USUAL_METRES:g} m "
            "wide. Set PIXEL_SIZE to the true width, or buildings may be missed."
        )
    size = (stated, stated) if stated else georeferenced or (USUAL_METRES, USUAL_METRES)
    metres = mean_side(size)
    if georeferenced and not 1 / _SLACK < metres / mean_side(georeferenced) < _SLACK:
        feedback.warn(
            f"PIXEL_SIZE is {metres:g} m, but by the georeferencing a pixel is "
            f"{mean_side(georeferenced):.3g} m wide. Leave PIXEL_SIZE empty unless that is wrong."
        )
    if metres > _TOO_COARSE * _SLACK:
        raise ObjectChangeError(
            f"Pixels of {metres:.3g} m are too coarse to show single buildings, which needs "
            f"{_TOO_COARSE:g} m or finer. Use aerial or very-high-resolution satellite images. To "
            "map built-up land from these, set TARGET to any change, and teach it with examples in "
            "the panel or in 'Learn from examples'."
        )
    if metres > _COARSE * _SLACK:
        feedback.warn(
            f"With pixels of {metres:.2g} m, many houses are missed or run together. The model is "
            f"made for pixels of {_COARSE:g} m or finer."
        )
    return size


def mean_side(pixel_size: tuple[float, float]) -> float:
    """Give the side of a square with the area of a pixel."""
    return float(np.sqrt(pixel_size[0] * pixel_size[1]))


@dataclass(frozen=True, eq=False)
class BuildingModel:
    """A `Predictor` of the probability that a building stands at one date and not at the other.

    `layers` are red, green and blue of the date without the building, and then of the date with
    it. `gain` and `offset` take their tile values to those of an exposed image.
    """

    folder: str
    head: Head
    pixel_size: tuple[float, float]
    layers: list[int]
    gain: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(
        cls,
        folder: str,
        pixel_size: tuple[float, float],
        windows: Sequence[Tile],
        backwards: bool,
        feedback: Feedback,
    ) -> BuildingModel:
        """Load the model, and expose each date on the survey's `windows`."""
        bands = windows[0].bands
        if bands.image_kind != "optical":
            raise ObjectChangeError(
                f"Buildings cannot be mapped from {bands.image_kind} images. If they are "
                f"optical, set "
                "IMAGE_KIND; otherwise set TARGET to any change."
            )
        width = load_network(folder, heads.DEPTH).class_token.size
        numbers = ", ".join(str(bands.numbers[band]) for band in bands.visible)
        feedback.info(
            f"Buildings are mapped by DINOv2, from pixels of {mean_side(pixel_size):.3g} m and "
            f"with bands {numbers} as red, green and blue."
        )
        if len(bands) > 1 and bands.roles and not {"red", "green", "blue"} <= set(bands.roles):
            feedback.warn(
                "The building model is made for true colour, and these images lack a red, green "
                "or blue band. Look the map over, or give true-colour images."
            )
        dates = [1, 0] if backwards else [0, 1]
        layers = [date * len(bands) + band for date in dates for band in bands.visible]
        gain, offset = (values[layers] for values in _exposure_of_layers(windows))
        return cls(folder, _head(folder, width, feedback), pixel_size, layers, gain, offset)

    @property
    def files(self) -> list[str]:
        """The weights, which every worker loads for itself."""
        return [str(weights_file(self.folder))]

    @property
    def patch_size(self) -> tuple[float, float]:
        """The height and width of a patch, in pixels of the scene."""
        return heads.PATCH_METRES / self.pixel_size[0], heads.PATCH_METRES / self.pixel_size[1]

    def predict(self, stack: np.ndarray) -> tuple[np.ndarray, float]:
        """Map one window's (6, rows, columns) `layers` to a (1, cells, cells) probability."""
        exposed = stack * self.gain[:, None, None] + self.offset[:, None, None]
        values, computed = cached(SHA256.encode() + self.head.identity, exposed, self._compute)
        return values, computed * (1 if values.any() else 0.5)

    def _compute(self, exposed: np.ndarray) -> np.ndarray:
        network, (without, built) = load_network(self.folder, heads.DEPTH), np.split(exposed, 2)
        tokens = heads.tokens_of(network, built)
        return self.head.probability(lambda: heads.tokens_of(network, without), tokens)[None]


def _exposure_of_layers(windows: Sequence[Tile]) -> tuple[np.ndarray, np.ndarray]:
    """Give the gain and the offset that take each layer of a tile to its exposed image."""
    bands = windows[0].bands
    samples = bands.in_original_units(np.concatenate([tile.pixels() for tile in windows]))
    # The way back to delivered values is linear, so tile values of 0 and 1 determine it.
    ends = bands.in_original_units(np.repeat([[0.0], [1.0]], 2 * len(bands), axis=1))
    factors = [np.float32(heads.exposure(date[:, bands.visible])) for date in samples]
    zero, one = np.hstack([values * factor for values, factor in zip(ends, factors)])
    return one - zero, zero


def _head(folder: str, width: int, feedback: Feedback) -> Head:
    """Read the user's head if the model's folder has one, or else the plugin's."""
    file = Path(folder, heads.FILE_NAME)
    if file.exists():
        feedback.info(f"The head in {file} is used in place of the plugin's own.")
        return Head.read(file, width)
    return Head.read(Path(heads.__file__).with_name(heads.FILE_NAME), width)
