"""The parameters of the segmentation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .call import Call
from .values import Choice, Flag, Number, Numbers, Parameter

if TYPE_CHECKING:
    from ..core.segment.segmenter import Segmenter


def segmentation(kind: str = "fnea", show_scale: bool = False) -> tuple[Parameter, ...]:
    """Return the segmentation's parameters, with `kind` as the default algorithm."""
    return (
        Number(
            "SCALE",
            "Scale (larger gives larger objects)",
            "The scale parameter, as in eCognition on 8-bit imagery: objects merge while the "
            "increase in heterogeneity is below its square. Empty: it is chosen from the data, and "
            "logged.",
            advanced=not show_scale,
            low=0.001,
        ),
        Choice(
            "SEGMENTATION",
            "Segmentation",
            "FNEA is the fractal net evolution approach, also called multiresolution segmentation. "
            "With the watershed, the size of the objects depends on the marker size instead of the "
            "scale.",
            kind,
            options={"fnea": "FNEA (multiresolution)", "watershed": "Marker watershed"},
        ),
        Number("SHAPE", "Shape", "The weight of shape against colour.", 0.1, high=0.9),
        Number(
            "COMPACTNESS",
            "Compactness",
            "Within shape, the weight of compact against smooth outlines.",
            0.5,
            high=1,
        ),
        Number(
            "MIN_SIZE",
            "Smallest object (pixels)",
            "Smaller objects are merged with their most similar neighbour.",
            1,
            low=1,
            high=100_000,
            whole=True,
        ),
        Numbers(
            "BAND_WEIGHTS",
            "Band weights",
            "One number for each band in use, such as 1, 1, 1, 2. Empty: equal.",
        ),
        Flag(
            "RAW_VALUES",
            "Segment raw values",
            "Skips scaling the bands to a common spread, so the scale is in the images' own units.",
            False,
        ),
        Number(
            "MARKER_SIZE",
            "Smallest watershed marker (pixels)",
            "A larger value gives fewer and larger objects.",
            2,
            low=1,
            high=100_000,
            whole=True,
        ),
    )


def segmenter_of(call: Call) -> Segmenter:
    """Collect the segmentation's settings, or the defaults if the algorithm has none."""
    from ..core.segment.segmenter import Segmenter

    if "SEGMENTATION" not in call:
        return Segmenter()
    return Segmenter(
        call["SEGMENTATION"],
        call.get("SCALE"),
        call["SHAPE"],
        call["COMPACTNESS"],
        call["MIN_SIZE"],
        call["BAND_WEIGHTS"],
        call["RAW_VALUES"],
        call["MARKER_SIZE"],
    )
