"""What a run gives back."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    """`outputs` are paths, and `values` totals and automatic choices, by Processing output name."""

    outputs: dict[str, str]
    values: dict[str, float]
    warnings: list[str]
