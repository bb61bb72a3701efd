"""What a target is: a formula that turns the values of both dates into evidence of one event."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...objects.tile import Bands

#: The objects' values at one date, as reflectance if that is known, by role: red, nir and so on.
BandValues = Mapping[str, np.ndarray]
#: The role of a single band that already is the target's index.
INDEX = "index"
#: A share of the scene, chosen by judgement.
HARDLY_ANY = 0.01
_INDEX_NAME = re.compile(r"(?<![a-z])(m?nd[a-z]i|nbr|evi|savi)(?![a-z])", re.IGNORECASE)
# An index lies within ±1, or is stored as 10,000 times that. Resampling overshoots a little.
_INDEX_LIMIT, _STORED_SCALE, _BYTE = 1.2, 10_000, 255


class IndexChange(NamedTuple):
    """Each object's `change` of the index, and whether the event is `possible` there.

    Where it is not possible, an object joins the event around it only as far as its `change`
    allows. The median change of the `vegetated` objects is subtracted as seasonal. Only a burn
    has `dnbr`.
    """

    change: np.ndarray
    possible: np.ndarray
    vegetated: np.ndarray | None = None
    dnbr: np.ndarray | None = None


@dataclass(frozen=True)
class Formula:
    """A target's index, whose `evaluate` takes the earlier and the later date.

    A change of `clear_change` is plainly the event. `name` is for the log. A single band is divided
    by `index_scale`, where that is not 0. If it reads `backwards`, the dates change places. With
    `needs_evidence`, any change must bear the index out. `normalised` is as in `dates_of`.
    """

    name: str
    evaluate: Callable[[BandValues, BandValues], IndexChange]
    clear_change: float
    index_scale: float = 0.0
    grades_severity: bool = False
    needs_evidence: bool = False
    normalised: bool = False
    backwards: bool = False

    def change(self, means: np.ndarray, bands: Bands) -> IndexChange:
        """Evaluate the index on the (objects, 2 × bands) means of tile values."""
        if bands.image_kind == "radar":  # whose dates may be stretched differently
            dates: list[BandValues] = [{INDEX: date.mean(axis=1)} for date in np.hsplit(means, 2)]
        elif self.index_scale:
            indices = bands.in_original_units(means)
            dates = [{INDEX: date[:, 0] / self.index_scale} for date in indices]
        else:
            dates = dates_of(means, bands, self.normalised)
        return self.evaluate(*(dates[::-1] if self.backwards else dates))


def dates_of(means: np.ndarray, bands: Bands, normalised: bool = False) -> list[BandValues]:
    """Give both dates from (objects, 2 × bands) tile values, as reflectance if that is known.

    Otherwise they are in BEFORE's units, and if `normalised` also in its balance of colours.
    """
    dates = bands.in_original_units(means)
    if bands.reflectance is not None:
        scales, offsets, _ = bands.reflectance
        dates = [date * scale + offset for date, scale, offset in zip(dates, scales, offsets)]
    elif normalised:
        dates[1] = dates[1] * bands.gain + bands.offset
    else:  # One factor for all bands keeps every index, and lets brightness be compared.
        dates[1] *= float(np.median(bands.gain))
    return [
        {role: np.maximum(date[:, band], 0, dtype="f4") for role, band in bands.roles.items()}
        for date in dates
    ]


def normalised_difference(date: BandValues, first: str, second: str) -> np.ndarray:
    """Compute (first − second) / (first + second) for the bands with these roles."""
    return (date[first] - date[second]) / (date[first] + date[second] + np.float32(1e-12))


def index_scale(bands: Bands, accepted: Sequence[str], feedback: Feedback) -> float:
    """Give the scale of a pair that already is one of the `accepted` indices, or 0 if it is not."""
    if len(bands) != 1 or bands.roles or bands.image_kind != "optical":
        return 0.0
    named = _INDEX_NAME.search(bands.names[0])
    if named and named[0].upper() not in accepted:
        raise ObjectChangeError(
            f"The images hold {named[0]}, and this TARGET needs {' or '.join(accepted)}. Give that "
            "index or the bands themselves, or set TARGET to any change."
        )
    largest = float(abs(bands.centre[0]) + 2 * bands.spread[0])
    if not named and largest <= _INDEX_LIMIT:
        feedback.warn(
            f"The single band is taken to be {accepted[0]}. If it is not, give the image's own "
            "bands, or set TARGET to any change."
        )
    if largest <= _INDEX_LIMIT:
        return 1.0
    return _STORED_SCALE if named and _BYTE < largest <= _INDEX_LIMIT * _STORED_SCALE else 0.0


def missing_bands_error(bands: Bands, title: str, needed: Sequence[str]) -> ObjectChangeError:
    """Build the error for images that lack the `needed` bands, or are not optical."""
    if bands.image_kind != "optical":
        return ObjectChangeError(
            f"A TARGET of {title} cannot be mapped from {bands.image_kind} images. If they are "
            f"optical, "
            "set IMAGE_KIND; otherwise set TARGET to any change."
        )
    missing = [role for role in needed if role not in bands.roles]
    return ObjectChangeError(
        f"A TARGET of {title} needs the bands {' and '.join(needed)}, and no band in use is named "
        f"{' or '.join(missing)}. Set {' and '.join(f'{role.upper()}_BAND' for role in missing)} "
        "to the band's number. If the images lack it, set TARGET to any change."
    )
