"""The Processing algorithm objectchange:sampledata."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputFolder,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
)

from ..core.result import Result
from ..host import styles
from ..host.compat import tr
from ..parameters.call import Call
from ..parameters.destinations import FolderOutput
from ..parameters.values import Choice, Flag, Number
from .framework.base import Base

_FILES = {
    "OUTPUT_BEFORE": ("before.tif", "Sample: before"),
    "OUTPUT_AFTER": ("after.tif", "Sample: after"),
    "OUTPUT_REFERENCE": ("reference.tif", "Sample: true change"),
    "OUTPUT_CLASSES_BEFORE": ("classes_before.tif", "Sample: true classes before"),
    "OUTPUT_CLASSES_AFTER": ("classes_after.tif", "Sample: true classes after"),
    "OUTPUT_EVENTS": ("events.tif", "Sample: true events"),
    "OUTPUT_DATES": ("dates.tif", "Sample: true days of felling"),
    "OUTPUT_IMAGES": ("series", "Sample: folder of dated images"),
    "OUTPUT_SAMPLES": ("samples.gpkg", "Sample: examples"),
    "OUTPUT_TRAINING": ("training.gpkg", "Sample: training points"),
    "OUTPUT_PARCELS": ("parcels.gpkg", "Sample: parcels"),
    "OUTPUT_BUILDINGS": ("buildings.gpkg", "Sample: buildings"),
    "OUTPUT_ROADS": ("roads.gpkg", "Sample: roads"),
}
_OUTPUT_KINDS = {
    ".tif": QgsProcessingOutputRasterLayer,
    ".gpkg": QgsProcessingOutputVectorLayer,
    "": QgsProcessingOutputFolder,
}


class Algorithm(Base):
    """Writes a synthetic pair of images with its reference data."""

    title = "Create sample data"
    group_id, icon_name = "prepare", "sample"
    page = "guide/first-map"
    keywords = "sample,demo,example,tutorial"
    about = (
        "Writes a generated scene at two dates, to try the plugin on.",
        "The folder gets before.tif and after.tif (blue, green, red and near-infrared at 2 m), "
        "reference.tif with the true change, both dates' true classes, samples.gpkg with examples "
        "and training.gpkg with class training points.",
        "The countryside has six bands at 10 m, for trying 'Looking for' in 'Detect changes'. Its "
        "events.tif has 1 for the burn, 2 for the flood and 4 for the clearing.",
        "The forest has a folder 'series' of 45 dates with clouds, seasons, crops and a drought. "
        "Monitor it from 2023-01-01; dates.tif has the true days of its six fellings.",
        "The suburb is a small photograph at 0.5 m, in which the building model finds new houses. "
        "Each scene has parcels.gpkg, buildings.gpkg and roads.gpkg to check against the change.",
    )
    parameters = (
        Choice(
            "SCENE",
            "Scene",
            "A town with building sites, countryside with three events, a suburb, or a series.",
            "town",
            False,
            {
                "town": "Town",
                "countryside": "Countryside with a burn, a flood and a clearing",
                "suburb": "Suburb with new houses",
                "forest": "Forest through three years",
            },
            optional=True,
        ),
        Number(
            "SIZE",
            "Size (pixels)",
            "The width and height of the images.",
            512,
            False,
            128,
            4096,
            whole=True,
        ),
        Number("SEED", "Seed", "Another seed gives another scene.", 0, False, whole=True),
        Flag(
            "LOAD",
            "Add the two images to the project",
            "This works only in the QGIS desktop.",
            True,
            False,
        ),
        Flag(
            "LOAD_REGISTER",
            "Add the parcels, buildings and roads too",
            "They are for finding what was affected.",
            False,
            False,
            optional=True,
        ),
        *(
            Flag(name, label, f"The later image {effect}.", False, optional=True)
            for name, label, effect in (
                ("CLOUDY", "With clouds", "gets clouds over a tenth of it, and their shadows"),
                ("COLLARED", "With a collar", "gets a black collar that is not flagged as nodata"),
                (
                    "WARPED",
                    "Out of place",
                    "is shifted, rotated and warped, so that it needs co-registration",
                ),
            )
        ),
        FolderOutput(
            "OUTPUT", "Folder", "Files of the same names in it are replaced.", advanced=False
        ),
    )
    numbers = {"CHANGED_AREA": "Truly changed area (m²)"}

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        for name, (file, label) in _FILES.items():
            self.addOutput(_OUTPUT_KINDS[Path(file).suffix](name, tr(label)))

    def execute(self, call: Call) -> Result:
        from ..core.runs.sampledata import run_sampledata
        from ..core.town.flaws import Flaws

        paths = {name: str(Path(call["OUTPUT"], file)) for name, (file, _) in _FILES.items()}
        if call["SCENE"] != "countryside":
            del paths["OUTPUT_EVENTS"]
        if call["SCENE"] != "forest":
            del paths["OUTPUT_DATES"], paths["OUTPUT_IMAGES"]
        flaws = Flaws(call["CLOUDY"], call["COLLARED"], call["WARPED"])
        result = run_sampledata(
            call["SIZE"], call["SEED"], paths, call.feedback, flaws, call["SCENE"]
        )
        project = call.context.project()
        if call["LOAD"] and project:
            for name in ("OUTPUT_BEFORE", "OUTPUT_AFTER"):
                _, label = _FILES[name]
                call.add_layer(result.outputs[name], tr(label), project, name, styles.true_colour)
        for name in ("OUTPUT_PARCELS", "OUTPUT_BUILDINGS", "OUTPUT_ROADS"):
            if call["LOAD_REGISTER"] and project:
                style = None if name == "OUTPUT_ROADS" else styles.outlines
                call.add_layer(result.outputs[name], tr(_FILES[name][1]), project, name, style)
        return replace(result, outputs={**result.outputs, "OUTPUT": call["OUTPUT"]})
