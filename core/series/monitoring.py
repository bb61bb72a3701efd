"""What the user asks `monitor` for."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any

from ..errors import ObjectChangeError, check_choice, check_range
from ..fields import Features
from ..open.pair import Extent
from ..open.unusable.codings import CODINGS
from ..write.analysed import AnalysedGround

_FOLDERS = ("images", "quality")


@dataclass(frozen=True)
class Monitoring:
    """A folder of dated `images`, of which those before `start` are the history.

    `quality` is a folder of cloud masks. `roles` gives the numbers of bands whose names do not say
    what they measure, and `reflectance` the scale and offset of every date's stored numbers. With
    `all_ground`, what was not steadily vegetated is watched too.
    """

    images: str
    start: date
    quality: str = ""
    aoi: Features | None = None
    extent: Extent | None = None
    sensitivity: float = 50.0
    min_area: float = 0.0
    all_ground: bool = False
    image_kind: str = "automatic"
    quality_kind: str = "automatic"
    roles: dict[str, int] = field(default_factory=dict)
    reflectance: tuple[float, ...] = ()
    align: bool = True

    def __post_init__(self) -> None:
        if not self.images:
            raise ObjectChangeError("IMAGES is empty. Choose a folder of dated images.")
        check_range("SENSITIVITY", self.sensitivity, 0, 100)
        check_range("MIN_AREA", self.min_area, 0)
        check_choice("IMAGE_KIND", self.image_kind, ("automatic", "optical", "radar"))
        check_choice("QUALITY_KIND", self.quality_kind, ("automatic", *CODINGS))
        if self.reflectance and not (len(self.reflectance) == 2 and self.reflectance[0] > 0):
            raise ObjectChangeError(
                f"REFLECTANCE is {', '.join(f'{number:g}' for number in self.reflectance)}. Give a "
                "positive scale, and then an offset, such as 0.0001, -0.1."
            )

    def note(self, result: str) -> dict[str, Any]:
        """Give the settings but for the area as plain data, to store in the file `result`."""
        note = {
            f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("aoi", "extent")
        }
        for name in _FOLDERS:
            if note[name]:
                note[name] = os.path.abspath(note[name])
                with suppress(ValueError):  # It is on another drive.
                    relative = os.path.relpath(note[name], os.path.dirname(os.path.abspath(result)))
                    note[f"{name}_from_result"] = relative.replace(os.sep, "/")
        return {**note, "start": str(self.start)}

    @classmethod
    def stored(cls, analysed_note: str, result: str) -> Monitoring | None:
        """Read the settings from a result's `analysed_note`, or return None if it has none.

        A folder is sought first where it lay from the file `result`, in case both were moved.
        """
        if (analysed := AnalysedGround.parse(analysed_note)) is None or not (
            note := analysed.series
        ):
            return None
        try:
            values = {f.name: note[f.name] for f in fields(cls) if f.name in note}
            for name in (name for name in _FOLDERS if f"{name}_from_result" in note):
                moved = os.path.join(os.path.dirname(result), note[f"{name}_from_result"])
                values[name] = os.path.normpath(moved) if os.path.isdir(moved) else values[name]
            values.update(
                start=date.fromisoformat(note["start"]), reflectance=tuple(note["reflectance"])
            )
            return cls(**values, aoi=analysed.aoi, extent=analysed.extent)
        except (KeyError, TypeError, ValueError, ObjectChangeError):
            return None
