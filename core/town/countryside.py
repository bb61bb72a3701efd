"""The generated countryside: six bands of 10 m pixels, with a burn, a flood and a clearing."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .ground import smooth_noise
from .materials import BUILT_UP, SOIL, VEGETATION, WATER
from .points import pick_examples, pick_training
from .register import Register, ring
from .town import Town

BANDS = ("blue", "green", "red", "NIR", "SWIR1", "SWIR2")
PIXEL_SIZE = 10.0  # metres
#: The codes of the map of events are the numbers of their TARGET.
BURN, FLOOD, CLEARING = 1, 2, 4
EVENT_NAMES = ("", "burnt area", "new water", "", "vegetation lost")

# Each cover's class and its reflectance in the six bands.
_COVERS = {
    "forest": (VEGETATION, (0.025, 0.050, 0.028, 0.33, 0.14, 0.06)),
    "crop": (VEGETATION, (0.040, 0.085, 0.050, 0.42, 0.20, 0.10)),
    "fallow": (SOIL, (0.090, 0.125, 0.160, 0.24, 0.31, 0.25)),
    "dry grass": (VEGETATION, (0.075, 0.115, 0.165, 0.29, 0.30, 0.16)),
    "village": (BUILT_UP, (0.130, 0.145, 0.165, 0.21, 0.24, 0.22)),
    "river": (WATER, (0.040, 0.058, 0.036, 0.018, 0.008, 0.005)),
    "flood": (WATER, (0.065, 0.095, 0.085, 0.045, 0.012, 0.008)),
    "felled": (SOIL, (0.070, 0.095, 0.120, 0.22, 0.28, 0.19)),
    "char": (SOIL, (0.035, 0.045, 0.060, 0.068, 0.15, 0.18)),
}
CODES = {name: code for code, name in enumerate(_COVERS)}
CLASSES = np.array([land_class for land_class, _ in _COVERS.values()], np.uint8)
SPECTRA = np.array([spectrum for _, spectrum in _COVERS.values()], np.float32).T
# The logarithm of what a summer does to the spectrum of all that is green.
DRYING = np.array([0.05, 0.04, 0.15, -0.06, 0.06, 0.09], np.float32)
FIELD_SIDE, _NOISE = 22, 0.002  # pixels; reflectance


def make_countryside(size: int = 512, seed: int = 0) -> tuple[Town, np.ndarray]:
    """Generate the scene, and a (size, size) map of its events.

    Forest lies in the north-west, dry grass in the north-east, and farms along a river in the
    south. The grass burns with varying severity, the river floods, and some forest is felled.
    """
    rng = np.random.default_rng(seed % 2**64)
    rows, cols = np.indices((size, size), np.float32)
    south, east = (axis / size + 0.012 * smooth_noise(rng, size, size / 8) for axis in (rows, cols))
    from_river = np.abs(south - 0.78 - 0.05 * np.sin(7 * east + rng.uniform(0, 6)))
    fields = rng.random((size // FIELD_SIDE + 1,) * 2, np.float32)
    fields = fields.repeat(FIELD_SIDE, axis=0).repeat(FIELD_SIDE, axis=1)[:size, :size]

    before = np.where(fields < 0.6, CODES["crop"], CODES["fallow"])
    before[south < 0.5] = np.where(east < 0.45, CODES["forest"], CODES["dry grass"])[south < 0.5]
    before[np.hypot(south - 0.58, east - 0.8) < 0.07] = CODES["village"]
    before[from_river < 0.015] = CODES["river"]

    from_ignition = np.hypot(south - 0.25, east - 0.72) / 0.16
    events = np.zeros((size, size), np.uint8)
    events[from_ignition < 1] = BURN
    events[(from_river < 0.11 - 0.3 * np.abs(east - 0.3)) & (before != CODES["river"])] = FLOOD
    events[(np.abs(south - 0.22) < 0.07) & (np.abs(east - 0.2) < 0.1)] = CLEARING
    covers = [CODES[name] for name in ("char", "flood", "felled")]
    after = np.select([events == event for event in (BURN, FLOOD, CLEARING)], covers, before)

    green = np.isin(after, [CODES["forest"], CODES["crop"]])
    later = SPECTRA[:, after] * np.exp(DRYING[:, None, None] * green * (0.7 + fields))
    unburnt = np.where(events == BURN, 0.55 * from_ignition**2, 0).astype(np.float32)
    later += unburnt * (SPECTRA[:, before] - later)
    relief = 0.05 * (smooth_noise(rng, size, 4) + smooth_noise(rng, size, 30))
    shading = np.exp(relief + 0.3 * (fields - 0.5) * (south >= 0.5))
    dates = SPECTRA[:, before], 0.97 * later + 0.003
    images = [
        photograph(date * np.where(CLASSES[cover] == WATER, 1, shading), rng)
        for date, cover in zip(dates, (before, after))
    ]
    classes, reference = (CLASSES[before], CLASSES[after]), (events > 0).astype(np.uint8)
    points = pick_examples(reference, rng), pick_training(*classes, rng)
    register = make_register(before == CODES["river"], rng)
    return Town(images[0], images[1], reference, *classes, *points, register), events


def make_register(river: np.ndarray, rng: np.random.Generator) -> Register:
    """Lay out parcels, and lanes with houses along them. Both are too small to show at 10 m."""
    size, side = len(river), 2 * FIELD_SIDE
    starts = range(0, size, side)
    parcels = [ring(a, b, min(side, size - a), min(side, size - b)) for a in starts for b in starts]
    along = np.linspace(0, size, 41)
    bends = [
        share * size + size / 60 * np.sin(9 * along / size + 7 * share)
        for share in (0.6, 0.86, 0.3, 0.8)
    ]
    lanes = [
        np.column_stack([bend, along] if n < 2 else [along, bend]) for n, bend in enumerate(bends)
    ]
    points = np.vstack([lane[lane[:, 0] > size / 3] for lane in lanes]).repeat(2, axis=0)
    points = (points + rng.choice([-1, 1], points.shape) * rng.uniform(1, 5, points.shape)).clip(
        0, size - 2
    )
    houses = [ring(row, col, 0.9, 1.3) for row, col in points if not river[int(row), int(col)]]
    return Register(parcels, houses, [lane[n : n + 11] for lane in lanes for n in range(0, 40, 10)])


def photograph(reflectance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Blur (bands, rows, columns) reflectance, add noise, and store it times 10,000."""
    seen = ndimage.gaussian_filter(reflectance, (0, 0.5, 0.5))
    seen += _NOISE * rng.standard_normal(seen.shape, dtype=np.float32)
    return np.clip(np.rint(seen * 10_000), 1, 10_000).astype(np.uint16)
