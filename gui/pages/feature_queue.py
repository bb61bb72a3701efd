"""Stepping through a layer's features, and storing an answer for each in one field."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsFeature, QgsVectorLayer

from ...host.compat import is_null
from ..work.attributes import set_value


class FeatureQueue:
    """The features of a layer whose `field` is still blank, sorted by the key `order`.

    Answers are stored at once. Skipped features come round again at the end.
    """

    def __init__(
        self, layer: QgsVectorLayer, field: str, order: Callable[[QgsFeature], Any]
    ) -> None:
        self.layer, self._field, self._order = layer, field, order
        # Each id, its answer or None for a skip, and the value that it had before.
        self._history: list[tuple[int, Any, Any]] = []
        self._chosen: int | None = None
        self.refresh()

    def refresh(self) -> None:
        """Read the layer's features again, keeping the history for undoing."""
        with_geometry = (feature for feature in self.layer.getFeatures() if feature.hasGeometry())
        entries = sorted(
            (self._order(feature), feature.id(), _is_blank(feature[self._field]))
            for feature in with_geometry
        )
        skip_order = {
            key: turn for turn, (key, answer, _) in enumerate(self._history, 1) if answer is None
        }
        self.total = len(entries)
        self._remaining = sorted(
            (key for _, key, blank in entries if blank), key=lambda key: skip_order.get(key, 0)
        )

    @property
    def done(self) -> int:
        """The number of features that are answered."""
        return self.total - len(self._remaining)

    def choose(self, key: int) -> None:
        """Make a feature the current one, even if it is answered."""
        self._chosen = key

    def current(self) -> QgsFeature | None:
        """Return the chosen feature or the first unanswered one, or None if there is none."""
        if self._chosen is not None and (feature := self.layer.getFeature(self._chosen)).isValid():
            return feature
        while self._remaining:
            feature = self.layer.getFeature(self._remaining[0])
            if feature.isValid() and _is_blank(feature[self._field]):
                return feature
            self._remaining.pop(0)  # deleted or answered meanwhile
        return None

    def answer(self, value: Any) -> None:
        """Store the answer for the current feature. None moves it to the end of the queue."""
        if (feature := self.current()) is None:
            return
        key, earlier = (
            feature.id(),
            None if _is_blank(feature[self._field]) else feature[self._field],
        )
        if value is not None:
            self._store(key, value)
        self._history.append((key, value, earlier))
        self._chosen, self._remaining = None, [other for other in self._remaining if other != key]
        if value is None and earlier is None:
            self._remaining.append(key)

    def back(self) -> None:
        """Undo the last answer or skip, passing over any that the user has changed since."""
        while self._history:
            key, answer, earlier = self._history[-1]
            feature, left = self.layer.getFeature(key), earlier if answer is None else answer
            unchanged = feature.isValid() and (
                _is_blank(feature[self._field])
                if left is None
                else str(feature[self._field]) == str(left)
            )
            if unchanged and answer is not None:
                self._store(key, earlier)
            self._history.pop()
            if unchanged:
                self._chosen = None if earlier is None else key
                if earlier is None:
                    self._remaining = [key, *(other for other in self._remaining if other != key)]
                return

    def _store(self, key: int, value: Any) -> None:
        set_value(self.layer, key, self._field, value)


def _is_blank(value: Any) -> bool:
    return is_null(value) or not str(value).strip()
