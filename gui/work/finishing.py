"""Drawing the accuracy sample of a question's result, and writing what is handed in."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QProgressDialog, QWidget

from ...core.answers import as_text
from ...core.assess.delivery.checks import Check
from ...core.assess.sampling.estimate import estimate_of
from ...core.errors import Cancelled, ObjectChangeError
from ...core.feedback import Feedback
from ...core.fields import CHANGED, Features
from ...core.io.destination import Destination
from ...core.io.raster.source import RasterFile
from ...core.io.vector.reader import read_features
from ...core.result import Result
from ...core.runs.drawsample import Draw, run_drawsample
from ...core.runs.printmap import PrintPlan, plan_print
from ...core.runs.summarise import Background, Review, run_summarise
from ...core.text.words import capitalised
from ...core.write.report.settings import Settings
from ...core.write.reviewed_mask import follow_with_mask
from ...host import styles
from ...host.compat import tr
from ...host.features import features_of, noun_of, require_saved
from ...host.open_files import file_of
from ...host.print_layout import print_to
from ...host.project import apply_style, reload_layers
from ...host.stored_styles import store_style
from ..inputs.form import Form
from ..inputs.series_form import SeriesForm
from .engine import Engine
from .files import (
    file_exists,
    file_name,
    find_or_load_layer,
    free_paths,
    layer_source,
    loaded_layer,
)
from .question import Question, default_name
from .results import result_layer

Callback = Callable[[Result], None]
SHEETS = {
    "none": "None",
    "all": "For each polygon",
    "unmatched": "For each polygon outside the ticked layer",
}
_ONE_REGISTER = "Tick exactly one layer, such as the register, to find the polygons outside it."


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
    question: Question, form: Form | SeriesForm, count: int, engine: Engine, on_done: Callback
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


def deliver(
    question: Question,
    form: Form | SeriesForm,
    layers: Sequence[tuple[QgsVectorLayer, str]],
    sheets: str,
    engine: Engine,
    on_done: Callback,
) -> None:
    """Write all that is handed in to a new folder beside the result.

    Each of `layers` is checked, and totalled by its field. `sheets` is one of SHEETS.
    """
    polygons, feedback = _saved_result(question, form), engine.feedback
    folder = Path(_paths_beside(polygons, "delivery", [""])[0])
    checks = [
        Check(features_of(layer.name(), layer, layer.getFeatures()), noun_of(layer), field)
        for layer, field in layers
    ]
    if sheets == "unmatched" and len(checks) != 1:
        raise ObjectChangeError(tr(_ONE_REGISTER))
    names = [file_name(check.noun) for check in checks]
    names = [f"{name}_{n + 1}" if names.count(name) > 1 else name for n, name in enumerate(names)]
    files = {"OUTPUT_REPORT": "report.html", "OUTPUT_SPREADSHEET": "totals.xlsx"}
    files |= {"OUTPUT": "changes.gpkg"}
    files |= {f"AFFECTED_{n}": f"affected_{name}.gpkg" for n, name in enumerate(names)}
    if sheets == "unmatched":
        files["UNMATCHED_0"] = f"outside_{names[0]}.gpkg"
    if styles.is_a_graded_burn(result_layer(question, form.layers)):
        files |= {"OUTPUT_PERIMETER": "perimeter.gpkg", "OUTPUT_SEVERITY": "severity.tif"}
    outputs = {name: str(folder / file) for name, file in files.items()}
    sample = labelled_sample(question)
    before, after = form.layers
    shown = {
        "Earlier image": before.name(),
        "Later image": after.name(),
        "Looking for": default_name(question.target),
        "Sensitivity": str(question.sensitivity),
        "Result": Destination.parse(polygons).path.name,
        **({"Accuracy sample": Path(question.sample).name} if sample else {}),
    }
    labels = {"INPUT": "Result", "SAMPLES": "Accuracy sample"}
    title, imagery = question.change_name, form.imagery()
    background = Background(imagery, sample, None, title, Settings(shown, "", labels), checks)

    def write() -> tuple[Result, PrintPlan]:
        follow_with_mask(polygons, question.mask, feedback)
        review = Review(read_features("INPUT", polygons))
        usable = replace(background, samples=_usable_sample(sample, feedback))
        with _removed_if_it_fails(folder), feedback.new_run():
            with feedback.stage(0, 0.6):
                result = run_summarise(review, outputs, feedback, [polygons], usable)
            listed = outputs["UNMATCHED_0" if sheets == "unmatched" else "OUTPUT"]
            pages = None if sheets == "none" else read_features("SHEETS", listed)
            with feedback.stage(0.6, 1):
                data = str(folder / "map_layers.gpkg")
                plan = plan_print(review, data, feedback, (), imagery, title, pages)
        return result, replace(plan, answer=result.outputs["ANSWER"])

    def done(written: tuple[Result, PrintPlan]) -> None:
        result, plan = written
        reload_layers(QgsProject.instance(), [question.mask])
        styled = {
            name: _styled(outputs[name], name, feedback.aliases)
            for name in outputs
            if files[name].endswith(".gpkg")
        }
        overlays = [styled[f"AFFECTED_{number}"] for number in range(len(checks))]
        for overlay, check in zip(overlays, checks):
            overlay.setName(capitalised(check.noun))
        if sheets == "unmatched":  # The register is only there to compare with.
            styles.plain(overlays[0], "#00b4ff", 0.3)
            overlays.insert(0, outside := styled["UNMATCHED_0"])
            outside.setName(tr("Not in ‘{}’").format(checks[0].noun))
            styles.plain(outside, "#ffe600", 0.7)
        try:
            with closing(_Printing(form)) as progress, _removed_if_it_fails(folder):
                print_to(plan, str(folder / "map.pdf"), progress, overlays, str(folder / "map.qgz"))
        except Cancelled:
            raise ObjectChangeError(tr("Cancelled. Nothing was written.")) from None
        on_done(result)

    engine.run(tr("Writing the report and the map"), write, done)


class _Printing(Feedback):
    """Shows the progress of printing, which has to run on the main thread."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__()
        self._dialog = QProgressDialog(tr("Printing the map…"), tr("Cancel"), 0, 101, parent)
        self._dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
        self._dialog.setMinimumDuration(1000)
        self._dialog.setValue(0)

    def show_progress(self, fraction: float) -> None:
        self._dialog.setValue(round(100 * fraction))

    def is_cancelled(self) -> bool:
        return bool(self._dialog.wasCanceled())

    def close(self) -> None:
        """Take the dialog away."""
        self._dialog.reset()
        self._dialog.deleteLater()


@contextmanager
def _removed_if_it_fails(folder: Path) -> Iterator[None]:
    """Remove a new folder if the block fails, so that half a delivery is never handed in."""
    try:
        yield
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _styled(source: str, output: str, aliases: Mapping[str, str]) -> QgsVectorLayer:
    """Open a delivered layer, and store in its file the style of that kind of output."""
    layer = QgsVectorLayer(source, output, "ogr")
    style = styles.outlines if output == "OUTPUT_PERIMETER" else styles.changes
    apply_style(layer, styles.affected if output.startswith("AFFECTED") else style, aliases)
    store_style(layer)
    return layer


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


def _saved_result(question: Question, form: Form | SeriesForm) -> str:
    """Return the source of the question's result, which must exist and have no unsaved edits."""
    layer = result_layer(question, form.layers)
    if layer is None or not Path(question.mask).is_file():
        raise ObjectChangeError(tr("This question has no saved map. Press Start, and then Save."))
    require_saved(layer)
    return layer_source(Destination.of_input(file_of(layer)))


def _paths_beside(polygons: str, word: str, endings: list[str]) -> list[str]:
    path = Destination.parse(polygons).path
    return list(map(str, free_paths(path.parent, f"{path.stem}_{word}", endings)))
