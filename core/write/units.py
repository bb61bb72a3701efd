"""Areas and shares as people read them."""

from __future__ import annotations

import math
from dataclasses import dataclass

# Name, size, and the area from which it serves. Hectares reach far, since forest and land-cover
# reporting counts in them.
_METRIC = (("km²", 1e6, 1e9), ("ha", 1e4, 1e4))


@dataclass(frozen=True)
class AreaUnit:
    """The unit and precision of areas. A whole table shares one, so that its columns line up."""

    name: str
    size: float
    decimals: int

    @classmethod
    def fitting(cls, area: float, unit: str, digits: int = 3) -> AreaUnit:
        """Choose m², ha or km², and enough decimals to show `digits` digits of `area`.

        A `unit` other than m² is kept.
        """
        name, size = unit, 1.0
        if unit == "m²":
            larger = ((label, factor) for label, factor, least in _METRIC if area >= least)
            name, size = next(larger, (name, size))
        if not area > 0:
            return cls(name, size, 0)
        whole_digits = math.floor(math.log10(area / size)) + 1
        wanted_digits = digits if size > 1 else 2
        return cls(name, size, max(wanted_digits - whole_digits, 0))

    def number(self, area: float) -> str:
        """Format an area in this unit, without the unit's name."""
        return format_number(area / self.size, self.decimals)

    def text(self, area: float) -> str:
        """Format an area in this unit, with the unit's name."""
        return f"{self.number(area)} {self.name}"


def area_text(area: float, unit: str) -> str:
    """Format one area in the unit that suits it."""
    return AreaUnit.fitting(area, unit).text(area)


def length_text(length: float, area_unit: str) -> str:
    """Format a length in metres or kilometres, or in map units where areas are not in m²."""
    if area_unit != "m²":
        return f"{format_number(length)} map units"
    return f"{length / 1000:,.1f} km" if length >= 1000 else f"{format_number(length)} m"


def format_number(value: float, decimals: int = 0) -> str:
    """Format a number, showing a small positive one as '< 1' or the like rather than as 0."""
    if not math.isfinite(value):
        return "n/a"
    least = 10.0**-decimals
    return f"< {least:.{decimals}f}" if 0 < value < least / 2 else f"{value:,.{decimals}f}"


def percent(share: float) -> str:
    """Format a share from 0 to 1 as a percentage."""
    text = format_number(100 * share, 2 if 0 < share < 0.01 else 1)
    return f"{text}%" if math.isfinite(share) else text
