"""The Processing algorithm objectchange:findimagery."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..core.result import Result
from ..host import styles
from ..parameters.call import Call
from ..parameters.destinations import RasterOutput
from ..parameters.search import AOI, CATALOGUE, COLLECTION, EXTENT, check_area, search_of
from ..parameters.values import Date, Flag, Number
from .framework.base import Base

if TYPE_CHECKING:
    from ..core.find.request import Request

_RANGES = {"BEFORE": "Earlier", "AFTER": "Later"}
DATES = tuple(
    Date(
        f"{name}_{end}",
        f"{adjective} dates {preposition}",
        f"The {ordinal} day that the {adjective.lower()} image may come from, such as 2023-08-14.",
        advanced=False,
    )
    for name, adjective in _RANGES.items()
    for end, preposition, ordinal in (("START", "from", "first"), ("END", "to", "last"))
)
MAX_DATES = Number(
    "MAX_DATES",
    "Most dates in a median",
    "For a range without a clear date. 1 takes the clearest date, and leaves its clouds as gaps.",
    5,
    low=1,
    high=9,
    whole=True,
    optional=True,
)
MARGIN = Flag(
    "MARGIN",
    "Keep the ground around the polygons",
    "Fetches 256 pixels more on each side, and clips nothing. 'Detect changes' needs that context "
    "if the polygons fit the change tightly.",
    False,
    optional=True,
)


class Algorithm(Base):
    title = "Find imagery"
    group_id = icon_name = "prepare"
    page = "reference/findimagery"
    keywords = "download,search,stac,sentinel,landsat,satellite,composite,mosaic,cloud"
    about = (
        "Downloads two cloud-free Sentinel-2 or Landsat images of an area, with no account.",
        "Give an extent or polygons, and a few weeks before and after the event. Each image is the "
        "clear date nearest the event, or a median of a few if none is clear. Both lie on one "
        "grid, ready for 'Detect changes'.",
        "The area and the dates are sent to the catalogue. Only the blocks under the area are "
        "downloaded. Before 2019, set the advanced parameter Catalogue to planetary-computer, or "
        "Collection to landsat.",
    )
    parameters = (
        EXTENT,
        replace(
            AOI, help="Polygons, in any CRS. Clouds are judged within them, and the rest is nodata."
        ),
        *DATES,
        COLLECTION,
        CATALOGUE,
        MAX_DATES,
        MARGIN,
        *(
            RasterOutput(
                f"OUTPUT_{name}",
                f"{adjective} image",
                "Surface reflectance in blue, green, red, nir, swir1 and swir2.",
                True,
                advanced=False,
                optional=False,
                style=styles.shared_true_colour,
            )
            for name, adjective in _RANGES.items()
        ),
    )
    numbers = {
        "BEFORE_DATE_COUNT": "Dates in the earlier image",
        "AFTER_DATE_COUNT": "Dates in the later image",
        "BEFORE_CLEAR_PERCENT": "Share of the area that the earlier image shows (%)",
        "AFTER_CLEAR_PERCENT": "Share of the area that the later image shows (%)",
        "DOWNLOADED_MB": "Downloaded (MB)",
    }

    def check(self, call: Call) -> None:
        check_area(self._request(call).search)

    def execute(self, call: Call) -> Result:
        from ..core.runs.findimagery import run_findimagery
        from ..host.network import qgis_transport

        request = self._request(call)
        with qgis_transport(call.feedback) as transport:
            return run_findimagery(request, call.outputs, call.feedback, call.inputs, transport)

    def _request(self, call: Call) -> Request:
        from ..core.find.dates import DateRange
        from ..core.find.request import Request

        before, after = (
            DateRange(name, call[f"{name}_START"], call[f"{name}_END"]) for name in _RANGES
        )
        search = vars(search_of(call))
        return Request(
            before, after, **search, max_dates=call["MAX_DATES"], with_margin=call["MARGIN"]
        )
