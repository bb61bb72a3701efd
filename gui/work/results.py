"""A question's results: saving the draft as one, and finding the latest."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from qgis.core import QgsMapLayerStyle, QgsProject, QgsRasterLayer, QgsVectorLayer

from ...core.errors import ObjectChangeError
from ...core.fields import ANY_CHANGE
from ...core.io.destination import Destination
from ...core.io.geopackage import layer_names
from ...core.io.migrations import adopt_format_2_result
from ...core.io.vector.saved_result import SavedResult
from ...core.result import Result
from ...core.teach.teaching import Teaching
from ...host import styles
from ...host.compat import tr
from ...host.features import require_saved
from ...host.open_files import file_of
from ...host.project import apply_style, open_form_to_the_user, reload_layers
from ...host.stored_styles import store_style
from .examples import read_examples
from .files import find_or_load_layer, free_paths, layer_source, loaded_layer, set_visible
from .question import Question
from .taught_map import TaughtMap


def result_layer(question: Question, images: list[QgsRasterLayer]) -> QgsVectorLayer | None:
    """Find the question's latest result in the project, or load it; None if it has none."""
    return find_or_load_layer(question.result, question.layer_name(images))


def adopt_earlier_result(question: Question, images: list[QgsRasterLayer]) -> None:
    """Attach the project's result of format 2 for this pair to a question that has no result."""
    if question.result or question.target != ANY_CHANGE:
        return
    layers = QgsProject.instance().layerTreeRoot().layerOrder()
    files = {
        file_of(one): one.name() for one in layers if one.providerType() == "ogr" and one.isValid()
    }
    if found := adopt_format_2_result(files, [image.name() for image in images]):
        question.result, question.mask = found.polygons, found.mask
        question.sample = question.sample or found.sample
        question.store()


def save(
    taught: TaughtMap,
    path: str,
    may_replace: bool,
    images: list[QgsRasterLayer],
    on_done: Callable[[Result, QgsVectorLayer | None], None],
) -> None:
    """Save the draft as a new result at `path`, which takes over the latest result's decisions.

    If it `may_replace` the latest result and that is untouched, it does so instead. `on_done` also
    gets the earlier result's layer, if that was kept.
    """
    question, engine = taught.question, taught.engine
    earlier = result_layer(question, images)
    require_saved(earlier)
    source = "" if earlier is None else layer_source(Destination.of_input(file_of(earlier)))
    old_files, new_files = (source, question.mask), _new_files(path)
    examples, inputs = read_examples(taught.examples), [file_of(taught.examples)]
    sensitivity, square, draft = question.sensitivity, question.square, question.draft_digest()
    unlock = locked(earlier)

    def write(teaching: Teaching) -> Result:
        previous = SavedResult.read("INPUT", source) if source else None
        replaces = may_replace and previous is not None and previous.is_untouched
        teaching.sensitivity = sensitivity
        teaching.teach(examples)
        teaching.take_over(previous)
        outputs = dict(zip(("OUTPUT", "OUTPUT_MASK"), old_files if replaces else new_files))
        result = teaching.save(outputs, inputs, square)
        return Result(outputs, result.values, result.warnings)

    def load(result: Result) -> None:
        question.result, question.mask = result.outputs["OUTPUT"], result.outputs["OUTPUT_MASK"]
        question.saved_draft = draft
        question.store()
        reload_layers(QgsProject.instance(), result.outputs.values())
        saved = result_layer(question, images)
        kept = loaded_layer(source) if question.result != source else None
        if saved is not None:
            _style(saved, loaded_layer(source), engine.feedback.aliases)
        set_visible(kept, False)
        set_visible(saved, True)
        taught.follow(saved)
        taught.catch_up()
        on_done(result, kept)

    engine.save(write, load, unlock)


def locked(layer: QgsVectorLayer | None) -> Callable[[], None]:
    """Keep a layer from being edited while its decisions are read. Return the way to release it."""
    if layer is None or layer.readOnly():
        return lambda: None
    layer.rollBack()  # This only ends the editing, since nothing is unsaved.
    layer.setReadOnly(True)

    def unlock() -> None:
        with suppress(RuntimeError):  # the layer was removed meanwhile
            layer.setReadOnly(False)

    return unlock


def _style(saved: QgsVectorLayer, earlier: QgsVectorLayer | None, aliases: dict[str, str]) -> None:
    """Style a result like the one before it, which the user may have restyled."""
    if earlier is None:
        apply_style(saved, styles.changes, aliases)
    elif earlier is not saved:
        style = QgsMapLayerStyle()
        style.readFromLayer(earlier)
        style.writeToLayer(saved)
    saved.removeSelection()
    styles.add_new_kinds(saved)
    open_form_to_the_user(saved)
    store_style(saved)


def _new_files(path: str) -> tuple[str, str]:
    """Return the polygons' source and the mask's path, neither of which replaces anything."""
    if not path.strip():
        raise ObjectChangeError(tr("Choose a file to save the map to."))
    file = Path(path if Path(path).suffix else f"{path}.gpkg")
    destination = Destination.parse(str(file))
    if not destination.is_geopackage:
        raise ObjectChangeError(
            tr("The result is kept in a GeoPackage. End its name in .gpkg, and export it later.")
        )
    names = layer_names(destination.file)
    if destination.layer.lower() in map(str.lower, names or ()):
        message = tr("{} already holds a layer of that name. Choose another name.")
        raise ObjectChangeError(message.format(file))
    (mask,) = free_paths(destination.path.parent, f"{file.stem}_mask", [".tif"])
    return layer_source(destination), str(mask)
