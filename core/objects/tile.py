"""The pixels that a method sees."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..grid import Window

#: In band spreads. Less than this is rounding: an 8-bit image has steps of about 0.02.
#: The value is well below one such step, and the benchmark's study `constants` varies it.
NOISE_FLOOR = 0.003


class Reflectance(NamedTuple):
    """Reflectance is a value as it was read × `scale` + `offset`, which are (dates, bands).

    `doubt` is a warning that they may be others, or ''.
    """

    scale: np.ndarray
    offset: np.ndarray
    doubt: str = ""


@dataclass(frozen=True)
class Bands:
    """Scene-wide facts on the bands in use. A tile holds (value - centre) / spread.

    `numbers` are BEFORE's band numbers, `black` is the tile value of no light at all, and `roles`
    gives the position of blue, red, nir and so on where they are known. `only_noise` says that
    on most ground the dates differ by noise alone, and not by season or light; `noise` is the
    robust standard deviation of their difference. `image_kind` is optical, radar or unlike; with
    the last, a position holds unrelated bands at the two dates. `gain` and `offset` took AFTER to
    BEFORE, and `names` are the bands' descriptions. `reflectance` is None for anything else, such
    as a photograph.
    """

    numbers: tuple[int, ...]
    centre: np.ndarray
    spread: np.ndarray
    black: np.ndarray
    roles: Mapping[str, int]
    only_noise: bool = False
    image_kind: str = "optical"
    noise: float = 1.0
    names: tuple[str, ...] = ()
    gain: np.ndarray | float = 1.0
    offset: np.ndarray | float = 0.0
    reflectance: Reflectance | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def visible(self) -> list[int]:
        """The positions of the bands to show as red, green and blue; a guess without roles."""
        if {"red", "green", "blue"} <= set(self.roles):
            return [self.roles[role] for role in ("red", "green", "blue")]
        return {1: [0, 0, 0], 2: [0, 1, 1], 3: [0, 1, 2]}.get(len(self), [2, 1, 0])

    @property
    def sees_vegetation(self) -> bool:
        """Whether the images are optical and have the red and near infrared bands for NDVI."""
        return self.image_kind == "optical" and {"red", "nir"} <= set(self.roles)

    def in_original_units(self, means: np.ndarray) -> list[np.ndarray]:
        """Undo the normalisation of (objects, 2 × bands) values: (objects, bands) for each date."""
        before, after = (date * self.spread + self.centre for date in np.hsplit(means, 2))
        return [before.astype(np.float32), ((after - self.offset) / self.gain).astype(np.float32)]

    def ndvi(self, values: np.ndarray) -> np.ndarray:
        """Compute NDVI from tile values (bands first), measured from black to cancel offsets."""
        red, nir = (
            np.maximum(values[band] - self.black[band], 0) * self.spread[band]
            for band in (self.roles["red"], self.roles["nir"])
        )
        return (nir - red) / np.maximum(nir + red, 1e-20)


@dataclass(frozen=True)
class Tile:
    """The normalised pixels of both dates over `window`, which is `core` and a halo.

    `stack` is float32 (2 × bands, rows, columns): BEFORE's bands and then AFTER's, with 0 where not
    `valid`. `layers` holds what a method derived from it.
    """

    stack: np.ndarray
    valid: np.ndarray
    window: Window
    core: Window
    bands: Bands
    layers: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def before(self) -> np.ndarray:
        """The earlier date, as (bands, rows, columns)."""
        return self.stack[: len(self.bands)]

    @property
    def after(self) -> np.ndarray:
        """The later date, as (bands, rows, columns)."""
        return self.stack[len(self.bands) :]

    @property
    def dates(self) -> tuple[np.ndarray, np.ndarray]:
        """The earlier and the later date."""
        return self.before, self.after

    def pixels(self) -> np.ndarray:
        """Return the valid pixels, as (pixels, 2 × bands)."""
        return self.stack[:, self.valid].T
