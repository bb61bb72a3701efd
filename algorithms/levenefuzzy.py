"""The Processing algorithm objectchange:levenefuzzy."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..parameters.segmentation import segmentation
from ..parameters.values import Flag, Number, Numbers
from .framework.method import (
    METHOD_NUMBERS,
    THRESHOLD_USED,
    MethodAlgorithm,
    method_parameters,
    optional_examples,
    variant,
)

if TYPE_CHECKING:
    from ..core.method import Method


class Algorithm(MethodAlgorithm):
    """Detects change by Levene's test and a fuzzy evaluation of colour and texture."""

    title = "Levene test and fuzzy evaluation (Wang et al.)"
    keywords = "levene,fuzzy,hue,texture,glcm"
    about = (
        "Picks candidates by Levene's test, then judges their change of colour and texture.",
        "Choose it for sharp colour imagery in which texture matters. A few examples set its "
        "threshold better than the data alone.",
        "If you have examples and no reason to prefer this method, use 'Learn from examples'.",
    )
    parameters = method_parameters(
        *optional_examples("They set the threshold."),
        variant(
            "The robust variant has smaller objects, also admits those whose mean moved, and "
            "measures the whole change of colour rather than the angle of hue."
        ),
        Number(
            "ALPHA",
            "Significance level",
            "An object is a candidate if any band's p-value is at most this. The default is the "
            "paper's, which suits objects of a thousand pixels or more.",
            1e-5,
            high=0.5,
            decimals=8,
        ),
        Numbers(
            "WEIGHTS",
            "Feature weights",
            "The weights of hue and of the GLCM contrast, entropy and correlation.",
            (0.4, 0.2, 0.2, 0.2),
        ),
        Number(
            "THRESHOLD",
            "Threshold",
            "The threshold on the change vector. Empty: it is chosen from the examples or the "
            "data.",
        ),
        Flag("GATE", "Levene test", "Off: every object is a candidate.", True),
        Flag(
            "FUZZY",
            "Fuzzy evaluation",
            "On: a membership of 0.5 or more is change. Off: the threshold decides directly.",
            True,
        ),
        *segmentation(),
    )
    numbers = {**METHOD_NUMBERS, **THRESHOLD_USED}

    @staticmethod
    def method_class() -> type[Method]:
        from ..core.decide.methods.levenefuzzy import LeveneFuzzy

        return LeveneFuzzy
