"""The Processing algorithm objectchange:cva."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..parameters.segmentation import segmentation
from .framework.baseline import UNITS, baseline
from .framework.method import METHOD_NUMBERS, THRESHOLD_USED, MethodAlgorithm, method_parameters

if TYPE_CHECKING:
    from ..core.method import Method


class Algorithm(MethodAlgorithm):
    """Detects change by change vector analysis, as a baseline."""

    title = "Change vector analysis (baseline)"
    page = "reference/methods/baselines"
    keywords = "cva,vector,baseline,difference"
    about = (
        "Flags the objects or pixels with the largest spectral change.",
        "Change vector analysis (CVA) is the simplest method. It is good for a flood or a burn, "
        "and as a baseline for other methods. Seasons and shadows mislead it; 'Detect changes' "
        "allows for them.",
    )
    parameters = method_parameters(
        *baseline(
            {**UNITS, "multilevel": "Objects at three scales"},
            "the root mean square change over the bands, in quarters of each band's 2–98% range",
            "The robust variant finds nothing where the dates differ by noise alone.",
        ),
        *segmentation(),
    )
    numbers = {**METHOD_NUMBERS, **THRESHOLD_USED}

    @staticmethod
    def method_class() -> type[Method]:
        from ..core.decide.methods.cva import Cva

        return Cva
