"""The Processing algorithm objectchange:affected."""

from __future__ import annotations

from qgis.core import QgsProcessingUtils

from ..core.result import Result
from ..host import styles
from ..host.compat import GEOMETRIES
from ..host.features import noun_of
from ..parameters.analysed import (
    KEEP_UNREVIEWED,
    OPTIONAL_READING,
    RESULT,
    imagery_if_given,
    optional_images,
    spreadsheet,
)
from ..parameters.call import Call
from ..parameters.destinations import LayerOutput
from ..parameters.layers import Vector
from ..parameters.values import FieldOf, Number, Text
from .framework.base import Base


class Algorithm(Base):
    """Finds which of the user's features the change affects."""

    title = "Find what was affected"
    group_id = icon_name = "evaluate"
    page = "reference/delivering"
    keywords = "affected,impact,damage,overlay,parcels,owners,buildings,roads,register,hectares"
    about = (
        "Tells which of your parcels, buildings, roads or points lie in the change, and how much.",
        "The features come back with their own fields, and with 'affected': yes, no, or unknown "
        "where under half of one was seen. They are measured by their geometry, not by pixels.",
        "With a result of 'Monitor a forest through time', each gets the day of its first loss.",
        "Choose a field, such as the owner, to have the spreadsheet total by it.",
        "For new buildings that are not in a register, give the register as the features and ask "
        "for 'Changes outside the features'.",
    )
    parameters = (
        RESULT,
        Vector(
            "FEATURES",
            "Features to check",
            "Points, lines or polygons, in any CRS.",
            advanced=False,
            optional=False,
            geometries=(GEOMETRIES,),
        ),
        FieldOf(
            "GROUP_FIELD",
            "Total by",
            "Features with the same value are totalled together.",
            advanced=False,
            of="FEATURES",
        ),
        *optional_images(
            "The images show exactly which ground was seen. Empty: the polygons' own record of "
            "that is used."
        ),
        Number(
            "MIN_PERCENT",
            "Least share that counts (%)",
            "A feature is affected from this share of it. Empty: by any overlap.",
            high=100,
            decimals=1,
        ),
        Number(
            "TOLERANCE",
            "Tolerance of the features (m)",
            "A change is outside the features unless half of it lies this close to them, or a "
            "point does.",
            2.0,
            decimals=1,
            optional=True,
        ),
        Text(
            "FEATURES_NAME",
            "What the features are",
            "A plural for the answer, such as 'houses'. Empty: the layer's name.",
            "",
        ),
        KEEP_UNREVIEWED,
        *OPTIONAL_READING,
        LayerOutput(
            "OUTPUT",
            "Affected features",
            "Every feature, with whether and how much it is affected.",
            True,
            False,
            style=styles.affected,
            geometry=GEOMETRIES,
        ),
        LayerOutput(
            "OUTPUT_UNMATCHED",
            "Changes outside the features",
            "The changes that lie mostly outside them, such as unregistered buildings.",
            advanced=False,
            style=styles.changes,
        ),
        spreadsheet(
            "OUTPUT_TABLE",
            "A summary, the totals, each polygon and each affected feature, in hectares.",
            True,
        ),
    )
    numbers = {
        "FEATURE_COUNT": "Features checked",
        "AFFECTED_COUNT": "Features that are affected",
        "UNKNOWN_COUNT": "Features that could not be seen",
        "AFFECTED_AREA": "Affected area of the polygons (m²)",
        "AFFECTED_LENGTH": "Affected length of the lines (m)",
        "UNMATCHED_COUNT": "Changes outside the features",
    }
    nullable = ("UNMATCHED_COUNT",)
    answers = True

    def check(self, call: Call) -> None:
        imagery_if_given(call)
        if call["GROUP_FIELD"]:
            call["FEATURES"].column(call["GROUP_FIELD"])  # raises if the field is missing

    def execute(self, call: Call) -> Result:
        from ..core.runs.affected import Check, Review, run_affected

        layer = call.raw("FEATURES")
        if isinstance(layer, str):
            layer = QgsProcessingUtils.mapLayerFromString(layer, call.context)
        noun = call["FEATURES_NAME"] or noun_of(layer)
        numbers = call["MIN_PERCENT"] or 0, call["TOLERANCE"]
        check = Check(call["FEATURES"], noun, call["GROUP_FIELD"], *numbers)
        review = Review(call["INPUT"], keep_unreviewed=call["KEEP_UNREVIEWED"])
        imagery = imagery_if_given(call)
        return run_affected(review, check, call.outputs, call.feedback, call.inputs, imagery)
