"""Clouds and their shadows, found from the pair itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .dates import (
    BLUE,
    NIR,
    RED,
    NormalisedPair,
    choose_bands,
    dilate,
    high_pass,
    masked_gaussian,
    normalise_pair,
    sampled,
    seeded_components,
    select_layers,
    translate,
)
from .patches import Patches, ShadowOffset, darkened, find_offset, find_patches, open_ground

# Deciding whether a date has clouds. The less cloud-like they look, the more shadows must show.

# Empirical, like all thresholds of this package. `Patches` defines the measures.

# Peaks, in contrasts. Clouds mostly pass 15 unless they are clipped; changed ground seldom 10.
FAINT, BRIGHT = 4.5, 11.0
_FAIRLY_BRIGHT = 7.0
LEAST_AREA, _LARGE_AREA = 100, 500  # pixels

_WHITE = 1.2  # `redness`
_HIDDEN = 0.2  # `ground_texture`, which snow keeps, while cloud dims or hides it
_SOFT, _FAIRLY_SOFT, _SHARP = 0.5, 0.62, 0.72  # sharpness
_UNEVEN, _VERY_UNEVEN, _MOST_UNEVEN = 0.15, 0.3, 0.4  # `variation`
_RAGGED, _MANY = 1.25, 50  # raggedness; patches
_SURE_SHARE = 0.2  # among many patches of snow or sand, one may look like a cloud by chance
_SAME_GROUND = 0.6  # `correlation`; below it, contrasts are too uncertain to call anything bright
_DETACHED = 10  # pixels from a cloud to its shadow
_GAP = 0.4  # the lit share of the ground between them


class _Least(NamedTuple):
    """The least measures that a `ShadowOffset` must reach."""

    fit: float
    support: float
    prominence: float


_FAIR = _Least(fit=0.2, support=10, prominence=5)
_STRONG = _Least(fit=0.25, support=25, prominence=8)
_EXACT = _Least(fit=0.5, support=30, prominence=10)
#: Many small clouds each fit poorly, but together they make one offset stand far out.
_UNANIMOUS = _Least(fit=0.15, support=15, prominence=15)


class Appearance(NamedTuple):
    """The ways in which a date's patches look like clouds."""

    unmistakable: bool  # bright, soft-edged and very uneven
    cumulus: bool  # bright, and too uneven for roofs
    scattered: bool  # bright, many and ragged: coarse pixels make a cloud's edge sharp
    soft: bool  # however faint: they may be clipped, or lie over a bright town
    large: bool  # only large and fairly bright: clipping can leave a cloud as flat as a roof


def plausible(patches: Patches) -> np.ndarray:
    """Mark, by label, the patches that are white, opaque and not snow."""
    white = (patches.peak >= FAINT) & (patches.redness <= _WHITE) & ~patches.snow
    return white & (patches.ground_texture < _HIDDEN)


def judge_appearance(patches: Patches, correlation: float) -> Appearance:
    """Judge in which ways the patches look like clouds.

    `correlation` is that of the two dates' clear ground.
    """
    area, sharpness, variation = patches.area, patches.sharpness, patches.variation
    white = plausible(patches)
    soft = area[white].sum() >= _LARGE_AREA and patches.mean(sharpness, white) <= _FAIRLY_SOFT
    bright = white & (patches.peak >= BRIGHT)
    large = area[white & (patches.peak >= _FAIRLY_BRIGHT)].sum() >= _LARGE_AREA
    rivals = max(area[patches.peak >= BRIGHT].sum(), area.sum() / 2)
    enough = max(LEAST_AREA, _SURE_SHARE * rivals)
    if area[bright].sum() < enough:
        return Appearance(False, False, False, soft, large)
    # More variation inside makes up for a sharper edge.
    softest = np.where(variation >= _MOST_UNEVEN, _FAIRLY_SOFT, _SOFT)
    sure = bright & (area >= LEAST_AREA) & (variation >= _VERY_UNEVEN) & (sharpness <= softest)
    uneven = (
        patches.mean(variation, bright) >= _UNEVEN and patches.mean(sharpness, bright) <= _SHARP
    )
    same_ground = correlation >= _SAME_GROUND
    return Appearance(
        unmistakable=same_ground and area[sure].sum() >= max(enough, 2 * LEAST_AREA),
        cumulus=same_ground and uneven,
        scattered=bright.sum() >= _MANY and patches.mean(patches.raggedness, bright) >= _RAGGED,
        soft=soft,
        large=large,
    )


