"""The parameters of the two baselines."""

from __future__ import annotations

from collections.abc import Mapping

from ...parameters.values import Choice, Number, Parameter
from .method import variant

UNITS = {"object": "Objects", "pixel": "Pixels"}


def baseline(units: Mapping[str, str], score: str, help_text: str) -> tuple[Parameter, ...]:
    """Return a baseline's parameters.

    `units` are the options of UNIT, `score` says what the threshold applies to, and `help_text` is
    the help of VARIANT.
    """
    return (
        Choice(
            "UNIT",
            "Compare",
            "Comparing objects gives whole polygons. Comparing pixels gives a salt-and-pepper map.",
            "object",
            False,
            units,
        ),
        Number(
            "THRESHOLD",
            "Threshold",
            f"It applies to {score}. Empty: it is chosen from the data.",
            advanced=False,
        ),
        variant(help_text),
        Choice(
            "THRESHOLD_METHOD",
            "Automatic threshold",
            "How the threshold is chosen when none is given.",
            "otsu",
            options={"otsu": "Otsu", "em": "Two Gaussians (EM)"},
        ),
    )
