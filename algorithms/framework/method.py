"""What all change detection algorithms share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from ...core.result import Result
from ...host import styles
from ...host.compat import POLYGONS, TABLE
from ...parameters.call import Call
from ...parameters.destinations import LayerOutput, Output, PageOutput, RasterOutput
from ...parameters.imagery import (
    AFTER,
    BANDS,
    BEFORE,
    COMPUTE,
    EXTENT,
    MASK,
    READING,
    SCENE_NUMBERS,
    UNUSABLE,
    check_imagery,
    compute_of,
    imagery_of,
)
from ...parameters.layers import LayerList, Vector
from ...parameters.segmentation import segmenter_of
from ...parameters.values import Choice, FieldOf, Number, Parameter
from .base import Base
from .report_settings import report_settings

if TYPE_CHECKING:
    from ...core.measure.job import Job
    from ...core.method import Method

#: A design choice that keeps the dialogs short. All other inputs are under Advanced.
_MAX_VISIBLE_INPUTS = 6
THRESHOLD_USED = {"THRESHOLD_USED": "Threshold used"}
METHOD_NUMBERS: Mapping[str, str] = {
    "POLYGON_COUNT": "Number of change polygons",
    "CHANGED_AREA": "Changed area (m², or pixels without a CRS)",
    "CHANGED_PERCENT": "Changed share of the valid ground (%)",
    "VALID_AREA": "Valid area (m², or pixels without a CRS)",
    "SCALE_USED": "Scale used",
    **SCENE_NUMBERS,
}
SAMPLES_FIELD = FieldOf(
    "SAMPLES_FIELD",
    "Field that says changed or not",
    "1/0, true/false, yes/no or accepted/rejected; empty values are skipped. Empty: each "
    "feature's 'review', or else its 'changed'.",
    of="SAMPLES",
)
MORE_SAMPLES = LayerList(
    "MORE_SAMPLES",
    "More examples",
    "Further layers of points or polygons, such as suggested places that you labelled.",
    geometries=(TABLE,),
)
_MIN_AREA = Number(
    "MIN_AREA",
    "Minimum mapping unit (m²)",
    "Change polygons smaller than this area are dropped. For images without a CRS it is in pixels.",
    0.0,
    advanced=False,
    decimals=1,
)
_OBJECTS = Vector(
    "OBJECTS",
    "Your own polygons as objects",
    "Parcels or footprints to judge in place of a segmentation. They come back with their own "
    "geometry and attributes.",
    geometries=(POLYGONS,),
)
_OUTPUT = LayerOutput(
    "OUTPUT",
    "Change polygons",
    "Changed objects that touch form one polygon, which has an area, a score, a direction and a "
    "review field.",
    True,
    advanced=False,
    optional=False,
    style=styles.changes,
)
_REPORT = PageOutput(
    "OUTPUT_REPORT", "Report", "One HTML page with pictures, totals and settings.", advanced=False
)
_MORE_OUTPUTS = (
    RasterOutput(
        "OUTPUT_MASK", "Change mask", "0 unchanged, 1 changed, 255 nodata.", style=styles.mask
    ),
    RasterOutput(
        "OUTPUT_SCORE",
        "Change strength",
        "A raster of every object's change score.",
        style=styles.score,
    ),
    LayerOutput(
        "OUTPUT_OBJECTS",
        "All objects",
        "Every object, changed or not, with the method's statistics.",
        style=styles.objects,
    ),
    LayerOutput(
        "OUTPUT_RECTANGLES",
        "Rectangles around changes",
        "To review by hand, delete or draw some, and run 'Total hectares by zones, and report'.",
        style=styles.outlines,
    ),
    UNUSABLE,
)


def variant(help_text: str) -> Choice:
    """Return the choice between a method's robust and published variants."""
    options = {"robust": "Robust (recommended)", "published": "As published"}
    return Choice("VARIANT", "Variant", help_text, "robust", False, options)


