"""Colour composites in which the two dates can be compared by eye."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..io.raster.source import Band
from .scene import Scene

TRUE_COLOUR, INFRARED, SHORT_WAVE, FIRST_BANDS = (
    "True colour",
    "Colour infrared",
    "Short-wave infrared",
    "The first bands",
)
#: For each composite, the bands that may be shown as red, green and blue, the best first.
_ROLES = {
    TRUE_COLOUR: (["red"], ["green"], ["blue"]),
    INFRARED: (["nir"], ["red"], ["green"]),
    SHORT_WAVE: (["swir2", "swir1"], ["nir"], ["red", "green"]),
}
#: By the first word of a target: the composites that show it best.
_SUITED = {
    "burnt": (SHORT_WAVE, INFRARED),
    "water": (SHORT_WAVE, INFRARED),
    "vegetation": (INFRARED,),
}
# The percentiles that become black and white, and the survey's windows that they are taken from.
# These and the next were chosen by eye.
_CUT, _WINDOWS = (1, 99), 16
_HEADROOM = 2  # White lies at most this many interdecile ranges above the ninth decile.


class Channel(NamedTuple):
    """A band by its number in the file and what it measures, and its stored black and white."""

    band: int
    measures: str
    low: float
    high: float


def composites_of(scene: Scene, target: str) -> dict[str, list[list[Channel]]]:
    """Give the red, green and blue of both dates by composite, the best for the target first.

    The dates share one stretch, after their radiometric normalisation and without their clouds.
    Images that cannot be compared band by band have no composites.
    """
    images, bands = scene.reader.images, scene.bands
    mixed = any(image.grey or any(band.greys for band in image.bands) for image in images)
    if mixed or bands.image_kind == "unlike":
        return {}
    choices = {
        name: [next((bands.roles[r] for r in roles if r in bands.roles), -1) for roles in channels]
        for name, channels in _ROLES.items()
    }
    choices = {name: chosen for name, chosen in choices.items() if -1 not in chosen}
    choices = choices or {FIRST_BANDS: bands.visible}
    order = [*_SUITED.get(target.partition("_")[0], ()), *choices]
    limits, kept = _limits(scene), scene.radiometry.kept
    return {
        name: [
            [_channel(image.bands[kept[i]], *date[kept[i]]) for i in choices[name]]
            for image, date in zip(images, limits)
        ]
        for name in order
        if name in choices
    }


def _limits(scene: Scene) -> list[np.ndarray]:
    """Give each date's black and white in its own values, as (bands, 2)."""
    tiles = scene.windows[:: -(-len(scene.windows) // _WINDOWS)]
    stacks = [stack for tile in tiles if (stack := scene.reader.read(tile.window)) is not None]
    before, after = np.split(np.hstack([stack[:, ~np.isnan(stack[0])] for stack in stacks]), 2)
    gain, offset = scene.radiometry.gain[:, None], scene.radiometry.offset[:, None]
    if scene.bands.image_kind == "radar":  # whose normalisation is one of logarithms
        gain, offset = np.ones_like(gain), np.zeros_like(offset)
        own = [_stretch(before), _stretch(after)]
        median = np.median(after, axis=1)
        if np.any((median < own[0][:, 0]) | (median > own[0][:, 1])):  # as in other units
            return own
    shared = _stretch(np.hstack([before, after * gain + offset]))
    return [shared, (shared - offset) / gain]


def _stretch(values: np.ndarray) -> np.ndarray:
    """Give the (bands, 2) black and white of (bands, pixels), which no cloud can make too dark."""
    black, white, low, high = np.percentile(values, [*_CUT, 10, 90], axis=1)
    capped = np.minimum(white, high + _HEADROOM * (high - low))
    return np.column_stack([black, np.where(high > low, capped, white)])


def _channel(band: Band, *limits: float) -> Channel:
    low, high = sorted(float((limit - band.offset) / band.scale) for limit in limits)
    return Channel(band.index, band.measures, low, high)
