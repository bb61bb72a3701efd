"""The Processing algorithm objectchange:preparepair."""

from __future__ import annotations

from dataclasses import replace

from ..core.result import Result
from ..host import styles
from ..parameters.call import Call
from ..parameters.destinations import RasterOutput
from ..parameters.imagery import (
    AFTER,
    BANDS,
    BEFORE,
    MASK,
    READING,
    SCENE_NUMBERS,
    THREADS,
    UNUSABLE,
    check_imagery,
    compute_of,
    imagery_of,
)
from ..parameters.layers import LayerList
from .framework.base import Base


class Algorithm(Base):
    """Writes both images on one grid, co-registered and radiometrically normalised."""

    title = "Prepare an image pair"
    group_id = icon_name = "prepare"
    page = "reference/preprocessing"
    keywords = (
        "align,coregister,co-registration,normalise,radiometric normalisation,normalization,"
        "cloud mask,stack,bands"
    )
    about = (
        "Puts two dates on one grid, with co-registration, radiometric normalisation and a common "
        "nodata and cloud mask.",
        "Every detection does this by itself. Run it alone to stack one file per band, to look at "
        "the prepared images, or to use them in other tools.",
    )
    parameters = (
        *(
            LayerList(
                image.name,
                image.label,
                "One multi-band raster or product, or one raster for each band, in order.",
                advanced=False,
                optional=False,
                products=True,
            )
            for image in (BEFORE, AFTER)
        ),
        MASK,
        *(replace(bands, of="") for bands in BANDS),
        *READING,
        *THREADS,
        *(
            RasterOutput(
                f"OUTPUT_{image.name}",
                f"Prepared {image.label.lower()}",
                "Float32 in the earlier image's units, with NaN as nodata.",
                True,
                advanced=False,
                optional=False,
                style=styles.true_colour,
            )
            for image in (BEFORE, AFTER)
        ),
        UNUSABLE,
    )
    numbers = {"VALID_PERCENT": "Valid share of the overlap (%)", **SCENE_NUMBERS}

    def check(self, call: Call) -> None:
        check_imagery(call)

    def execute(self, call: Call) -> Result:
        from ..core.runs.preparepair import run_prepare

        return run_prepare(
            imagery_of(call), compute_of(call), call.outputs, call.feedback, call.inputs
        )
