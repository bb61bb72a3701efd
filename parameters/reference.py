"""The parameters of accuracy assessment against reference data."""

from __future__ import annotations

from ..host.compat import TABLE
from .layers import Layer
from .values import FieldOf, Number

REFERENCE = (
    Layer(
        "REFERENCE",
        "Reference",
        "A raster (0 unchanged, 1 changed, 255 or nodata unlabelled), or polygons or points.",
        advanced=False,
        optional=False,
        geometries=(TABLE,),
    ),
    FieldOf(
        "REFERENCE_FIELD",
        "Name of the field that says changed or not",
        "Ground without a label is left out. Empty: the field 'changed'; if there is none, the "
        "polygons are change and all else is not.",
        advanced=False,
    ),
)
PRECISION = Number(
    "PRECISION",
    "Wanted precision (± % of the area)",
    "The log suggests the sample size that gives this margin of error.",
    20.0,
    advanced=False,
    low=0.1,
    high=100,
    decimals=1,
)
