"""The Processing algorithm objectchange:compoundclassification."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..host import styles
from ..host.compat import TABLE
from ..parameters.destinations import LayerOutput, RasterOutput
from ..parameters.layers import Vector
from ..parameters.segmentation import segmentation
from ..parameters.values import FieldOf, Flag, Number
from .framework.method import (
    METHOD_NUMBERS,
    MORE_SAMPLES,
    MethodAlgorithm,
    method_parameters,
    variant,
)

if TYPE_CHECKING:
    from ..core.method import Method


class Algorithm(MethodAlgorithm):
    """Classifies both dates jointly, for from-to land cover change."""

    title = "Compound classification (Li et al.)"
    keywords = "classification,from-to,transition,land cover,mrf,post-classification"
    about = (
        "Classifies both dates together, and maps which land cover class changed into which.",
        "Choose it for from-to land cover change. It needs training points or polygons with the "
        "class at each date; about 30 for each class is a good start.",
        "With a spatial weight of 0 and no transitions it is plain post-classification comparison.",
    )
    parameters = method_parameters(
        Vector(
            "SAMPLES",
            "Training data",
            "Points or polygons with a class, as number or text, for one date or both.",
            advanced=False,
            optional=False,
        ),
        *(
            FieldOf(
                f"FIELD_{date.upper()}",
                f"Class at the {label} date",
                "Empty values are unknown.",
                date,
                advanced=False,
                of="SAMPLES",
            )
            for date, label in (("before", "earlier"), ("after", "later"))
        ),
        replace(MORE_SAMPLES, label="More training data", help="Layers with the same fields."),
        variant("The robust variant shares covariance between classes and smooths both dates."),
        Number(
            "BETA",
            "Spatial weight",
            "The weight of the neighbouring objects' classes. 0 ignores them.",
            0.5,
            high=100,
        ),
        Flag(
            "TRANSITIONS", "Use class transitions", "Favours the changes common in the scene.", True
        ),
        Number(
            "SUBCLASSES",
            "Spectral subclasses",
            "The largest number of subclasses that a class is split into, if it has enough "
            "samples.",
            2,
            low=1,
            high=16,
            whole=True,
        ),
        Number(
            "ITERATIONS",
            "Most iterations",
            "The classification stops earlier once it has converged.",
            20,
            low=1,
            high=1000,
            whole=True,
        ),
        *segmentation("watershed"),
        outputs=[
            LayerOutput(
                "OUTPUT_AREAS",
                "From-to areas",
                "The area of each pair of classes.",
                True,
                False,
                geometry=TABLE,
            ),
            *(
                RasterOutput(
                    f"OUTPUT_CLASSES_{date.upper()}",
                    f"Classes {date}",
                    "Classes numbered 1 to 254 keep their numbers; others count from 1, sorted.",
                    style=styles.classes,
                )
                for date in ("before", "after")
            ),
            LayerOutput(
                "OUTPUT_TRANSITIONS", "Transition matrix", "One row for each cell.", geometry=TABLE
            ),
            LayerOutput(
                "OUTPUT_ADJACENCY",
                "Adjacency matrices",
                "One row for each date and cell.",
                geometry=TABLE,
            ),
        ],
    )
    numbers = {**METHOD_NUMBERS, "ITERATIONS_USED": "Iterations used"}

    @staticmethod
    def method_class() -> type[Method]:
        from ..core.decide.methods.compoundclassification import CompoundClassification

        return CompoundClassification
