"""Going through the features of a layer by keys, as reviewing and labelling a sample both do."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, ClassVar

from qgis.core import QgsDataProvider, QgsFeature, QgsGeometry, QgsProject, QgsVectorLayer
from qgis.PyQt.QtWidgets import QLabel, QProgressBar, QWidget

from ...core.errors import ObjectChangeError
from ...core.feedback import Feedback
from ...core.fields import REVIEW
from ...core.io.publish.staging import Staging
from ...core.io.vector.geometry import polygon_layer
from ...core.io.vector.record import store_record
from ...core.io.vector.writer import layer_writer
from ...core.write.analysed import AnalysedGround
from ...host.compat import VECTOR_LAYERS, tr
from ...host.crs import keep_crs
from ...host.features import features_of, read_analysed_note, read_record_note
from ...host.open_files import file_of, in_temporary_folder
from ...host.stored_styles import store_style
from ..canvas.geometry import reproject
from ..context import PanelContext
from ..widgets import button, grid, layer_box, row, tool_button, wrapped_label
from ..work.files import file_name, free_paths, loaded_layer, results_folder, set_visible
from ..work.question import Question, example_layers, question_of
from .feature_queue import FeatureQueue

# Saving a temporary layer to a file, before the user's answers go into it.


def is_temporary(layer: QgsVectorLayer) -> bool:
    """Tell whether a layer's features are lost when QGIS closes."""
    return layer.providerType() == "memory" or in_temporary_folder(file_of(layer))


def make_permanent(layer: QgsVectorLayer) -> str:
    """Move the points or polygons of a layer to a new GeoPackage, and return its path."""
    if layer.isEditable() or layer.subsetString():
        message = tr("'{}' is temporary. End its editing and clear its filter, so it can be saved.")
        raise ObjectChangeError(message.format(layer.name()))
    (path,) = map(str, free_paths(results_folder(), file_name(layer.name()), [".gpkg"]))
    features, feedback = features_of(layer.name(), layer, layer.getFeatures()), Feedback()
    geometries, kind = features.geometries, "point"
    if features.find(REVIEW.name) is not None:
        geometries, kind = polygon_layer(geometries)
    with Staging({"OUTPUT": path}, (), feedback) as staging:
        destination = staging["OUTPUT"]
        with layer_writer(destination, features.fields, kind, features.crs, feedback) as writer:
            writer.add(geometries, features.rows)
        if ground := AnalysedGround.parse(read_analysed_note(layer)):
            ground.store(destination)
        store_record(destination, read_record_note(layer))
    layer.setDataSource(path, layer.name(), "ogr", QgsDataProvider.ProviderOptions())
    keep_crs(layer)
    store_style(layer)
    return path


#: The narrowest view around a feature, in pixels of the images. It was chosen by eye.
_MIN_VIEW = 80
_NOT_SEEN = "The ringed feature has changed, so that answer was not stored. Here is the next."


