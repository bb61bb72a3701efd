"""Walking through a layer's features, and giving each an answer in one field."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import QgsFeature, QgsVectorLayer

from ..algorithms.host.compat import is_null, tr
from ..core.errors import ObjectChangeError


class Walk:
    """Answers are stored at once. Skipped features come round again at the end."""

    def __init__(
        self, layer: QgsVectorLayer, field: str, order: Callable[[QgsFeature], Any]
    ) -> None:
        self.layer, self._field = layer, field
        placed = (own for own in layer.getFeatures() if own.hasGeometry())
        entries = sorted((order(own), own.id(), is_blank(own[field])) for own in placed)
        self.total = len(entries)
        self._left = [key for _, key, blank in entries if blank]
        self._behind: list[tuple[int, bool]] = []  # each id, and whether it was answered

    @property
    def done(self) -> int:
        return self.total - len(self._left)

    def current(self) -> QgsFeature | None:
        while self._left:
            feature = self.layer.getFeature(self._left[0])
            if feature.isValid() and is_blank(feature[self._field]):
                return feature
            self._left.pop(0)  # deleted or answered meanwhile
        return None

    def answer(self, value: Any) -> None:
        store(self.layer, self._left[:1], self._field, value)
        self._behind.append((self._left.pop(0), True))

    def skip(self) -> None:
        self._behind.append((self._left[0], False))
        self._left.append(self._left.pop(0))

    def back(self) -> int | None:
        """One step; gives the id whose answer that took back, if any."""
        if not self._behind:
            return None
        key, answered = self._behind[-1]
        if answered:
            store(self.layer, [key], self._field, None)
        self._behind.pop()
        self._left = [key, *(own for own in self._left if own != key)]
        return key if answered else None


def is_blank(value: Any) -> bool:
    return is_null(value) or not str(value).strip()


def store(layer: QgsVectorLayer, ids: Sequence[int], field: str, value: Any) -> None:
    """In the layer's file; but among the user's own edits, if those are under way."""
    index = layer.fields().lookupField(field)
    if layer.isEditable():
        stored = all(layer.changeAttributeValue(key, index, value) for key in ids)
    else:
        stored = layer.dataProvider().changeAttributeValues({key: {index: value} for key in ids})
    if not stored:
        raise ObjectChangeError(
            tr("'{}' cannot be changed. Save it as a GeoPackage, and use that.").format(
                layer.name()
            )
        )
    layer.triggerRepaint()
