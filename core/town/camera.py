"""Turns the painted ground into satellite images: view, season, light, blur and noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .ground import Ground, smooth_noise
from .materials import CROPS, VEGETATION

PIXEL_SIZE = 2.0  # metres
SKYLIGHT = (0.55, 0.46, 0.40, 0.28)  # the share of each band that is left in shadow
DRYING = np.array([0.10, 0.08, 0.26, -0.13])  # log change of a leaf's spectrum over a summer
VISIBLE_RESPONSE = (0.85, 0.8, 1.2)  # how strongly mottling shows in blue, green and red
BLUR, NOISE = 0.5, 0.0018  # pixels; reflectance


class Conditions(NamedTuple):
    """The illumination, atmosphere and season of one date."""

    gain: tuple[float, float, float, float]
    haze: tuple[float, float, float, float]  # added reflectance
    sun_slope: float  # tangent of the sun's elevation
    dryness: float


SPRING = Conditions((1.0, 1.0, 1.0, 1.0), (0.010, 0.006, 0.004, 0.002), 1.2, 0.0)
LATE_SUMMER = Conditions((0.90, 0.94, 1.02, 0.92), (0.028, 0.020, 0.013, 0.008), 1.05, 1.0)


class Camera:
    """A sensor that sees the plan rotated and gently bent, so that no edge follows its pixels."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self.size = size
        self.rng = rng
        self._angle = rng.choice([-1, 1]) * rng.uniform(0.15, 0.35)
        self._phase = rng.uniform(0, 2 * np.pi, 2)
        positions = self._on_plan(*(np.indices((size, size), dtype=np.float32) - (size - 1) / 2))
        self.plan_side = 2 * int(np.abs(positions).max()) + 8
        self._positions = positions + self.plan_side / 2
        self._nearest = tuple(np.rint(self._positions).astype(np.int32))
        # The same at both dates: it belongs to the soil and the surfaces.
        self._mottling = sum(
            weight * smooth_noise(rng, self.plan_side, wavelength)
            for wavelength, weight in ((2, 0.6), (8, 0.55), (36, 0.7))
        )

    def _on_plan(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Give the rows and columns of the plan under those of the image, both from the middle."""
        angle, phase, scale = self._angle, self._phase, min(self.size, 512)
        rows = (
            y * np.cos(angle) + x * np.sin(angle) + 0.025 * scale * np.sin(7 * x / scale + phase[0])
        )
        columns = (
            x * np.cos(angle) - y * np.sin(angle) + 0.025 * scale * np.sin(6 * y / scale + phase[1])
        )
        return np.array([rows, columns], np.float32)

    def to_image(self, points: np.ndarray) -> np.ndarray:
        """Find where (points, 2) corners of the plan's pixels appear in the image."""
        wanted = (points - 0.5 - self.plan_side / 2).T
        found = wanted
        for _ in range(20):  # The view is nearly the plan itself, so this converges.
            found = found + wanted - self._on_plan(*found)
        return found.T + self.size / 2

    def footprint(self) -> np.ndarray:
        """Return the mask of the plan's pixels that the image shows."""
        shown = np.zeros((self.plan_side, self.plan_side), bool)
        shown[self._nearest] = True
        return ndimage.binary_closing(shown)

    def classes(self, ground: Ground) -> np.ndarray:
        """Return the land-cover class of each pixel of the image."""
        return ground.classes()[self._nearest]

    def photograph(self, ground: Ground, conditions: Conditions) -> np.ndarray:
        """Return blue, green, red and NIR as uint16 reflectance × 10000, never 0."""
        spectra = self._in_season(ground, conditions.dryness)
        roughness = np.array([material.roughness for material in ground.materials], np.float32)
        mottling = roughness[ground.patch] * self._mottling
        # Lush spots are darker in the visible bands and brighter in the near infrared.
        nir_response = np.where(ground.classes() == VEGETATION, np.float32(-0.4), np.float32(1))
        shadow = _shadows(ground.height, conditions.sun_slope)
        haze = 1 + 0.07 * smooth_noise(self.rng, self.size, 250)

        image = np.empty((4, self.size, self.size), np.uint16)
        for band in range(4):
            response = nir_response if band == 3 else VISIBLE_RESPONSE[band]
            plan = spectra[ground.patch, band] * ground.pattern * np.exp(response * mottling)
            plan *= 1 - (1 - SKYLIGHT[band]) * shadow
            seen = ndimage.map_coordinates(plan, self._positions, order=1)
            seen = conditions.gain[band] * ndimage.gaussian_filter(seen, BLUR)
            seen += conditions.haze[band] * haze
            seen += (NOISE + 0.006 * seen) * self.rng.standard_normal(seen.shape, dtype=np.float32)
            image[band] = np.clip(np.rint(seen * 10000), 1, 10000)
        return image

    def _in_season(self, ground: Ground, dryness: float) -> np.ndarray:
        """Compute each patch's spectrum. Each crop ripens at its own pace; other plants dry."""
        ripening = self.rng.normal(0.6, 0.45, len(ground.materials))
        pace = []
        for material, crop_pace in zip(ground.materials, ripening):
            if material in CROPS:
                pace.append(crop_pace)
            else:
                pace.append(0.4 if material.land_class == VEGETATION else 0.0)
        return (np.array(ground.spectra) * np.exp(dryness * np.outer(pace, DRYING))).astype(
            np.float32
        )


def _shadows(height: np.ndarray, sun_slope: float) -> np.ndarray:
    """Return how deep each pixel is in shadow, from 0 to 1, with the sun at the top left."""
    drop = float(np.sqrt(2) * PIXEL_SIZE * sun_slope)
    shadow_top = np.zeros_like(height)
    for step in range(1, int(height.max() / drop) + 1):
        behind = shadow_top[step:, step:]
        np.maximum(behind, height[:-step, :-step] - step * drop, out=behind)
    return np.clip(shadow_top - height, 0, 1)