class LabellingPage(QWidget):
    """A page that shows a layer's features one by one, and stores an answer for each."""

    instructions: ClassVar[str]
    empty_text: ClassVar[str]
    finished_text: ClassVar[str]
    #: The field to fill, a field that identifies a suitable layer, and the answers by label.
    field: ClassVar[str]
    identifying_field: ClassVar[str]
    answers: ClassVar[dict[str, Any]]

    def __init__(self, context: PanelContext) -> None:
        super().__init__()
        self._context, self._open = context, False
        self.queue: FeatureQueue | None = None
        self._highlighted: QgsFeature | None = None
        self._preferred_id = ""  # the question's layer when the page was last entered
        self.layers, self._bar, self.progress = layer_box(VECTOR_LAYERS), QProgressBar(), QLabel()
        self._state = wrapped_label()
        self.layers.activated.connect(lambda: context.guarded(self._open_chosen_layer)())
        # Dark themes make the text on a progress bar unreadable.
        self._bar.setTextVisible(False)
        self._bar.setFixedHeight(self.fontMetrics().height() // 2)
        self._tally = row(self._bar, self.progress)
        yes, no = self.answers
        self.yes = button(tr(yes), context.guarded(lambda: self._answer(yes)), "", "mIconSuccess")
        self.no = button(tr(no), context.guarded(lambda: self._answer(no)), "", "mTaskCancel")
        self.skip = tool_button(tr("Skip"), "mActionArrowRight", context.guarded(self._skip))
        self.back = tool_button(tr("Undo"), "mActionUndo", context.guarded(self._back))
        for key, control in zip("YNKU", (self.yes, self.no, self.skip, self.back)):
            context.keys.bind(key, control)
        self._answering = grid([self.yes, self.no], [self.skip, self.back])

    def enter(self) -> None:
        """Resume where the user left off, or begin on the question's layer if that is new."""
        self._open = True
        layers, question = QgsProject.instance().mapLayers().values(), self._context.question
        current = None if self.queue is None else self.queue.layer
        self.layers.setExceptedLayerList(
            [layer for layer in layers if not self._is_suitable(layer)]
        )
        preferred = None if question is None else loaded_layer(self._source(question))
        if preferred is not None and preferred.id() != self._preferred_id:
            current = preferred
        self._preferred_id = "" if preferred is None else preferred.id()
        self.layers.setLayer(self._default_layer() if current is None else current)
        self._context.guarded(self._open_chosen_layer)()

    def leave(self) -> None:
        """Remove the highlight from the map."""
        self._open, self._highlighted = False, None
        self._context.highlighter.hide()

    def refresh(self) -> None:
        """Read the project's layers and their features again, if this page is showing."""
        if self._open:
            self.enter()

    def reset(self) -> None:
        """Drop the queue of features, as when another question is chosen."""
        self.queue, self._preferred_id, self._highlighted = None, "", None

    def forget(self, ids: Collection[str]) -> None:
        """Drop the queue if its layer is among these, which are about to be removed."""
        if self.queue is not None and self.queue.layer.id() in ids:
            self.reset()
            self._show()

    def _default_layer(self) -> QgsVectorLayer | None:
        """Find the topmost suitable layer that overlaps the images and is no other question's."""
        image = self._context.inputs.images[0]
        for layer in QgsProject.instance().layerTreeRoot().layerOrder():
            if self._is_suitable(layer) and not self._of_another_question(layer):
                footprint = reproject(
                    QgsGeometry.fromRect(layer.extent()), layer.crs(), (image or layer).crs()
                )
                if image is None or footprint.intersects(image.extent()):
                    return layer
        return None

    def _of_another_question(self, layer: QgsVectorLayer) -> bool:
        source = "" if self._context.question is None else self._source(self._context.question)
        sources = {self._source(question_of(examples)) for examples in example_layers()}
        return loaded_layer(source) is not layer and any(
            loaded_layer(other) is layer for other in sources
        )

    def _open_chosen_layer(self) -> None:
        layer, earlier, self.queue = self.layers.currentLayer(), self.queue, None
        try:
            if layer is not None and is_temporary(layer):
                message = tr("The temporary layer is now kept in {}, so that no answer is lost.")
                self._context.tell(message.format(make_permanent(layer)))
            if earlier is not None and earlier.layer is layer:
                self.queue = earlier
                earlier.refresh()
            elif layer is not None:
                self.queue = FeatureQueue(layer, self.field, self._order)
                set_visible(layer, True)
        finally:
            self._show()

    def _is_suitable(self, layer: Any) -> bool:
        if not isinstance(layer, QgsVectorLayer) or not layer.isSpatial():
            return False
        return all(
            layer.fields().lookupField(name) >= 0 for name in (self.field, self.identifying_field)
        )

    def _source(self, question: Question) -> str:
        """Return the source of the question's layer that this page works on."""
        raise NotImplementedError

    def _order(self, feature: QgsFeature) -> Any:
        """Return the key by which a feature is sorted in the queue."""
        raise NotImplementedError

    def _on_answer_changed(self, layer: QgsVectorLayer) -> None:
        """React to an answer being stored or undone."""

    def _describe(self, feature: QgsFeature | None) -> None:
        """Show more of the feature that is to be answered, or that there is none."""

    def _answer(self, label: str) -> None:
        if self.queue is None:
            return
        seen = _same_feature(self.queue.current(), self._highlighted)
        if seen:
            self.queue.answer(self.answers[label])
        self._show()
        if seen:
            self._on_answer_changed(self.queue.layer)
        else:
            self._context.warn(tr(_NOT_SEEN))

    def _skip(self) -> None:
        if self.queue is not None and _same_feature(self.queue.current(), self._highlighted):
            self.queue.answer(None)
        self._show()

    def _back(self) -> None:
        if self.queue is not None:
            self.queue.back()
            self._show()
            self._on_answer_changed(self.queue.layer)

    def _show(self, zoom: bool = True) -> None:
        queue, earlier = self.queue, self._highlighted
        self._highlighted = feature = None if queue is None else queue.current()
        for answering in (self.yes, self.no, self.skip):
            answering.setEnabled(feature is not None)
        self.back.setEnabled(queue is not None)
        done, total = (0, 0) if queue is None else (queue.done, queue.total)
        self._bar.setRange(0, max(total, 1))
        self._bar.setValue(done)
        self.progress.setText(tr("{:,} of {:,}").format(done, total))
        if queue is None:
            self._state.setText(tr(self.empty_text))
        else:
            self._state.setText(tr(self.finished_text if feature is None else self.instructions))
        if queue is None or feature is None:
            self._context.highlighter.hide()
        elif not _same_feature(feature, earlier):
            crs = queue.layer.crs()
            if zoom:
                width = self._context.ground_width(_MIN_VIEW, crs)
                self._context.highlighter.show(feature.geometry(), crs, width)
            else:
                self._context.highlighter.draw(feature.geometry(), crs)
            self._context.canvas.setFocus()
        self._describe(feature)


def _same_feature(first: QgsFeature | None, second: QgsFeature | None) -> bool:
    if first is None or second is None:
        return False
    return bool(first.id() == second.id() and first.geometry().equals(second.geometry()))


def number_in(feature: QgsFeature, field: str, default: float) -> float:
    """Read a feature's number in a field, or give `default` if it has none."""
    value = feature[field] if feature.fields().lookupField(field) >= 0 else None
    return float(value) if isinstance(value, (int, float)) else default
