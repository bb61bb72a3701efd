"""The parameters that say where to look for imagery, and in which catalogue."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from . import imagery
from .call import Call
from .values import Text

if TYPE_CHECKING:
    from ..core.find.request import Search

EXTENT = replace(
    imagery.EXTENT,
    label="Extent",
    help="The rectangle to find images of, up to 15,000 km². Give this or polygons.",
    advanced=False,
)
AOI = replace(
    imagery.AOI, help="Polygons, in any CRS. Clouds are judged within them.", advanced=False
)
COLLECTION = Text(
    "COLLECTION",
    "Collection",
    "sentinel-2 (L2A, 10 m, complete from 2019), landsat (Collection 2 level 2, 30 m, from 1982), "
    "or the catalogue's id for a collection of either. Empty: Sentinel-2.",
    "",
)
CATALOGUE = Text(
    "CATALOGUE",
    "Catalogue",
    "earth-search, planetary-computer, or the address of any STAC API. Empty: Earth Search, or "
    "Planetary Computer for Landsat.",
    "",
)


def search_of(call: Call) -> Search:
    """Collect these parameters."""
    from ..core.find.catalogues import choose_catalogue, choose_collection
    from ..core.find.request import Search

    collection = choose_collection(call["COLLECTION"])
    catalogue = choose_catalogue(call["CATALOGUE"], collection)
    return Search(call["EXTENT"], call["AOI"], catalogue, collection)


def check_area(search: Search) -> None:
    """Refuse an extent that is too large. A check reads too few of the polygons to judge those."""
    from ..core.find.area import Area

    if search.aoi is None:
        Area.of(search.extent, None)
