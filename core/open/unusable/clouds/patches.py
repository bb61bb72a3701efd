"""What may be cloud, and how far away its shadow falls."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from .dates import (
    BLUE,
    NIR,
    RED,
    SWIR,
    NormalisedPair,
    dilate,
    masked_gaussian,
    neighbourhoods,
    sampled,
    translate,
)

# Patches that are much brighter at one date, and the measures that tell clouds among them.

# Empirical, like all thresholds of this package.
_LEAST_BRIGHTENING = 3.0  # contrasts; a new season seldom brightens blue by so much
_LEAST_RED_EXCESS = 1.0  # contrasts
_SMALLEST = 12  # pixels; any edge looks alike on less
_FEWEST_INNER = 8  # pixels
_EDGE_REACH = 5  # pixels to either side
_UNDIMMED = 0.8  # of the ground's texture; through a translucent cloud it shows more weakly
_CLIPPED = 0.99  # of the highest value
_SNOW_SWIR = 0.02  # excess of SWIR for each contrast of `brightening`


@dataclass(frozen=True)
class Patches:
    """Bright patches and their measures.

    `labels` is (rows, columns), with 0 outside the patches. The other arrays are indexed by label,
    and their first element is unused.
    """

    labels: np.ndarray
    area: np.ndarray
    peak: np.ndarray  # mean `brightening` plus two standard deviations, so that no glint decides
    redness: np.ndarray  # excess of `RED` over `brightening`: under 1 for white, more for soil
    sharpness: np.ndarray  # the share of the edge's rise that takes two pixels; a roof has 0.85
    variation: np.ndarray  # the relative spread of `brightening` inside; a roof has 0.05
    raggedness: np.ndarray  # the outline's length over that of a square of the same area
    ground_texture: np.ndarray  # up to 1: how surely the ground shows through its thickest part
    snow: np.ndarray  # bool: no brighter in SWIR

    def mean(self, measure: np.ndarray, chosen: np.ndarray) -> float:
        """Return the area-weighted mean of a measure over the `chosen` patches."""
        return float(np.average(measure[chosen], weights=self.area[chosen]))


def brightened(dates: NormalisedPair) -> np.ndarray:
    """Mark the pixels that are much brighter at the target date, from blue to red."""
    return (dates.brightening() > _LEAST_BRIGHTENING) & (dates.excess(RED) > _LEAST_RED_EXCESS)


def find_patches(dates: NormalisedPair, least_peak: float, least_area: int) -> Patches | None:
    """Label and measure the bright patches of the target date.

    Return None, and quickly, unless patches that reach `least_peak` cover `least_area` pixels.
    """
    brightening = dates.brightening()
    if brightening.max() < least_peak:
        return None
    labels, count = ndimage.label(brightened(dates))
    at = np.flatnonzero(labels)
    area = np.bincount(labels.take(at), minlength=count + 1)
    area[area < _SMALLEST] = 0
    labels.ravel()[at[area[labels.take(at)] == 0]] = 0
    at = at[labels.take(at) > 0]

    def mean(positions: np.ndarray, values: np.ndarray, fewest: int = 1) -> np.ndarray:
        """Average the values by patch, with 0 for a patch that has too few of the positions."""
        sizes = np.bincount(labels.take(positions), minlength=count + 1)
        sums = np.bincount(labels.take(positions), values, count + 1)
        return np.where(sizes >= fewest, sums / np.maximum(sizes, 1), 0)

    level, square = (mean(at, brightening.take(at) ** n) for n in (1, 2))
    peak = level + 2 * np.sqrt(np.maximum(square - level**2, 0))
    if area[peak >= least_peak].sum() < least_area:
        return None

    outside = (labels == 0) & dates.known()  # the rim of nodata is no edge
    edge = at[dilate(outside, 1).take(at)]
    inner = at[~dilate(outside, 2).take(at)]
    # An 8-bit picture clips a cloud's top, which is then as flat as a roof.
    inner = inner[dates.target[BLUE].take(inner) < dates.target[BLUE].take(at).max() * _CLIPPED]
    thick = inner[brightening.take(inner) > peak[labels.take(inner)] / 2]
    outline = np.bincount(labels.take(edge), minlength=count + 1)
    edge, inner, thick = map(sampled, (edge, inner, thick))

    near, far = _rises(brightening, edge)
    sharpness = np.where(mean(edge, far) > 0, _ratio(mean(edge, near), mean(edge, far)), 1)
    middle, square = (mean(inner, brightening.take(inner) ** n, _FEWEST_INNER) for n in (1, 2))
    texture, old_texture = _detail(dates.target[RED], thick), _detail(dates.reference[RED], thick)
    strength = _ratio(mean(thick, texture * np.sign(old_texture)), mean(thick, np.abs(old_texture)))
    agreement = mean(thick, np.sign(texture * old_texture), _FEWEST_INNER)
    snow = np.zeros(count + 1, bool)
    if len(dates.target) > SWIR:
        snow = mean(at, dates.excess(SWIR).take(at)) < _SNOW_SWIR * level
    return Patches(
        labels=labels,
        area=area,
        peak=peak,
        redness=_ratio(mean(at, dates.excess(RED).take(at)), level),
        sharpness=sharpness,
        variation=_ratio(np.sqrt(np.maximum(square - middle**2, 0)), middle),
        raggedness=_ratio(outline, 4 * np.sqrt(area)),
        ground_texture=np.where(strength > _UNDIMMED, agreement, 0),
        snow=snow,
    )


def _rises(brightening: np.ndarray, edge: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return, at each edge pixel, the steepest rise over two pixels nearby and the whole rise."""
    window = neighbourhoods(brightening, edge, _EDGE_REACH)
    near = neighbourhoods(brightening, edge, 2)
    steps = [np.ptp(near[i : i + 3, j : j + 3], axis=(0, 1)) for i, j in np.ndindex(3, 3)]
    return np.max(steps, axis=0), np.ptp(window, axis=(0, 1))


