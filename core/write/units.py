"""Areas as people read them."""

from __future__ import annotations

import math
from dataclasses import dataclass

# Hectares reach far, since forest and land-cover reporting counts in them.
_METRIC = (("km²", 1e6, 1e9), ("ha", 1e4, 1e4))


@dataclass(frozen=True)
class AreaUnit:
    name: str
    size: float = 1.0

    @classmethod
    def fitting(cls, area: float, unit: str) -> AreaUnit:
        """m², ha or km² for an `area` in m². Any other `unit` stays."""
        larger = (cls(name, size) for name, size, start in _METRIC if area >= start)
        return next(larger, cls(unit)) if unit == "m²" else cls(unit)

    def number(self, area: float) -> str:
        return figure(area / self.size)

    def text(self, area: float) -> str:
        return f"{self.number(area)} {self.name}"


def area_text(area: float, unit: str) -> str:
    return AreaUnit.fitting(area, unit).text(area)


def figure(value: float, digits: int = 3) -> str:
    """At least `digits` significant ones, and never an exponent."""
    if not math.isfinite(value):
        return "n/a"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    return f"{value:,.{0 if value == round(value) else min(decimals, 6)}f}"


def percent(share: float) -> str:
    """Of a share from 0 to 1. One decimal, or two digits of a smaller one."""
    if not math.isfinite(share):
        return "n/a"
    return f"{figure(100 * share, 2)}%" if share < 0.01 else f"{share:.1%}"
