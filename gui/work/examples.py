"""The examples of a question: an ordinary layer, written as each one is made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsFeature, QgsFeatureRequest, QgsGeometry, QgsVectorLayer

from ...core.answers import UNKNOWN, changed_flags
from ...core.errors import ObjectChangeError
from ...core.feedback import Feedback
from ...core.fields import BY_REVIEW, CHANGED, MADE_BY, OUTLINE, REVIEW, Features, Field
from ...core.io.publish.staging import Staging
from ...core.io.vector.writer import write_features
from ...host.compat import is_null, tr
from ...host.features import features_of
from ..canvas.geometry import points_within, reproject
from .attributes import text_fields

# Turning the review marks of a result into examples, when the user asks for that.

#: The key of the question's result in `mark_of`. Any other layer's key is its id.
QUESTION_RESULT = "result"


def learn_marks(examples: QgsVectorLayer, layer: QgsVectorLayer, key: str) -> list[int]:
    """Make an example of each marked polygon of `layer`, and return their answers.

    They replace the examples that were made from it before, which have its `key` in `mark_of`.
    """
    request = QgsFeatureRequest().setFilterExpression(f'"{REVIEW.name}" IS NOT NULL')
    marked = [polygon for polygon in layer.getFeatures(request) if polygon.hasGeometry()]
    flags = changed_flags([polygon[REVIEW.name] for polygon in marked], layer.name()).tolist()
    answers = [(flag, polygon) for flag, polygon in zip(flags, marked) if flag != UNKNOWN]
    stale = [
        example.id()
        for example in examples.dataProvider().getFeatures()
        if example[MADE_BY.name] == BY_REVIEW and _key_of(example[MARK_OF.name]) == key
    ]
    added = [
        (
            reproject(points_within(polygon.geometry()), layer.crs(), examples.crs()),
            {CHANGED: flag, MADE_BY: BY_REVIEW, MARK_OF: f"{key}:{polygon.id()}"},
        )
        for flag, polygon in sorted(answers, key=lambda answer: -answer[0])
    ]
    add_examples(examples, added)
    remove_examples(examples, stale)
    return [flag for flag, _ in answers]


def _key_of(mark_of: str | None) -> str:
    return QUESTION_RESULT if is_null(mark_of) else str(mark_of).rpartition(":")[0]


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
