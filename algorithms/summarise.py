"""The Processing algorithm objectchange:summarise."""

from __future__ import annotations

from ..core.result import Result
from ..host import styles
from ..host.compat import POLYGONS, TABLE
from ..parameters.analysed import (
    KEEP_UNREVIEWED,
    OPTIONAL_READING,
    imagery_if_given,
    optional_images,
    spreadsheet,
)
from ..parameters.call import Call
from ..parameters.destinations import LayerOutput, PageOutput, RasterOutput
from ..parameters.layers import Vector
from ..parameters.values import FieldOf, Number, Text
from .framework.base import Base
from .framework.report_settings import report_settings


class Algorithm(Base):
    """Applies the user's review to change polygons, and totals and reports them."""

    title = "Total hectares by zones, and report"
    group_id = icon_name = "evaluate"
    page = "reference/review"
    keywords = "summarise,summarize,review,totals,zones,area,report,hectares,perimeter,severity"
    about = (
        "Applies your accept and reject marks and your rectangles, then totals area and count.",
        "Set a polygon's 'review' field to reject it. Or work on the rectangles: deleting one "
        "rejects its polygon, and drawing one adds change that was missed.",
        "Totals are given overall and, with a zone layer, for each zone. Areas are measured again, "
        "so polygons that you reshaped or drew are counted correctly.",
        "The report is one HTML page for others to read. Give the images for its pictures, and a "
        "labelled accuracy sample for the area with its confidence interval.",
    )
    parameters = (
        Vector(
            "INPUT",
            "Change polygons",
            "A method's polygons, or its 'All objects' if you accepted some that it left out.",
            advanced=False,
            optional=False,
            geometries=(POLYGONS,),
        ),
        *optional_images(
            "The images show which ground was left out, and give the report its pictures."
        ),
        Vector(
            "SAMPLES",
            "Labelled accuracy sample",
            "From 'Draw an accuracy sample'. The report then has the estimated area.",
            advanced=False,
        ),
        Vector(
            "ZONES",
            "Zones",
            "Districts or parcels, in any CRS.",
            advanced=False,
            geometries=(POLYGONS,),
        ),
        FieldOf(
            "ZONE_FIELD",
            "Field that names the zones",
            "Zones of one name are totalled together. Empty: they are numbered.",
            advanced=False,
            of="ZONES",
        ),
        KEEP_UNREVIEWED,
        Vector(
            "RECTANGLES",
            "Edited rectangles",
            "The method's rectangles, after you deleted or drew some.",
            geometries=(POLYGONS,),
        ),
        Number(
            "STUDY_AREA",
            "Area analysed (m²)",
            "The area of which the changed share is calculated. Empty: it is taken from the "
            "images, or else from the area stored with the polygons, or else from the sample.",
            decimals=1,
        ),
        Text("TITLE", "Title of the report", "Empty: the name of the event.", ""),
        *OPTIONAL_READING,
        LayerOutput(
            "OUTPUT", "Final changes", "The polygons that count.", True, False, style=styles.changes
        ),
        LayerOutput(
            "OUTPUT_TABLE",
            "Totals",
            "The overall row, then the zones.",
            True,
            False,
            geometry=TABLE,
        ),
        PageOutput(
            "OUTPUT_REPORT",
            "Report",
            "The map, totals, estimate and chips on one HTML page, which prints to PDF.",
            True,
            False,
        ),
        LayerOutput(
            "OUTPUT_KINDS", "Totals by kind", "Overall, then in each zone.", geometry=TABLE
        ),
        LayerOutput(
            "OUTPUT_REVIEWED",
            "Reviewed polygons",
            "All polygons, with the review marks that the rectangles imply. They can serve as "
            "examples to learn from.",
            style=styles.changes,
        ),
        spreadsheet(
            "OUTPUT_SPREADSHEET", "A summary, the totals and each polygon, in hectares.", False
        ),
        LayerOutput(
            "OUTPUT_PERIMETER",
            "Perimeter",
            "The polygons dissolved into one feature, with its area.",
            style=styles.outlines,
        ),
        RasterOutput(
            "OUTPUT_SEVERITY",
            "Burn severity",
            "0 unburnt, 1 very low to 5 high, 6 not graded, and nodata where nothing was seen.",
            style=styles.severity,
        ),
    )
    answers = True
    numbers = {
        "POLYGON_COUNT": "Number of change polygons",
        "CHANGED_AREA": "Changed area (m², or pixels without a CRS)",
        "CHANGED_PERCENT": "Changed share of the ground analysed (%)",
        "ACCEPTED_COUNT": "Accepted polygons",
        "REJECTED_COUNT": "Rejected polygons",
        "ADDED_COUNT": "Polygons added by drawn rectangles",
    }

    def check(self, call: Call) -> None:
        imagery_if_given(call)

    def execute(self, call: Call) -> Result:
        from ..core.runs.summarise import Background, Review, run_summarise

        review = Review(
            call["INPUT"],
            call["RECTANGLES"],
            call["ZONES"],
            call["ZONE_FIELD"],
            call["KEEP_UNREVIEWED"],
        )
        background = Background(
            imagery_if_given(call),
            call["SAMPLES"],
            call["STUDY_AREA"],
            call["TITLE"],
            report_settings(call, self.parameters),
        )
        return run_summarise(review, call.outputs, call.feedback, call.inputs, background)
