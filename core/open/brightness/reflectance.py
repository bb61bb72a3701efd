"""Settling how each date's numbers encode reflectance, which the targets' indices need.

The user's word comes first, and then a product's or a file's. Otherwise the encoding is chosen
among the few that providers use, by the band names, the darkest values and the offset between
the dates.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...objects.tile import Reflectance
from ..imagery import DATES
from ..pair import Image
from ..products.provenance import Provenance
from ..products.sensors import SENTINEL_2, sensor_of


class Encoding(NamedTuple):
    """Reflectance is a stored number × `scale` + `offset`.

    `sensor` begins the name of the only satellite that uses it. `reason` says whose it is.
    """

    scale: float
    offset: float
    reason: str
    sensor: str = ""

    def __str__(self) -> str:
        return f"{self.scale:g} × the number {self.offset:+g} ({self.reason})".replace(" +0 ", " ")


_LEVEL_1 = Encoding(2e-5, -0.1, "Landsat 8 or 9 level 1", "Landsat 8")
_ENCODINGS = (
    Encoding(1, 0, "plain reflectance"),
    Encoding(1, -0.1, "Sentinel-2 since 2022, scaled without its offset", SENTINEL_2.name),
    Encoding(1e-4, 0, "reflectance × 10,000"),
    Encoding(1e-4, -0.1, "Sentinel-2 since 2022, which adds 1000", SENTINEL_2.name),
    Encoding(2.75e-5, -0.2, "Landsat Collection 2 level 2", "Landsat"),
    _LEVEL_1,
)
# These are reflectances, from typical spectra. None was fitted to a scene.
_ERROR = 0.015  # Correcting for the atmosphere errs by this much, and so can give less than 0.
_LEAVES = 0.15  # Near infrared exceeds red by this much in plants, and not in soil.
_DARK = 0.1  # Plants are darker than this in some band.
_HAZE = 0.07  # Clear air adds about this much to blue.
_FINEST_METRES = 5  # No satellite that adds an offset has pixels this fine.
_BYTE = 255


class _Spectrum(NamedTuple):
    """What a date's reflectance would be under one encoding. The arrays are by band.

    It is `too_pale` if it shows leaves, and yet nothing as dark as they are.
    """

    encoding: Encoding
    scale: np.ndarray
    offset: np.ndarray
    darkest: np.ndarray
    median: np.ndarray
    bright: np.ndarray
    too_pale: bool


def settle_reflectance(
    images: Sequence[Image],
    given: Sequence[tuple[float, ...]],
    pixels: np.ndarray,
    roles: Mapping[str, int],
    pixel_metres: float | None,
    feedback: Feedback,
) -> tuple[Reflectance | None, dict[str, float]]:
    """Give the pair's reflectance, or None for photographs and raw numbers; and the outputs.

    `pixels` is a (pixels, 2 × bands) sample, and `roles` gives positions among those bands.
    `given` is each date's scale and offset from the user, or empty.
    """
    candidates = [
        _candidates(name, image, stated, values, roles, pixel_metres)
        for name, image, stated, values in zip(DATES, images, given, np.hsplit(pixels, 2))
    ]
    if not all(candidates):
        names = " and ".join(name for name, found in zip(DATES, candidates) if not found)
        feedback.info(f"The numbers of {names} are not reflectance, as in a photograph.")
        return None, {}
    chosen, *rivals = _best_pairs(list(product(*candidates)))
    values = {}
    for name, spectrum in zip(DATES, chosen):
        feedback.info(f"The reflectance of {name} is {spectrum.encoding}.")
        values[f"REFLECTANCE_SCALE_{name}"] = spectrum.encoding.scale
        values[f"REFLECTANCE_OFFSET_{name}"] = spectrum.encoding.offset
    doubts = [
        f"The reflectance of {name} is taken to be {first.encoding}, but it could be "
        f"{second.encoding}. Set REFLECTANCE_{name} to the right scale and offset."
        for name, first, second in zip(DATES, chosen, rivals[0] if rivals else ())
        if first is not second
    ]
    scale, offset = np.array([(date.scale, date.offset) for date in chosen]).swapaxes(0, 1)
    return Reflectance(scale, offset, " ".join(doubts)), values


def likeliest_encoding(
    image: Image, values: np.ndarray, roles: Mapping[str, int], pixel_metres: float | None
) -> Encoding | None:
    """Choose one image's encoding from a (pixels, bands) sample; None if it is not reflectance."""
    spectra = _candidates("", image, (), values, roles, pixel_metres)
    return _best_pairs([(date, date) for date in spectra])[0][0].encoding if spectra else None


