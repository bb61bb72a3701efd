"""The parameters that say which images to read and how, and where to run."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..framework.call import Call
from ..framework.layers import Area, Layer, Vector
from ..framework.parameters import Bands, Flag, Number, Text
from ..host.compat import POLYGONS

if TYPE_CHECKING:
    from ...core.compute.settings import Compute
    from ...core.open.imagery import Imagery

BEFORE = Layer(
    "BEFORE", "Earlier image", "Results lie on its grid, cut to the overlap.", None, False, False
)
AFTER = replace(
    BEFORE,
    name="AFTER",
    label="Later image",
    help="It may differ from the earlier image in CRS, extent, pixel size and data type.",
)
MASK = Layer(
    "MASK",
    "Leave out (clouds)",
    "Polygons, or a raster that is not 0, where the images are to be ignored.",
    advanced=False,
    kinds=(POLYGONS,),
)
_BANDS_HELP = "In matching order for both images. Empty: all, paired by name or position."
BANDS = (
    Bands("BANDS_BEFORE", "Bands of the earlier image", _BANDS_HELP, of="BEFORE"),
    Bands("BANDS_AFTER", "Bands of the later image", _BANDS_HELP, of="AFTER"),
)
READING = (
    Area("EXTENT", "Extent", "Work on this part of the overlap only."),
    Number(
        "NODATA",
        "Extra nodata value",
        "A value to leave out of both images, beside the nodata of their files and layers. With "
        "one given, zeros are not examined for fill.",
        low=-1e39,
    ),
    Flag(
        "DETECT_FILL",
        "Take an unflagged fill of zeros as nodata",
        "Recognises black borders and blanked clouds. Switch it off if zeros are real data.",
        True,
    ),
    Flag(
        "ALIGN",
        "Correct a shift between the images",
        "The shift is always measured, and corrected if most of the scene agrees on it.",
        True,
    ),
    Flag(
        "NORMALISE",
        "Match the later image's brightness to the earlier",
        "A gain and an offset for each band, fitted on unchanged ground. Switch it off only for "
        "images in the same units and light.",
        True,
    ),
    Vector(
        "INVARIANT",
        "Places known not to have changed",
        "Points or polygons, from dark to bright, to match the brightness on. Empty: found "
        "automatically.",
    ),
)
_ROLE_HELP = "Tells vegetation from other ground. Empty: taken from the bands' descriptions."
ROLES = (
    Bands("RED_BAND", "Red band of the earlier image", _ROLE_HELP, of="BEFORE", several=False),
    Bands(
        "NIR_BAND",
        "Near-infrared band of the earlier image",
        _ROLE_HELP,
        of="BEFORE",
        several=False,
    ),
)
THREADS = (
    Number(
        "TILE_SIZE",
        "Tile size (pixels)",
        "Smaller tiles need less memory. Empty: 512 or 1024, by method and bands.",
        low=64,
        high=4096,
        whole=True,
    ),
    Number(
        "THREADS",
        "Threads",
        "Changes speed and memory, never the result. Empty: by the cores and the tile size.",
        low=1,
        high=256,
        whole=True,
    ),
)
COMPUTE = (
    *THREADS,
    Text(
        "SCHEDULER",
        "Dask scheduler",
        "The address of a dask.distributed scheduler (tcp://host:8786) whose workers have this "
        "package and see the same files. Empty: this computer.",
        "",
    ),
)
SCENE_NUMBERS = {
    "SHIFT_X": "Measured shift of the later image (columns)",
    "SHIFT_Y": "Measured shift of the later image (rows)",
    "CORRELATION": "Correlation between the dates, in the best band",
}


def imagery_of(call: Call) -> Imagery:
    from ...core.open.imagery import Imagery

    before, after = (
        files if isinstance(files, tuple) else (files,) if files else ()
        for files in (call["BEFORE"], call["AFTER"])
    )
    roles = {role: call.get(f"{role.upper()}_BAND") for role in ("red", "nir")}
    return Imagery(
        before,
        after,
        call["BANDS_BEFORE"],
        call["BANDS_AFTER"],
        call["EXTENT"],
        call["MASK"],
        call["NODATA"],
        call["DETECT_FILL"],
        call["ALIGN"],
        call["NORMALISE"],
        call["INVARIANT"],
        {role: numbers[0] for role, numbers in roles.items() if numbers},
        call.get("IMAGE_KIND", "optical"),
    )


def compute_of(call: Call) -> Compute:
    from ...core.compute.settings import Compute

    return Compute(call["TILE_SIZE"], call["THREADS"], call.get("SCHEDULER", ""))


def check_imagery(call: Call) -> None:
    from ...core.open.loading import lay_out

    lay_out(imagery_of(call), call.feedback)
