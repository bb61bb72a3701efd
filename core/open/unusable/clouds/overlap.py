"""The windows in which the dates line up to a pixel, as their patterns are compared."""

from __future__ import annotations

import numpy as np
from scipy import fft

_LARGEST_SHIFT = 6  # pixels
_WINDOW = 256  # pixels
_SMALLEST_SIDE = 96
_LEAST_AGREEMENT = 0.1  # votes for each pixel, of at most 2; fewer can be chance

Window = tuple[slice, slice]


def common_windows(before: np.ndarray, after: np.ndarray) -> tuple[Window, Window]:
    """A window of each (rows, columns) layer. They are of one size, and show the same ground."""
    rows, cols = before.shape
    down, across = _shift(before, after) if min(rows, cols) >= _SMALLEST_SIDE else (0, 0)
    return (_kept(rows, -down), _kept(cols, -across)), (_kept(rows, down), _kept(cols, across))


def padded_back(codes: np.ndarray, window: Window, shape: tuple[int, ...]) -> np.ndarray:
    """The codes of a window, with its edges repeated to fill `shape`."""
    return np.pad(codes, [(part.start, n - part.stop) for part, n in zip(window, shape)], "edge")


def _kept(side: int, shift: int) -> slice:
    return slice(max(shift, 0), side + min(shift, 0))


def _shift(before: np.ndarray, after: np.ndarray) -> tuple[int, int]:
    """Correlates only the signs of the slopes, so that bright clouds weigh no more than ground."""
    middle = tuple(slice(max((n - _WINDOW) // 2, 0), (n + _WINDOW) // 2) for n in before.shape)
    size = [fft.next_fast_len(n) for n in before[middle].shape]
    first, second = (fft.fft2(_slope_signs(layer[middle]), size) for layer in (before, after))
    shifts = np.arange(-_LARGEST_SHIFT, _LARGEST_SHIFT + 1)
    votes = np.rint(fft.ifft2(first.conj() * second).real[np.ix_(shifts, shifts)])
    best = np.argwhere(votes == votes.max())
    if len(best) > 1 or votes.max() < _LEAST_AGREEMENT * first.size:
        return 0, 0
    return int(shifts[best[0, 0]]), int(shifts[best[0, 1]])


def _slope_signs(layer: np.ndarray) -> np.ndarray:
    """Complex: the sign downwards is the real part, and that across the imaginary one."""
    signs = np.empty((len(layer) - 2, layer.shape[1] - 2), np.complex64)
    for part, ahead, behind in (
        (signs.real, layer[2:, 1:-1], layer[:-2, 1:-1]),
        (signs.imag, layer[1:-1, 2:], layer[1:-1, :-2]),
    ):
        part[:] = (ahead > behind).astype(np.int8) - (ahead < behind)
    return signs
