"""Providers' quality layers, read as reasons to leave ground out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...errors import ObjectChangeError
from ...grid import Grid, Window
from ...io.raster.overlay import georeference_like, resample_nearest
from ...io.raster.source import Source
from ...io.raster.warp import WarpedSource
from .codings import CODINGS, UDM2_BANDS, Coding
from .quality_kinds import possible_kinds
from .reasons import SNOW

_FULL_SCALES = (1, 100, 255, 10_000)  # the usual ways to store a probability of 100%
_WORTH_A_WARNING = 0.01  # of the ground, on which two readings differ; set by judgement


@dataclass(frozen=True)
class Quality:
    """A quality layer on the grid. Ground that it does not cover is usable.

    `full` is the value for 100% in a layer of probabilities. `warning` tells the user if the layer
    could as well be of another kind, and is otherwise ''. Snow is usable unless `hides_snow`.
    """

    raster: WarpedSource
    coding_name: str
    full: float = 1.0
    warning: str = ""
    hides_snow: bool = False

    @property
    def coding(self) -> Coding:
        """Return the rules by which this kind of layer is read."""
        return CODINGS[self.coding_name]

    def read(self, window: Window) -> np.ndarray:
        """Read a window as (1, rows, columns) codes of `reasons`."""
        return _reasons(self.raster.read(window), self.coding, self.full, self.hides_snow)[None]


def open_quality(source: Source, kind: str, grid: Grid, like: Grid, is_mask: bool) -> Quality:
    """Open a layer as one of CODINGS or, for `automatic`, as the likeliest of them.

    `like` is the grid of the image that the layer belongs to.
    """
    source = georeference_like(source, grid, like)
    stripes = _unflagged(source, UDM2_BANDS if len(source.bands) == UDM2_BANDS else 1).stripes()
    kind, *alternatives = (
        possible_kinds(source, stripes, is_mask) if kind == "automatic" else [kind]
    )
    coding = CODINGS[kind]
    if len(source.bands) < coding.bands:
        raise ObjectChangeError(
            f"{source.name} has too few bands for {coding.title}. Give the whole file, or set "
            "QUALITY_KIND."
        )
    first = replace(source, bands=source.bands[:1])
    used = first if coding.cut is not None else _unflagged(source, coding.bands)
    raster = resample_nearest(used, grid, like)
    highest = np.nanmax(raster.source.stripes(), initial=0) if coding.cut else 0
    scales = _FULL_SCALES if source.dtype.kind == "f" else _FULL_SCALES[1:]
    full = next((scale for scale in scales if highest <= scale), scales[-1])
    return Quality(
        raster, kind, full, _ambiguity_warning(source.name, stripes, kind, alternatives, full)
    )


def _reasons(
    values: np.ndarray, coding: Coding, full: float, hides_snow: bool = False
) -> np.ndarray:
    known, values = ~np.isnan(values[0]), np.nan_to_num(values)
    if coding.cut is not None:
        values = (values != 0) & (np.abs(values) >= coding.cut * full)
    reasons = np.zeros(values.shape[1:], np.uint8)
    for reason, found in reversed(coding.decode(values.astype(np.int32)).items()):
        if hides_snow or reason != SNOW:
            reasons[found & known] = reason
    return reasons


def _ambiguity_warning(
    name: str, stripes: np.ndarray, kind: str, alternatives: list[str], full: float
) -> str:
    """Word a warning if one of the `alternatives` would mask different ground, or return ''."""
    if not alternatives:
        return ""
    chosen = _reasons(stripes, CODINGS[kind], full) > 0
    for alternative in alternatives:
        other = _reasons(stripes, CODINGS[alternative], full) > 0
        if np.mean(chosen != other) > _WORTH_A_WARNING:
            return (
                f"{name} is read as {CODINGS[kind].title}, which leaves out about "
                f"{chosen.mean():.0%} of the ground. It could also be "
                f"{CODINGS[alternative].title}, which would leave out {other.mean():.0%}. Set "
                "QUALITY_KIND to say which it is."
            )
    return ""


def _unflagged(source: Source, bands: int) -> Source:
    """Keep the first `bands`, without their nodata values.

    Exports often flag 0 as nodata, but in these codings every value has a meaning.
    """
    return replace(source, bands=tuple(replace(band, nodata=()) for band in source.bands[:bands]))
