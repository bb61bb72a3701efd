"""A named question about a pair of images: its examples, its settings and its results.

The settings are stored in the GeoPackage of the examples, so they survive a crash too.
"""

from __future__ import annotations

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer

from ...core.errors import ObjectChangeError
from ...core.fields import ANY_CHANGE, CHANGED
from ...core.io.destination import Destination
from ...core.io.migrations import is_named_after
from ...core.io.vector.notes import read_note, write_note
from ...core.io.vector.reader import read_features
from ...core.text.redact import without_secrets
from ...host import styles
from ...host.compat import tr
from ...host.crs import keep_crs
from ...host.open_files import file_of
from ...parameters.evidence import TARGET
from .examples import add_missing_fields, create_examples, read_examples
from .files import (
    add_on_top,
    digest,
    file_exists,
    file_name,
    free_paths,
    loaded_layer,
    working_folders,
)

#: The properties by which a layer of examples names its images.
PAIR, IMAGES = "objectchange/pair", ("objectchange/before", "objectchange/after")
_NOTE, _PATHS = "question", ("result", "mask", "sample", "detector", "saved_detector")
_DETECTOR = "detector", "OBJECTCHANGE"  # its note, and the domain that keeps it out of sight
_LAST = "objectchange", "question"  # the project's entry for the question started last


@dataclass
class Question:
    """The settings and files of one named job on a pair of images.

    `examples` is the source of its layer of examples, and is '' until the first Start. `view` is
    the chosen extent followed by its CRS. `aoi` and `qualities` identify layers, or are ''.
    `bands` are each date's chosen band numbers, and `roles` those of red, nir and so on.
    `reflectance` is each date's scale and offset, if the user gave them.
    `result`, `mask` and `sample` are the latest files, or '' until they are written, and
    `saved_draft` is the `draft_digest` of that result. `images` are the ids of the two layers, and
    `composites` the ways of showing them.

    The draft starts from the `detector_text`, which is a copy of the file `detector`, so that
    saving into that file does not move the start. `saved_detector` is the file saved last.
    """

    name: str
    target: str = ANY_CHANGE
    sensitivity: int = 50
    image_kind: str = "automatic"
    clouds: bool = True
    pixel_size: float | None = None
    view: list[Any] | None = None
    aoi: str = ""
    qualities: list[str] = field(default_factory=lambda: ["", ""])
    bands: list[list[int]] = field(default_factory=lambda: [[], []])
    roles: dict[str, int] = field(default_factory=dict)
    reflectance: list[list[float]] = field(default_factory=lambda: [[], []])
    square: bool = False
    images: list[str] = field(default_factory=list)
    composites: dict[str, Any] = field(default_factory=dict)
    saved_draft: str = ""
    result: str = ""
    mask: str = ""
    sample: str = ""
    examples: str = ""
    detector: str = ""
    detector_text: str = field(default="", repr=False)
    saved_detector: str = ""

    @classmethod
    def read(cls, examples: str) -> Question:
        """Read the question stored with these examples, or give the default one."""
        stored = {}
        with suppress(ValueError):
            stored = json.loads(read_note(examples, _NOTE))
        if "kind" in stored:  # as format 3 calls it
            stored["image_kind"] = stored["kind"]
        known = {
            setting.name: stored[setting.name] for setting in fields(cls) if setting.name in stored
        }
        folder = Destination.parse(examples).path.parent
        known |= {key: os.path.normpath(folder / known[key]) for key in _PATHS if known.get(key)}
        if known.get("detector"):
            known["detector_text"] = read_note(examples, *_DETECTOR)
        return replace(cls(default_name(ANY_CHANGE)), **{**known, "examples": examples})

    def store(self) -> None:
        """Write the settings. Paths are relative, so that a project's folder can be moved."""
        destination, stored = Destination.parse(self.examples), asdict(self)
        del stored["examples"], stored["detector_text"]
        for key in filter(stored.get, _PATHS):
            with suppress(ValueError):  # on another drive
                stored[key] = Path(os.path.relpath(stored[key], destination.path.parent)).as_posix()
        write_note(destination, _NOTE, json.dumps(stored))

    @property
    def change_name(self) -> str:
        """The name that the user gave the question, which its polygons get as their kind."""
        return "" if self.name == default_name(self.target) else self.name

    def draft_digest(self) -> str:
        """Hash the examples and the settings, which together make the draft."""
        layer = loaded_layer(self.examples)
        examples = (
            read_features("SAMPLES", self.examples) if layer is None else read_examples(layer)
        )
        settings = self.sensitivity, self.square, self.image_kind, self.clouds, self.pixel_size
        layers = [source.partition("\n")[0] for source in (self.aoi, *self.qualities)]
        inputs = self.view, layers, self.bands, sorted(self.roles.items()), self.reflectance
        taught = [settings, inputs, examples.column(CHANGED.name), examples.geometries]
        return digest(repr(taught) + self.detector_text)

    @property
    def has_unsaved_draft(self) -> bool:
        """Whether it was taught or set otherwise since its result was saved."""
        known = self.result and self.saved_draft and file_exists(self.examples)
        return bool(known and self.saved_draft != self.draft_digest())

    def layer_name(self, images: list[QgsRasterLayer]) -> str:
        """Return the name for the result layer, from the question's name and the images'."""
        names = (without_secrets(image.name()) for image in images)
        return tr("{}: {} to {}").format(self.name, *names)

    def open(self, images: list[QgsRasterLayer], crs: str) -> QgsVectorLayer:
        """Store the question, and return its layer of examples, created or loaded if need be."""
        self.examples = self.examples or self._new_file(images, crs)
        layer = loaded_layer(self.examples)
        if layer is None:
            layer = QgsVectorLayer(self.examples, tr("Examples: ") + self.layer_name(images))
            if not layer.isValid() or layer.fields().lookupField(CHANGED.name) < 0:
                message = tr("The examples in {} cannot be read. Move that file away.")
                raise ObjectChangeError(message.format(self.examples))
            keep_crs(layer)
            styles.examples(layer)
            add_on_top(layer)
        layer.setCustomProperty(PAIR, _pair_digest(images))
        for key, image in zip(IMAGES, images):
            layer.setCustomProperty(key, image.id())
        add_missing_fields(layer)
        self.images = [image.id() for image in images]
        self.saved_draft = self.saved_draft or self.draft_digest()
        if self.detector:
            write_note(
                Destination.parse(self.examples), _DETECTOR[0], self.detector_text, _DETECTOR[1]
            )
        self.store()
        QgsProject.instance().writeEntry(*_LAST, layer.id())
        return layer

    def _new_file(self, images: list[QgsRasterLayer], crs: str) -> str:
        """Create the file of examples beside the project or in the profile; return its source."""
        stem = file_name("examples", self.name, *(image.name() for image in images))
        endings, folders = [f"_{_pair_digest(images)}.gpkg"], working_folders()
        try:
            return create_examples(free_paths(folders[0], stem, endings)[0], crs)
        except ObjectChangeError:  # the project's folder is read-only, so use the profile
            return create_examples(free_paths(folders[-1], stem, endings)[0], crs)


