"""Finding a haze: a smooth swell of brightness in all bands, over ground that kept its pattern."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...stats.robust import robust_deviation
from ..overview import block_means
from .anchors import PATCH, Anchors
from .evening import Haze

_SMOOTHNESS = 0.1  # of the scene's side
_LEAST_DEPTH = 0.5  # standard deviations of the image
_ABOVE_THE_REST = 6.0  # times the anchors' scatter about it
_MOST_CONTRAST = 0.5


def find_haze(before: np.ndarray, after: np.ndarray, anchors: Anchors) -> Haze | None:
    """From two of (bands, rows, columns)."""
    excess, alike = block_means(anchors.excess(before, after), PATCH), anchors.alike
    grey = excess.mean(axis=0)
    depths = _smooth_surface(grey, alike)
    low, high = np.quantile(depths[~np.isnan(grey)], [0.03, 0.97])
    misses = (grey - depths)[alike]
    if high - low < max(_LEAST_DEPTH, _ABOVE_THE_REST * robust_deviation(misses)):
        return None
    # A burn or a drought has an edge, which no smooth surface follows.
    if np.quantile(np.abs(misses), 0.9) > (high - low) / 4:
        return None
    depths = (depths - np.median(depths[alike])) / (high - low)
    ends = [
        own & ~np.isnan(grey)
        for own in (
            depths < np.quantile(depths[alike], 0.15),
            depths > np.quantile(depths[alike], 0.85),
        )
    ]
    kept = [alike[end].mean() for end in ends]
    slopes = np.array([_slope(depths[alike], band[alike]) for band in excess])
    if min(kept) < max(kept) / 2 or slopes.min() < -0.1 * slopes.max():
        return None
    contrast = float(
        np.clip(_slope(depths[alike], anchors.log_gain[alike]), -_MOST_CONTRAST, _MOST_CONTRAST)
    )
    usual = np.median(block_means(after, PATCH)[:, alike], axis=1)
    height, width = depths.shape
    edges = np.pad(depths.clip(-1.2, 1.2), 1, "edge")
    corners = (edges[1:, 1:] + edges[:-1, 1:] + edges[1:, :-1] + edges[:-1, :-1]) / 4
    offsets = slopes * anchors.units - contrast * usual
    return Haze(corners, (height * PATCH, width * PATCH), offsets, contrast)


def _smooth_surface(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Through the `known` ones of (rows, columns), but not through those that stand out."""
    sigma, surface = (
        _SMOOTHNESS * max(values.shape),
        np.full(values.shape, np.median(values[known])),
    )
    for _ in range(5):  # each round smooths what is left, which restores the peaks and the rim
        misses = np.where(known, values - surface, 0)
        weights = known / (1 + (misses / (2 * robust_deviation(misses[known]) + 1e-6)) ** 2)
        sums = [
            ndimage.gaussian_filter(own, sigma, mode="constant")
            for own in (weights * misses, weights)
        ]
        surface += sums[0] / (sums[1] + 0.01)
    return surface


def _slope(xs: np.ndarray, ys: np.ndarray) -> float:
    """Between the medians of the lowest and the highest quarter of `xs`."""
    low, high = xs <= np.quantile(xs, 0.25), xs >= np.quantile(xs, 0.75)
    run = np.median(xs[high]) - np.median(xs[low])
    return float((np.median(ys[high]) - np.median(ys[low])) / max(run, 1e-6))
