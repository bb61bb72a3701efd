"""The Processing algorithm objectchange:polygonvalidation."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..parameters.values import Choice, Flag, Number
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
    """Detects change by image differencing, and validates each polygon by correlation."""

    title = "Polygon validation (Zhu et al.)"
    keywords = "validation,difference,pca,correlation,rectangles"
    about = (
        "Makes polygons by image differencing, and drops those in which the two dates still "
        "correlate.",
        "Choose it to review by hand: delete or draw rectangles, then run 'Total hectares by "
        "zones, and report'. Rejected polygons stay in 'All objects', where they can be accepted.",
        "If you have no reason to prefer this method, use 'Detect changes'.",
    )
    parameters = method_parameters(
        *optional_examples("They set the validation's cut-off."),
        variant(
            "The robust variant fits on unchanged ground, keeps thin change, and keeps "
            "overwhelming change whatever its validation index."
        ),
        Number(
            "DEVIATIONS",
            "Threshold (standard deviations)",
            "A difference this many standard deviations from the typical one is change. Empty: "
            "2.5, or 1 as published.",
            low=0.01,
        ),
        Choice(
            "MATCHING",
            "Histogram matching",
            "Local matching evens out haze and mosaics, but can hide a large change.",
            "global",
            options={"global": "Whole scene", "local": "Block by block", "none": "None"},
        ),
        Number(
            "MERGE_RADIUS",
            "Merging radius (pixels)",
            "Parts up to twice this far apart become one polygon. Empty: 1, or 0 as published.",
            high=16,
            whole=True,
        ),
        Number(
            "MIN_PIXELS",
            "Smallest candidate (pixels)",
            "Smaller candidates are dropped as noise. The published variant also drops everything "
            "that is under 3 pixels wide.",
            9,
            low=1,
            whole=True,
        ),
        Number(
            "MAX_HOLE",
            "Widest hole to fill (pixels)",
            "0 keeps every hole.",
            16,
            high=128,
            whole=True,
        ),
        Flag("VALIDATE", "Validate", "Off: every candidate is kept.", True),
        Number(
            "MAX_INDEX",
            "Highest validation index",
            "Polygons in which the dates correlate more than this are rejected as unchanged. "
            "Empty: it is chosen from the examples, or else 0.35.",
            low=-1,
            high=1,
        ),
    )
    numbers = {
        **METHOD_NUMBERS,
        **THRESHOLD_USED,
        "MAX_INDEX_USED": "Cut-off used on the validation index",
        "REJECTED_PERCENT": "Share of the candidates' area that validation rejected (%)",
    }

    @staticmethod
    def method_class() -> type[Method]:
        from ..core.decide.methods.polygonvalidation import PolygonValidation

        return PolygonValidation