def optional_examples(purpose: str) -> tuple[Parameter, ...]:
    """Return the parameters of a method's optional examples, with `purpose` in their help."""
    about = f"Points or polygons, changed and unchanged. {purpose}"
    return Vector("SAMPLES", "Examples", about, advanced=False), SAMPLES_FIELD, MORE_SAMPLES


def method_parameters(
    *specific: Parameter, outputs: Sequence[Output] = ()
) -> tuple[Parameter, ...]:
    """Return a method's `specific` parameters and `outputs` among the shared ones, in order.

    EXTENT, MIN_AREA and MASK stay in the main part of the dialog as far as there is room.
    """
    visible = [parameter for parameter in specific if not parameter.advanced]
    advanced = [parameter for parameter in specific if parameter.advanced]
    free_places = _MAX_VISIBLE_INPUTS - len((BEFORE, AFTER, *visible))
    extras = [
        replace(parameter, advanced=position >= free_places)
        for position, parameter in enumerate((EXTENT, _MIN_AREA, MASK))
    ]
    reading = [parameter for parameter in READING if parameter is not EXTENT]
    inputs = (BEFORE, AFTER, *visible, *extras, *advanced, _OBJECTS, *BANDS, *reading, *COMPUTE)
    return (*inputs, _OUTPUT, _REPORT, *outputs, *_MORE_OUTPUTS)


class MethodAlgorithm(Base):
    """An algorithm that runs one change detection method.

    Each parameter sets the method's field of the same name in lower case.
    """

    group_id = "published"
    icon_name = "method"
    numbers = METHOD_NUMBERS

    @staticmethod
    def method_class() -> type[Method]:
        """Import and return the core's class for this method."""
        raise NotImplementedError

    def check(self, call: Call) -> None:
        job = job_of(call, type(self))
        check_imagery(call)
        if job.examples:
            for name in job.example_fields:
                call["SAMPLES"].column(name)  # raises if the field is missing

    def execute(self, call: Call) -> Result:
        from ...core.runs.detection import run_detection

        job, settings = job_of(call, type(self)), report_settings(call, self.parameters)
        return run_detection(job, call.outputs, call.feedback, call.inputs, settings)


def job_of(call: Call, algorithm: type[MethodAlgorithm]) -> Job:
    """Build the core's job for a method, from those of its parameters that the call has."""
    from ...core.measure.job import Job

    values = {spec.name: call[spec.name] for spec in algorithm.parameters if spec.name in call}
    method = algorithm.method_class()
    names = [field.name for field in fields(method) if field.name.upper() in values]
    chosen = method(**{name: values[name.upper()] for name in names if name != "detector"})
    example_fields = (values.get(name) for name in ("SAMPLES_FIELD", "FIELD_BEFORE", "FIELD_AFTER"))
    return Job(
        imagery_of(call),
        _with_detector(chosen, values),
        segmenter_of(call),
        values.get("MIN_AREA", 0.0),
        values.get("SAMPLES"),
        tuple(filter(None, example_fields)),
        values.get("OBJECTS"),
        compute_of(call),
        values.get("MORE_SAMPLES", ()),
        values.get("SIMPLIFY") or 0.0,
        values.get("SQUARE", False),
        values.get("PREVIOUS"),
    )


def _with_detector(method: Any, values: Mapping[str, Any]) -> Method:
    """Have `detect` or `learn` start from any DETECTOR, and name the one that is saved."""
    from ...core.decide.detector.file import Detector
    from ...core.decide.methods.learn import Learn

    if values.get("DETECTOR"):
        method = Learn.applying(Detector.read(values["DETECTOR"]), method)
    if values.get("OUTPUT_DETECTOR") and not values["DETECTOR_NAME"]:
        name = method.change_name or method.target_name or Path(values["OUTPUT_DETECTOR"]).stem
        method = replace(method, detector_name=name)
    return cast("Method", method)
