"""The Processing algorithm objectchange:irmad."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..parameters.segmentation import segmentation
from ..parameters.values import Number
from .framework.baseline import UNITS, baseline
from .framework.method import METHOD_NUMBERS, THRESHOLD_USED, MethodAlgorithm, method_parameters

if TYPE_CHECKING:
    from ..core.method import Method


class Algorithm(MethodAlgorithm):
    """Detects change by iteratively reweighted multivariate alteration detection."""

    title = "IR-MAD (baseline)"
    page = "reference/methods/baselines"
    keywords = "mad,irmad,multivariate,alteration,baseline"
    about = (
        "Detects change by iteratively reweighted multivariate alteration detection (IR-MAD).",
        "This is the best classical baseline: it ignores any linear difference between sensors, "
        "and suits imagery with many bands. 'Detect changes' is usually more accurate.",
    )
    parameters = method_parameters(
        *baseline(
            UNITS,
            "the square root of χ²",
            "The robust variant withstands a vast change, and finds nothing in noise alone.",
        ),
        Number(
            "ITERATIONS",
            "Most iterations",
            "One iteration gives plain MAD, without reweighting.",
            30,
            low=1,
            high=1000,
            whole=True,
        ),
        *segmentation(),
    )
    numbers = {**METHOD_NUMBERS, **THRESHOLD_USED}

    @staticmethod
    def method_class() -> type[Method]:
        from ..core.decide.methods.irmad import IrMad

        return IrMad
