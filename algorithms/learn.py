"""The Processing algorithm objectchange:learn."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..host import styles
from ..host.compat import POINTS
from ..parameters.buildings import BUILDING_PARAMETERS, PIXEL_SIZE_USED
from ..parameters.destinations import FileOutput, LayerOutput
from ..parameters.evidence import EVIDENCE_PARAMETERS, KIND_USED, OCCASIONAL, SENSITIVITY, TARGET
from ..parameters.imagery import RED_NIR_BANDS, TARGET_BANDS
from ..parameters.layers import Vector
from ..parameters.segmentation import segmentation
from ..parameters.values import Text
from .framework.method import (
    METHOD_NUMBERS,
    MORE_SAMPLES,
    SAMPLES_FIELD,
    THRESHOLD_USED,
    MethodAlgorithm,
    method_parameters,
)

if TYPE_CHECKING:
    from ..core.method import Method


class Algorithm(MethodAlgorithm):
    """Detects the kind of change that the user's examples show."""

    title = "Learn from examples"
    group_id, icon_name = "detect", "learn"
    keywords = "supervised,active learning,training,samples,review,buildings,sar,radar"
    about = (
        "Finds, over the whole scene, the kind of change that your examples show.",
        "Each example corrects the map of 'Detect changes': 1 for wanted change, 0 for anything "
        "else. The quickest way to give them is Raster > Object Change Detection > Teach Change, "
        "whose layer of examples gives the same map here.",
        "A result of 'Detect changes' in which you accepted and rejected some polygons serves as "
        "examples as it is. Give it as 'Earlier result to take over' too, and the new map keeps "
        "those decisions.",
        "To improve the map, label the suggested places, tick their layer under 'More examples' "
        "and run again.",
        "To use what it has learned on other pairs, save a detector.",
    )
    parameters = method_parameters(
        TARGET,
        Vector(
            "SAMPLES",
            "Examples",
            "Points or polygons, wanted and unwanted, or a reviewed result. In any CRS.",
            advanced=False,
            optional=False,
        ),
        replace(SAMPLES_FIELD, advanced=False),
        replace(MORE_SAMPLES, advanced=False),
        replace(SENSITIVITY, advanced=True, optional=True),
        *EVIDENCE_PARAMETERS,
        Text(
            "DETECTOR_NAME",
            "Name of the saved detector",
            "Such as 'new roads'. Empty: that of the earlier detector, the target or the file.",
            "",
        ),
        *segmentation(),
        *RED_NIR_BANDS,
        *TARGET_BANDS,
        *BUILDING_PARAMETERS,
        outputs=[
            LayerOutput(
                "OUTPUT_SUGGESTIONS",
                "Places to label next",
                "The 20 places from which the model learns most, with an empty field 'changed'.",
                True,
                advanced=False,
                style=styles.suggestions,
                geometry=POINTS,
            ),
            FileOutput(
                "OUTPUT_DETECTOR",
                "Detector to save",
                "What was taught, with all that an earlier detector had learned, for 'Detect "
                "changes' to apply to other pairs. It may be that earlier detector's file.",
                advanced=False,
                format_name="Detectors",
                endings=(".json",),
            ),
        ],
    )
    numbers = {
        **METHOD_NUMBERS,
        **THRESHOLD_USED,
        **KIND_USED,
        **PIXEL_SIZE_USED,
        **OCCASIONAL,
        "CV_ACCURACY": "Share of the examples that the others predict; not the map's accuracy",
        "CV_KAPPA": "Kappa among the examples alone; not the map's",
    }
    nullable = tuple(OCCASIONAL)

    @staticmethod
    def method_class() -> type[Method]:
        from ..core.decide.methods.learn import Learn

        return Learn