def is_cloudy(appearance: Appearance, offset: ShadowOffset, one_band: bool) -> bool:
    """Tell whether the patches' appearance and their shadows together prove that there are clouds.

    Unmistakable clouds need no shadows, which may lie outside the scene or on water. A single band
    has no colour and may be SAR or an index, so it always needs shadows.
    """

    def reaches(fit: float, support: float, prominence: float) -> bool:
        return offset.fit >= fit and offset.support >= support and offset.prominence >= prominence

    # A building's shadow starts at its wall.
    detached = offset.length >= _DETACHED and offset.gap >= _GAP
    if appearance.large and detached and reaches(*_EXACT):
        return True
    if one_band:
        return appearance.unmistakable and reaches(*_FAIR)
    return (
        appearance.unmistakable
        or (appearance.cumulus and reaches(*_FAIR))
        or (appearance.scattered and reaches(*_UNANIMOUS))
        or (appearance.soft and detached and reaches(*_STRONG))
    )


# Which patches of a cloudy date are clouds, and how far their fringes reach.

# Empirical, like all thresholds of this package.

# How much sharper than the date's usual cloud a patch may be, for each point in its favour.
_LEEWAY = 0.1
_SOFTEST = 0.45  # a few very bright clouds make the usual one seem softer than this
_REDDER = 1.6  # times the usual cloud's `redness`; the clouds of one date share their colour
_SHADING = 0.4  # the share of its cast that is dark
_SOLID = 0.7  # sharpness; a softer patch that was not chosen may still be part of a veil
_FRINGE = 2.0  # contrasts
_HALO = 0.15  # of the clouds' median `brightening`
_NARROW = 2  # pixels to either side; a road is no wider, and a veil is
_SPECK_REACH = 12  # pixels
_MARGIN = 2  # pixels
_MARGIN_COST = 0.1  # of the clear ground


def choose_clouds(
    patches: Patches, offset: ShadowOffset | None, dark: np.ndarray, ground: np.ndarray
) -> np.ndarray:
    """Mark, by label, the patches that are like the date's other clouds, as a roof is not."""
    usual = plausible(patches)
    sharpness = max(patches.mean(patches.sharpness, usual), _SOFTEST)
    white = patches.redness <= _REDDER * patches.mean(patches.redness, usual)
    shading = np.zeros_like(white)
    if offset is not None:
        hits, seen = (
            np.bincount(patches.labels[translate(mask, offset.times(-1))], minlength=len(white))
            for mask in (dark, ground)
        )
        shading = hits > _SHADING * seen
    bright = patches.peak >= BRIGHT
    points = 0.5 + np.where(bright, 1.5, 0) + np.where(shading, 1, 0)
    soft = patches.sharpness <= sharpness + _LEEWAY * points
    return (patches.area > 0) & ~patches.snow & soft & (white | (shading & bright))


