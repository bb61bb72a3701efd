"""The parameters that say which images to read and how, and where to run."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..host import styles
from ..host.compat import POLYGONS
from .call import Call
from .destinations import RasterOutput
from .layers import Area, Layer, Vector
from .values import Bands, Choice, Flag, Number, Text

if TYPE_CHECKING:
    from ..core.compute.settings import Compute
    from ..core.open.imagery import Imagery

BEFORE = Layer(
    "BEFORE",
    "Earlier image",
    "A raster, or a product as delivered: Sentinel-2's folder, zip or XML, Landsat's folder, tar "
    "or MTL, a Planet scene, SNAP's .dim, a folder of band files or of orthophoto sheets, or a "
    "NetCDF, Zarr or MODIS HDF of bands. Results lie on its grid, cut to the overlap.",
    advanced=False,
    optional=False,
    products=True,
)
AFTER = replace(
    BEFORE,
    name="AFTER",
    label="Later image",
    help="It may differ from the earlier image in CRS, extent, pixel size and data type.",
)
MASK = Layer(
    "MASK",
    "Cloud mask or areas to leave out",
    "The images are ignored inside these polygons, or wherever this raster is not 0. A provider's "
    "quality layer is understood too.",
    advanced=False,
    geometries=(POLYGONS,),
)
_BANDS_HELP = (
    "Give the bands in matching order for both images. Empty: they are paired by what they measure."
)
BANDS = (
    Bands("BANDS_BEFORE", "Bands of the earlier image", _BANDS_HELP, of="BEFORE"),
    Bands("BANDS_AFTER", "Bands of the later image", _BANDS_HELP, of="AFTER"),
)
EXTENT = Area("EXTENT", "Only this area", "Work on this part of the overlap only.")
AOI = Vector(
    "AOI",
    "Area of interest",
    "Polygons, in any CRS, outside which nothing is mapped.",
    geometries=(POLYGONS,),
)
QUALITY_KIND = Choice(
    "QUALITY_KIND",
    "Kind of quality layer",
    "How to read the quality layers, or MASK if there are none. The log says which kind was "
    "chosen automatically.",
    "automatic",
    options={
        "automatic": "Automatic",
        "plain": "Plain mask: 0 is usable",
        "scl": "Sentinel-2 SCL",
        "qa_pixel": "Landsat Collection 2 QA_PIXEL",
        "pixel_qa": "Landsat Collection 1 pixel_qa",
        "qa60": "Sentinel-2 QA60",
        "classi": "Sentinel-2 MSK_CLASSI",
        "fmask": "Fmask classes",
        "hls": "HLS Fmask bits",
        "udm2": "Planet UDM2",
        "probability": "Cloud probability",
        "cloud_score": "Cloud Score+ (1 is clear)",
        "qa_mss": "Landsat MSS QA_PIXEL",
        "udm20": "Planet UDM2.0, keeping light haze",
    },
    optional=True,
)
READING = (
    EXTENT,
    AOI,
    Number(
        "NODATA",
        "Extra nodata value",
        "A value to leave out of both images, besides the nodata of their files and layers. If you "
        "give one, no other fill value is detected.",
        low=-1e39,
    ),
    Flag(
        "DETECT_FILL",
        "Take unflagged fill as nodata",
        "Recognises black or white collars, blanked clouds, scan gaps and values such as -9999. "
        "Switch it off if it takes real ground.",
        True,
    ),
    Flag(
        "ALIGN",
        "Co-register the images",
        "Automatic co-registration. The shift, rotation and smooth warp between the images are "
        "always measured. With this on, they are corrected as far as the tie points support them.",
        True,
    ),
    Flag(
        "NORMALISE",
        "Radiometric normalisation",
        "Matches the later image's brightness to the earlier image's, by a gain and an offset for "
        "each band that are fitted on unchanged ground. Switch it off only for images in the same "
        "units and illumination.",
        True,
    ),
    Vector(
        "INVARIANT",
        "Places known not to have changed",
        "Pseudo-invariant features for the radiometric normalisation: points or polygons on "
        "unchanged ground, from dark to bright. Empty: they are found automatically.",
    ),
    *(
        Layer(
            f"QUALITY_{image.name}",
            f"Quality layer of the {image.label.lower()}",
            "The provider's cloud mask: SCL, QA_PIXEL, QA60, Fmask, UDM2, Cloud Score+ or a cloud "
            "probability. Empty: the product's own is used.",
        )
        for image in (BEFORE, AFTER)
    ),
    QUALITY_KIND,
    Flag(
        "OWN_QUALITY",
        "Use a product's own cloud mask",
        "This includes a quality band inside a stack. Switch it off if that mask hides clear "
        "ground.",
        True,
        optional=True,
    ),
    Flag(
        "CLOUDS",
        "Find clouds and their shadows",
        "Makes a cloud mask from the two images themselves, for a date without a quality layer. "
        "Switch it off if it takes bright ground for cloud.",
        True,
        optional=True,
    ),
    Flag(
        "EVEN_OUT",
        "Even out a mosaic's seams and haze",
        "A local radiometric normalisation, which removes differences of brightness only where the "
        "ground has the same spatial pattern at both dates. Switch it off if such a difference is "
        "real change.",
        True,
        optional=True,
    ),
)
UNUSABLE = RasterOutput(
    "OUTPUT_UNUSABLE",
    "Ground left out",
    "0 usable, 1 no data or fill, 2 under MASK, 3 cloud, 4 cloud shadow, 5 on a mosaic's seam, "
    "6 outside the AOI, 7 snow (only with a target).",
    style=styles.unusable,
)
_RED_NIR_HELP = "Tells vegetation from other ground. Empty: taken from the bands' descriptions."
RED_NIR_BANDS = (
    Bands("RED_BAND", "Red band of the earlier image", _RED_NIR_HELP, of="BEFORE", several=False),
    Bands(
        "NIR_BAND",
        "Near-infrared band of the earlier image",
        _RED_NIR_HELP,
        of="BEFORE",
        several=False,
    ),
)
TARGET_BANDS = tuple(
    Bands(
        f"{role}_BAND",
        f"{label} band of the earlier image",
        f"For {purpose}. Empty: taken from the bands' descriptions.",
        of="BEFORE",
        several=False,
    )
    for role, label, purpose in (
        ("GREEN", "Green", "water"),
        ("SWIR1", "First short-wave infrared", "water and vegetation, at about 1.6 µm"),
        ("SWIR2", "Second short-wave infrared", "burnt area, at about 2.2 µm"),
    )
)
THREADS = (
    Number(
        "TILE_SIZE",
        "Tile size (pixels)",
        "Smaller tiles need less memory. Empty: 512 or 1024, depending on the method and the "
        "number of bands.",
        low=64,
        high=4096,
        whole=True,
    ),
    Number(
        "THREADS",
        "Threads",
        "This affects speed and memory, but never the result. Empty: chosen from the number of "
        "cores and the tile size.",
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
    "ROTATION": "Measured rotation of the later image (degrees clockwise)",
    "SHIFT_LEFT": "Residual shift after co-registration (pixels)",
    "UNUSABLE_PERCENT": "Share of the overlap left out (%)",
    "CLOUD_PERCENT": "Share of the overlap under cloud or its shadow (%)",
}


def imagery_of(call: Call) -> Imagery:
    """Collect the parameters that say which images to read, and how."""
    from ..core.open.imagery import ROLE_NAMES, Imagery

    roles = {role: call.get(f"{role.upper()}_BAND") for role in ROLE_NAMES}
    return Imagery(
        _as_tuple(call["BEFORE"]),
        _as_tuple(call["AFTER"]),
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
        call["QUALITY_BEFORE"],
        call["QUALITY_AFTER"],
        call["QUALITY_KIND"],
        call["OWN_QUALITY"],
        call["CLOUDS"],
        call["EVEN_OUT"],
        aoi=call["AOI"],
        reflectance=[call.get(f"REFLECTANCE_{image.name}", ()) for image in (BEFORE, AFTER)],
    )


def _as_tuple(files: Any) -> tuple[Any, ...]:
    """Return a date's files as a tuple, whether its parameter gave several, one or none."""
    if isinstance(files, tuple):
        return files
    return (files,) if files else ()


def compute_of(call: Call) -> Compute:
    """Collect the tile size, the number of threads and the Dask scheduler."""
    from ..core.compute.settings import Compute

    return Compute(call["TILE_SIZE"], call["THREADS"], call.get("SCHEDULER", ""))


def check_imagery(call: Call) -> None:
    """Raise ObjectChangeError if the images cannot be put on one grid with matching bands."""
    from ..core.open.loading import lay_out

    # A check reads only a layer's first feature, which says nothing of where the others lie.
    lay_out(replace(imagery_of(call), aoi=None), call.feedback)
