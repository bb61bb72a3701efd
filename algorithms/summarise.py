"""The Processing algorithm objectchange:summarise."""

from __future__ import annotations

from ..core.result import Result
from .framework.base import Base
from .framework.call import Call
from .framework.destinations import LayerOutput
from .framework.layers import Vector
from .framework.parameters import FieldOf, Flag
from .host import styles
from .host.compat import POLYGONS, TABLE


class Algorithm(Base):
    title = "Apply a review and total it"
    group_id = icon_name = "evaluate"
    keywords = "summarise,summarize,review,totals,zones,area"
    about = (
        "Applies your accept and reject marks and your rectangles, then totals area and count.",
        "Set a polygon's 'review' field to reject it. Or work on the rectangles: deleting one "
        "rejects its polygon, and drawing one adds change that was missed.",
        "Totals are overall and, with a zone layer, for each zone. Areas are measured afresh, so "
        "polygons that you reshaped or drew count rightly.",
    )
    parameters = (
        Vector(
            "INPUT",
            "Change polygons",
            "A method's polygons, or its 'All objects' if you accepted some that it left out.",
            advanced=False,
            optional=False,
            kinds=(POLYGONS,),
        ),
        Vector(
            "RECTANGLES",
            "Edited rectangles",
            "The method's rectangles, after you deleted or drew some.",
            advanced=False,
            kinds=(POLYGONS,),
        ),
        Vector(
            "ZONES", "Zones", "Districts or parcels, in any CRS.", advanced=False, kinds=(POLYGONS,)
        ),
        FieldOf(
            "ZONE_FIELD",
            "Field that names the zones",
            "Zones of one name are totalled together. Empty: they are numbered.",
            advanced=False,
            of="ZONES",
        ),
        Flag(
            "KEEP_UNREVIEWED",
            "Keep polygons that are not reviewed",
            "Off: only accepted polygons count.",
            True,
            advanced=False,
        ),
        LayerOutput(
            "OUTPUT", "Final changes", "The polygons that count.", True, False, style=styles.changes
        ),
        LayerOutput(
            "OUTPUT_TABLE", "Totals", "The overall row, then the zones.", True, False, kind=TABLE
        ),
        LayerOutput(
            "OUTPUT_REVIEWED",
            "Reviewed polygons",
            "All of them, with the marks that the rectangles imply; examples to learn from.",
            style=styles.changes,
        ),
    )
    numbers = {
        "POLYGON_COUNT": "Number of change polygons",
        "CHANGED_AREA": "Changed area (m², or pixels without a CRS)",
        "ACCEPTED_COUNT": "Accepted polygons",
        "REJECTED_COUNT": "Rejected polygons",
        "ADDED_COUNT": "Polygons added by drawn rectangles",
    }

    def execute(self, call: Call) -> Result:
        from ..core.runs.summarise import Review, run_summarise

        names = "INPUT", "RECTANGLES", "ZONES", "ZONE_FIELD", "KEEP_UNREVIEWED"
        review = Review(*(call[name] for name in names))
        return run_summarise(review, call.outputs, call.feedback, call.inputs)
