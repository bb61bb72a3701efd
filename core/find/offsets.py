"""Checking from the pixels whether an item's numbers still hold the offset that it implies."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

#: Atmospheric correction takes dark ground a little below zero, but rarely below this.
_IMPOSSIBLE_REFLECTANCE = -0.02
#: Deep shadow stays under this share. Taking 0.1 off twice sinks all vegetation and water.
_MAX_IMPOSSIBLE_SHARE = 0.05
#: Only green leaves are this much brighter in near infrared than in red, whatever the offset is.
_LEAVES = 0.2


def holds_offset(bands: Mapping[str, np.ndarray]) -> bool | None:
    """Tell whether the offset must be taken off, or return None if the ground does not tell.

    Each of `bands` holds the reflectance of the same clear samples, with the offset taken off. It
    was not there if much ground is now darker than black, and was if leaves abound and are not.
    """
    is_impossible = np.nan_to_num(list(bands.values())).min(axis=0) < _IMPOSSIBLE_REFLECTANCE
    if is_impossible.mean() > _MAX_IMPOSSIBLE_SHARE:
        return False
    is_green = bands["nir"] - bands["red"] > _LEAVES
    return True if is_green.mean() > 2 * _MAX_IMPOSSIBLE_SHARE else None
