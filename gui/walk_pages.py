"""The pages that review a result's polygons and label an accuracy sample, one key each."""

from __future__ import annotations

import math
from typing import Any, ClassVar

from qgis.core import QgsFeature, QgsProject, QgsVectorLayer
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtWidgets import QComboBox, QProgressBar, QVBoxLayout, QWidget

from ..algorithms.host.compat import VECTOR_LAYERS, tr
from ..core.fields import ACCEPTED, AREA, CHANGED, REJECTED, REVIEW, SCORE, STRATUM
from . import examples
from .places import moved, points_within
from .shared import Shared
from .walk import Walk
from .widgets import button, column, note, row

_LEAST_VIEW = 80  # pixels of the images


class WalkPage(QWidget):
    """It walks the chosen layer for as long as it is the panel's current page."""

    about: ClassVar[str]
    nothing: ClassVar[str]
    finished: ClassVar[str]
    #: The field to fill, the one that marks such a layer, and the labels and values of answers.
    field: ClassVar[str]
    mark: ClassVar[str]
    answers: ClassVar[dict[str, Any]]

    def __init__(self, shared: Shared, *options: QWidget) -> None:
        super().__init__()
        self._shared, self._open = shared, False
        self.walk: Walk | None = None
        self.layers, self.progress, self._state = QgsMapLayerComboBox(), QProgressBar(), note()
        self.layers.setFilters(VECTOR_LAYERS)
        self.layers.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.layers.activated.connect(self.restart)
        self.progress.setFormat(tr("%v of %m"))
        (yes, _), (no, _) = self.answers.items()
        self.yes = button(tr(yes), shared.guarded(lambda: self._answer(yes)))
        self.no = button(tr(no), shared.guarded(lambda: self._answer(no)))
        self.skip = button(tr("Skip"), shared.guarded(self._skip))
        self.back = button(tr("Undo"), shared.guarded(self._back))
        for key, own in zip("YNKU", (self.yes, self.no, self.skip, self.back)):
            shared.keys.bind(key, own)
        self._answering = column(row(self.yes, self.no), self.skip)
        layout = QVBoxLayout(self)
        parts = note(tr(self.about)), self.layers, *options, self._answering, self.back
        for part in (*parts, self.progress, self._state):
            layout.addWidget(part)
        layout.addStretch()

    def enter(self) -> None:
        self._open = True
        layers = QgsProject.instance().mapLayers().values()
        self.layers.setExceptedLayerList([own for own in layers if not self._fits(own)])
        self.restart()

    def leave(self) -> None:
        self._open, self.walk = False, None
        self._shared.spotlight.hide()

    def layers_changed(self) -> None:
        layers = QgsProject.instance().mapLayers().values()
        if self._open and (self.walk is None or self.walk.layer not in layers):
            self.enter()

    def forget(self, ids: list[str]) -> None:
        """These layers are about to be removed."""
        if self.walk is not None and self.walk.layer.id() in ids:
            self.walk = None
            self._show()

    def restart(self) -> None:
        layer = self.layers.currentLayer()
        self.walk = None if layer is None else Walk(layer, self.field, self._order)
        self._show()

    def _fits(self, layer: Any) -> bool:
        if not isinstance(layer, QgsVectorLayer) or not layer.isSpatial():
            return False
        return all(layer.fields().lookupField(name) >= 0 for name in (self.field, self.mark))

    def _order(self, feature: QgsFeature) -> Any:
        raise NotImplementedError

    def _answered(self, feature: QgsFeature, layer: QgsVectorLayer, value: Any) -> None:
        """What else an answer does."""

    def _taken_back(self, key: tuple[str, int]) -> None:
        """What else undoing it does."""

    def _answer(self, label: str) -> None:
        if self.walk is not None and (feature := self.walk.current()) is not None:
            self.walk.answer(self.answers[label])
            self._show()
            self._answered(feature, self.walk.layer, self.answers[label])

    def _skip(self) -> None:
        if self.walk is not None and self.walk.current() is not None:
            self.walk.skip()
            self._show()

    def _back(self) -> None:
        if self.walk is not None and (key := self.walk.back()) is not None:
            self._taken_back((self.walk.layer.id(), key))
        self._show()

    def _show(self) -> None:
        walk = self.walk
        feature = None if walk is None else walk.current()
        self._answering.setEnabled(feature is not None)
        self.back.setEnabled(walk is not None)
        self.progress.setRange(0, 1 if walk is None else max(walk.total, 1))
        self.progress.setValue(0 if walk is None else walk.done)
        state = self.nothing if walk is None else self.finished if feature is None else ""
        self._state.setText(tr(state))
        if walk is None or feature is None:
            self._shared.spotlight.hide()
            return
        crs = walk.layer.crs()
        width = self._shared.ground_width(_LEAST_VIEW, crs)
        self._shared.spotlight.show(feature.geometry(), crs, width)
        self._shared.canvas.setFocus()


