"""Why ground is left out. Where several reasons meet, the first of them counts."""

from __future__ import annotations

NAMES = ("usable", "no data or fill", "under MASK", "cloud", "cloud shadow", "on a mosaic's seam")
USABLE, NO_DATA, MASKED, CLOUD, SHADOW, SEAM = range(len(NAMES))
