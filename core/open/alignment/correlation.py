"""Phase correlation: by how much one window is shifted against another.

A shift comes with the height of its peak, in standard deviations of the correlation surface.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from ...arrays.matrices import product
from ...feedback import checkpoint

# Both are empirical, and the benchmark's study `constants` varies them.
CLEAR_PEAK = 7  # the height from which a peak counts as a match
_LOW_PASS = 0.07  # the width of the Gaussian low-pass filter, in (cycles per pixel)²


def fine_shift(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, float]:
    """Measure the shift between two (rows, columns) windows, and the height of its peak.

    The peak is refined to 0.02 pixels by a local DFT (Guizar-Sicairos et al. 2008).
    """
    surface = _surfaces(before[None], after[None], np.float64)[0]
    row, col = np.unravel_index(surface.argmax(), surface.shape)
    down, across = map(fft.fftfreq, surface.shape)
    steps = np.linspace(-0.7, 0.7, 71)
    rows, cols = down[row] * len(down) + steps, across[col] * len(across) + steps
    fine = product(np.exp(2j * np.pi * np.outer(rows, down)), fft.fft2(surface))
    fine = product(fine, np.exp(2j * np.pi * np.outer(across, cols))).real
    row, col = np.unravel_index(fine.argmax(), fine.shape)
    return np.array([rows[row], cols[col]]), float(surface.max() / max(surface.std(), 1e-12))


def quick_shifts(
    before: np.ndarray, after: np.ndarray, taper: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Measure the shifts between (n, rows, columns) windows, to about a tenth of a pixel.

    Return (n, 2) shifts in rows and columns, and the (n,) heights of their peaks.
    """
    shape, surface = before.shape[1:], _surfaces(before, after, np.float32, taper)
    each = np.arange(len(surface))
    best = np.array(np.unravel_index(surface.reshape(len(surface), -1).argmax(axis=1), shape))
    top, sides = np.maximum(surface[(each, *best)], 1e-12), np.array(shape)[:, None]
    shifts = []
    for axis, step in enumerate(np.eye(2, dtype=int)[:, :, None]):
        # The low pass makes the peak a Gaussian, whose logarithm is a parabola.
        low, high = (
            np.log(np.maximum(surface[(each, *((best + way * step) % sides))] / top, 0.01))
            for way in (-1, 1)
        )
        whole = (best[axis] + shape[axis] // 2) % shape[axis] - shape[axis] // 2
        shifts.append(whole + (low - high) / np.minimum(2 * (low + high), -1e-6))
    return np.column_stack(shifts), top / np.maximum(surface.std(axis=(1, 2)), 1e-9)


def _surfaces(before: np.ndarray, after: np.ndarray, dtype: type, taper: bool = True) -> np.ndarray:
    """Return the (n, rows, columns) phase correlation surfaces, with a Hann window if `taper`."""
    checkpoint()
    shape = before.shape[1:]
    window = np.outer(*map(np.hanning, shape)).astype(dtype) if taper else dtype(1)
    first, second = (
        fft.rfft2((date - date.mean(axis=(1, 2), keepdims=True)).astype(dtype) * window)
        for date in (before, after)
    )
    cross = second * first.conj()
    frequencies = fft.fftfreq(shape[0])[:, None] ** 2 + fft.rfftfreq(shape[1]) ** 2
    # The highest frequencies hold aliasing and noise, which pull the peak to whole pixels.
    cross *= np.exp(-frequencies / _LOW_PASS).astype(dtype) / np.maximum(np.abs(cross), 1e-12)
    return fft.irfft2(cross, shape)
