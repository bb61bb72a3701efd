"""The Processing algorithm objectchange:kstest."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..parameters.destinations import RasterOutput
from ..parameters.imagery import RED_NIR_BANDS
from ..parameters.segmentation import segmentation
from ..parameters.values import Flag, Number
from .framework.method import METHOD_NUMBERS, MethodAlgorithm, method_parameters, variant

if TYPE_CHECKING:
    from ..core.method import Method


class Algorithm(MethodAlgorithm):
    """Detects change by a Kolmogorov-Smirnov test of each object."""

    title = "Kolmogorov-Smirnov test (Tang et al.)"
    keywords = "ks,kolmogorov,smirnov,statistical"
    about = (
        "Flags the objects whose values are distributed differently at the two dates.",
        "Choose it for a statistical test of each object, with maps of the band that changed most. "
        "As published it flags nearly everything, so the robust variant allows a small offset.",
        "If you have no reason to prefer this method, use 'Detect changes'.",
    )
    parameters = method_parameters(
        variant("The robust variant ignores differences within the tolerance; the paper has none."),
        Number(
            "ALPHA",
            "Significance level",
            "An object has changed if any band's p-value is at most this.",
            0.01,
            advanced=False,
            high=0.5,
            decimals=8,
        ),
        Number(
            "TOLERANCE",
            "Tolerance",
            "The offset to ignore, in robust standard deviations of the objects' differences.",
            3.0,
        ),
        Flag(
            "MEDIAN", "Median filter", "Applies a 3 × 3 median filter to both images first.", True
        ),
        Flag("ADJUST", "Object adjusting", "Merges neighbours that are alike at both dates.", True),
        Number(
            "LIKENESS",
            "Largest difference for adjusting",
            "The largest difference between the means of two objects that are merged, in quarters "
            "of a band's 2–98% range. The default merges few objects.",
            0.15,
        ),
        Flag(
            "MASK_VEGETATION",
            "Ignore vegetation",
            "Masks ground that is vegetation at both dates. It needs the red and near-infrared "
            "bands.",
            False,
        ),
        Number(
            "VEGETATION_NDVI",
            "NDVI of vegetation",
            "Ground with a higher NDVI counts as vegetation.",
            0.4,
            low=-1,
            high=1,
        ),
        Flag(
            "MASK_SHADOW",
            "Ignore shadow",
            "Masks ground that is in shadow at either date. Dark water is masked too.",
            False,
        ),
        Number(
            "SHADOW_LEVEL",
            "Brightness of shadow",
            "Ground darker than this share of the scene's median brightness counts as shadow.",
            0.4,
            high=1,
        ),
        *RED_NIR_BANDS,
        *segmentation(),
        outputs=[
            RasterOutput(
                "OUTPUT_DIRECTION",
                "Direction maps",
                "The number of the band that changed most: in the first map where that band rose, "
                "in the second where it fell.",
            )
        ],
    )
    numbers = {
        **METHOD_NUMBERS,
        "TOLERANCE_USED": "Mean tolerance, in the earlier image's units",
    }

    @staticmethod
    def method_class() -> type[Method]:
        from ..core.decide.methods.kstest import KsTest

        return KsTest
