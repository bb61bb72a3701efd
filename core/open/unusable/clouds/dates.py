"""Both dates as the cloud finder sees them: four layers, normalised on the clear ground."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import ndimage

# Which bands show cloud, which show shadow, and which tell cloud from snow.

# The layers of `select_layers`. Where a band is missing, the nearest one stands in for it.
BLUE, RED, NIR, SWIR = range(4)

_VISIBLE = ("blue", "green", "red")
_USUAL_ORDER = (*_VISIBLE, "nir")


class BandChoice(NamedTuple):
    """The position of the band that serves as each layer."""

    blue: int  # the shortest wavelength: ground is darkest and steadiest there
    red: int  # the longest visible one: a cloud is bright there too, a blue roof is not
    nir: int  # near infrared, or else green: plants are bright there, so shadows show
    swir: int | None  # cloud is bright there, and snow is dark


def choose_bands(count: int, roles: Mapping[str, int]) -> BandChoice | None:
    """Choose the band for each layer, or return None if no band is visible light.

    Unnamed bands are assumed to be in the usual order.
    """
    usual: tuple[str, ...] = ("green",)
    if count > 3:
        usual = _USUAL_ORDER
    elif count == 3:
        usual = _VISIBLE[::-1]
    named = dict(roles)
    # A named band that is out of its usual place shows that the order is another.
    if all(usual[band] == role for role, band in roles.items() if band < len(usual)):
        named = {**{role: band for band, role in enumerate(usual)}, **roles}
    visible = [named[role] for role in _VISIBLE if role in named]
    if not visible or (count == 2 and not roles):  # two unnamed bands are radar's VV and VH
        return None
    if "blue" not in named and count > 3 and named.get("red") == 0:
        visible.insert(0, 2)  # red, green, blue, near infrared
    swir = named.get("swir1", named.get("swir2"))
    return BandChoice(visible[0], visible[-1], named.get("nir", visible[len(visible) // 2]), swir)


def select_layers(image: np.ndarray, choice: BandChoice) -> np.ndarray:
    """Return the `BLUE`, `RED`, `NIR` and, if there is one, `SWIR` layers of an image.

    The result is (layers, rows, columns) float32. A pixel is NaN in all layers or in none.
    """
    layers = image[[band for band in choice if band is not None]].astype(np.float32, copy=False)
    layers[:, ~np.isfinite(layers).all(axis=0)] = np.nan
    return layers


# Neighbourhood operations on (rows, columns) arrays.

# Empirical, like all thresholds of this package.
_DETAIL = 1.5  # the Gaussian's standard deviation, in pixels
_MOST_SAMPLES = 20_000


def masked_gaussian(values: np.ndarray, known: np.ndarray, sigma: float) -> np.ndarray:
    """Return the Gaussian mean of the `known` values around each pixel, and 0 far from any."""
    total = ndimage.gaussian_filter(np.where(known, values, 0).astype(np.float32), sigma)
    return total / np.maximum(ndimage.gaussian_filter(known.astype(np.float32), sigma), 1e-4)


def dilate(mask: np.ndarray, pixels: int) -> np.ndarray:
    """Dilate a mask by so many pixels, with an octagon, which is nearly a disc."""
    for step in range(pixels):
        source, mask = mask, mask.copy()
        mask[1:] |= source[:-1]
        mask[:-1] |= source[1:]
        if step % 2:
            source = mask.copy()
        mask[:, 1:] |= source[:, :-1]
        mask[:, :-1] |= source[:, 1:]
    return mask


def seeded_components(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Keep the connected components of `mask` that hold a seed."""
    labels, count = ndimage.label(mask)
    seeded = np.zeros(count + 1, bool)
    seeded[labels[seeds & mask]] = True
    return seeded[labels]


def translate(mask: np.ndarray, offset: tuple[int, int], fill: bool = False) -> np.ndarray:
    """Move `mask` down and right by `offset`, with `fill` coming in from outside."""
    result = np.full_like(mask, fill)
    source = tuple(slice(max(-by, 0), max(n - by, 0)) for by, n in zip(offset, mask.shape))
    target = tuple(slice(max(by, 0), max(n + by, 0)) for by, n in zip(offset, mask.shape))
    result[target] = mask[source]
    return result


def neighbourhoods(values: np.ndarray, positions: np.ndarray, reach: int) -> np.ndarray:
    """Return the square neighbourhoods of flat `positions`, repeating the edge's values.

    The result is (2 × reach + 1, 2 × reach + 1, positions).
    """
    steps = np.arange(-reach, reach + 1)[:, None]
    rows, cols = (
        np.clip(centres + steps, 0, side - 1)
        for centres, side in zip(np.divmod(positions, values.shape[1]), values.shape)
    )
    return values.take(rows[:, None] * values.shape[1] + cols)


def high_pass(layer: np.ndarray) -> np.ndarray:
    """Subtract from each pixel the mean of its close neighbours. NaN becomes 0."""
    known = ~np.isnan(layer)
    return np.where(known, layer - masked_gaussian(layer, known, _DETAIL), 0)


