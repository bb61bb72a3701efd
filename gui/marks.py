"""Turning the review marks of a result into examples, when the user asks for that."""

from __future__ import annotations

from qgis.core import QgsFeatureRequest, QgsVectorLayer

from ..algorithms.host.compat import is_null
from ..core.answers import UNKNOWN, changed_flags
from ..core.fields import BY_REVIEW, CHANGED, MADE_BY, REVIEW
from .examples import MARK_OF, add_examples, remove_examples
from .geometry import points_within, reproject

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
