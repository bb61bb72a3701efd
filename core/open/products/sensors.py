"""The one table of sensors and bands, and telling from names which sensor made an image."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

#: What a product's image is made of, unless the user chooses.
USUAL = ("blue", "green", "red", "nir", "swir1", "swir2")
#: PlanetScope's bands by their number.
PLANET = {
    4: ("blue", "green", "red", "nir"),
    8: ("coastal", "blue", "green1", "green", "yellow", "red", "rededge1", "nir"),
}


@dataclass(frozen=True)
class Sensor:
    """A sensor's bands, and how to recognise its images.

    `bands` maps each band code to what it measures. `marks` is a pattern for the file or band names
    that identify the sensor. Each of `layouts` identifies it too, for a stack that has all of the
    first codes and none of the second.
    """

    name: str
    bands: dict[str, str]
    marks: str
    layouts: tuple[tuple[str, str], ...] = ()


def _numbered(*measures: str, start: int = 1) -> dict[str, str]:
    return {str(number): measure for number, measure in enumerate(measures, start)}


_VISIBLE = "blue", "green", "red"
_RED_EDGE = "rededge1", "rededge2", "rededge3"
# The band numbers are those of ESA's and the USGS's products.
SENTINEL_2 = Sensor(
    "Sentinel-2",
    {
        **_numbered("coastal", *_VISIBLE, *_RED_EDGE, "nir", "vapour", "cirrus", "swir1", "swir2"),
        "8A": "nir2",
    },
    r"sentinel|S2[A-D_]|T\d\d[A-Z]{3}_\d{8}|HLS.?S30|SCL$|QA60$|MSK_|B\w+, central wavelength",
    (("8", "5 6 7 10"), ("8 11", "10")),
)
THEMATIC_MAPPERS = Sensor(
    "Landsat 4, 5 or 7",
    _numbered(*_VISIBLE, "nir", "swir1", "thermal", "swir2", "pan"),
    r"L[TE]0?[457]|L[457](?![a-z\d])|landsat.?[457](?!\d)|ETM(?![a-z])"
    r"|ST_B6$|SR_ATMOS_OPACITY$|SR_CLOUD_QA$|B6_VCID",
    (("1 5 7", "6 9 10 11"),),  # without the thermal band, which is their sixth
)
MODIS = Sensor(
    "MODIS",
    _numbered("red", "nir", "blue", "green", "nir1240", "swir1", "swir2"),
    r"M[OYC]D\d\d|MODIS|sur_refl_|Nadir_Reflectance_",
)
SENSORS = (
    SENTINEL_2,
    Sensor(
        "Landsat 8 or 9",
        _numbered("coastal", *USUAL, "pan", "cirrus", "thermal", "thermal2"),
        r"L[CO]0?[89]|L[89](?![a-z\d])|landsat.?[89](?!\d)|HLS.?L30|SR_B6$|ST_B10$|SR_QA_AEROSOL$",
        (("5 10", "8"), ("10 11", "12"), ("2 5 6 7", "1 8")),
    ),
    THEMATIC_MAPPERS,
    Sensor("Landsat 4 or 5 MSS", _numbered("green", "red", "rededge2", "nir"), r"LM0[45]"),
    Sensor("Landsat 1 to 3", _numbered("green", "red", "rededge2", "nir", start=4), r"LM0[123]"),
    MODIS,
)
_CODE = re.compile(
    r"(?:(?:SR_|TOA_|sur_refl_)?B|Nadir_Reflectance_Band)0?(\d+A?)"
    r"(?:_\d+m|, central wavelength.*)?",
    re.IGNORECASE,
)
_WORDS = {
    "coastal": r"coastal|ultra.?blue",
    "cirrus": r"cirrus",
    "thermal": r"thermal|lwir|tirs?",
    "vapour": r"nir09|water.?vapou?r",
    "nir2": r"nir08|narrow.?nir|nir.?narrow",
    "nir": r"nir|near.?infra.?red",
    "red": r"(?<!infra.)red(?!.?edge)",
    "green": r"green",
    "blue": r"(?<!coastal.)blue",
    "swir1": r"swir.?16?",
    "swir2": r"swir.?22?",
}
#: These show the air or the temperature, which differ between any two days.
_NOT_THE_GROUND = ("coastal", "cirrus", "vapour", "thermal", "thermal2")
_QUALITY_WORDS = r"SCL|QA_PIXEL|pixel_qa|Fmask|MSK_CLDPRB|QA60"
_IN_A_FILE_NAME = re.compile(
    rf"(?<![a-z\d])((?:S[RT]_)?B\d\d?A?|{_QUALITY_WORDS}|VV|VH|HH|HV|rededge\d?|lwir\d*"
    rf"|{'|'.join(_WORDS.values())})(?![a-z\d])",
    re.IGNORECASE,
)
_RADAR = re.compile(
    r"(?<![a-z])(vv|vh|hh|hv|sar|rtc|grdh?|s1[a-d]|sentinel.?1(?!\d)[a-d]?|radarsat|palsar"
    r"|terrasar|nisar|iceye|(sigma|gamma|beta).?(0|nought|naught)|backscatter)(?![a-z])",
    re.IGNORECASE,
)
_AUXILIARY = re.compile(
    r"(AOT|WVP|SCL|CLD|SNW|BQA|Fmask|[SV][AZ]A|cs|cs_cdf|probability|angle|dataMask|udm\w*"
    r"|sr_aerosol|SR_ATMOS_OPACITY|(TCI|MSK|ST|CLOUD)_\w+|(\w+_)?QA\d*(_\w+)?|\w+_MASK)"
    r"(_\d+m|, .*)?",
    re.IGNORECASE,
)


def is_auxiliary(band: str) -> bool:
    """Tell whether a band of this name holds quality, angles, the atmosphere or temperature."""
    return bool(_AUXILIARY.fullmatch(band))


def names_radar(text: str) -> bool:
    """Tell whether a name holds a polarisation, a radar satellite or a kind of backscatter."""
    return bool(_RADAR.search(text))


def band_in(stem: str) -> str:
    """Find the last name of a band, such as B04, nir or SCL, in a file's name; or ''."""
    found = [match[1] for match in _IN_A_FILE_NAME.finditer(stem)]
    return found[-1] if found else ""


