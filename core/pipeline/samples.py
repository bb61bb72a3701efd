"""The user's samples, laid on the scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import CHANGED, REVIEW, Features, Field
from ..grid import Grid
from ..io.shapes import Shapes
from ..io.vectors import located
from ..labels import as_text


def place_samples(
    samples: Features, names: Sequence[str], grid: Grid, feedback: Feedback
) -> tuple[Features, Shapes]:
    """The labelled samples on the grid, with the named fields only, and their shapes.

    Without a name, the field is `review` if anything was reviewed, and else `changed`.
    """
    if not samples.rows:
        raise ObjectChangeError(f"{samples.name} has no features. Add or select some.")
    samples = located(samples)
    names = list(names) or [_default_field(samples)]
    values = list(zip(*(samples.column(name) for name in names)))
    labelled = [any(map(as_text, row)) for row in values]
    if not any(labelled):
        raise ObjectChangeError(
            f"The field {' and '.join(names)} of {samples.name} is empty throughout. Label some "
            "features, or choose another field."
        )
    geometries = [shape if keep else None for shape, keep in zip(samples.geometries, labelled)]
    shapes = Shapes.of(replace(samples, geometries=geometries), grid)
    if not len(shapes):
        raise ObjectChangeError(
            f"None of the {sum(labelled)} features of {samples.name} lies on the images. Check the "
            "layer's CRS; one without a CRS must be in the coordinates of BEFORE."
        )
    if len(shapes) < sum(labelled):
        feedback.warn(
            f"{sum(labelled) - len(shapes)} of the {sum(labelled)} features of {samples.name} lie "
            "off the images or have no geometry, and are left out."
        )
    present = np.isin(np.arange(len(values)), shapes.owners)
    rows = [row if keep else (None,) * len(names) for row, keep in zip(values, present)]
    return Features(samples.name, [Field(name) for name in names], rows), shapes


def _default_field(samples: Features) -> str:
    reviewed = samples.find(REVIEW.name) is not None
    if reviewed and (samples.find(CHANGED.name) is None or any(samples.column(REVIEW.name))):
        return REVIEW.name
    return CHANGED.name
