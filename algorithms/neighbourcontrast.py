"""The Processing algorithm objectchange:neighbourcontrast."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..parameters.segmentation import segmentation
from ..parameters.values import Choice, Number
from .framework.method import METHOD_NUMBERS, MethodAlgorithm, method_parameters, variant

if TYPE_CHECKING:
    from ..core.method import Method


class Algorithm(MethodAlgorithm):
    """Detects change in the contrast between each object and its neighbours."""

    title = "Neighbour contrast (Zhang et al.)"
    keywords = "neighbour,contrast,similarity,vote"
    about = (
        "Flags the objects that stand out from their neighbours differently at the two dates.",
        "Choose it for small, distinct changes under uneven light. It misses the inside of a "
        "change that is much larger than its objects, such as a flood.",
        "If you have no reason to prefer this method, use 'Detect changes'.",
    )
    parameters = method_parameters(
        variant("The robust variant compares an object with itself at the other date."),
        Choice(
            "TIME_DIRECTION",
            "Outline objects in",
            "A new building has no outline in the earlier image. "
            "As published, 'both' means the earlier.",
            "both",
            False,
            {"both": "Both images", "forward": "The earlier image", "backward": "The later image"},
        ),
        Number(
            "LEVEL_COUNT",
            "Number of scales",
            "Each scale is 1.5 times the one before.",
            3,
            low=1,
            high=8,
            whole=True,
        ),
        Number(
            "VOTES",
            "Votes needed",
            "The number of scales at which an object must be found changed. Empty: more than half.",
            low=1,
            high=8,
            whole=True,
        ),
        *segmentation(),
    )
    numbers = {**METHOD_NUMBERS, "SIMILARITY_USED": "Mean threshold on the similarity"}

    @staticmethod
    def method_class() -> type[Method]:
        from ..core.decide.methods.neighbourcontrast import NeighbourContrast

        return NeighbourContrast
