"""The Processing algorithm objectchange:monitor."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import TYPE_CHECKING

from ..core.errors import ObjectChangeError
from ..core.fields import SCREENING
from ..core.result import Result
from ..host import styles
from ..parameters import imagery
from ..parameters.call import Call
from ..parameters.destinations import LayerOutput, PageOutput, RasterOutput
from ..parameters.evidence import OCCASIONAL, SENSITIVITY
from ..parameters.layers import EarlierResult
from ..parameters.values import Bands, Choice, Date, Flag, Folder, Number, Numbers
from .framework.base import Base
from .framework.report_settings import report_settings

if TYPE_CHECKING:
    from ..core.series.monitoring import Monitoring

_ROLES = {"red": "Red", "nir": "Near-infrared", "swir1": "Short-wave infrared (1.6 µm)"}
_DIFFERENCES = {name: label for name, label in OCCASIONAL.items() if name.endswith("_COUNT")}


class Algorithm(Base):
    title = "Monitor a forest through time"
    group_id = icon_name = "detect"
    page = "guide/monitor"
    keywords = "time series,deforestation,clearing,felling,alert,date,when,ndvi,sar,eudr,update"
    about = (
        "Finds where and when vegetation was lost, from a folder of dated images.",
        "The images before the starting day teach each pixel's seasons: give at least 8 dates over "
        "10 months, and better two years. They may be bands, products, one vegetation index or "
        "radar. 'Find a series of images' fetches such a folder.",
        "Each polygon says when it was last seen standing, first seen lost, and confirmed. It is "
        "provisional until a second clear date bears it out. Only ground that was steadily "
        "vegetated in the history is watched.",
        "To update, add the new images and run again with the last result as 'Earlier result'. Its "
        "numbers, marks, notes and confirmed dates are kept.",
        SCREENING,
    )
    parameters = (
        Folder(
            "IMAGES",
            "Folder of dated images",
            "A file, a product or a set of band files for each date, in subfolders too. Dates come "
            "from the metadata, or from names such as 2023-08-14.tif.",
            advanced=False,
            optional=False,
        ),
        Date(
            "START",
            "Monitor from",
            "Loss is sought from this day on, such as 2023-08-14. Earlier dates are the history.",
            advanced=False,
        ),
        replace(imagery.AOI, advanced=False),
        replace(SENSITIVITY, help="Higher finds fainter losses sooner, and more false alarms."),
        Number(
            "MIN_AREA",
            "Minimum mapping unit (m²)",
            "Smaller polygons are dropped, as are always those under four pixels.",
            0.0,
            advanced=False,
            decimals=1,
        ),
        EarlierResult(
            "PREVIOUS",
            "Earlier result to update",
            "It stays as it is. The new result keeps its numbers, marks, your own fields and "
            "edits, and its confirmed dates. The report leads with what is new.",
            advanced=False,
        ),
        Folder(
            "PREVIOUS_FOLDER",
            "Folder of earlier results",
            "For scheduled runs: the newest result in it is the earlier one, if there is any.",
        ),
        Folder(
            "QUALITY",
            "Folder of cloud masks",
            "A mask or a provider's quality layer for each date, matched by the date in its name. "
            "Empty: the products' own, or files among the images that are named as masks.",
        ),
        replace(
            imagery.QUALITY_KIND, help="How to read the cloud masks. The log says which was chosen."
        ),
        imagery.EXTENT,
        Flag(
            "ALL_GROUND",
            "Watch all ground",
            "Also watches what was not steadily green in the history, such as woods that are bare "
            "for much of the year. Harvested fields will then be flagged too.",
            False,
        ),
        Choice(
            "IMAGE_KIND",
            "Kind of images",
            "Automatic tells radar (SAR) by the names of the bands and files.",
            "automatic",
            options={"automatic": "Automatic", "optical": "Optical", "radar": "Radar"},
        ),
        *(
            Bands(f"{role.upper()}_BAND", f"{name} band", "Its number. Empty: told by its name.")
            for role, name in _ROLES.items()
        ),
        Numbers(
            "REFLECTANCE",
            "Scale and offset of all images",
            "Reflectance, or the index, is the stored number × scale + offset, such as 0.0001, 0. "
            "Empty: each date's is taken from its product, or else told from its values.",
        ),
        Flag("ALIGN", "Co-register the images", "Shifts each date onto the history.", True),
        *imagery.COMPUTE,
        LayerOutput(
            "OUTPUT",
            "Dated losses",
            "Polygons with last_ok, first_seen, confirmed and a status.",
            True,
            advanced=False,
            optional=False,
            style=styles.changes,
        ),
        PageOutput(
            "OUTPUT_REPORT",
            "Report",
            "One HTML page with what is new, hectares by month, and the evidence.",
            advanced=False,
        ),
        RasterOutput(
            "OUTPUT_DATES",
            "Dates of loss",
            "The day on which a confirmed loss was first seen, as 20230814; 0 for none, and nodata "
            "where the ground was too seldom seen.",
            style=styles.loss_dates,
        ),
        RasterOutput(
            "OUTPUT_COVERAGE",
            "Ground watched, and too seldom seen",
            "0 watched, 1 not steadily vegetated, 2 lost before the start, 3 too seldom seen since "
            "the start, 4 too seldom seen in the history, 5 outside the AOI.",
            style=styles.coverage,
        ),
        RasterOutput(
            "OUTPUT_MASK",
            "Mask of loss",
            "1 under any polygon, 0 elsewhere, and 255 where too seldom seen.",
            style=styles.mask,
        ),
        *(
            RasterOutput(
                f"OUTPUT_{name}",
                f"Latest clear ground {when}",
                "A composite in true colour, or else of the index, for maps and reports.",
                style=styles.true_colour,
            )
            for name, when in (("BEFORE", "before the start"), ("AFTER", "since the start"))
        ),
    )
    numbers = {
        "POLYGON_COUNT": "Number of polygons, provisional ones too",
        "CONFIRMED_COUNT": "Number of confirmed losses",
        "CONFIRMED_AREA": "Area of confirmed losses (m², or pixels without a CRS)",
        "PROVISIONAL_AREA": "Area of provisional losses",
        "NEWLY_CONFIRMED_AREA": "Area of the confirmed losses that the earlier result lacks",
        "WATCHED_AREA": "Area watched",
        "UNSEEN_AREA": "Area too seldom seen",
        "HISTORY_COUNT": "Dates in the history",
        "MONITORED_COUNT": "Dates monitored",
        **_DIFFERENCES,
    }
    nullable = tuple(_DIFFERENCES)
    answers = True

    def check(self, call: Call) -> None:
        _monitoring(call)

    def execute(self, call: Call) -> Result:
        from ..core.runs.monitor import newest_result, run_monitor

        previous = call["PREVIOUS"]
        if previous is None and call["PREVIOUS_FOLDER"]:
            previous = newest_result(call["PREVIOUS_FOLDER"])
            found = f"is {previous.polygons.source}" if previous else "does not exist yet"
            call.feedback.info(f"The earlier result {found}.")
        return run_monitor(
            _monitoring(call),
            call.outputs,
            call.feedback,
            previous,
            imagery.compute_of(call),
            call.inputs,
            report_settings(call, self.parameters),
        )


def _monitoring(call: Call) -> Monitoring:
    from ..core.series.monitoring import Monitoring

    roles = {role: call[f"{role.upper()}_BAND"] for role in _ROLES}
    if many := [role for role, numbers in roles.items() if len(numbers) > 1]:
        raise ObjectChangeError(f"{many[0].upper()}_BAND has several numbers. Give one.")
    from_parameters = (field.name for field in fields(Monitoring) if field.name.upper() in call)
    return Monitoring(
        **{name: call[name.upper()] for name in from_parameters},
        roles={role: numbers[0] for role, numbers in roles.items() if numbers},
    )
