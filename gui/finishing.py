"""Drawing the accuracy sample of a question's result, and writing its report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from qgis.core import QgsProject, QgsVectorLayer

from ..algorithms.host import styles
from ..algorithms.host.compat import tr
from ..algorithms.host.features import require_saved
from ..algorithms.host.open_files import file_of
from ..algorithms.host.project import apply_style, reload_layers
from ..algorithms.host.stored_styles import store_style
from ..core.answers import as_text
from ..core.errors import ObjectChangeError
from ..core.feedback import Feedback
from ..core.fields import CHANGED, Features
from ..core.io.destination import Destination
from ..core.io.raster.source import RasterFile
from ..core.io.vector.reader import read_features
from ..core.result import Result
from ..core.runs.drawsample import Draw, run_drawsample
from ..core.runs.sampling.estimate import estimate_of
from ..core.runs.summarise import Background, Review, run_summarise
from ..core.write.report.settings import Settings
from ..core.write.reviewed_mask import follow_with_mask
from .engine import Engine
from .files import (
    file_exists,
    find_or_load_layer,
    free_paths,
    layer_source,
    loaded_layer,
)
from .form import Form
from .question import Question
from .results import result_layer

Callback = Callable[[Result], None]


def sample_layer(question: Question) -> QgsVectorLayer | None:
    """Find the question's accuracy sample in the project, or load it; None if it has none."""
    return find_or_load_layer(question.sample, tr("Sample: {}").format(question.name))


def labelled_sample(question: Question) -> Features | None:
    """Read the question's sample, if any of its points is labelled."""
    if not file_exists(question.sample):
        return None
    layer = loaded_layer(question.sample)
    require_saved(layer)
    sample = read_features("SAMPLES", question.sample if layer is None else file_of(layer))
    return sample if any(map(as_text, sample.column(CHANGED.name))) else None


def draw_sample(
    question: Question, form: Form, count: int, engine: Engine, on_done: Callback
) -> None:
    """Draw the points from the result as it is now, into a new file beside it."""
    polygons, feedback = _saved_result(question, form), engine.feedback
    (path,) = _paths_beside(polygons, "sample", [".gpkg"])

    def draw() -> Result:
        follow_with_mask(polygons, question.mask, feedback)
        return run_drawsample(Draw(RasterFile(question.mask), count), {"OUTPUT": path}, feedback)

    def load(result: Result) -> None:
        reload_layers(QgsProject.instance(), [question.mask])
        question.sample = path
        question.store()
        if (layer := sample_layer(question)) is not None:
            apply_style(layer, styles.sample, feedback.aliases)
            store_style(layer)
        on_done(result)

    engine.run(tr("Drawing the accuracy sample"), draw, load)


def write_report(question: Question, form: Form, engine: Engine, on_done: Callback) -> None:
    """Write a new HTML report and a new table of totals beside the result."""
    polygons, feedback = _saved_result(question, form), engine.feedback
    page, table = _paths_beside(polygons, "report", [".html", ".csv"])
    outputs = {"OUTPUT_REPORT": page, "OUTPUT_TABLE": table}
    sample = labelled_sample(question)
    before, after = form.layers
    shown = {
        "Earlier image": before.name(),
        "Later image": after.name(),
        "Looking for": form.looking_for.currentText(),
        "Sensitivity": str(question.sensitivity),
        "Result": Destination.parse(polygons).path.name,
        **({"Accuracy sample": Path(question.sample).name} if sample else {}),
    }
    labels = {"INPUT": "Result", "SAMPLES": "Accuracy sample"}
    background = Background(
        form.imagery(), sample, None, question.name, Settings(shown, "", labels)
    )

    def total() -> Result:
        follow_with_mask(polygons, question.mask, feedback)
        review = Review(read_features("INPUT", polygons))
        usable = replace(background, samples=_usable_sample(sample, feedback))
        return run_summarise(review, outputs, feedback, [polygons], usable)

    def done(result: Result) -> None:
        reload_layers(QgsProject.instance(), [question.mask])
        on_done(result)

    engine.run(tr("Writing the report"), total, done)


def _usable_sample(sample: Features | None, feedback: Feedback) -> Features | None:
    """Return the sample if it suffices for an estimate of area; otherwise warn and return None.

    A sample that is only partly labelled should not prevent the rest of the report.
    """
    try:
        if sample is not None:
            estimate_of(sample, Feedback())
    except ObjectChangeError as error:
        feedback.warn(tr("The report has no estimate of area. {}").format(error))
        return None
    return sample


def _saved_result(question: Question, form: Form) -> str:
    """Return the source of the question's result, which must exist and have no unsaved edits."""
    layer = result_layer(question, form.layers)
    if layer is None or not Path(question.mask).is_file():
        raise ObjectChangeError(tr("This question has no saved map. Press Start, and then Save."))
    require_saved(layer)
    return layer_source(Destination.of_input(file_of(layer)))


def _paths_beside(polygons: str, word: str, endings: list[str]) -> list[str]:
    path = Destination.parse(polygons).path
    return list(map(str, free_paths(path.parent, f"{path.stem}_{word}", endings)))
