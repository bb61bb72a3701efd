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
    """`bands` say what each code measures; `marks` match file or band names that give it away."""

    name: str
    bands: dict[str, str]
    marks: str


def _numbered(*measures: str, start: int = 1) -> dict[str, str]:
    return {str(number): own for number, own in enumerate(measures, start)}


_VISIBLE = "blue", "green", "red"
_RED_EDGE = "rededge1", "rededge2", "rededge3"
SENTINEL_2 = Sensor(
    "Sentinel-2",
    {
        **_numbered("coastal", *_VISIBLE, *_RED_EDGE, "nir", "vapour", "cirrus", "swir1", "swir2"),
        "8A": "nir2",
    },
    r"sentinel|S2[A-D_]|T\d\d[A-Z]{3}_\d{8}|HLS\.S30|SCL$|QA60$|MSK_|B\w+, central wavelength",
)
_MAPPERS = Sensor(
    "Landsat 4, 5 or 7",
    _numbered(*_VISIBLE, "nir", "swir1", "thermal", "swir2", "pan"),
    r"L[TE]0[457]|landsat.?[457](?!\d)|ST_B6$|SR_ATMOS_OPACITY$|SR_CLOUD_QA$|B6_VCID",
)
SENSORS = (
    SENTINEL_2,
    Sensor(
        "Landsat 8 or 9",
        _numbered("coastal", *USUAL, "pan", "cirrus", "thermal", "thermal2"),
        r"L[CO]0[89]|landsat.?[89](?!\d)|HLS\.L30|SR_B6$|ST_B10$|SR_QA_AEROSOL$",
    ),
    _MAPPERS,
    Sensor("Landsat 4 or 5 MSS", _numbered("green", "red", "rededge2", "nir"), r"LM0[45]"),
    Sensor("Landsat 1 to 3", _numbered("green", "red", "rededge2", "nir", start=4), r"LM0[123]"),
)
_CODE = re.compile(r"(?:SR_|TOA_)?B0?(\d+A?)(?:_\d+m|, central wavelength.*)?", re.IGNORECASE)
_WORDS = {
    "nir": r"nir|near.?infra.?red",
    "red": r"(?<!infra.)red(?!.?edge)",
    "green": r"green",
    "blue": r"(?<!coastal.)blue",
    "swir1": r"swir.?16?",
    "swir2": r"swir.?22?",
}
_AUXILIARY = re.compile(
    r"(AOT|WVP|SCL|CLD|SNW|BQA|Fmask|[SV][AZ]A|cs|cs_cdf|probability|angle|dataMask|udm\w*"
    r"|sr_aerosol|SR_ATMOS_OPACITY|(TCI|MSK|ST|CLOUD)_\w+|(\w+_)?QA\d*(_\w+)?|\w+_MASK)"
    r"(_\d+m|, .*)?",
    re.IGNORECASE,
)


def is_auxiliary(band: str) -> bool:
    """Whether a band of this name holds quality, angles, the atmosphere or temperature."""
    return bool(_AUXILIARY.fullmatch(band))


def code_of(band: str) -> str:
    """'4' for SR_B4 or B04, and '' for a name of another form."""
    found = _CODE.fullmatch(band)
    return found[1].upper() if found else ""


def sensor_of(bands: Sequence[str], files: Sequence[str]) -> Sensor | None:
    """The one sensor that these names of bands and files fit, if there is just one."""
    codes = set(filter(None, map(code_of, bands)))
    fitting = [sensor for sensor in SENSORS if codes and codes <= set(sensor.bands)]
    for names, search in ((bands, re.match), (files, re.search)):
        marked = [
            sensor
            for sensor in fitting
            if any(search(rf"(?<![a-z])({sensor.marks})", own, re.IGNORECASE) for own in names)
        ]
        fitting = marked or fitting
    if _MAPPERS in fitting and {"SR_B1", "SR_B5", "SR_B7"} <= set(bands):
        return _MAPPERS  # their sixth band is thermal, so there is no SR_B6
    return fitting[0] if len(fitting) == 1 else None


def measured_by(band: str, sensor: Sensor | None) -> str:
    """What a band of this name measures, or ''."""
    if sensor and code_of(band):
        return sensor.bands[code_of(band)]
    words = (
        own
        for own, word in _WORDS.items()
        if re.search(rf"(?<![a-z])({word})(?![a-z])", band.lower())
    )
    return next(words, "")
