"""What the values of each provider's quality layer mean."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .reasons import CLOUD, MASKED, NO_DATA, SHADOW, SNOW

Decode = Callable[[np.ndarray], dict[int, np.ndarray]]
CLOUDY_FROM = 0.4  # cloud probability; a common choice, not tuned here
CLEAR_FROM = 0.6  # of Cloud Score+, as in Earth Engine's own examples

# These, and the classes and bits in CODINGS, are as each provider defines them.
UDM2_BANDS = 8
FMASK_NO_DATA = 255
_REASONS = {"no_data": NO_DATA, "cloud": CLOUD, "shadow": SHADOW, "snow": SNOW}


@dataclass(frozen=True)
class Coding:
    """How to read one kind of quality layer.

    `decode` takes (`bands`, rows, columns) integers and returns a boolean mask for each reason. A
    layer of probabilities is first turned into 1 where it reaches `cut` of its full scale, and 0
    elsewhere.
    """

    title: str
    decode: Decode
    knows_shadows: bool = True
    bands: int = 1
    cut: float | None = None


def _values(**by_reason: tuple[int, ...]) -> Decode:
    """Build a decoder for a layer of classes, from the classes of each reason."""
    return lambda codes: {
        _REASONS[key]: np.isin(codes[0], classes) for key, classes in by_reason.items()
    }


def _bits(**by_reason: int) -> Decode:
    """Build a decoder for a layer of bit flags, from the bit mask of each reason."""
    return lambda codes: {_REASONS[key]: (codes[0] & bits) > 0 for key, bits in by_reason.items()}


def _udm2(keeps_light_haze: bool) -> Decode:
    def decode(codes: np.ndarray) -> dict[int, np.ndarray]:
        _clear, snow, shadow, haze, heavy_haze, cloud, _confidence, flags = codes
        hidden = cloud + heavy_haze + (0 if keeps_light_haze else haze)
        return {NO_DATA: flags & 1 > 0, CLOUD: hidden > 0, SHADOW: shadow > 0, SNOW: snow > 0}

    return decode


CODINGS = {
    "plain": Coding("a plain mask", lambda codes: {MASKED: codes[0] != 0}, cut=0),
    "scl": Coding(
        "Sentinel-2's SCL", _values(no_data=(1,), cloud=(8, 9, 10), shadow=(3,), snow=(11,))
    ),
    "qa_pixel": Coding(
        "Landsat's QA_PIXEL", _bits(no_data=1, cloud=0b1110, shadow=1 << 4, snow=1 << 5)
    ),
    "pixel_qa": Coding(
        "Collection 1's pixel_qa", _bits(no_data=1, cloud=1 << 5, shadow=1 << 3, snow=1 << 4)
    ),
    "qa60": Coding("Sentinel-2's QA60", _bits(cloud=0b11 << 10), False),
    "classi": Coding(
        "Sentinel-2's MSK_CLASSI", lambda codes: {CLOUD: codes[0] + codes[1] > 0}, False, 2
    ),
    "fmask": Coding("Fmask", _values(no_data=(FMASK_NO_DATA,), cloud=(4,), shadow=(2,), snow=(3,))),
    "hls": Coding("HLS's Fmask bits", _bits(cloud=0b110, shadow=1 << 3, snow=1 << 4)),
    "udm2": Coding("Planet's UDM2.1", _udm2(keeps_light_haze=False), bands=UDM2_BANDS),
    "probability": Coding("a cloud probability", _values(cloud=(1,)), False, cut=CLOUDY_FROM),
    "cloud_score": Coding("Cloud Score+", _values(cloud=(0,)), cut=CLEAR_FROM),
    "qa_mss": Coding("Landsat MSS's QA_PIXEL", _bits(no_data=1, cloud=1 << 3), False),
    "udm20": Coding("Planet's UDM2.0", _udm2(keeps_light_haze=True), bands=UDM2_BANDS),
}
