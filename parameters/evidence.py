"""The parameters that `detect` and `learn` share."""

from __future__ import annotations

from ..core.fields import ANY_CHANGE, TARGETS
from .layers import EarlierResult
from .values import Choice, File, Flag, Number, Numbers

_DATES = ("BEFORE", "earlier"), ("AFTER", "later")
TARGET = Choice(
    "TARGET",
    "Looking for",
    "Naming the event gives a much better map of it. Burnt area needs near and short-wave infrared "
    "bands. Water needs green and infrared bands, or SAR. Vegetation needs red and near-infrared "
    "bands, or an RGB image. Buildings need high-resolution RGB images, and one run of 'Download "
    "the building model'.",
    ANY_CHANGE,
    False,
    {ANY_CHANGE: "Any change", **{key: name.capitalize() for key, name in TARGETS.items()}},
    optional=True,
)
SENSITIVITY = Number(
    "SENSITIVITY",
    "Sensitivity (0 to 100)",
    "Higher finds more change, and more false alarms. Each 25 points halve the threshold.",
    50.0,
    advanced=False,
    high=100,
    decimals=0,
)
IMAGE_KIND = Choice(
    "IMAGE_KIND",
    "Kind of images",
    "Automatic tells radar (SAR) from optical images by their names, metadata and speckle. Choose "
    "unlike sensors where the dates measure different things, such as SAR against optical, or a "
    "spectral index against RGB.",
    "automatic",
    options={
        "automatic": "Automatic",
        "optical": "Optical",
        "radar": "Radar",
        "unlike": "Unlike sensors",
    },
    optional=True,
)
REFLECTANCE = tuple(
    Numbers(
        f"REFLECTANCE_{date}",
        f"Scale and offset of the {word} image",
        "For a burn, water or vegetation: reflectance is the stored number × scale + offset. For "
        "example 0.0001, -0.1 for Sentinel-2 since 2022, or 0.0000275, -0.2 for Landsat level 2. "
        "Empty: taken from the product, or else told from the values.",
    )
    for date, word in _DATES
)
SQUARE = Flag(
    "SQUARE",
    "Square the outlines",
    "Regularises building footprints: each change polygon gets straight walls at right angles, "
    "with the same area. It replaces simplifying, and leaves the mask as it is.",
    False,
    optional=True,
)
DETECTOR = File(
    "DETECTOR",
    "Detector",
    "What was taught on other pairs with the same bands, as saved by the panel or by 'Learn from "
    "examples'. The map starts from it. It brings its own target, and names the polygons' kind.",
    file_filter="Detectors (*.json)",
)
EVIDENCE_PARAMETERS = (
    DETECTOR,
    EarlierResult(
        "PREVIOUS",
        "Earlier result to take over",
        "A result that you reviewed or edited, which stays as it is. The new one copies its "
        "accepted, rejected, drawn and reshaped polygons, and leaves deleted ground empty. Your "
        "own fields and the polygons' numbers follow to the new polygons.",
    ),
    IMAGE_KIND,
    *REFLECTANCE,
    Flag(
        "TIDY",
        "Tidy the polygons",
        "Removes specks, small holes and thin spurs from the polygons and the mask. Strong changes "
        "stay, however small or thin.",
        True,
        optional=True,
    ),
    Number(
        "SIMPLIFY",
        "Simplify outlines (pixels)",
        "How far the outlines of the change polygons may depart from the mask. A value of 1 "
        "removes the pixels' stair steps. Empty: the outlines follow the pixels exactly.",
        high=100,
        decimals=1,
    ),
    SQUARE,
)
KIND_USED = {"IMAGE_KIND_USED": "Kind of images used (1 optical, 2 radar, 3 unlike sensors)"}
#: The numeric outputs that only some runs have.
OCCASIONAL = {
    **{
        f"REFLECTANCE_{part.upper()}_{date}": f"{part} to reflectance of the {word} image"
        for date, word in _DATES
        for part in ("Scale", "Offset")
    },
    "NEW_COUNT": "Polygons that the earlier result lacks",
    "GONE_COUNT": "Unreviewed polygons of the earlier result that are gone",
    "ALTERED_COUNT": "Unreviewed polygons of the earlier result that have another outline",
    "KEPT_COUNT": "Decisions taken over from the earlier result",
}
