"""A monitoring in the panel: running it, and finding its files from its result's layer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from glob import escape
from pathlib import Path

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer

from ...core.find.request import SeriesRequest
from ...core.io.destination import Destination
from ...core.io.vector.saved_result import SavedResult
from ...core.result import Result
from ...core.runs.findseries import run_findseries
from ...core.runs.monitor import run_monitor
from ...core.series.monitoring import Monitoring
from ...core.write.analysed import AnalysedGround
from ...core.write.report.settings import Settings
from ...host import styles
from ...host.compat import tr
from ...host.features import read_analysed_note, require_saved
from ...host.network import qgis_transport
from ...host.open_files import file_of
from ...host.project import apply_style, unused_name
from ...host.stored_styles import store_style
from ..messages import LABELS
from .engine import Engine
from .files import (
    add_on_top,
    find_or_load_layer,
    free_paths,
    layer_source,
    loaded_layer,
    results_folder,
    set_visible,
)
from .question import Question
from .results import locked

#: A run's files share the stem of its result, and have these endings.
_ENDINGS = {
    "OUTPUT": ".gpkg",
    "OUTPUT_MASK": "_mask.tif",
    "OUTPUT_BEFORE": "_before.tif",
    "OUTPUT_AFTER": "_after.tif",
    "OUTPUT_COVERAGE": "_coverage.tif",
    "OUTPUT_REPORT": "_report.html",
}
_NAME = "Vegetation lost"


@dataclass
class Watch(Question):
    """A result of `monitor`, as the question that the later steps review and deliver.

    Its settings are stored in the result, which saw the images up to `last_day`.
    """

    monitoring: Monitoring = Monitoring(".", date.min)  # noqa: RUF009 (frozen)
    last_day: str = ""
    written: float = 0.0

    @classmethod
    def of(cls, layer: QgsVectorLayer) -> Watch | None:
        """Read the monitoring that wrote a layer's file, or return None if none did."""
        if not (layer.providerType() == "ogr" and layer.isValid() and styles.is_dated(layer)):
            return None
        place, note = Destination.of_input(file_of(layer)), read_analysed_note(layer)
        monitoring, analysed = Monitoring.stored(note, place.file), AnalysedGround.parse(note)
        if monitoring is None or analysed is None or analysed.series is None:
            return None
        watch = cls(tr(_NAME), "vegetation_lost", round(monitoring.sensitivity))
        watch.monitoring, watch.result = monitoring, layer_source(place)
        watch.last_day = str(analysed.series.get("last_day", ""))
        watch.written = analysed.series.get("written", 0.0)
        watch.mask = str(watch.file("OUTPUT_MASK"))
        samples = place.path.parent.glob(f"{escape(place.path.stem)}_sample*.gpkg")
        watch.sample = str(max(samples, key=lambda path: (len(path.name), path), default=""))
        return watch

    @property
    def title(self) -> str:
        """Its name and its span."""
        return tr("{}: {} to {}").format(self.name, self.monitoring.start, self.last_day)

    def layer_name(self, images: list[QgsRasterLayer]) -> str:
        """Return its title."""
        return self.title

    def store(self) -> None:
        """Do nothing, since its files are found by their names."""

    def file(self, output: str) -> Path:
        """Give the place of one of the outputs that the panel writes."""
        path = Destination.parse(self.result).path
        return path.with_name(path.stem + _ENDINGS[output])

    def pictures(self) -> list[QgsRasterLayer | None]:
        """Find the project's layers of the clear ground before the start and since."""
        layers = QgsProject.instance().mapLayers().values()
        rasters = {Path(one.source()): one for one in layers if one.providerType() == "gdal"}
        return [rasters.get(self.file(f"OUTPUT_{name}")) for name in ("BEFORE", "AFTER")]

    def load_pictures(self) -> None:
        """Add those two layers under the result, with one stretch, if the project lacks them."""
        project, pictures = QgsProject.instance(), self.pictures()
        names = {"BEFORE": tr("Before {}").format(self.monitoring.start)}
        names["AFTER"] = tr("Latest, to {}").format(self.last_day)
        first = None
        for (name, title), layer in zip(names.items(), pictures):
            if layer is None and (file := self.file(f"OUTPUT_{name}")).is_file():
                layer = QgsRasterLayer(str(file), unused_name(project, title), "gdal")
                if first is None:
                    styles.true_colour(layer)
                else:
                    layer.setRenderer(first.renderer().clone())
                add_on_top(layer, under=loaded_layer(self.result))
                set_visible(layer, name == "AFTER")
            first = layer


def watches() -> list[Watch]:
    """List the monitorings whose results are in the project, the latest first."""
    found = map(Watch.of, QgsProject.instance().layerTreeRoot().layerOrder())
    return sorted(filter(None, found), key=lambda watch: -watch.written)


def run_watch(
    monitoring: Monitoring,
    request: SeriesRequest | None,
    earlier: Watch | None,
    engine: Engine,
    on_done: Callable[[Result], None],
) -> None:
    """Fetch any dates that are requested, monitor into new files, and add those to the project."""
    old, feedback = loaded_layer(earlier.result if earlier else ""), engine.feedback
    require_saved(old)
    paths = free_paths(results_folder(), f"loss_since_{monitoring.start}", [*_ENDINGS.values()])
    outputs, fetching = dict(zip(_ENDINGS, map(str, paths))), 0.7 * (request is not None)
    shown = {"Folder": monitoring.images, "Monitor from": str(monitoring.start)}
    settings = Settings({**shown, "Sensitivity": f"{monitoring.sensitivity:g}"}, "", LABELS)

    def work() -> Result:
        if request is not None:
            with feedback.stage(0, fetching), qgis_transport(feedback) as transport:
                run_findseries(request, monitoring.images, feedback, transport)
        previous = SavedResult.read("PREVIOUS", earlier.result) if earlier else None
        with feedback.stage(fetching, 1):
            return run_monitor(monitoring, outputs, feedback, previous, settings=settings)

    def load(result: Result) -> None:
        project = QgsProject.instance()
        if earlier:
            set_visible(loaded_layer(earlier.result), False)
            project.removeMapLayers([one.id() for one in earlier.pictures() if one is not None])
        layer = find_or_load_layer(outputs["OUTPUT"], "")
        if layer is not None and (watch := Watch.of(layer)):
            layer.setName(unused_name(project, watch.title))
            apply_style(layer, styles.changes, feedback.aliases)
            store_style(layer)
            watch.load_pictures()
        on_done(result)

    engine.run(tr("Monitoring"), work, load, locked(old))
