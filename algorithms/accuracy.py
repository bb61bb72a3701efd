"""The Processing algorithm objectchange:accuracy."""

from __future__ import annotations

from ..core.result import Result
from ..host.compat import POLYGONS, TABLE
from ..parameters.call import Call
from ..parameters.destinations import LayerOutput, PageOutput
from ..parameters.layers import Layer
from ..parameters.reference import REFERENCE
from ..parameters.values import FieldOf, Number
from .framework.base import Base
from .framework.report_settings import report_settings

_DATES = {"BEFORE": "earlier", "AFTER": "later"}


class Algorithm(Base):
    """Assesses the accuracy of a change map against a reference."""

    title = "Assess accuracy"
    group_id = icon_name = "evaluate"
    page = "reference/evaluating"
    keywords = "accuracy,assessment,kappa,f1,iou,error matrix,confusion,validation"
    about = (
        "Assesses the accuracy of a change map against a reference, leaving out unlabelled ground.",
        "It gives the error (confusion) matrix, false and missed alarms, kappa, F1 and IoU by "
        "pixel, and how many reference polygons were found. With class maps it also gives the "
        "from-to error matrix.",
    )
    parameters = (
        Layer(
            "INPUT",
            "Change mask or polygons",
            "A result of any method. The mask is exact, and knows where there was no data.",
            advanced=False,
            optional=False,
            geometries=(POLYGONS,),
        ),
        *REFERENCE,
        Number(
            "MIN_OVERLAP",
            "Overlap that counts as found (%)",
            "A reference polygon is found if more than this much of it is flagged.",
            0.0,
            high=99,
        ),
        *(
            Layer(f"CLASSES_{date}", f"Class map, {word} date", "From 'Compound classification'.")
            for date, word in _DATES.items()
        ),
        *(
            Layer(
                f"REFERENCE_{date}",
                f"True classes, {word} date",
                "0, 255 and nodata are unlabelled.",
            )
            for date, word in _DATES.items()
        ),
        *(
            FieldOf(
                f"FIELD_{date}",
                f"Name of the field with the true class, {word} date",
                "In a vector reference, instead of a raster of true classes.",
            )
            for date, word in _DATES.items()
        ),
        LayerOutput(
            "OUTPUT", "Accuracy measures", "One row for each measure.", True, False, geometry=TABLE
        ),
        PageOutput("OUTPUT_REPORT", "Report", "The measures and matrices as HTML.", True, False),
        LayerOutput("OUTPUT_MATRIX", "Error matrix", "One row for each cell.", geometry=TABLE),
        LayerOutput(
            "OUTPUT_FROM_TO", "From-to error matrix", "One row for each cell.", geometry=TABLE
        ),
    )
    numbers = {
        "KAPPA": "Kappa",
        "F1": "F1",
        "IOU": "Intersection over union",
        "OVERALL_ACCURACY": "Overall accuracy",
        "PRODUCERS_ACCURACY": "Producer's accuracy of change",
        "USERS_ACCURACY": "User's accuracy of change",
        "PRODUCERS_ACCURACY_UNCHANGED": "Producer's accuracy of no change",
        "USERS_ACCURACY_UNCHANGED": "User's accuracy of no change",
        "TRUE_CHANGED": "Rightly flagged (pixels)",
        "TRUE_UNCHANGED": "Rightly not flagged (pixels)",
        "FALSE_ALARMS": "False alarms (pixels)",
        "MISSED_ALARMS": "Missed alarms (pixels)",
        "OVERALL_ERROR": "False and missed alarms (pixels)",
        "REFERENCE_POLYGONS": "Changed areas in the reference",
        "DETECTED_POLYGONS": "Changed areas found",
        "DETECTION_RATE": "Share of the changed areas found",
        "LARGEST_MISSED_AREA": "Largest changed area not found (m², or pixels without a CRS)",
        "FROM_TO_ACCURACY": "Overall accuracy of the class pairs",
        "FROM_TO_KAPPA": "Kappa of the class pairs",
        "BEFORE_ACCURACY": "Overall accuracy of the earlier classes",
        "AFTER_ACCURACY": "Overall accuracy of the later classes",
    }

    def execute(self, call: Call) -> Result:
        from ..core.runs.accuracy import Assessment, run_accuracy

        true_classes = [
            (call[f"REFERENCE_{date}"] or call["REFERENCE"], call[f"FIELD_{date}"])
            for date in _DATES
            if call[f"REFERENCE_{date}"] or call[f"FIELD_{date}"]
        ]
        classes = [call[f"CLASSES_{date}"] for date in _DATES if call[f"CLASSES_{date}"]]
        task = Assessment(
            call["INPUT"],
            call["REFERENCE"],
            call["REFERENCE_FIELD"],
            call["MIN_OVERLAP"],
            classes,
            true_classes,
        )
        settings = report_settings(call, self.parameters)
        return run_accuracy(task, call.outputs, call.feedback, call.inputs, settings)
