"""A drawn suburb at 0.5 m, real enough for the building model to see its houses."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .materials import BUILT_UP, VEGETATION
from .points import pick_examples, pick_training
from .register import Register, ring
from .town import Town

Lots = Sequence[tuple[int, int]]
SIDE, METRES = 256, 0.5
HEIGHT, WIDTH = 32, 25
STREETS = 62, 190
#: The top left corners of the lots' houses, street by street. Neighbours stand 2.5 m apart.
LOTS = [
    (street + side, 10 + 30 * lot) for street in STREETS for side in (-52, 22) for lot in range(8)
]
OLD, NEW, REMOVED = LOTS[:8] + LOTS[8:12], LOTS[16:22] + LOTS[27:32], LOTS[14:15]


def footprints(lots: Lots) -> np.ndarray:
    """Number the houses of these lots from 1, on the pixels of the scene."""
    numbers = np.zeros((SIDE, SIDE), int)
    for number, (top, left) in enumerate(lots, 1):
        numbers[top : top + HEIGHT, left : left + WIDTH] = number
    return numbers


def photograph(lots: Lots, seed: int) -> np.ndarray:
    """Draw the streets and these houses, as (3, rows, columns) uint8. The seed sets the grain."""
    rng = np.random.default_rng(seed)

    def grain(sigma: float) -> np.ndarray:
        noise = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), sigma)
        return noise[..., None] / noise.std()

    image = np.array([88, 98, 62]) + grain(9) * [7, 3, 4] + 4 * grain(1.2)
    for street in STREETS:
        image[street - 11 : street + 12] = 190, 184, 170
        image[street - 8 : street + 9] = 150, 148, 142
    for top, left in lots:
        _draw_house(image, top, left)
    image = ndimage.gaussian_filter(image, (0.6, 0.6, 0)) + 2 * grain(0.5)
    return image.clip(1, 254).astype(np.uint8).transpose(2, 0, 1)


def _draw_house(image: np.ndarray, top: int, left: int) -> None:
    rng = np.random.default_rng([top, left])
    street = min(STREETS, key=lambda row: abs(row - top - HEIGHT // 2))
    image[min(top, street + 9) : max(top, street - 8), left + 2 : left + 11] = 205, 198, 182
    image[top - 4 : top + HEIGHT - 2, left - 3 : left + WIDTH - 2] *= 0.25
    rows, cols = np.mgrid[:HEIGHT, :WIDTH]
    to_eaves = np.array([rows, cols, HEIGHT - 1 - rows, WIDTH - 1 - cols])
    light = np.array([0.62, 0.78, 1.2, 1.05])[to_eaves.argmin(axis=0)]
    colour = rng.uniform(100, 130) * np.array([rng.uniform(1, 1.12), 0.98, 0.95])
    image[top : top + HEIGHT, left : left + WIDTH] = light[..., None] * colour


def pair() -> tuple[np.ndarray, np.ndarray]:
    """Give the earlier and the later photograph, which differ in their light too."""
    earlier = photograph(OLD + REMOVED, 1) * np.array([1.1, 1.0, 0.85])[:, None, None]
    return earlier.astype(np.uint8), photograph(OLD + NEW, 2)


def make_suburb(seed: int = 0) -> Town:
    """Generate the scene with a register that lacks every third of the new houses."""
    rng = np.random.default_rng(seed % 2**64)
    before, after = (
        np.where(footprints(OLD + lots), BUILT_UP, VEGETATION).astype(np.uint8)
        for lots in (REMOVED, NEW)
    )
    reference = (before != after).astype(np.uint8)
    registered = OLD + [lot for number, lot in enumerate(NEW) if number % 3]
    register = Register(
        [ring(top - 8, left - 2.5, HEIGHT + 16, 30) for top, left in LOTS],
        [ring(*lot, HEIGHT, WIDTH) for lot in registered],
        [np.array([[street + 0.5, 0], [street + 0.5, SIDE]]) for street in STREETS],
    )
    points = pick_examples(reference, rng), pick_training(before, after, rng)
    return Town(*pair(), reference, before, after, *points, register)
