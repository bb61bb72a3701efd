"""The panel's messages, shown whole and with the panel's labels."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Sequence

from qgis.PyQt.QtCore import QSize, Qt, QUrl
from qgis.PyQt.QtGui import QTextDocument
from qgis.PyQt.QtWidgets import QFrame, QSizePolicy, QTextBrowser

from ..core.text.words import counted, in_dialog_words
from ..core.write.units import AreaUnit
from ..host.compat import tr
from .inputs.bands import REFLECTANCE_LABELS, ROLE_LABELS
from .widgets import icon

#: The panel's labels for the parameters that the core's messages name.
LABELS = {
    "BEFORE": "Earlier image",
    "AFTER": "Later image",
    "EXTENT": "Only the current view",
    "AOI": "Area of interest",
    "QUALITY_BEFORE": "Earlier quality layer",
    "QUALITY_AFTER": "Later quality layer",
    "IMAGE_KIND": "Kind of images",
    "CLOUDS": "Find clouds and their shadows",
    "SENSITIVITY": "Sensitivity",
    "PIXEL_SIZE": "Pixel size",
    "TARGET": "Looking for",
    "OUTPUT": "Save",
    "INPUT": "Result",
    "PREVIOUS": "Result",
    "BANDS_BEFORE": "Earlier bands",
    "BANDS_AFTER": "Later bands",
    **{f"{role.upper()}_BAND": f"{label} band" for role, label in ROLE_LABELS.items()},
    **dict(zip(("REFLECTANCE_BEFORE", "REFLECTANCE_AFTER"), REFLECTANCE_LABELS)),
    "SHEETS": "Sheets",
    "SAMPLES": "Sample",
    "BEFORE_START": "Earlier dates from",
    "BEFORE_END": "Earlier dates to",
    "AFTER_START": "Later dates from",
    "AFTER_END": "Later dates to",
    "DETECTOR": "Start from a detector",
    "OUTPUT_DETECTOR": "Save a detector",
    "IMAGES": "Folder",
    "START": "Monitor from",
    "ALL_GROUND": "Watch all ground",
    "CATALOGUE": "Catalogue",
    "COLLECTION": "Collection",
}
_OTHER_SETTING = re.compile(r"\b(NODATA|MASK|QUALITY_KIND|EVEN_OUT|DETECT_FILL|ALIGN)\b")
_ELSEWHERE = (
    "The settings in capitals belong to 'Prepare an image pair'. Run it first, and choose its "
    "images here."
)
_OF_A_SERIES = re.compile(r"\b(QUALITY|REFLECTANCE|MIN_CLEAR)\b")
_IN_THE_TOOLBOX = (
    "The settings in capitals belong to 'Monitor a forest through time' and 'Find a series of "
    "images'. Run those from the toolbox, and then update their result here."
)


class Messages(QTextBrowser):
    """Shows the latest message and the warnings in full, in the room that the step leaves."""

    def __init__(self) -> None:
        super().__init__()
        self._texts: list[str] = []
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setStyleSheet("QTextBrowser { background: transparent; border: none }")
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.MinimumExpanding)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.document().documentLayout().documentSizeChanged.connect(self.updateGeometry)

    def tell(self, message: str, warnings: Sequence[str] = ()) -> None:
        """Replace what is shown by this message and these warnings."""
        icons = {message: "mActionPropertiesWidget"} | dict.fromkeys(warnings, "mIconWarning")
        icons = {in_panel_words(text): name for text, name in icons.items() if text}
        side, rows = self.fontMetrics().height(), []
        for text, name in icons.items():
            picture = icon(name).pixmap(2 * side).toImage()
            self.document().addResource(
                QTextDocument.ResourceType.ImageResource, QUrl(name), picture
            )
            cell = f'<img src="{name}" width="{side}" height="{side}">'
            rows.append(f'<tr><td width="{side}">{cell}</td><td>{html.escape(text)}</td></tr>')
        self._texts = list(icons)
        self.setHtml(f'<table cellpadding="3" width="100%">{"".join(rows)}</table>' if rows else "")

    def text(self) -> str:
        """Return the message and all warnings."""
        return "\n\n".join(self._texts)

    def sizeHint(self) -> QSize:
        return QSize(0, math.ceil(self.document().size().height()) if self._texts else 0)

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()


def in_panel_words(message: str) -> str:
    """Replace parameter names by the panel's labels, and say where other settings are found."""
    message = message.replace("OUTPUT_UNUSABLE", tr("the hatching"))
    message = message.replace("OUTPUT_COVERAGE", tr("The file that ends in _coverage.tif"))
    text = in_dialog_words(message, {name: tr(label) for name, label in LABELS.items()})
    if _OF_A_SERIES.search(text):
        return f"{text} {tr(_IN_THE_TOOLBOX)}"
    return f"{text} {tr(_ELSEWHERE)}" if _OTHER_SETTING.search(text) else text


def panel_area(area: float, has_crs: bool) -> str:
    """Format an area in hectares, or in m² below a tenth of one. Without a CRS it is in pixels."""
    if not has_crs:
        return counted(round(area), "pixel")
    return (AreaUnit("ha", 1e4, 2) if area >= 1e3 else AreaUnit("m²", 1, 0)).text(area)
