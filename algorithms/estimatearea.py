"""The Processing algorithm objectchange:estimatearea."""

from __future__ import annotations

from ..core.result import Result
from ..host.compat import TABLE
from ..parameters.call import Call
from ..parameters.destinations import LayerOutput, PageOutput
from ..parameters.layers import Vector
from ..parameters.reference import PRECISION
from ..parameters.values import Text
from .framework.base import Base

_UNIT = "(m², or pixels without a CRS)"
_ACCURACIES = {"USERS": "User's", "PRODUCERS": "Producer's", "OVERALL": "Overall"}
_ENDS = {"ACCURACY": "", "LOW": ", lower end", "HIGH": ", upper end"}


class Algorithm(Base):
    """Estimates the changed area and the map's accuracy from a labelled sample."""

    title = "Estimate area and accuracy"
    group_id = icon_name = "evaluate"
    page = "reference/area"
    keywords = "area,estimate,unbiased,confidence,interval,hectares,olofsson,stratified,accuracy"
    about = (
        "Gives an unbiased estimate of the changed area with its 95% confidence interval, from a "
        "labelled accuracy sample.",
        "The area on a map is biased by its false alarms and omissions. The stratified estimator "
        "of Olofsson et al. (2014) corrects it, and gives user's, producer's and overall accuracy.",
        "Where the points have a 'true_class', each class is estimated too.",
    )
    parameters = (
        Vector(
            "SAMPLES",
            "Labelled accuracy sample",
            "From 'Draw an accuracy sample', with 'changed' set to 1 or 0.",
            advanced=False,
            optional=False,
        ),
        Text(
            "CLASS",
            "Class to report",
            "What the numeric outputs describe, such as 'forest -> soil'. Empty: all change.",
            "",
            advanced=False,
        ),
        PRECISION,
        LayerOutput(
            "OUTPUT", "Estimated areas", "One row for each class.", True, False, geometry=TABLE
        ),
        PageOutput("OUTPUT_REPORT", "Report", "The estimates and the sample as HTML.", True, False),
    )
    numbers = {
        "AREA_M2": f"Estimated area {_UNIT}",
        "AREA_LOW": "Lower end of its 95% interval",
        "AREA_HIGH": "Upper end of its 95% interval",
        "AREA_SE": "Standard error of the area",
        "MAPPED_AREA": f"Area on the map {_UNIT}",
        **{
            f"{name}_{end}": f"{label} accuracy{words}"
            for name, label in _ACCURACIES.items()
            for end, words in _ENDS.items()
        },
        "LABELLED_COUNT": "Labelled points",
        "SUGGESTED_COUNT": "Points for the wanted precision",
    }

    def execute(self, call: Call) -> Result:
        from ..core.runs.estimatearea import run_estimatearea

        return run_estimatearea(
            call["SAMPLES"],
            call.outputs,
            call.feedback,
            call.inputs,
            call["CLASS"],
            call["PRECISION"],
        )