def code_of(band: str) -> str:
    """Return a band's code, such as '4' for SR_B4 or B04, or '' for a name of another form."""
    found = _CODE.fullmatch(band)
    return found[1].upper() if found else ""


def sensor_of(bands: Sequence[str], files: Sequence[str]) -> Sensor | None:
    """Return the sensor that fits these names of bands and files, if exactly one does."""
    codes = set(filter(None, map(code_of, bands)))
    fitting = [sensor for sensor in SENSORS if codes and codes <= set(sensor.bands)]
    for names, search in ((bands, re.match), (files, re.search)):
        marked = [
            sensor
            for sensor in fitting
            if any(search(rf"(?<![a-z])({sensor.marks})", name, re.IGNORECASE) for name in names)
        ]
        fitting = marked or fitting
    laid_out = [
        sensor
        for sensor in fitting
        if any(
            codes >= set(has.split()) and not codes & set(no.split()) for has, no in sensor.layouts
        )
    ]
    fitting = laid_out or fitting
    return fitting[0] if len(fitting) == 1 else None


def measured_by(band: str, sensor: Sensor | None) -> str:
    """Return what a band of this name measures, or '' if that is unknown."""
    if sensor and code_of(band):
        return sensor.bands[code_of(band)]
    if edge := re.fullmatch(r"red.?edge.?(\d)", band, re.IGNORECASE):
        return f"rededge{edge[1]}"
    words = (
        measure
        for measure, word in _WORDS.items()
        if re.search(rf"(?<![a-z])({word})(?![a-z])", band.lower())
    )
    return next(words, "")


def resolve_measures(measures: Sequence[str]) -> list[tuple[str, bool]]:
    """Return what each band of an image stands for, and whether it is spare.

    The narrow near infrared serves where there is no other. An image with all USUAL bands is cut to
    those, as a product is; any other keeps all that show the ground.
    """
    if "nir" not in measures:
        measures = ["nir" if measure == "nir2" else measure for measure in measures]
    if not set(measures) & set(USUAL):
        return [(measure, False) for measure in measures]
    if set(measures) >= set(USUAL):
        return [(measure, bool(measure) and measure not in USUAL) for measure in measures]
    return [(measure, measure in _NOT_THE_GROUND) for measure in measures]