class ReviewPage(WalkPage):
    about = "Accept or reject a result's polygons. Each mark is an example too."
    nothing = "There is no result yet. Save a taught map, or run any method."
    finished = "All are reviewed. Run 'Apply a review and total it' for the totals."
    field = mark = REVIEW.name
    answers: ClassVar = {"Accept": ACCEPTED, "Reject": REJECTED}

    def __init__(self, shared: Shared) -> None:
        self.order = QComboBox()
        self.order.addItems([tr("Largest first"), tr("Least certain first")])
        super().__init__(shared, self.order)
        self.order.activated.connect(self.restart)
        # By a polygon's layer and id: its mark, and then the layer and id of its example.
        self._waiting: dict[tuple[str, int], tuple[Any, Any, bool]] = {}
        self._examples: dict[tuple[str, int], tuple[str, int]] = {}

    def _order(self, feature: QgsFeature) -> float:
        """Every method's score rises with its certainty."""
        if self.order.currentIndex():
            return _number(feature, SCORE.name, math.inf)
        return -_number(feature, AREA.name, feature.geometry().area())

    def hand_over(self) -> None:
        """Make examples of the marks so far, those from before Start too."""
        if (taught := self._shared.taught) is None:
            return
        target = taught.examples
        while self._waiting:
            key, (points, crs, wanted) = self._waiting.popitem()
            if taught.covers(moved(points.centroid(), crs, taught.crs)):
                points = moved(points, crs, target.crs())
                made = examples.add_example(target, points, wanted, examples.REVIEW)
                self._examples[key] = target.id(), made
        taught.relearn()

    def _answered(self, feature: QgsFeature, layer: QgsVectorLayer, value: Any) -> None:
        mark = points_within(feature.geometry()), layer.crs(), value == ACCEPTED
        self._waiting[layer.id(), feature.id()] = mark
        self.hand_over()

    def _taken_back(self, key: tuple[str, int]) -> None:
        self._waiting.pop(key, None)
        owner, example = self._examples.pop(key, ("", 0))
        if (layer := QgsProject.instance().mapLayer(owner)) is not None:
            examples.remove_examples(layer, [example])
        if self._shared.taught is not None:
            self._shared.taught.relearn()


class SamplePage(WalkPage):
    """Its answers never become examples, and the maps are hidden meanwhile."""

    about = "Did the pixel in the ring change? The maps are hidden, so that they cannot sway you."
    nothing = "There is no sample yet. Run 'Draw an accuracy sample' on the finished map."
    finished = "All are labelled. Run 'Estimate area and accuracy'."
    field, mark = CHANGED.name, STRATUM.name
    answers: ClassVar = {"Changed": 1, "Unchanged": 0}

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._hidden: list[str] = []

    def restart(self) -> None:
        super().restart()
        if self.walk is None:
            return
        images = [box.currentLayer() for box in self._shared.images.boxes]
        for node in QgsProject.instance().layerTreeRoot().findLayers():
            if node.itemVisibilityChecked() and node.layer() not in images and _tells(node.layer()):
                node.setItemVisibilityChecked(False)
                self._hidden.append(node.layerId())

    def leave(self) -> None:
        super().leave()
        for key in self._hidden:
            if node := QgsProject.instance().layerTreeRoot().findLayer(key):
                node.setItemVisibilityChecked(True)
        self._hidden = []

    def _order(self, feature: QgsFeature) -> float:
        return _number(feature, "point_id", feature.id())


def _tells(layer: Any) -> bool:
    """Whether it may show the verdict: a result, examples, a mask or a score."""
    if isinstance(layer, QgsVectorLayer):
        return any(layer.fields().lookupField(own.name) >= 0 for own in (REVIEW, CHANGED, SCORE))
    return layer is not None and layer.providerType() == "gdal" and layer.bandCount() == 1


def _number(feature: QgsFeature, field: str, otherwise: float) -> float:
    value = feature[field] if feature.fields().lookupField(field) >= 0 else None
    return float(value) if isinstance(value, (int, float)) else otherwise
