"""Why ground is left out. Where several reasons apply, OUTSIDE wins, and then the lowest code."""

from __future__ import annotations

NAMES = (
    "usable",
    "no data or fill",
    "under MASK",
    "cloud",
    "cloud shadow",
    "on a mosaic's seam",
    "outside the AOI",
    "snow",
)
USABLE, NO_DATA, MASKED, CLOUD, SHADOW, SEAM, OUTSIDE, SNOW = range(len(NAMES))
