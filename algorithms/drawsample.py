"""The Processing algorithm objectchange:drawsample."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.result import Result
from ..host import styles
from ..host.compat import POINTS, POLYGONS
from ..parameters.analysed import OPTIONAL_READING, imagery_if_given, optional_images
from ..parameters.call import Call
from ..parameters.destinations import LayerOutput
from ..parameters.layers import Layer
from ..parameters.reference import PRECISION
from ..parameters.values import Number, Numbers
from .framework.base import Base

if TYPE_CHECKING:
    from ..core.runs.drawsample import Draw


class Algorithm(Base):
    """Draws a stratified random sample of points from a change map."""

    title = "Draw an accuracy sample"
    group_id = icon_name = "evaluate"
    page = "reference/area"
    keywords = "sample,stratified,random,points,area,accuracy,olofsson,validation"
    about = (
        "Draws stratified random points on a change map, for you to label.",
        "Mapped change, a buffer around it and the rest are separate strata, since omissions are "
        "most common near what was found. In a class map, each class is a stratum.",
        "Set each point's 'changed' from the images alone, without looking at the map. Then run "
        "'Estimate area and accuracy'. Never use these points as examples to learn from.",
    )
    parameters = (
        Layer(
            "INPUT",
            "Change mask, class raster or polygons",
            "The final map. Polygons are taken with their review applied, and need the two images "
            "as well.",
            advanced=False,
            optional=False,
            geometries=(POLYGONS,),
        ),
        *optional_images("With polygons, the images show which ground was analysed."),
        Number(
            "COUNT",
            "Number of points",
            "Four times as many points halve the confidence interval.",
            300,
            advanced=False,
            low=2,
            high=100_000,
            whole=True,
        ),
        PRECISION,
        Number(
            "SEED",
            "Seed",
            "The same seed draws the same points from the same map.",
            0,
            advanced=False,
            high=2**31 - 1,
            whole=True,
        ),
        Layer(
            "SCORE",
            "Change strength",
            "The method's raster of scores. Ground just under the threshold then joins the "
            "stratum near change, which narrows the interval a little.",
        ),
        Layer(
            "CLASSES_AFTER",
            "Class map, later date",
            "INPUT is then the class map of the earlier date, and the classes are from-to pairs.",
        ),
        Numbers(
            "UNCHANGED",
            "Values that mean no change",
            "In a raster of change classes, such as those of stable forest and stable non-forest. "
            "Empty: 0.",
        ),
        *OPTIONAL_READING,
        LayerOutput(
            "OUTPUT",
            "Accuracy sample",
            "Points in random order, with an empty 'changed'.",
            True,
            advanced=False,
            optional=False,
            style=styles.sample,
            geometry=POINTS,
        ),
    )
    numbers = {
        "POINT_COUNT": "Points drawn",
        "STRATUM_COUNT": "Number of strata",
        "EXPECTED_PRECISION": "Expected margin (% of the changed area)",
        "SUGGESTED_COUNT": "Points for the wanted precision",
    }

    def check(self, call: Call) -> None:
        _task(call)

    def execute(self, call: Call) -> Result:
        from ..core.runs.drawsample import run_drawsample

        return run_drawsample(_task(call), call.outputs, call.feedback, call.inputs)


def _task(call: Call) -> Draw:
    """Collect the parameters of the draw for the core."""
    from ..core.runs.drawsample import Draw

    return Draw(
        call["INPUT"],
        call["COUNT"],
        call["SEED"],
        call["PRECISION"],
        imagery_if_given(call),
        call["SCORE"],
        call["CLASSES_AFTER"],
        call["UNCHANGED"],
    )
