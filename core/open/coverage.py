"""Reporting how much ground is unusable, and why."""

from __future__ import annotations

import numpy as np

from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..io.raster.source import Band
from .bands import describe_bands
from .reader import Reader
from .unusable import reasons


def report_unusable(codes: np.ndarray, feedback: Feedback) -> dict[str, float]:
    """Log why ground is left out, and return the percentages as numeric outputs.

    `codes` are the reasons at pixels that are spread evenly over the scene.
    """
    codes = within_aoi(codes)
    percents = 100 * np.bincount(codes.ravel(), minlength=len(reasons.NAMES)) / codes.size
    feedback.info(f"Left out: {_shares(codes)}.")
    return {
        "UNUSABLE_PERCENT": float(100 - percents[reasons.USABLE]),
        "CLOUD_PERCENT": float(percents[reasons.CLOUD] + percents[reasons.SHADOW]),
    }


def within_aoi(codes: np.ndarray) -> np.ndarray:
    """Select the codes within the AOI, or all codes if the AOI is too thin to hold any."""
    inside = codes[codes != reasons.OUTSIDE]
    return inside if inside.size else codes


def _shares(codes: np.ndarray) -> str:
    """List the share of each reason to leave ground out, for a message."""
    shares = np.bincount(codes.ravel()) / codes.size
    parts = [
        f"{share:.1%} {reasons.NAMES[code]}"
        for code, share in enumerate(shares)
        if share and code != reasons.USABLE
    ]
    return ", ".join(parts) or "nothing"


def empty_bands(reader: Reader) -> dict[int, tuple[str, Band]]:
    """Find the bands that hold only nodata, unless all do.

    The result maps each one's position among the paired bands to the date's name and the band.
    """
    found = {}
    for image in reader.images:
        bands = [(part.source, band) for part in image.parts for band in part.source.bands]
        for position, (source, band) in enumerate(bands):
            if np.isnan(source.single_band(band).stripes()).all():
                found[position] = source.name, band
    return found if len(found) < len(reader.images[0].bands) else {}


def nothing_left_error(reader: Reader, codes: np.ndarray) -> ObjectChangeError:
    """Build the error for a scene with no valid pixel, naming the empty bands or the reasons."""
    if empty := list(empty_bands(reader).values()):
        date = empty[0][0]
        return ObjectChangeError(
            f"No pixel is valid, because these bands of {date} hold only nodata: "
            f"{describe_bands([band for name, band in empty if name == date])}. Choose the "
            "others in BANDS_BEFORE and BANDS_AFTER."
        )
    return ObjectChangeError(
        f"No pixel is valid in every chosen band of the images: {_shares(within_aoi(codes))}. "
        "Check their nodata values, NODATA, EXTENT and AOI. If MASK or a quality layer is misread, "
        "set QUALITY_KIND; for the other cloud masks, see OWN_QUALITY and CLOUDS."
    )
