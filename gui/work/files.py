"""Where the panel keeps its files, and finding them among the project's layers."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from qgis.core import QgsApplication, QgsMapLayer, QgsProject, QgsVectorLayer

from ...core.io.destination import Destination
from ...core.text.redact import without_secrets
from ...host.crs import keep_crs
from ...host.open_files import file_of
from ...host.project import unused_name


def file_name(*words: str) -> str:
    """Join the names of layers into a file name that is valid on any system."""
    return "_".join(
        re.sub(r"\W+", "-", without_secrets(word)).strip("-")[:40] or "image" for word in words
    )


def digest(*texts: str) -> str:
    """Return a hash of these texts, ten characters long, for use in a file name."""
    data = without_secrets("\n".join(texts)).encode("utf-8", "replace")
    return hashlib.sha256(data).hexdigest()[:10]


def working_folders() -> list[Path]:
    """List the project's folder, if it was ever saved, and one in the user's profile."""
    home = QgsProject.instance().absolutePath()
    profile = Path(QgsApplication.qgisSettingsDirPath(), "objectchange")
    return [Path(home), profile] if home else [profile]


def results_folder() -> Path:
    """Return the project's folder or, if it was never saved, the user's documents or home."""
    if QgsProject.instance().absolutePath():
        return working_folders()[0]
    homes = Path.home() / "Documents", Path.home()
    return next((home for home in homes if home.is_dir()), working_folders()[0])


def free_paths(folder: Path, stem: str, endings: Sequence[str]) -> list[Path]:
    """Return a path for each ending, all with the first number that overwrites no file."""
    stems = (f"{stem}_{number}" if number > 1 else stem for number in count(1))
    choices = ([folder / (numbered + ending) for ending in endings] for numbered in stems)
    return next(paths for paths in choices if not any(path.exists() for path in paths))


def layer_source(destination: Destination) -> str:
    """Return the source of a GeoPackage's layer, with the layer's name.

    `Destination.uri` drops the name while the file has one layer, but a question stores this
    source, and more layers may be added to the file later.
    """
    return f"{destination.file}|layername={destination.layer}"


def file_exists(source: str) -> bool:
    """Tell whether the file of a layer's source exists. An empty source has none."""
    return bool(source) and Destination.parse(source).path.is_file()


def loaded_layer(source: str) -> QgsVectorLayer | None:
    """Return the project's layer of this file and layer name, or None."""
    if not source:
        return None
    destination = Destination.parse(source)
    for layer in QgsProject.instance().mapLayers().values():
        if layer.providerType() == "ogr" and layer.isValid():
            same_file = destination.same_file(Destination.parse(file_of(layer)))
            if same_file and destination.clashes_with(Destination.of_input(file_of(layer))):
                return layer
    return None


def find_or_load_layer(source: str, name: str) -> QgsVectorLayer | None:
    """Return the project's layer of `source`, or load it as `name`; None if it cannot be read."""
    layer = loaded_layer(source)
    if layer is None and file_exists(source):
        layer = QgsVectorLayer(source, unused_name(QgsProject.instance(), name), "ogr")
        if not layer.isValid():
            return None
        keep_crs(layer)
        add_on_top(layer)
    return layer


def add_on_top(layer: QgsMapLayer, under: QgsMapLayer | None = None) -> None:
    """Add a layer to the project, above all others or else just `under` one."""
    project = QgsProject.instance()
    project.addMapLayer(layer, False)
    root = project.layerTreeRoot()
    if under is not None and (node := root.findLayer(under.id())):
        node.parent().insertLayer(node.parent().children().index(node) + 1, layer)
    else:
        root.insertLayer(0, layer)


def set_visible(layer: QgsMapLayer | None, visible: bool) -> None:
    """Check or uncheck a layer in the layer tree, if it is there."""
    node = None if layer is None else QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    if node is not None:
        node.setItemVisibilityChecked(visible)
        if visible:
            node.setItemVisibilityCheckedParentRecursive(True)