def _candidates(
    name: str,
    image: Image,
    stated: tuple[float, ...],
    values: np.ndarray,
    roles: Mapping[str, int],
    pixel_metres: float | None,
) -> list[_Spectrum]:
    """List the encodings that one date may have; none if it is not reflectance."""
    scales, offsets = np.array([(band.scale, band.offset) for band in image.bands]).T
    known = sorted(roles.values())
    numbers = (values - offsets) / scales
    darkest, *_, brightest = levels = np.quantile(numbers, [0.001, 0.5, 0.95, 0.999], axis=0)
    visible = [roles[role] for role in ("red", "green") if role in roles and "nir" in roles]
    excess = numbers[:, roles["nir"]] - numbers[:, visible[0]] if visible else np.zeros(1)

    # Air that was not corrected for makes the darkest ground brighter in blue than in red.
    bluer = darkest[roles["blue"]] - darkest[roles["red"]] if {"blue", "red"} <= set(roles) else 0
    greenness = np.quantile(excess, 0.999)

    def under(encoding: Encoding, *by_band: np.ndarray) -> _Spectrum:
        scale, offset = by_band or encoding[:2]
        low, median, bright, _ = (levels * scale + offset)[:, known]
        is_hazy = bluer * encoding.scale > _ERROR
        shade = low[known.index(roles["blue"])] - _HAZE if is_hazy else low.min()
        too_pale = bool(greenness * encoding.scale > _LEAVES and shade > _DARK - _ERROR)
        relative = scale / scales
        shift = offset - offsets * relative
        return _Spectrum(encoding, relative, shift, low, median, bright, too_pale)

    if stated:
        return [_checked(name, under(Encoding(stated[0], stated[1], "as given")))]
    first = image.bands[known[0]]
    if first.calibrated or first.offset or Provenance.of(image.parts[0].source):
        own = under(Encoding(first.scale, first.offset, "as its metadata says"), scales, offsets)
        return [own] if _is_reflectance(own) else []
    if first.scale == 1 and 2 < brightest[known].max() <= _BYTE:
        return []
    encodings = _by_names(image, pixel_metres)
    if first.scale != 1:  # A file may declare its scale and leave out the offset.
        declared = Encoding(first.scale, 0, "as its metadata says")
        offset = [e for e in encodings if e.offset and np.isclose(e.scale, first.scale, atol=0)]
        encodings = [declared, *offset]
    spectra = list(filter(_is_reflectance, map(under, encodings)))
    if "blue" in roles and bluer * _LEVEL_1.scale < _ERROR:
        spectra = [spectrum for spectrum in spectra if spectrum.encoding != _LEVEL_1]
    # Even a desert has something darker than this, and no ground is darker than black.
    spectra = [spectrum for spectrum in spectra if spectrum.darkest.min() < 3 * _DARK] or spectra
    possible = [spectrum for spectrum in spectra if spectrum.darkest.min() > -_ERROR]
    return possible or sorted(spectra, key=lambda spectrum: spectrum.darkest.min())[-1:]


def _by_names(image: Image, pixel_metres: float | None) -> list[Encoding]:
    """List the encodings that the names of the bands and files, and the pixels' size, allow."""
    names = [band.description for band in image.bands]
    sensor = sensor_of(names, [part.source.file_name for part in image.parts])
    aerial = pixel_metres is not None and pixel_metres < _FINEST_METRES and not sensor
    return [
        encoding
        for encoding in _ENCODINGS
        if (not sensor or sensor.name.startswith(encoding.sensor))
        and not (aerial and encoding.sensor)
        and not (encoding == _LEVEL_1 and names[0].upper().startswith("SR_"))
    ]


def _is_reflectance(spectrum: _Spectrum) -> bool:
    """Tell whether typical ground is visible in some band, and no brighter than white."""
    return bool(spectrum.median.max() > _ERROR / 10 and np.median(spectrum.median) < 1)


def _checked(name: str, spectrum: _Spectrum) -> _Spectrum:
    if not _is_reflectance(spectrum):
        raise ObjectChangeError(
            f"With REFLECTANCE_{name}, typical ground would have a reflectance of "
            f"{np.median(spectrum.median):.3g}, which must lie between 0 and 1. Give the scale and "
            "offset of the file's stored numbers, such as 0.0001, -0.1; or leave it empty."
        )
    return spectrum


def _best_pairs(pairs: list[tuple[_Spectrum, ...]]) -> list[tuple[_Spectrum, ...]]:
    """Keep the pairs of encodings that the values cannot tell apart, the likeliest first."""
    # A burn or a flood may darken most of a scene, but seldom its brightest ground too.
    gaps = [
        np.abs(np.median([after.median - before.median, after.bright - before.bright], 1)).min()
        for before, after in pairs
    ]
    pairs = [pair for pair, gap in zip(pairs, gaps) if gap < min(gaps) + 2 * _ERROR]
    pairs = [pair for pair in pairs if not any(date.too_pale for date in pair)] or pairs

    def paleness(date: _Spectrum) -> float:  # Level 1 is a candidate only if the air shows.
        return float(date.darkest.min() - _HAZE * (date.encoding == _LEVEL_1))

    return sorted(pairs, key=lambda pair: sum(map(paleness, pair)))
