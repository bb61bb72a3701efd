"""Providers' quality layers: telling which kind a raster is, and reading it as reasons."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...errors import ObjectChangeError
from ...grid import Grid, Window
from ...io.raster.overlay import laid
from ...io.raster.source import Source
from ...io.raster.warp import Placed
from .reasons import CLOUD, MASKED, NO_DATA, SHADOW

CLOUDY_FROM = 0.4  # probability
_UDM2_BANDS = 8
_FMASK_NO_DATA = 255
_RARE_ZEROS = 0.02


@dataclass(frozen=True)
class Coding:
    """`decode` takes (bands, rows, columns) integers to where each reason holds."""

    title: str
    decode: Callable[[np.ndarray], dict[int, np.ndarray]]
    knows_shadows: bool = True


def _values(**by_reason: tuple[int, ...]) -> Callable[[np.ndarray], dict[int, np.ndarray]]:
    return lambda codes: {_REASONS[key]: np.isin(codes[0], own) for key, own in by_reason.items()}


def _bits(**by_reason: int) -> Callable[[np.ndarray], dict[int, np.ndarray]]:
    return lambda codes: {_REASONS[key]: codes[0] & own > 0 for key, own in by_reason.items()}


def _udm2(codes: np.ndarray) -> dict[int, np.ndarray]:
    _clear, _snow, shadow, _light_haze, heavy_haze, cloud, _confidence, flags = codes
    return {NO_DATA: flags & 1 > 0, CLOUD: cloud + heavy_haze > 0, SHADOW: shadow > 0}


_REASONS = {"no_data": NO_DATA, "cloud": CLOUD, "shadow": SHADOW}
CODINGS = {
    "plain": Coding("a plain mask", lambda codes: {MASKED: codes[0] != 0}),
    "scl": Coding("Sentinel-2's SCL", _values(no_data=(1,), cloud=(8, 9, 10), shadow=(3,))),
    "qa_pixel": Coding("Landsat's QA_PIXEL", _bits(no_data=1, cloud=0b1110, shadow=1 << 4)),
    "pixel_qa": Coding("Collection 1's pixel_qa", _bits(no_data=1, cloud=1 << 5, shadow=1 << 3)),
    "qa60": Coding("Sentinel-2's QA60", _bits(cloud=0b11 << 10), False),
    "classi": Coding("Sentinel-2's MSK_CLASSI", lambda own: {CLOUD: own[0] + own[1] > 0}, False),
    "fmask": Coding("Fmask", _values(no_data=(_FMASK_NO_DATA,), cloud=(4,), shadow=(2,))),
    "hls": Coding("HLS's Fmask bits", _bits(cloud=0b110, shadow=1 << 3)),
    "udm2": Coding("Planet's UDM2", _udm2),
    "probability": Coding("a cloud probability", lambda codes: {CLOUD: codes[0] != 0}, False),
}
_NAMES = {
    "udm2": r"udm2",
    "classi": r"MSK_CLASSI_B00",
    "probability": r"CLDPRB|cloud.?prob|probability|CLP(?![a-z])",
    "qa60": r"QA60",
    "qa_pixel": r"QA.?PIXEL|pixel.?qa",
    "fmask": r"fmask",
    "scl": r"SCL(?![a-z])",
}
_BANDS_READ = {"udm2": _UDM2_BANDS, "classi": 2}


@dataclass(frozen=True)
class Quality:
    """A layer on the grid. Values below `least` count as 0, and so does ground that it lacks."""

    raster: Placed
    kind: str
    least: float = 0.0

    @property
    def coding(self) -> Coding:
        return CODINGS[self.kind]

    def read(self, window: Window) -> np.ndarray:
        """(1, rows, columns) reasons."""
        return self.reasons(self.raster.read(window))[None]

    def reasons(self, values: np.ndarray) -> np.ndarray:
        values = np.nan_to_num(values)
        if self.kind in ("plain", "probability"):
            values = (values != 0) & (np.abs(values) >= self.least)
        reasons = np.zeros(values.shape[1:], np.uint8)
        for reason, found in reversed(self.coding.decode(values.astype(np.int32)).items()):
            reasons[found] = reason
        return reasons


def open_quality(source: Source, kind: str, grid: Grid, like: Grid, is_mask: bool) -> Quality:
    """`kind` is one of CODINGS, or automatic. A MASK is plain unless it clearly is not."""
    stripes = _unflagged(source, 1).stripes()
    if kind == "automatic":
        kind = _recognised(source, stripes[~np.isnan(stripes)], is_mask)
    if len(source.bands) < _BANDS_READ.get(kind, 1):
        raise ObjectChangeError(
            f"{source.name} has too few bands for {CODINGS[kind].title}. Give the whole file, or "
            "set QUALITY_KIND."
        )
    if kind not in ("plain", "probability"):
        return Quality(laid(_unflagged(source, _BANDS_READ.get(kind, 1)), grid, like), kind)
    raster = laid(replace(source, bands=source.bands[:1]), grid, like)
    highest = np.nanmax(raster.source.stripes(), initial=0) if kind == "probability" else 0
    full = 1 if highest <= 1 and source.dtype.kind == "f" else 100 if highest <= 100 else 255
    return Quality(raster, kind, CLOUDY_FROM * full * (kind == "probability"))


def _unflagged(source: Source, bands: int) -> Source:
    """Exports often flag 0 as nodata, and in these codings every value has a meaning."""
    return replace(source, bands=tuple(replace(own, nodata=()) for own in source.bands[:bands]))


def _recognised(source: Source, values: np.ndarray, is_mask: bool) -> str:
    """By the name of the band or the file if the values fit that, and else by the values."""
    distinct = set(np.unique(values).tolist())
    flagged = {low for low, _ in source.bands[0].nodata}
    values, distinct = values[~np.isin(values, list(flagged - {0}))], distinct - (flagged - {0})
    names = source.bands[0].description, source.file_name
    named = [
        own
        for name in names
        for own, mark in _NAMES.items()
        if re.search(rf"(?<![a-z])({mark})", name, re.IGNORECASE)
    ]
    if len(source.bands) == _UDM2_BANDS and distinct <= {0, 1}:
        return "udm2"
    if "classi" in named:
        return "classi"
    whole = bool((values == np.round(values)).all())
    binary = distinct <= {0, 1} or distinct <= {0, _FMASK_NO_DATA}
    if binary and not (distinct <= {0} and named):
        return "plain"
    highest, most = max(distinct, default=0), np.median(values) if len(values) else 0
    fits = {
        "probability": highest <= 255 and min(distinct, default=0) >= 0,
        "qa60": distinct <= {0, 1024, 2048, 3072},
        "qa_pixel": whole and highest > 4096 and not any(1 < own < 4096 for own in distinct),
        "pixel_qa": whole and 64 < highest < 2048 and not any(1 < own < 64 for own in distinct),
        "fmask": distinct <= {0, 1, 2, 3, 4, _FMASK_NO_DATA},
        "hls": whole and highest <= 255,
        "scl": whole and highest <= 11,
    }
    relatives = {"qa_pixel": ["qa_pixel", "pixel_qa"], "fmask": ["fmask", "hls"]}
    guesses = [kind for own in named for kind in relatives.get(own, [own])]
    # An unnamed MASK with zeros works as a plain one, and keeps that meaning.
    rare_zeros = not len(values) or np.mean(values == 0) < _RARE_ZEROS
    if rare_zeros or not is_mask:
        likely = {
            "qa60": True,
            "qa_pixel": True,
            "pixel_qa": most > 64 and len(distinct) < 30,
            "fmask": 4 in distinct and not rare_zeros,
            "scl": most >= 4 or highest > 4,
            "probability": len(distinct) > 12,
        }
        guesses += [kind for kind, holds in likely.items() if holds]
    return next((kind for kind in guesses if fits.get(kind)), "plain")