def default_name(target: str) -> str:
    """Return the name of a question that the user has not named: its target's label."""
    return tr(TARGET.options[target])


def example_layers() -> list[QgsVectorLayer]:
    """List the project's layers of examples, beginning with the one that was started last."""
    project = QgsProject.instance()
    layers = [layer for layer in project.layerTreeRoot().layerOrder() if layer.customProperty(PAIR)]
    last = project.readEntry(*_LAST)[0]
    return sorted(
        (layer for layer in layers if layer.isValid()), key=lambda layer: layer.id() != last
    )


def question_of(layer: QgsVectorLayer) -> Question:
    """Read the question that one of the `example_layers` belongs to."""
    return Question.read(file_of(layer))


def questions_about(images: list[QgsRasterLayer]) -> dict[str, Question]:
    """Return the questions about these images, by name.

    They come from the project's layers, and from files whose layers are not in the project.
    """
    ids, pair = [image.id() for image in images], _pair_digest(images)
    found = [
        question_of(layer)
        for layer in example_layers()
        if layer.customProperty(PAIR) == pair or list(map(layer.customProperty, IMAGES)) == ids
    ]
    for folder in working_folders():
        for file in sorted(folder.glob("examples_*.gpkg")):
            question = Question.read(f"{file}|layername=examples")
            if file.stem.endswith(pair) or question.images == ids or _was_moved(question, images):
                found.append(question)
    by_name: dict[str, Question] = {}
    for question in found:
        by_name.setdefault(question.name, question)
    return by_name


def _was_moved(question: Question, images: list[QgsRasterLayer]) -> bool:
    """Tell whether a question that does not name its images is theirs, by its name and place."""
    file, names = Destination.parse(question.examples).path, (image.name() for image in images)
    if (
        question.images
        or file.parent == working_folders()[-1]
        or loaded_layer(question.examples) is not None
    ):
        return False
    if not is_named_after(file, file_name(question.name), file_name(*names)):
        return False
    extent = QgsVectorLayer(question.result or question.examples).extent()
    return bool(extent.intersects(images[0].extent()))


def _pair_digest(images: list[QgsRasterLayer]) -> str:
    """Hash the images' sources, to identify the pair in file names."""
    return digest(*(image.publicSource() for image in images))
