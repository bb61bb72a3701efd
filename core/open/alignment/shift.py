"""Measuring one shift between the dates, by phase correlation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...feedback import checkpoint
from ...matrices import product

_SMALLEST_WINDOW = 32
_AGREEMENT = 0.6  # pixels
_WORTH_CORRECTING = 0.15  # pixels; below this, resampling blurs more than it mends
LOW_PASS = 0.07  # squared cycles a pixel
CLEAR_PEAK = 7  # times the correlation surface's standard deviation


@dataclass(frozen=True)
class Shift:
    """What lies at (r, c) in BEFORE lies at (r + rows, c + cols) in AFTER."""

    rows: float = 0.0
    cols: float = 0.0
    windows: int = 0
    agreeing: int = 0
    sound: bool = False

    @property
    def correction(self) -> tuple[float, float]:
        """The shift to apply: whole pixels where it is close to that, and none if unsound."""
        shift = np.array([self.rows, self.cols]) * self.sound
        whole = np.round(shift)
        rows, cols = whole if np.hypot(*(shift - whole)) < _WORTH_CORRECTING else shift
        return float(rows), float(cols)


def window_shift(stack: np.ndarray) -> tuple[np.ndarray, float] | None:
    """`phase_correlation` for a window of both dates stacked, with NaN for nodata."""
    if min(stack.shape[1:]) < _SMALLEST_WINDOW or np.isnan(stack[0]).mean() >= 0.5:
        return None
    return phase_correlation(*map(grey_of, np.split(stack, 2)))


def agreed_shift(measured: Iterable[tuple[np.ndarray, float] | None]) -> Shift:
    """What most of the windows with a clear peak agree on."""
    peaks = [peak for peak in measured if peak is not None]
    shifts = np.array([shift for shift, height in peaks if height > CLEAR_PEAK]).reshape(-1, 2)
    if not len(shifts):
        return Shift(windows=len(peaks))
    centre = np.median(shifts, axis=0)
    # A large shift is worth correcting even where it varies, if most windows gain by it.
    agreeing = np.linalg.norm(shifts - centre, axis=1) < max(_AGREEMENT, np.hypot(*centre) / 2)
    rows, cols = np.median(shifts[agreeing], axis=0) if agreeing.any() else centre
    sound = agreeing.mean() >= 0.5 and agreeing.sum() >= min(3, len(peaks))
    return Shift(
        round(float(rows), 2), round(float(cols), 2), len(peaks), int(agreeing.sum()), bool(sound)
    )


def phase_correlation(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, float]:
    """The shift to 0.02 pixels, and the height of its peak in standard deviations.

    The peak is refined by a local DFT (Guizar-Sicairos et al. 2008), as in scikit-image, which a
    stock install lacks.
    """
    checkpoint()
    taper = np.outer(*map(np.hanning, before.shape))
    cross = np.fft.fft2(after * taper) * np.fft.fft2(before * taper).conj()
    down, across = map(np.fft.fftfreq, before.shape)
    # The highest frequencies hold aliasing and noise, which pull the peak to whole pixels.
    cross *= np.exp(-(down[:, None] ** 2 + across**2) / LOW_PASS) / np.maximum(np.abs(cross), 1e-12)
    surface = np.fft.ifft2(cross).real
    row, col = np.unravel_index(surface.argmax(), surface.shape)
    steps = np.linspace(-0.7, 0.7, 71)
    rows, cols = down[row] * len(down) + steps, across[col] * len(across) + steps
    fine = product(np.exp(2j * np.pi * np.outer(rows, down)), cross)
    fine = product(fine, np.exp(2j * np.pi * np.outer(across, cols))).real
    row, col = np.unravel_index(fine.argmax(), fine.shape)
    return np.array([rows[row], cols[col]]), float(surface.max() / max(surface.std(), 1e-12))


def grey_of(bands: np.ndarray) -> np.ndarray:
    """(rows, columns): the mean of the standardised bands, and 0 for nodata."""
    valid = ~np.isnan(bands[0])
    if not valid.any():
        return np.zeros(valid.shape)
    values = np.compress(valid.ravel(), bands.reshape(len(bands), -1), axis=1).astype(np.float64)
    values -= values.mean(axis=1, keepdims=True)
    grey = np.zeros(valid.shape)
    grey[valid] = (values / np.maximum(values.std(axis=1, keepdims=True), 1e-30)).mean(axis=0)
    return grey