def with_fringes(dates: NormalisedPair, patches: Patches, chosen: np.ndarray) -> np.ndarray:
    """Mark the pixels of the `chosen` patches, the thin cloud around them and specks nearby."""
    cores = chosen[patches.labels]
    if not cores.any():
        return cores
    known = dates.known()
    haze = np.minimum(dates.excess(BLUE), dates.brightening() + 1)
    usual = float(np.median(haze[cores]))
    # Thick clouds light up the air and the ground round them, which hides nothing.
    least = max(_FRINGE, _HALO * usual, dates.noise(haze))
    specks = (patches.labels == 0) & dilate(cores, _SPECK_REACH)
    thick = (cores | specks) & (haze > max(least, min(usual, BRIGHT)))

    veil = masked_gaussian(np.minimum(haze, 2 * least), known, 1) > least
    solid = ~chosen & (patches.area > 0) & (patches.snow | (patches.sharpness > _SOLID))
    veil &= ~dilate(solid[patches.labels], _NARROW)
    reddening = dates.excess(RED) - _REDDER * patches.mean(patches.redness, chosen) * haze
    # A harvested field is redder than a veil.
    broad = veil & (masked_gaussian(reddening, known, 1) < 1)
    broad = dilate(~dilate(known & ~broad, _NARROW), _NARROW) & broad
    veil &= dilate(broad | thick, _NARROW)
    # Where both dates are cloudy, neither need be the brighter.
    twice = np.nan_to_num(np.minimum(dates.target[BLUE], dates.reference[BLUE])) > BRIGHT
    return seeded_components(veil | thick | twice, thick | (cores & veil))


def margin(unusable: np.ndarray, known: np.ndarray) -> int:
    """Choose the buffer in pixels around clouds and shadows, less if little ground is clear."""
    clear = known & ~unusable
    for pixels in range(_MARGIN, 0, -1):
        if (dilate(unusable, pixels) & clear).sum() <= _MARGIN_COST * clear.sum():
            return pixels
    return 0


# The shadows of known clouds.

# Empirical, like all thresholds of this package.
_HEIGHTS = 0.4, 1.8  # the lowest and highest cloud, relative to the usual one
_MOST_HEIGHTS = 40
_LEAST_SLACK, _SLACK = 3, 0.2  # pixels; share of the offset
_FEWEST_EXAMPLES = 20
_RIDGE = 0.02  # regularises the discriminant's covariance, in squared contrasts
_PENUMBRA, _UMBRA = 0.6, 0.8  # depths
_BROAD = 4  # pixels to either side
_TEXTURE_REACH = 6  # pixels
_KEPT_TEXTURE = 0.25  # the dates' agreement in texture, relative to that on lit ground


def find_shadows(
    dates: NormalisedPair,
    clouds: np.ndarray,
    offset: ShadowOffset | None,
    dark: np.ndarray,
    ground: np.ndarray,
) -> np.ndarray:
    """Mark ground that looks shaded and lies where a cloud can shade it.

    All masks are (rows, columns).
    """
    cast = zone = np.zeros_like(clouds)
    if offset is not None:
        cast, zone = translate(clouds, offset.times(1)), _within_reach(dates, clouds, offset)
    lit = ground & ~clouds & ~dark & ~dilate(cast, _LEAST_SLACK)
    depth = _depth(dates, dark & (zone if offset is None else cast), lit)
    if depth is None:
        return dark & cast
    depth = masked_gaussian(depth, ground, 1)
    # Shade dims the ground's texture, while a flood covers it.
    agreement = np.sign(high_pass(dates.target[NIR]) * high_pass(dates.reference[NIR]))
    shaded = ground & zone & (depth > _PENUMBRA)
    dimmed = (
        masked_gaussian(agreement, shaded, _TEXTURE_REACH) >= _KEPT_TEXTURE * agreement[lit].mean()
    )
    shaded &= dimmed | dilate(cast, _LEAST_SLACK)
    umbra = shaded & dark & (depth > _UMBRA)
    # Away from the cast, a small dark spot is more likely a new building or pond.
    broad = ~dilate(ground & ~shaded, _BROAD)
    shadows = seeded_components(shaded, umbra & (dilate(cast, 1) | broad))
    # A cloud's rim is too bright to be judged, but is shaded where a shadow runs up to it.
    return shadows | (dilate(shadows, 1) & dilate(clouds, 1))