def _detail(layer: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Subtract the mean of its 5 × 5 neighbourhood from each pixel, giving 0 beside nodata."""
    return np.nan_to_num(
        layer.take(positions) - neighbourhoods(layer, positions, 2).mean(axis=(0, 1))
    )


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


# Estimating the offset from clouds to their shadows, which is the same across the scene.

# Empirical, like all thresholds of this package.
_LONGEST = 0.4  # of the scene's longer side
_RING = 2, 8  # pixels from a cloud
_PEAK_WIDTH = 21  # pixels
_RELIEF_WEIGHT = 2  # of a peak's height above its surroundings, against its support
_FAR_PENALTY = 0.3  # the share of its merit that the longest offset loses
_DARKENING = 1.5  # times its noise, within the limits below
_DARKENING_LIMITS = 0.2, 1.0  # contrasts
_OTHER_CLOUD = 6.0  # contrasts


@dataclass(frozen=True)
class ShadowOffset:
    """The offset by which a cloud at (r, c) shades (r + rows, c + cols), and its evidence."""

    rows: int
    cols: int
    fit: float  # the share of the moved clouds that is dark, less that of a ring round them
    support: float  # the fit × the root of the pixels it rests on
    prominence: float  # its height over other offsets, in standard deviations
    gap: float  # the share of the ground on the way to the shadows that is lit

    @property
    def length(self) -> float:
        """Return the distance from a cloud to its shadow, in pixels."""
        return float(np.hypot(self.rows, self.cols))

    def times(self, factor: float) -> tuple[int, int]:
        """Return the offset multiplied by `factor`, in whole rows and columns."""
        return round(self.rows * factor), round(self.cols * factor)


def open_ground(dates: NormalisedPair) -> np.ndarray:
    """Mark the pixels where a shadow could be seen, which have no cloud at either date."""
    swapped_pair = dates.swapped()
    other_cloud = brightened(swapped_pair) & (swapped_pair.excess(BLUE) > _OTHER_CLOUD)
    return dates.known() & ~dilate(brightened(dates), 1) & ~other_cloud


def darkened(dates: NormalisedPair, ground: np.ndarray) -> np.ndarray:
    """Mark the `ground` that is darker than at the reference date, and than ordinary ground."""
    change = masked_gaussian((dates.excess(RED) + dates.excess(NIR)) / 2, ground, 1)
    least = np.clip(_DARKENING * dates.noise(change), *_DARKENING_LIMITS)
    return ground & (change < -least) & (np.nan_to_num(dates.target[RED] + dates.target[NIR]) < 0)


def find_offset(clouds: np.ndarray, dark: np.ndarray, ground: np.ndarray) -> ShadowOffset:
    """Find the offset at which the outlines of `clouds` best fit those of `dark`.

    All three masks are (rows, columns). A ring around the clouds makes their shapes count: a flood
    is dark under a moved cloud, but around it as well.
    """
    reach = [min(int(_LONGEST * max(clouds.shape)), side - 1) for side in clouds.shape]
    padded = [fft.next_fast_len(side + most, True) for side, most in zip(clouds.shape, reach)]
    wanted = np.ix_(*(np.arange(-most, most + 1) for most in reach))

    def spectrum(mask: np.ndarray) -> np.ndarray:
        return fft.rfft2(mask.astype(np.float32), padded)

    targets = spectrum(dark), spectrum(ground)

    def dark_share(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For every offset: the share of the mask's open ground that is dark, and its area."""
        moving = spectrum(mask).conj()
        hits, seen = (np.rint(fft.irfft2(moving * to, padded)[wanted]) for to in targets)
        return hits / np.maximum(seen, 1), np.maximum(seen, 0)

    under, seen = dark_share(clouds)
    beside, _ = dark_share(dilate(clouds, _RING[1]) & ~dilate(clouds, _RING[0]))
    support = (under - beside) * np.sqrt(seen)
    relief = support - ndimage.uniform_filter(support, _PEAK_WIDTH)
    # A bank of cloud fits broadly in many places. Its small companions make the true peak sharp.
    merit = support + _RELIEF_WEIGHT * relief
    # Far offsets are many, so one of them fits by chance more easily.
    merit *= 1 - _FAR_PENALTY * np.hypot(*wanted) / max(reach)
    best = np.unravel_index(merit.argmax(), support.shape)
    rows, cols = int(best[0] - reach[0]), int(best[1] - reach[1])
    between = ground & translate(clouds, (rows // 2, cols // 2)) & ~translate(clouds, (rows, cols))
    return ShadowOffset(
        rows=rows,
        cols=cols,
        fit=float(under[best] - beside[best]),
        support=float(support[best]),
        prominence=float(relief[best] / max(relief.std(), 1e-6)),
        gap=float((between & ~dark).sum() / max(between.sum(), 1)),
    )
