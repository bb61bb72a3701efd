"""Marker-controlled watershed (Li et al., section 2)."""

from __future__ import annotations

from types import ModuleType

import numpy as np

from ..errors import require
from ..objects.components import regions_of
from ..objects.objects import paint, renumbered
from ..prepare.filters import box_mean, central_steps

_NEIGHBOURHOOD = 3  # radius over which the local threshold is taken
_FLAT_SHARE = 0.8  # of the local mean gradient


def flooding() -> ModuleType:
    return require(
        "skimage.segmentation",
        "Watershed segmentation",
        "scikit-image",
        "python3-skimage",
        "set SEGMENTATION to FNEA",
    )


def watershed(
    image: np.ndarray, valid: np.ndarray, weights: np.ndarray, marker_size: int
) -> np.ndarray:
    """Labels grown from the flat areas of at least `marker_size` pixels. All valid ones get one."""
    gradient = np.zeros(valid.shape, np.float32)
    for band, weight in zip(image, weights):
        down, right = central_steps(band, valid)
        gradient += np.float32(weight) ** 2 * (down * down + right * right)
    gradient = np.sqrt(gradient)
    flat = valid & (gradient <= _FLAT_SHARE * box_mean(gradient, valid, _NEIGHBOURHOOD))
    markers = regions_of(flat)
    markers *= paint(markers, np.bincount(markers.ravel())[1:] >= marker_size)
    labels = flooding().watershed(gradient, markers, mask=valid).astype(np.int32)
    unreached = valid & (labels == 0)
    if unreached.any():
        labels[unreached] = regions_of(unreached)[unreached] + labels.max()
    return renumbered(labels)[0]
