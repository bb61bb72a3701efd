"""Finding illumination that varies across the scene, and warning of it."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...feedback import Feedback
from ...stats.robust import robust_deviation
from ..overview import Overview, block_means
from .correction import Haze, IlluminationCorrection
from .patch_statistics import PATCH, PatchStatistics
from .seams import find_seams

# Finding haze: a smooth rise of brightness in all bands, over pseudo-invariant patches.

# The numbers in this file are empirical. The benchmark's study `constants` varies each of them.
_SMOOTHNESS = 0.1  # of the scene's side
_FEWEST_INVARIANT = 150  # pseudo-invariant patches
_LEAST_DEPTH = 0.5  # standard deviations of the image
_HAZE_TO_SCATTER, _LIGHT_TO_SCATTER = 5.0, 9.0  # least amplitude over the patches' scatter
_VEILING, _MOST_CONTRAST = 0.1, 0.6  # log gain from the clearest ground to the haziest


def find_haze(before: np.ndarray, after: np.ndarray, patches: PatchStatistics) -> Haze | None:
    """Fit a haze to two (bands, rows, columns) images, or return None if they show none."""
    excess, invariant = block_means(patches.excess(before, after), PATCH), patches.invariant
    if invariant.sum() < _FEWEST_INVARIANT:
        return None
    grey = excess.mean(axis=0)
    depths, known = _smooth_surface(grey, invariant), ~np.isnan(grey)
    residuals = (grey - depths)[invariant]
    amplitude = np.ptp(np.quantile(depths[known], [0.03, 0.97]))
    # A burn or a drought has an edge, which no smooth surface follows.
    if amplitude < max(_LEAST_DEPTH, 2.5 * np.quantile(np.abs(residuals), 0.9)):
        return None
    depths = (depths - np.median(depths[invariant])) / amplitude
    # Ground that became brighter gains contrast, where a veil takes it away.
    contrast = _slope(depths[invariant], patches.log_gain[invariant])
    ratio = _LIGHT_TO_SCATTER if contrast > _VEILING else _HAZE_TO_SCATTER
    needed = ratio * robust_deviation(residuals)
    if amplitude < needed or abs(contrast) > _MOST_CONTRAST:
        return None
    clearest, haziest = np.quantile(depths[invariant], [0.15, 0.85])
    kept = [invariant[end & known].mean() for end in (depths < clearest, depths > haziest)]
    slopes = np.array([_slope(depths[invariant], band[invariant]) for band in excess])
    if min(kept) < max(kept) / 3 or slopes.min() < _least_slope(len(slopes)) * slopes.max():
        return None
    usual = np.median(block_means(after, PATCH)[:, invariant], axis=1)
    height, width = depths.shape
    edges = np.pad(depths.clip(-1.2, 1.2), 1, "edge")
    corners = (edges[1:, 1:] + edges[:-1, 1:] + edges[1:, :-1] + edges[:-1, :-1]) / 4
    offsets = slopes * patches.units - contrast * usual
    return Haze(corners, (height * PATCH, width * PATCH), offsets, contrast)


def _least_slope(bands: int) -> float:
    """Return the least haze that any band must show, as a share of the haziest band's.

    Short-wave infrared passes through haze, so it is lower for images that may have that band.
    """
    return 0.2 if bands <= 3 else -0.1


def _smooth_surface(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fit a smooth surface to the `known` ones of (rows, columns) values, ignoring outliers."""
    sigma = _SMOOTHNESS * max(values.shape)
    surface = np.full(values.shape, np.median(values[known]))
    for _ in range(5):  # each round smooths what is left, which restores the peaks and the rim
        residuals = np.where(known, values - surface, 0)
        weights = known / (1 + (residuals / (2 * robust_deviation(residuals[known]) + 1e-6)) ** 2)
        total = ndimage.gaussian_filter(weights * residuals, sigma, mode="constant")
        weight = ndimage.gaussian_filter(weights, sigma, mode="constant")
        surface += total / (weight + 0.01)
    return surface


def _slope(xs: np.ndarray, ys: np.ndarray) -> float:
    """Return the slope between the medians of the lowest and the highest quarter of `xs`."""
    low, high = xs <= np.quantile(xs, 0.25), xs >= np.quantile(xs, 0.75)
    run = np.median(xs[high]) - np.median(xs[low])
    return float((np.median(ys[high]) - np.median(ys[low])) / max(run, 1e-6))


_SEAM_TOLERANCE = 0.75  # in a seam's position, in pixels of the overview; set by judgement


def fit_illumination(overview: Overview, feedback: Feedback) -> IlluminationCorrection | None:
    """Fit a correction for mosaic seams and haze on the overview, or return None if it has none."""
    before, after = overview.usable
    patches = PatchStatistics.of(before, after)
    if patches is None:
        return None
    seams, after = find_seams(before, after, patches)
    if seams:
        patches = PatchStatistics.of(before, after) or patches
    haze = find_haze(before, after, patches)
    found = []
    if seams:
        found.append("1 seam of a mosaic" if len(seams) == 1 else f"{len(seams)} seams of a mosaic")
    if haze is not None:
        found.append("a haze")
    if not found:
        return None
    feedback.warn(
        f"Radiometric normalisation found {' and '.join(found)}: the brightness differs between "
        "the dates where the texture of the ground is unchanged. This is evened out. If it is real "
        "change, switch off EVEN_OUT."
    )
    return IlluminationCorrection(tuple(seams), haze, _SEAM_TOLERANCE).scaled(overview.factor)
