"""The examples of a question: an ordinary layer, written as each one is made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

from ..algorithms.host.compat import tr
from ..algorithms.host.features import features_of
from ..core.errors import ObjectChangeError
from ..core.feedback import Feedback
from ..core.fields import CHANGED, MADE_BY, OUTLINE, Features, Field
from ..core.io.publish.staging import Staging
from ..core.io.vector.writer import write_features
from .attributes import text_fields

#: Which polygon's review mark an example stands for.
MARK_OF = Field("mark_of", "Reviewed polygon", "text")
_TEXT_FIELDS = MADE_BY, OUTLINE, MARK_OF


def create_examples(path: Path, crs: str) -> str:
    """Write an empty layer of examples, and return its source."""
    empty, feedback = Features("examples", [CHANGED, *_TEXT_FIELDS], [], [], crs), Feedback()
    with Staging({"examples": f"{path}|layername=examples"}, (), feedback) as staging:
        write_features(staging["examples"], empty, "multipoint", feedback)
    return f"{path}|layername=examples"


def add_missing_fields(layer: QgsVectorLayer) -> None:
    """Add the fields that a layer of examples lacks, if it is older or the user removed one."""
    missing = [field.name for field in _TEXT_FIELDS if layer.fields().lookupField(field.name) < 0]
    if missing:
        if not layer.dataProvider().addAttributes(text_fields(missing)):
            raise _unwritable(layer)
        layer.updateFields()


def add_examples(
    layer: QgsVectorLayer, examples: Sequence[tuple[QgsGeometry, Mapping[Field, Any]]]
) -> None:
    """Write points and their values directly to the file, bypassing any edit buffer."""
    add_missing_fields(layer)
    features = [QgsFeature(layer.dataProvider().fields()) for _ in examples]
    for feature, (points, values) in zip(features, examples):
        points.convertToMultiType()
        feature.setGeometry(points)
        for field, value in values.items():
            feature[field.name] = value
    if features and not layer.dataProvider().addFeatures(features)[0]:
        raise _unwritable(layer)
    layer.updateExtents()
    layer.triggerRepaint()


def remove_examples(layer: QgsVectorLayer, ids: Sequence[int]) -> None:
    """Delete the examples with these feature ids from the file."""
    if ids and not layer.dataProvider().deleteFeatures(list(ids)):
        raise _unwritable(layer)
    layer.triggerRepaint()


def read_examples(layer: QgsVectorLayer) -> Features:
    """Read the examples in the order in which they were made."""
    return features_of(layer.name(), layer, sorted(layer.getFeatures(), key=QgsFeature.id))


def _unwritable(layer: QgsVectorLayer) -> ObjectChangeError:
    return ObjectChangeError(
        tr(
            "{} cannot be written. Check that the disk has room and that no program locks it."
        ).format(layer.publicSource())
    )