def sampled(positions: np.ndarray) -> np.ndarray:
    """Thin the positions to an even sample that is still large enough for any mean."""
    return positions[:: len(positions) // _MOST_SAMPLES + 1]


# Normalising both dates on the ground that is clear in both.

# Empirical, like all thresholds of this package.
_BLOCK = 10  # pixels
_STEP = 3  # pixels; differences over this distance survive a shift of a pixel or so
_MOST_BLOCKS = 3000
_FEWEST_BLOCKS = 4
_BEST_SHARE = 0.15  # of the blocks, at most, are taken as clear ground
_NEARLY_AS_CORRELATED = 0.7  # of the best blocks' correlation
_FEWEST_STEPS = 40  # of the 140 in a block


class NormalisedPair(NamedTuple):
    """Two dates' (layers, rows, columns), normalised so that clear ground is about equal.

    0 is the median of that ground, and 1 is its local contrast. This unit is called a "contrast"
    throughout the package.
    """

    target: np.ndarray  # the date in which clouds are looked for
    reference: np.ndarray
    clear: np.ndarray  # flat positions of a sample of that ground
    correlation: float  # of its texture between the dates

    def swapped(self) -> NormalisedPair:
        """Return the pair with the other date as the target."""
        return self._replace(target=self.reference, reference=self.target)

    def excess(self, layer: int) -> np.ndarray:
        """Return how much brighter each pixel of the target is in a layer, and 0 for nodata."""
        difference = self.target[layer] - self.reference[layer]
        difference[np.isnan(difference)] = 0
        return difference

    def brightening(self) -> np.ndarray:
        """Return how much brighter `BLUE` is than both the reference date and ordinary ground.

        A lake that dries or a shadow that leaves is brighter than it was, but not than ordinary
        ground.
        """
        difference = self.target[BLUE] - np.maximum(self.reference[BLUE], 0)
        difference[np.isnan(difference)] = 0
        return difference

    def known(self) -> np.ndarray:
        """Mark the pixels that have data at both dates."""
        return ~np.isnan(self.target[BLUE] + self.reference[BLUE])

    def noise(self, values: np.ndarray) -> float:
        """Return the robust standard deviation of (rows, columns) `values` on clear ground."""
        sample = values.take(self.clear)
        # 1.48 turns the median absolute deviation of a normal distribution into its σ.
        return float(1.48 * np.median(np.abs(sample - np.median(sample))))


def normalise_pair(before: np.ndarray, after: np.ndarray) -> NormalisedPair | None:
    """Match gain and offset in the blocks whose texture correlates best between the dates.

    Whole-scene statistics would fail, as most of a scene can be cloud. The dates are (layers, rows,
    columns). Return None if too few blocks have texture.
    """
    before, after = np.ascontiguousarray(before), np.ascontiguousarray(after)
    blocks = _blocks(*before.shape[1:])
    first, second = _paired_steps(before[RED], after[RED], blocks)
    energy = _rms(first) * _rms(second)
    usable = (energy > 0) & (np.count_nonzero(first, axis=1) >= _FEWEST_STEPS)
    usable &= np.count_nonzero(second, axis=1) >= _FEWEST_STEPS
    if usable.sum() < _FEWEST_BLOCKS:
        return None
    correlation = (first * second).mean(axis=1)[usable] / energy[usable]
    # Where little land is clear, even the best share is mostly cloud or sea, alike by chance.
    alike = np.count_nonzero(correlation >= _NEARLY_AS_CORRELATED * np.quantile(correlation, 0.99))
    count = max(min(int(_BEST_SHARE * len(correlation)), alike), _FEWEST_BLOCKS)
    best = np.argsort(-correlation, kind="stable")[:count]
    blocks = blocks[usable][best]
    clear = blocks[np.isfinite(before[RED].take(blocks) + after[RED].take(blocks))]

    matched = np.empty(before.shape, np.float32), np.empty(after.shape, np.float32)
    for layer, dates in enumerate(zip(before, after)):
        contrasts = [_rms(steps) for steps in _paired_steps(*dates, blocks)]
        varied = np.minimum(*contrasts) > 0
        if not varied.any():
            return None
        logs = np.log(contrasts[0][varied]), np.log(contrasts[1][varied])
        common, gain = np.median(logs[0] + logs[1]) / 2, np.median(logs[0] - logs[1]) / 2
        units = np.exp(common + gain), np.exp(common - gain)
        a, b = (date.take(clear) / unit for date, unit in zip(dates, units))
        common, offset = np.median(a + b) / 2, np.median(a - b) / 2
        for out, date, unit, zero in zip(matched, dates, units, (common + offset, common - offset)):
            out[layer] = date / np.float32(unit) - np.float32(zero)
    return NormalisedPair(*matched, clear, float(np.median(correlation[best])))


def _blocks(rows: int, cols: int) -> np.ndarray:
    """Return (blocks, _BLOCK, _BLOCK) flat positions of blocks spread evenly over the scene."""
    pitch = max(_BLOCK, int(np.sqrt(rows * cols / _MOST_BLOCKS)))
    tops, lefts = (np.arange(0, side - _BLOCK + 1, pitch) for side in (rows, cols))
    within = np.arange(_BLOCK)[:, None] * cols + np.arange(_BLOCK)
    return (tops[:, None] * cols + lefts).reshape(-1, 1, 1) + within


def _paired_steps(
    before: np.ndarray, after: np.ndarray, blocks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each date's (blocks, steps) differences down and across, 0 where either is nodata."""
    first, second = _steps(before.take(blocks)), _steps(after.take(blocks))
    missing = np.isnan(first + second)
    first[missing] = second[missing] = 0
    return first, second


def _steps(values: np.ndarray) -> np.ndarray:
    down = values[:, _STEP:] - values[:, :-_STEP]
    across = values[:, :, _STEP:] - values[:, :, :-_STEP]
    shape = len(values), _BLOCK * (_BLOCK - _STEP)
    return np.hstack([down.reshape(shape), across.reshape(shape)])


def _rms(steps: np.ndarray) -> np.ndarray:
    """Return the root mean square of each row."""
    return np.sqrt(np.einsum("ij,ij->i", steps, steps, dtype=np.float64) / steps.shape[1])
