"""Saving a taught map, and bringing it into the project."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from itertools import count
from pathlib import Path

from qgis.core import (
    QgsProcessingContext,
    QgsProject,
    QgsSpatialIndex,
    QgsVectorLayer,
)

from ..algorithms.host import styles
from ..algorithms.host.open_files import OpenFiles, file_of
from ..algorithms.host.project import dress, reload_layers, unused_name
from ..algorithms.host.stored_styles import store_style
from ..core.errors import ObjectChangeError
from ..core.fields import ACCEPTED, CHANGED, REVIEW
from ..core.io.destination import Destination
from ..core.result import Result
from ..core.runs.teaching import Teaching
from ..core.write.report.settings import Settings
from .examples import own_folder, read_examples, review_marks
from .places import moved
from .taught_map import TaughtMap
from .walk import store


def free_path(stem: str) -> str:
    """Beside the project; for one that was never saved, in the user's documents or home."""
    homes = (Path.home() / "Documents", Path.home())
    saved = QgsProject.instance().absolutePath()
    folder = own_folder() if saved else next((own for own in homes if own.is_dir()), own_folder())
    paths = (folder / f"{stem}{f'_{number}' * (number > 1)}.gpkg" for number in count(1))
    return str(next(path for path in paths if not path.exists()))


def save(
    taught: TaughtMap,
    path: str,
    name: str,
    settings: dict[str, str],
    then: Callable[[Result], None],
) -> None:
    """Polygons at `path`, with the mask and the report beside them."""
    if not path.strip():
        raise ObjectChangeError("Choose a file to save the map to.")
    project, context = QgsProject.instance(), QgsProcessingContext()
    context.setProject(project)
    file = Path(path if Path(path).suffix else f"{path}.gpkg")
    with closing(OpenFiles(context, ())) as open_files:
        outputs = {"OUTPUT": open_files.spelled(str(file))}
        open_files.guard(outputs)
    outputs["OUTPUT_MASK"] = str(file.with_name(f"{file.stem}_mask.tif"))
    outputs["OUTPUT_REPORT"] = str(file.with_name(f"{file.stem}_report.html"))
    examples, inputs = read_examples(taught.examples), [file_of(taught.examples)]
    sensitivity = taught.sensitivity
    shown = Settings({**settings, "Examples": inputs[0], "Sensitivity": f"{sensitivity:g}"})

    def write(teaching: Teaching) -> Result:
        teaching.sensitivity = sensitivity
        teaching.teach(examples)
        return teaching.save(outputs, inputs=inputs, settings=shown)

    def load(result: Result) -> None:
        reload_layers(project, result.outputs.values())
        layer = _loaded(result.outputs["OUTPUT"], name, taught.engine.feedback.aliases)
        _carry_marks(taught.examples, layer)
        then(result)

    taught.engine.save(write, load)


def _loaded(source: str, name: str, aliases: dict[str, str]) -> QgsVectorLayer:
    project, place = QgsProject.instance(), Destination.parse(source)
    for layer in project.mapLayers().values():
        if layer.providerType() == "ogr" and place.clashes_with(
            Destination.of_input(file_of(layer))
        ):
            return layer
    layer = QgsVectorLayer(source, unused_name(project, name), "ogr")
    dress(layer, styles.changes, aliases)
    store_style(layer)
    project.addMapLayer(layer, False)
    project.layerTreeRoot().insertLayer(0, layer)
    return layer


def _carry_marks(examples: QgsVectorLayer, result: QgsVectorLayer) -> None:
    """A polygon that is an accepted one again needs no second review."""
    marks = [own for own in review_marks(examples) if own[CHANGED.name] == 1]
    if not marks:
        return
    index, again = QgsSpatialIndex(result.getFeatures()), []
    for mark in marks:
        points = moved(mark.geometry(), examples.crs(), result.crs())
        box = points.boundingBox()
        for key in index.intersects(box):
            polygon = result.getFeature(key).geometry()
            inside = sum(polygon.intersects(own) for own in points.asGeometryCollection())
            grown = polygon.boundingBox().area() > 9 * box.area() > 0
            if 2 * inside > points.constGet().nCoordinates() and not grown:
                again.append(key)
    if again:
        store(result, again, REVIEW.name, ACCEPTED)