def _within_reach(dates: NormalisedPair, clouds: np.ndarray, offset: ShadowOffset) -> np.ndarray:
    """Mark where the clouds would cast their shadows from any likely height."""
    # Beyond the scene's edge or collar there may be clouds too. Narrow scan gaps hide none.
    unseen = ~dilate(~np.isnan(dates.target[NIR]), 2 * _LEAST_SLACK)
    swept = translate(unseen, offset.times(1), fill=True)
    for height in np.linspace(*_HEIGHTS, min(2 * int(offset.length) + 3, _MOST_HEIGHTS)):
        swept |= translate(clouds, offset.times(height))
    return dilate(swept, max(_LEAST_SLACK, int(_SLACK * offset.length)))


def _depth(dates: NormalisedPair, shaded: np.ndarray, lit: np.ndarray) -> np.ndarray | None:
    """Return the depth of shade, from 0 on typical `lit` ground to 1 on typical `shaded` ground.

    Fisher's discriminant on both dates' layers learns what shade does to this scene, whatever its
    bands and seasons. Return None if there are too few examples.
    """
    if min(shaded.sum(), lit.sum()) < _FEWEST_EXAMPLES:
        return None
    layers = np.concatenate([dates.target, dates.reference])
    flat = layers.reshape(len(layers), -1)
    examples = [flat[:, sampled(np.flatnonzero(mask))] for mask in (lit, shaded)]
    scatter = np.cov(examples[0]) + np.cov(examples[1]) + _RIDGE * np.eye(len(layers))
    weights = np.linalg.solve(scatter, examples[1].mean(axis=1) - examples[0].mean(axis=1))
    none, full = (np.median(weights @ values) for values in examples)
    if full <= none:
        return None
    return (np.einsum("l,lrc->rc", weights.astype(np.float32), layers) - none) / (full - none)


CLEAR, CLOUD, SHADOW = 0, 1, 2

# Empirical, like all thresholds of this package.
_LEAST_FIT = 0.15  # of an offset, to look for shadows with it


def find_clouds(
    before: np.ndarray, after: np.ndarray, roles: Mapping[str, int]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each date's (rows, columns) uint8 codes: CLEAR, CLOUD or SHADOW, with a margin.

    `before` and `after` are co-registered (bands, rows, columns), each in its own units, with NaN
    for nodata. `roles` maps any of blue, green, red, nir, swir1 and swir2 to band positions. A date
    is CLEAR where it has no data, and clouds are not sought where the other has none.
    """
    shape = before.shape[1:]
    results = np.zeros(shape, np.uint8), np.zeros(shape, np.uint8)
    choice = choose_bands(len(before), roles)
    if choice is None:
        return results
    layers = select_layers(before, choice), select_layers(after, choice)
    dates = normalise_pair(*layers)
    if dates is None:
        return results
    for result, pair, date in zip(results, (dates, dates.swapped()), layers):
        result[:] = np.where(np.isnan(date[RED]), CLEAR, _one_date(pair, one_band=len(before) == 1))
    return results


def _one_date(dates: NormalisedPair, one_band: bool) -> np.ndarray:
    """Return the codes of the target date, which are all CLEAR without proof that it is cloudy."""
    codes = np.zeros(dates.target.shape[1:], np.uint8)
    patches = find_patches(dates, FAINT, LEAST_AREA)
    if patches is None:
        return codes
    appearance = judge_appearance(patches, dates.correlation)
    if not any(appearance):
        return codes

    ground = open_ground(dates)
    dark = darkened(dates, ground)
    offset = find_offset(plausible(patches)[patches.labels], dark, ground)
    if not is_cloudy(appearance, offset, one_band):
        return codes

    shading = offset if offset.fit >= _LEAST_FIT else None
    clouds = with_fringes(dates, patches, choose_clouds(patches, shading, dark, ground))
    shadows = find_shadows(dates, clouds, shading, dark, ground)
    pixels = margin(clouds | shadows, dates.known())
    codes[dilate(shadows, pixels)] = SHADOW
    codes[dilate(clouds, pixels)] = CLOUD
    return codes
