"""Writing a layer that derives from a result."""

from __future__ import annotations

from dataclasses import replace

from ...feedback import Feedback
from ...fields import Features, in_unit
from ...io.publish.staging import Staging
from ...io.vector.writer import geometry_type_of, write_features
from ...write.analysed import AnalysedGround


def write_layer(
    staging: Staging, name: str, layer: Features, unit: str, feedback: Feedback, geometry: str = ""
) -> None:
    """Write a layer if it was asked for. Change polygons go on carrying the ground analysed."""
    if name in staging:
        layer = replace(layer, fields=in_unit(layer.fields, unit))
        write_features(staging[name], layer, geometry or geometry_type_of(layer), feedback)
        if geometry not in ("", "none") and (stored := AnalysedGround.parse(layer.analysed_note)):
            stored.store(staging[name])
