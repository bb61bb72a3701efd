"""Labelling the points of an accuracy sample."""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.core import QgsFeature, QgsProject, QgsVectorLayer

from ...core.fields import CHANGED, REVIEW, SCORE, STRATUM
from ...host.open_files import file_of
from ..context import PanelContext
from ..widgets import lay_out_step
from ..work.files import set_visible
from ..work.question import Question
from .labelling import LabellingPage, number_in


class SamplePage(LabellingPage):
    """The page for labelling an accuracy sample.

    Change maps are hidden meanwhile, so that the labels are independent of them. The labels never
    become examples.
    """

    instructions = (
        "Did the pixel in the ring change? The maps are hidden, so that they cannot sway you."
    )
    empty_text = "Label random points, and the report gives the area with a 95% interval."
    finished_text = "All are labelled. Press 'Report' for the area and its confidence interval."
    field, identifying_field = CHANGED.name, STRATUM.name
    answers: ClassVar = {"Changed": 1, "Unchanged": 0}

    def __init__(self, context: PanelContext) -> None:
        super().__init__(context)
        lay_out_step(self, self._state, self.layers, self._answering, self._tally)
        self._hidden: list[str] = []

    def leave(self) -> None:
        """Show the maps again."""
        super().leave()
        for key in self._hidden:
            if node := QgsProject.instance().layerTreeRoot().findLayer(key):
                node.setItemVisibilityChecked(True)
        self._hidden = []

    def _open_chosen_layer(self) -> None:
        super()._open_chosen_layer()
        if self.queue is None:
            return
        set_visible(
            self.queue.layer, False
        )  # The ring shows the point, and the rest would clutter.
        images = self._context.inputs.images
        for node in QgsProject.instance().layerTreeRoot().findLayers():
            if (
                node.itemVisibilityChecked()
                and node.layer() not in images
                and _reveals_prediction(node.layer())
            ):
                node.setItemVisibilityChecked(False)
                self._hidden.append(node.layerId())

    def _describe(self, feature: QgsFeature | None) -> None:
        for part in (self._answering, self._tally):
            part.setVisible(self.queue is not None)
        self.layers.setVisible(self.layers.count() > (self.queue is not None))

    def _source(self, question: Question) -> str:
        return question.sample

    def _on_answer_changed(self, layer: QgsVectorLayer) -> None:
        """Attach a sample that was drawn in the toolbox to the question, if it has none yet."""
        question = self._context.question
        if question and not question.sample and not self._of_another_question(layer):
            question.sample = file_of(layer)
            question.store()

    def _order(self, feature: QgsFeature) -> float:
        return number_in(feature, "point_id", feature.id())


def _reveals_prediction(layer: Any) -> bool:
    """Tell whether a layer may reveal the map's class: a result, examples, a mask or a score."""
    if isinstance(layer, QgsVectorLayer):
        return any(
            layer.fields().lookupField(field.name) >= 0 for field in (REVIEW, CHANGED, SCORE)
        )
    return layer is not None and layer.providerType() == "gdal" and layer.bandCount() == 1
