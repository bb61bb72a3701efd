"""The user's examples, laid on the scene."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..answers import UNKNOWN, as_text, changed_flags
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import AREA, CHANGED, MADE_BY, REVIEW, SCORE, STRATUM, Features, Field
from ..grid import Grid
from ..io.vector.geometry import wkbs_in
from ..io.vector.reader import with_outlines, with_point_geometry
from ..io.vector.shapes import Shapes


class _Unlabelled(ObjectChangeError):
    """A layer has no examples. That is an error only if no other layer has any."""


def place_examples(
    layers: Sequence[Features], names: Sequence[str], grid: Grid, feedback: Feedback
) -> tuple[Features, Shapes]:
    """Merge the labelled examples of all layers, and return them with their shapes on the grid.

    Only the named fields are kept. Without names, the one field holds each feature's `review` or
    else its `changed`. A single field is followed by `made_by`.
    """
    rows: list[Sequence[Any]] = []
    geometries: list[bytes | None] = []
    unlabelled = []
    for position, layer in enumerate(layers):
        # A further layer, such as the suggestions, need not have the first one's field.
        usual = position > 0 and len(names) == 1 and layer.find(*names) is None
        try:
            labelled = _labelled(layer, () if usual else names, grid, feedback)
        except _Unlabelled as error:
            unlabelled.append(error)
            continue
        rows += labelled.rows
        geometries += labelled.geometries
    if not rows:
        raise ObjectChangeError(str(unlabelled[0]))
    for reason in unlabelled:
        feedback.warn(str(reason))
    fields = [Field(name) for name in names or [CHANGED.name]]
    if len(fields) == 1:
        fields.append(MADE_BY)
    examples = Features(layers[0].name, fields, rows, geometries, grid.crs)
    return examples, Shapes.of(examples, grid)


def _labelled(layer: Features, names: Sequence[str], grid: Grid, feedback: Feedback) -> Features:
    """Select the layer's labelled features that lie on the grid, in the grid's CRS."""
    if not layer.rows:
        raise _Unlabelled(f"{layer.name} has no features. Add or select some.")
    layer = with_outlines(with_point_geometry(layer))
    values, origins = _named(layer, names) if names else _marks(layer, feedback)
    labelled = [index for index, row in enumerate(values) if any(map(as_text, row))]
    if not labelled:
        raise _Unlabelled(
            f"The field {origins[0]} of {layer.name} is empty throughout. Label some features, or "
            "choose another field."
        )
    if layer.find(STRATUM.name) is not None:
        feedback.warn(
            f"{layer.name} has a field {STRATUM.name}, so it looks like an accuracy sample. A map "
            "that learns from these points seems better on them than it is, which biases the "
            "estimate of area. Use other examples, or draw a new sample with another SEED."
        )
    if len(names) < 2:
        known = layer.find(MADE_BY.name) is not None
        makers = layer.column(MADE_BY.name) if known else [None] * len(values)
        values = [[*row, maker] for row, maker in zip(values, makers)]
    shapes = wkbs_in(layer.subset(labelled), grid.crs)
    placed = Features(layer.name, (), [values[index] for index in labelled], shapes, grid.crs)
    present = Shapes.of(placed, grid).owners.tolist()
    if not present:
        raise ObjectChangeError(
            f"None of the {len(labelled)} features of {layer.name} lies on the images. If they "
            "were given on another pair, save what they taught there as a detector, and apply "
            "that here as DETECTOR. Otherwise check the layer's CRS; one without a CRS must be in "
            "the coordinates of BEFORE."
        )
    if len(present) < len(labelled):
        feedback.warn(
            f"{len(labelled) - len(present)} of the {len(labelled)} features of {layer.name} lie "
            "off the images or have no geometry, and are left out."
        )
    counts = Counter(origins[labelled[index]] for index in present)
    listed = ", ".join(f"{count} in the field {field}" for field, count in counts.items())
    feedback.info(f"Examples from {layer.name}: {listed}.")
    return placed.subset(present)


def _named(layer: Features, names: Sequence[str]) -> tuple[list[Sequence[Any]], list[str]]:
    """Read each feature's values of the named fields, and say which fields they come from."""
    if len(names) == 1:
        _flags(layer, names[0])  # so that a bad label is reported by its own layer and row
    return list(zip(*map(layer.column, names))), [" and ".join(names)] * len(layer.rows)


def _marks(layer: Features, feedback: Feedback) -> tuple[list[Sequence[Any]], list[str]]:
    """Read `review` and `changed` as `_named` does. A review takes precedence."""
    if layer.find(REVIEW.name) is None or layer.find(CHANGED.name) is None:
        return _named(layer, [CHANGED.name if layer.find(REVIEW.name) is None else REVIEW.name])
    review, changed = _flags(layer, REVIEW.name), _flags(layer, CHANGED.name)
    reviewed = review != UNKNOWN
    if reviewed.any() and None not in (layer.find(AREA.name), layer.find(SCORE.name)):
        measures = zip(layer.column(AREA.name), layer.column(SCORE.name))
        automatic = np.array([all(map(as_text, values)) for values in measures]) & ~reviewed
        if automatic.any():
            feedback.info(
                f"{automatic.sum()} objects of {layer.name} are not reviewed. Their 'changed' was "
                "set by a method, so they are not used as examples."
            )
        changed[automatic] = UNKNOWN
    flags = np.where(reviewed, review, changed).tolist()
    origins = np.where(reviewed, REVIEW.name, CHANGED.name).tolist()
    return [[None if flag == UNKNOWN else flag] for flag in flags], origins


def _flags(layer: Features, field: str) -> np.ndarray:
    return changed_flags(layer.column(field), f"{layer.name} (field {field})")
