"""What the panel's pages have in common."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry
from qgis.gui import QgsMapCanvas

from ..core.errors import ObjectChangeError
from .images import Images
from .mouse_and_keys import Keys
from .places import Spotlight, moved
from .taught_map import TaughtMap


@dataclass
class Shared:
    """`taught` is there from Start to Stop. `warn` shows the user a message."""

    canvas: QgsMapCanvas
    images: Images
    keys: Keys
    spotlight: Spotlight
    warn: Callable[[str], None]
    taught: TaughtMap | None = None

    def guarded(self, action: Callable[..., Any]) -> Callable[..., None]:
        """The action, with a refusal shown as a message."""

        def run(*arguments: Any) -> None:
            try:
                action(*arguments)
            except ObjectChangeError as error:
                self.warn(str(error))

        return run

    def ground_width(self, pixels: int, crs: QgsCoordinateReferenceSystem) -> float:
        """Of so many of the earlier image's pixels, in `crs`; 0 without an image."""
        image = self.images.before.currentLayer()
        if image is None or not image.width():
            return 0.0
        box = moved(QgsGeometry.fromRect(image.extent()), image.crs(), crs).boundingBox()
        return float(pixels * box.width() / image.width())
