"""Recognising a fill of zeros that the file does not flag as nodata."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...feedback import Feedback, checkpoint
from ...grid import Window
from ...io.raster.source import Source

_STRIPES = 12
_STRIPE_ROWS = 16
_PROBE_VALUES = 2**21


def with_nodata(source: Source, nodata: float | None) -> Source:
    """`source` with the user's number as nodata too, as stored or as scaled.

    Call it before any pixel is read.
    """
    if nodata is None:
        return source
    bands = tuple(
        replace(band, nodata=(*band.nodata, band.stored(nodata, nodata)))
        if band.stored(nodata, nodata) != (nodata, nodata)
        else band
        for band in source.bands
    )
    # In 8-bit imagery one band at 0 or 255 is just a dark or saturated pixel.
    if source.item_bytes == 1 or nodata == 0:
        return replace(source, bands=bands, fill=nodata)
    bands = tuple(replace(band, nodata=(*band.nodata, (nodata, nodata))) for band in bands)
    return replace(source, bands=bands)


def with_zero_fill(source: Source, feedback: Feedback) -> Source:
    """`source` with zeros as nodata, if they are fill."""
    stripes = _stripes(source)
    zero = np.concatenate([(stripe == 0).all(axis=0) for stripe in stripes])
    level = np.concatenate([stripe.max(axis=0) for stripe in stripes])
    data = level[~zero & ~np.isnan(level)]
    if data.size and not (_far_from_zero(data) or _frames_the_image(zero, data)):
        return source
    if zero.any():
        feedback.info(
            f"{source.name} has zeros in all bands (about {zero.mean():.1%} of it) that are not "
            "flagged; they are taken as nodata. If they are data, switch off DETECT_FILL."
        )
    return replace(source, fill=0.0)


def _stripes(source: Source) -> list[np.ndarray]:
    """Rows from top to bottom of the file, thinned out sideways if it is wide."""
    whole = source.grid.window
    rows = min(_STRIPE_ROWS, whole.height)
    count = min(_STRIPES, -(-whole.height // rows))
    span = max(_PROBE_VALUES // (rows * len(source.bands)) // 8, 64)
    lefts = [0] if whole.width <= 8 * span else np.linspace(0, whole.width - span, 8).astype(int)
    width = whole.width if len(lefts) == 1 else span
    stripes = []
    for top in np.linspace(0, whole.height - rows, count).astype(int):
        checkpoint()
        parts = [source.read_stored(Window(int(top), int(left), rows, width)) for left in lefts]
        stripes.append(np.concatenate(parts, axis=2))
    return stripes


def _far_from_zero(data: np.ndarray) -> bool:
    """Whether a gap parts the darkest real pixels from zero, so that no zero is a measurement."""
    darkest, bright = np.quantile(data, [0.0005, 0.98])
    return bool(darkest > 0.04 * bright > 0)


def _frames_the_image(zero: np.ndarray, data: np.ndarray) -> bool:
    """Whether zeros lie along the edge far more than shadows or calm water would."""
    edge = np.concatenate([zero[0], zero[-1], zero[:, 0], zero[:, -1]])
    nearly_black = np.mean(np.abs(data) <= 0.01 * np.abs(data).max())
    return bool(edge.mean() > 0.02 and zero.mean() > 3 * nearly_black)
