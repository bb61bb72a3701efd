"""Evidence of change in the edges: how the grey gradients of the two dates compare.

An object's `moments` are means over its pixels of the gradients g₁ and g₂. The six columns are
|g₁|, |g₂|, |g₁|² + |g₂|², g₁ · g₂, |g₁ · g₂| and |g₁| |g₂|.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays.filters import central_steps
from ...objects.objects import Objects

LENGTHS, _ENERGY, _DOT, _UNSIGNED_DOT, _PRODUCT = slice(0, 2), 2, 3, 4, 5
_TINY = 1e-6
# In band spreads, and chosen by judgement: photographs have more. Against a smaller gradient, the
# rim of a change would seem very rough.
_FAINT_GRADIENT = 0.3


class Gradient(NamedTuple):
    """The grey gradient of one date, as three arrays of (rows, columns)."""

    down: np.ndarray
    right: np.ndarray
    length: np.ndarray

    @classmethod
    def of(cls, bands: np.ndarray, valid: np.ndarray) -> Gradient:
        """Compute the gradient of the mean of (bands, rows, columns), by central differences."""
        down, right = central_steps(bands.mean(axis=0), valid)
        return cls(down, right, np.sqrt(down * down + right * right))


def gradient_moments(first: Gradient, second: Gradient, objects: Objects) -> np.ndarray:
    """Reduce the gradients of both dates to each object's moments, as (objects, 6)."""
    dot = first.down * second.down + first.right * second.right
    energy = first.length * first.length + second.length * second.length
    layers = first.length, second.length, energy, dot, np.abs(dot), first.length * second.length
    return objects.mean(np.stack(layers))


def texture(moments: np.ndarray, typical_gradient: float) -> np.ndarray:
    """Give the logarithm of each date's mean gradient, as (objects, 2).

    The scene's typical gradient is added first, because fainter texture is mostly noise.
    """
    return np.log(moments[:, LENGTHS] + np.float32(max(typical_gradient, _FAINT_GRADIENT)))


def edge_change(moments: np.ndarray, typical_gradient: float, signed: bool = True) -> np.ndarray:
    """Measure how much the edges differ: 0 if they are the same, and about 1 if unrelated.

    One term is the squared difference of the gradients over their energy, and the other is the
    difference of their directions. Unless `signed`, reversed contrast counts as the same edge.
    """
    energy, dot = moments[:, _ENERGY], moments[:, _DOT if signed else _UNSIGNED_DOT]
    unmatched = (energy - 2 * dot) / (energy + np.float32(typical_gradient**2))
    turned = (moments[:, _PRODUCT] - moments[:, _UNSIGNED_DOT]) / (moments[:, _PRODUCT] + _TINY)
    return np.maximum(unmatched + turned, 0)


def edge_correlation(moments: np.ndarray) -> np.ndarray:
    """Give the mean cosine between the gradients: 1 where edges stayed, and 0 by chance."""
    return moments[:, _DOT] / (moments[:, _PRODUCT] + _TINY)
