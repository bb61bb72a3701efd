"""The Processing algorithm objectchange:findseries."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..core.result import Result
from ..parameters.call import Call
from ..parameters.destinations import FolderOutput
from ..parameters.search import AOI, CATALOGUE, COLLECTION, EXTENT, check_area, search_of
from ..parameters.values import Date, Flag, Number
from .framework.base import Base

if TYPE_CHECKING:
    from ..core.find.request import SeriesRequest


class Algorithm(Base):
    title = "Find a series of images"
    group_id = icon_name = "prepare"
    page = "guide/monitor"
    keywords = "download,search,stac,sentinel,landsat,satellite,time series,monitor,update"
    about = (
        "Downloads every usable Sentinel-2 or Landsat date of an area into a folder, with no "
        "account.",
        "The folder is ready for 'Monitor a forest through time'. Begin two years before the day "
        "from which you want to monitor. Clouds, their shadows and snow become nodata.",
        "The log gives the size before anything large is fetched. Each date is kept as soon as it "
        "is whole, so a run into the same folder goes on after an interruption, and later fetches "
        "only what is new.",
        "The area and the dates are sent to the catalogue. Before 2019, set the advanced parameter "
        "Catalogue to planetary-computer, or Collection to landsat.",
    )
    parameters = (
        EXTENT,
        AOI,
        Date("START", "Dates from", "The first day to fetch, such as 2021-01-01.", advanced=False),
        Date("END", "Dates to", "The last day to fetch. Empty: today.", None, False, optional=True),
        Flag(
            "ESTIMATE_ONLY",
            "Only estimate the size",
            "Searches and judges the clouds, and writes nothing.",
            False,
            False,
        ),
        COLLECTION,
        CATALOGUE,
        Number(
            "MIN_CLEAR",
            "Least clear share of a date (%)",
            "A date that shows less of the area, free of cloud and snow, is not fetched.",
            10.0,
            high=100,
            decimals=0,
        ),
        Flag(
            "MARGIN",
            "Keep the ground around the polygons",
            "Fetches 256 pixels more on each side. Monitoring needs that context to tell a "
            "clearing that fills the polygons from a drought.",
            True,
        ),
        FolderOutput(
            "OUTPUT",
            "Folder",
            "It gets a file such as 2023-08-14.tif for each date. Give the same one to update it.",
            advanced=False,
        ),
    )
    numbers = {
        "DATE_COUNT": "Dates in the folder",
        "NEW_COUNT": "Dates fetched, or still to fetch after an estimate",
        "ESTIMATED_MB": "Estimated download (MB)",
        "DOWNLOADED_MB": "Downloaded (MB)",
    }

    def check(self, call: Call) -> None:
        check_area(_request(call).search)

    def execute(self, call: Call) -> Result:
        from ..core.runs.findseries import run_findseries
        from ..host.network import qgis_transport

        request, feedback = _request(call), call.feedback
        with qgis_transport(feedback) as network:
            return run_findseries(request, call["OUTPUT"], feedback, network, call["ESTIMATE_ONLY"])


def _request(call: Call) -> SeriesRequest:
    from ..core.find.dates import DateRange
    from ..core.find.request import SeriesRequest

    dates = DateRange("", call["START"], call["END"])
    return SeriesRequest(search_of(call), dates, call["MIN_CLEAR"], call["MARGIN"])
