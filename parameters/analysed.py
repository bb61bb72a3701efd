"""The images of a finished result, for the algorithms that need to know the ground analysed."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..core.errors import ObjectChangeError
from ..host.compat import POLYGONS
from .call import Call
from .destinations import FileOutput
from .evidence import IMAGE_KIND
from .imagery import AFTER, BANDS, BEFORE, MASK, READING, imagery_of
from .layers import Vector
from .values import Choice, Flag, Parameter

if TYPE_CHECKING:
    from ..core.open.imagery import Imagery


RESULT = Vector(
    "INPUT",
    "Change polygons",
    "The result of any method. Rejected polygons do not count.",
    advanced=False,
    optional=False,
    geometries=(POLYGONS,),
)
KEEP_UNREVIEWED = Flag(
    "KEEP_UNREVIEWED",
    "Keep polygons that are not reviewed",
    "Off: only accepted polygons count.",
    True,
)


def spreadsheet(name: str, about: str, default: bool) -> FileOutput:
    """Declare a spreadsheet with several sheets."""
    endings = ".xlsx", ".ods", ".csv"
    about += " A CSV file has the totals alone."
    return FileOutput(
        name, "Spreadsheet", about, default, not default, format_name="Spreadsheet", endings=endings
    )


def optional_images(purpose: str, advanced: bool = False) -> tuple[Parameter, ...]:
    """Return BEFORE and AFTER as optional parameters, whose help begins with `purpose`."""
    about = f"{purpose} Set the advanced options as they were in the detection."
    return tuple(
        replace(image, help=about, optional=True, advanced=advanced) for image in (BEFORE, AFTER)
    )


#: The settings for reading the images. All are optional, because the images are.
OPTIONAL_READING = tuple(
    replace(spec, optional=True) if isinstance(spec, (Flag, Choice)) else spec
    for spec in (replace(MASK, advanced=True), IMAGE_KIND, *BANDS, *READING)
)


def imagery_if_given(call: Call) -> Imagery | None:
    """Return the imagery, or None if there is none. Refuse settings that lack their two images."""
    if call["BEFORE"] and call["AFTER"]:
        return imagery_of(call)
    for name in ("BEFORE", "AFTER", "MASK", "EXTENT", "AOI", "QUALITY_BEFORE", "QUALITY_AFTER"):
        if call[name]:
            raise ObjectChangeError(
                f"{name} is of use only with both images. Give BEFORE and AFTER, or leave it empty."
            )
    return None
