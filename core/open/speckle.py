"""Recognising SAR by its speckle, and making that multiplicative noise weak and additive."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays.filters import binomial_mean
from ..feedback import Feedback
from ..stats.robust import subsample
from .brightness.normalise import informative_bands, whole_patches
from .imagery import DATES
from .survey import Survey

MOST_POLARISATIONS = 2  # as in Sentinel-1's dual-polarisation products
_DECIBELS_PER_LOG = 4.34  # 10 / ln 10, which turns a small relative change of power into decibels

# The other numbers in this file are empirical, and the benchmark's study `constants` varies them.
_SIDE, _FEWEST_PATCHES, _MOST_PATCHES = 16, 16, 1000
_PIXELS = 20_000
_SPECKLE_AMPLITUDE, _STRONG_AMPLITUDE = 0.04, 0.2  # of the brightness
_SPECKLE_UNIFORMITY, _FILTERED_UNIFORMITY = 0.77, 0.6
_MOST_ANISOTROPY = 0.26
_MULTIPLICATIVE = 0.8  # the correlation of the logarithms of amplitude and brightness
_SHARED_DETAIL = 0.4  # the correlation of the dates' finest detail, which speckle stays below
_NOISE_FLOOR = 0.1  # of the typical value: below it, ratios tell only of the receiver's noise


@dataclass(frozen=True)
class Texture:
    """The finest texture of one band, measured in square patches.

    `gradients` is (patches, pixels) of complex gradients, with the downward one as the real part.
    `amplitude` and `mean` are (patches,): half the gradients' root mean square, and the brightness.
    """

    gradients: np.ndarray
    amplitude: np.ndarray
    mean: np.ndarray

    @classmethod
    def of(cls, patches: np.ndarray) -> Texture:
        """Measure (patches, side, side). Gradients span two pixels, as SAR is often oversampled."""
        down = patches[:, 2:, 1:-1] - patches[:, :-2, 1:-1]
        right = patches[:, 1:-1, 2:] - patches[:, 1:-1, :-2]
        gradients = (down + 1j * right).reshape(len(patches), -1)
        amplitude = np.sqrt(np.mean(np.abs(gradients) ** 2, axis=1)) / 2
        return cls(gradients, amplitude, patches.mean(axis=(1, 2)))

    @property
    def in_decibels(self) -> bool:
        """Tell whether the values are decibels, which are negative over the darker ground."""
        return bool(np.quantile(self.mean, 0.1) < 0)

    @property
    def relative_amplitude(self) -> np.ndarray:
        """Return the amplitude as a share of the brightness, for the patches that vary."""
        varied = self.amplitude > 0
        if self.in_decibels:
            return self.amplitude[varied] / _DECIBELS_PER_LOG
        return self.amplitude[varied] / (np.abs(self.mean[varied]) + 1e-20)

    @property
    def uniformity(self) -> float:
        """Return how uniform the amplitude is, which is near 1 if no patch is smooth.

        Optical scenes have smooth fields, roofs or water. Decibels that were stretched to 8 bits
        have speckle of one amplitude whatever the brightness, so the absolute amplitude counts too.
        """
        amplitudes = self.relative_amplitude, self.amplitude[self.amplitude > 0]
        return max(float(np.quantile(values, 0.15) / np.median(values)) for values in amplitudes)

    @property
    def is_speckle(self) -> bool:
        """Tell whether the texture is everywhere and isotropic, unlike edges and furrows."""
        anisotropy = np.abs((self.gradients**2).mean(axis=1)) / (4 * self.amplitude**2 + 1e-30)
        return bool(
            np.median(self.relative_amplitude) > _SPECKLE_AMPLITUDE
            and self.uniformity > _SPECKLE_UNIFORMITY
            and np.median(anisotropy) < _MOST_ANISOTROPY
        )

    @property
    def is_multiplicative(self) -> bool:
        """Tell whether the texture is strong and grows with brightness, as in filtered SAR."""
        used = (self.amplitude > 0) & (self.mean > 0)
        if (
            self.in_decibels
            or np.median(self.relative_amplitude) < _STRONG_AMPLITUDE
            or used.sum() < _FEWEST_PATCHES
        ):
            return False
        amplitude, mean = np.log(self.amplitude[used]), np.log(self.mean[used])
        covariance = np.mean((amplitude - amplitude.mean()) * (mean - mean.mean()))
        return bool(covariance > _MULTIPLICATIVE * amplitude.std() * mean.std())

    def correlation_with(self, other: Texture) -> float:
        """Return the median over the patches of the two textures' absolute correlation."""
        product = np.abs((self.gradients * other.gradients.conj()).real.mean(axis=1))
        return float(np.median(product / (4 * self.amplitude * other.amplitude + 1e-30)))


