"""Masking the clouds of a scene that has no quality layer for them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..feedback import Feedback
from .bands import band_roles
from .coverage import within_aoi
from .imagery import DATES
from .overview import Overview
from .reader import Reader
from .unusable import reasons
from .unusable.block_map import BlockMap
from .unusable.clouds import finder

_BLUE_FIRST, _RED_FIRST = ("blue", "green", "red", "nir"), ("red", "green", "blue", "nir")
_WORTH_A_WARNING = 0.02  # of the scene; set by judgement


def build_cloud_mask(
    reader: Reader, overview: Overview, targeted: bool, feedback: Feedback
) -> BlockMap | None:
    """Build a cloud and shadow mask for the dates whose quality layers do not provide one.

    The mask holds the codes of `unusable.reasons` at the overview's resolution. Return None if
    nothing is found.
    """
    sought = [layer is None or not layer.coding.knows_shadows for layer in reader.qualities]
    if not any(sought):
        return None
    masked = overview.reasons == reasons.MASKED
    before, after = (np.where(masked, np.float32("nan"), date) for date in overview.dates)
    roles = band_roles([image.bands for image in reader.images])
    found, usable = np.zeros(masked.shape, np.uint8), overview.reasons == reasons.USABLE
    pixel_count = within_aoi(overview.reasons).size
    if roles or len(before) != len(_BLUE_FIRST):
        found_by_date = finder.find_clouds(before, after, roles)
    else:
        found_by_date = _clouds_in_either_order(before, after, feedback)
    pairs = (before, after), (after, before)
    for name, pair, codes, wanted in zip(DATES, pairs, found_by_date, sought):
        if targeted and codes.any():
            codes[_shows_an_event(*pair, roles, codes)] = finder.CLEAR
        cloud, shadow = codes == finder.CLOUD, codes == finder.SHADOW
        if wanted and (cloud | shadow)[usable].any():
            found[shadow & (found == 0)], found[cloud] = reasons.SHADOW, reasons.CLOUD
            feedback.warn(
                f"Clouds were found in {name}. The cloud mask leaves out "
                f"{np.sum(cloud & usable) / pixel_count:.1%} of the scene as cloud and "
                f"{np.sum(shadow & usable) / pixel_count:.1%} as cloud shadow; "
                "OUTPUT_UNUSABLE shows where. If that is bright ground, switch off CLOUDS."
            )
    return BlockMap(found, overview.factor) if found.any() else None


def _shows_an_event(
    date: np.ndarray, other: np.ndarray, roles: Mapping[str, int], codes: np.ndarray
) -> np.ndarray:
    """Find the water and the char that the `codes` of a date may have taken for cloud or shadow."""
    infrared = [roles[role] for role in ("swir2", "swir1", "nir") if role in roles]
    clear = (codes == finder.CLEAR) & ~np.isnan(date[0] + other[0])
    found = np.zeros(codes.shape, bool)
    if not infrared or not clear.any():
        return found
    longest = date[infrared[0]]
    if "green" in roles:  # Unlike shade, water is darker in the infrared than in green.
        found = date[roles["green"]] > date[infrared].max(axis=0)
        found &= longest < np.quantile(longest[clear], 0.75)
    if infrared[0] != roles.get("nir"):  # Shade takes most of the short-wave infrared; char little.
        now, then = (
            (band - np.nanmin(band)) / (np.median(band[clear]) - np.nanmin(band) + 1e-12)
            for band in (longest, other[infrared[0]])
        )
        found |= (codes == finder.SHADOW) & (now > then / 2)
    return found


def _clouds_in_either_order(
    before: np.ndarray, after: np.ndarray, feedback: Feedback
) -> tuple[np.ndarray, np.ndarray]:
    """Find clouds in four unnamed bands, of which red is either the first or the third.

    Red is the one that varies more over the ground, since soil and leaves differ most there.
    """
    known = ~np.isnan(before[0] + after[0])
    first = third = 1.0
    for date in (before, after) if known.any() else ():
        # The darker half of the ground, which clouds do not reach.
        low, middle = np.quantile(date[[0, 2]][:, known], [0.1, 0.5], axis=1)
        first, third = (middle - low) * [first, third]
    orders = (_RED_FIRST, _BLUE_FIRST) if first > third else (_BLUE_FIRST, _RED_FIRST)
    chosen, other = (
        finder.find_clouds(before, after, {role: band for band, role in enumerate(order)})
        for order in orders
    )
    differing = np.mean((np.maximum(*chosen) > 0) != (np.maximum(*other) > 0))
    say = feedback.warn if differing > _WORTH_A_WARNING else feedback.info
    say(
        f"For the cloud mask, the four unnamed bands are taken to be {', '.join(orders[0])}. In "
        f"the order {', '.join(orders[1])}, the mask would differ on {differing:.0%} of the "
        "scene. Name the bands to make their order certain."
    )
    return chosen
