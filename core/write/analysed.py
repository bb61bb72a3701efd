"""The ground that a detection analysed, which its polygons carry to the later steps."""

from __future__ import annotations

import json
from dataclasses import astuple, dataclass, replace
from typing import Any

from ..fields import ANALYSED_NOTE, Features
from ..io.destination import Destination
from ..io.vector.notes import write_note
from ..open.imagery import Imagery
from ..open.pair import Extent
from .seen import SeenGround


@dataclass(frozen=True)
class AnalysedGround:
    """The area that a detection analysed, and the limits that the user set on it.

    `area` is in m², or in square map units without a CRS. `for_a_target` and `margin` say how the
    images were opened, so that the same cloud mask can be found again. Releases up to 0.3 did not
    store what was `seen`. A result of `monitor` has the settings of its `series`.
    """

    area: float
    extent: Extent | None
    aoi: Features | None
    for_a_target: bool
    margin: bool = False
    seen: SeenGround | None = None
    series: dict[str, Any] | None = None

    @classmethod
    def parse(cls, text: str) -> AnalysedGround | None:
        """Parse the stored JSON. Return None for polygons of other programs or older releases."""
        try:
            note = json.loads(text)
            shapes = [bytes.fromhex(wkb) for wkb in note["aoi"]]
            aoi = Features("AOI", (), [()] * len(shapes), shapes, note["aoi_crs"])
            extent = Extent(*note["extent"]) if note["extent"] else None
            seen = SeenGround.parse(note["seen"]) if note.get("seen") else None
            opened = note["for_a_target"], note.get("margin", False)
            area, series = float(note["area"]), note.get("series")
            return cls(area, extent, aoi if shapes else None, *opened, seen, series)
        except (ValueError, KeyError, TypeError):
            return None

    def text(self) -> str:
        """Return the JSON that is stored with the polygons."""
        return json.dumps(
            {
                "area": self.area,
                "extent": astuple(self.extent) if self.extent else None,
                "aoi": [wkb.hex() for wkb in self.aoi.geometries if wkb] if self.aoi else [],
                "aoi_crs": self.aoi.crs if self.aoi else "",
                "for_a_target": self.for_a_target,
                "margin": self.margin,
                "seen": self.seen and self.seen.note(),
                "series": self.series,
            }
        )

    def store(self, place: Destination) -> None:
        """Store this with a written layer. A sidecar is made only for an EXTENT, AOI or series."""
        if place.is_geopackage or self.extent or self.aoi or self.series:
            write_note(place, ANALYSED_NOTE, self.text())

    def applied_to(self, imagery: Imagery) -> Imagery:
        """Restrict the imagery to this ground, unless the user has chosen an EXTENT or an AOI."""
        if imagery.extent is None and imagery.aoi is None:
            imagery = replace(imagery, extent=self.extent, aoi=self.aoi)
        imagery = replace(imagery, margin=self.margin)
        return imagery.for_a_target() if self.for_a_target else imagery