def measure_textures(survey: Survey) -> list[Texture | None]:
    """Measure the texture of each date's first band.

    A date gets None if it has too few patches, or if it cannot be SAR.
    """
    count = len(survey.stacks[0]) // 2
    dates = np.hsplit(survey.pixels(_PIXELS), 2)
    candidates = [len(informative_bands(pixels, 1)) <= MOST_POLARISATIONS for pixels in dates]
    candidates = [
        possible and not _like_an_index(pixels[:, 0]) for possible, pixels in zip(candidates, dates)
    ]
    if not any(candidates):
        return [None, None]
    firsts = np.concatenate([whole_patches(stack[::count], _SIDE) for stack in survey.stacks])
    firsts = subsample(firsts, _MOST_PATCHES).reshape(-1, _SIDE, _SIDE, 2).astype(np.float64)
    found: list[Texture | None] = []
    for date, possible in enumerate(candidates):
        texture = Texture.of(firsts[..., date]) if possible and len(firsts) else None
        found.append(
            texture if texture and np.count_nonzero(texture.amplitude) >= _FEWEST_PATCHES else None
        )
    return found


def _like_an_index(values: np.ndarray) -> bool:
    """Tell whether values go well below zero but are not decibels: within ±1, or beyond -100."""
    low, high = np.quantile(values, [0.02, 0.98])
    return bool(low < -0.2 * abs(high) and not -100 < low < -1)


def speckled_dates(dates: Sequence[Texture | None]) -> list[bool]:
    """Tell for each date whether its texture is speckle."""
    return [date is not None and (date.is_speckle or date.is_multiplicative) for date in dates]


def both_speckled(first: Texture | None, second: Texture | None) -> bool:
    """Tell whether the pair is SAR: its texture is speckle, and differs between the dates."""
    if first is None or second is None or first.correlation_with(second) > _SHARED_DETAIL:
        return False
    if first.is_multiplicative and second.is_multiplicative:
        return True
    # One date may be a composite or filtered, and so have little speckle left.
    uniform = min(first.uniformity, second.uniformity) > _FILTERED_UNIFORMITY
    return uniform and (first.is_speckle or second.is_speckle)


@dataclass(frozen=True)
class Despeckler:
    """A speckle filter that also converts SAR layers to decibels.

    `floors` maps a layer's position in a stack to the noise floor that is added before taking the
    logarithm. It is 0 for a layer that is in decibels already.
    """

    floors: dict[int, float]

    @classmethod
    def fit(cls, radar_dates: Sequence[bool], survey: Survey, feedback: Feedback) -> Despeckler:
        """Estimate the noise floor of every band of the dates that are SAR."""
        floors: dict[int, float] = {}
        for date, is_radar in enumerate(radar_dates):
            if is_radar:
                pixels = np.hsplit(survey.pixels(_PIXELS), 2)[date]
                date_floors = list(map(_floor, pixels.T))
                floors.update(enumerate(date_floors, date * len(date_floors)))
                scale = "by ratio" if date_floors[0] else "in decibels"
                feedback.info(
                    f"{DATES[date]} is radar (SAR), so it is speckle-filtered and compared {scale}."
                )
        return cls(floors)

    def __call__(self, stack: np.ndarray) -> np.ndarray:
        """Return a stack from `Reader.read` with its SAR layers smoothed and in decibels."""
        if not self.floors:
            return stack
        result, valid = stack.copy(), ~np.isnan(stack[0])
        for layer, floor in self.floors.items():
            values = binomial_mean(np.where(valid, stack[layer], np.float32(0)), valid)
            if floor:
                values = 10 * np.log10(np.maximum(values, 0) + np.float32(floor))
            result[layer][valid] = values[valid]
        return result


def _floor(values: np.ndarray) -> float:
    """Estimate a band's noise floor, or return 0 if it is in decibels.

    Amplitude and power need not be told apart, since their logarithms differ only by a gain.
    """
    low, high = np.quantile(values, [0.1, 0.98])
    # Noise removal leaves small negative powers over calm water; decibels reach far below zero.
    if low < -0.2 * abs(high):
        return 0.0
    return _NOISE_FLOOR * float(np.sqrt(np.clip(values, 0, abs(high))).mean()) ** 2 + 1e-20
