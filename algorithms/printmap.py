"""The Processing algorithm objectchange:printmap."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any

from ..core.errors import ObjectChangeError
from ..core.result import Result
from ..host.compat import NO_THREADING, in_desktop
from ..parameters.analysed import (
    KEEP_UNREVIEWED,
    OPTIONAL_READING,
    RESULT,
    imagery_if_given,
    optional_images,
)
from ..parameters.call import Call
from ..parameters.destinations import FileOutput
from ..parameters.layers import StyledLayers
from ..parameters.values import Flag, Text
from .framework.base import Base


class Algorithm(Base):
    """Builds a print layout of a result, and exports it as a PDF."""

    title = "Print a map"
    group_id = icon_name = "evaluate"
    page = "reference/delivering"
    keywords = "print,map,pdf,layout,atlas,sheets,legend,hectares"
    about = (
        "Prints the change as a finished map, with a sheet for each polygon if you like.",
        "The map is zoomed to the change. It has a legend with hectares, a scale bar, a north "
        "arrow, coordinates, the images' dates, and the ground that was not seen.",
        "The layout is added to the project, under Project > Layouts, where you can go on editing "
        "it. Its layers are in a GeoPackage beside the PDF.",
    )
    parameters = (
        RESULT,
        *optional_images("The later image lies under the map, and the sheets show both."),
        Text("TITLE", "Title", "Empty: the name of the event.", "", False),
        Flag(
            "SHEETS",
            "Add a sheet for each polygon",
            "Each has both dates, the polygon's number, area, coordinates and your own fields, and "
            "room for a note. More than 500 are refused.",
            False,
            False,
        ),
        StyledLayers(
            "LAYERS", "Layers to draw on top", "Such as the affected features.", (), False
        ),
        KEEP_UNREVIEWED,
        *OPTIONAL_READING,
        FileOutput(
            "OUTPUT",
            "Map",
            "A PDF of A4 pages.",
            True,
            False,
            False,
            format_name="PDF",
            endings=(".pdf",),
        ),
        FileOutput(
            "OUTPUT_PROJECT",
            "Project with the layout",
            "A new project that holds the layout, in place of adding it to the open one.",
            format_name="QGIS project",
            endings=(".qgz", ".qgs"),
        ),
    )
    numbers = {"PAGE_COUNT": "Pages"}

    def flags(self) -> Any:
        return super().flags() | NO_THREADING  # A layout belongs to the main thread.

    def check(self, call: Call) -> None:
        imagery_if_given(call)
        current, wanted = call.context.project(), call["OUTPUT_PROJECT"]
        if (
            wanted
            and current
            and Path(current.absoluteFilePath()).resolve() == Path(wanted).resolve()
        ):
            raise ObjectChangeError("OUTPUT_PROJECT would replace the open project. Rename it.")

    def execute(self, call: Call) -> Result:
        from ..core.runs.printmap import Review, plan_print
        from ..host.print_layout import print_to

        self.check(call)
        pdf, saved, current = call["OUTPUT"], call["OUTPUT_PROJECT"], call.context.project()
        in_project = in_desktop() and current is not None and not saved
        beside = Path(saved or pdf) if saved or in_project else call.scratch() / "map"
        names = (f"{beside.stem}_layers{f'_{n}' * (n > 1)}.gpkg" for n in count(1))
        data = next(path for path in map(beside.with_name, names) if not path.exists())
        review = Review(call["INPUT"], keep_unreviewed=call["KEEP_UNREVIEWED"])
        sheets, imagery = call["INPUT"] if call["SHEETS"] else None, imagery_if_given(call)
        with call.feedback.stage(0, 0.3):
            plan = plan_print(
                review, str(data), call.feedback, call.inputs, imagery, call["TITLE"], sheets
            )
        overlays = [layer.clone() for layer in call["LAYERS"]]
        with call.feedback.stage(0.3, 1):
            pages = print_to(plan, pdf, call.feedback, overlays, current if in_project else saved)
        outputs = {name: path for name, path in call.outputs.items() if path}
        return Result(outputs, {"PAGE_COUNT": pages}, call.feedback.warnings)
