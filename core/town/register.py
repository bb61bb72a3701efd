"""The parcels, buildings and roads of a generated scene, as a land register would have them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

OWNERS = ("Parish", "State", "North Farm", "East Farm", "West Farm", "Mill Farm", "Water Board")


class Register(NamedTuple):
    """Each feature's (vertices, 2) rows and columns. A polygon's ring is left open."""

    parcels: Sequence[np.ndarray]
    buildings: Sequence[np.ndarray]
    roads: Sequence[np.ndarray]


def ring(top: float, left: float, height: float, width: float) -> np.ndarray:
    """Give the four corners of an upright box."""
    return np.array([[0, 0], [height, 0], [height, width], [0, width]]) + np.array(
        [top, left], float
    )


def on_the_image(shapes: Sequence[np.ndarray], size: int) -> list[np.ndarray]:
    """Keep the shapes whose middle lies on an image of this size."""
    return [shape for shape in shapes if (np.abs(shape.mean(axis=0) - size / 2) < size / 2).all()]
