"""The form's settings for images whose bands are not named, or not all wanted."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from qgis.core import QgsRasterLayer
from qgis.PyQt.QtWidgets import QComboBox, QLineEdit

from ...core.errors import ObjectChangeError
from ...core.open.products.recognise import open_product
from ...host.compat import tr
from ...parameters.evidence import REFLECTANCE
from ..widgets import folded, narrow
from .products import image_file

ROLE_LABELS = {
    "red": "Red",
    "green": "Green",
    "nir": "Near infrared",
    "swir1": "SWIR 1",
    "swir2": "SWIR 2",
}
_LIST_LABELS = "Earlier bands", "Later bands"
_LIST_TIP = "The numbers of the bands to compare, in the same order for both images."
REFLECTANCE_LABELS = "Earlier scale, offset", "Later scale, offset"
_ROLE_TIP = "This band of the earlier image. It is needed only if the files do not name it."


class BandSettings:
    """Which bands to compare, and which of them is red, near infrared and so on, in a `group`."""

    def __init__(self) -> None:
        self.lists = [QLineEdit() for _ in _LIST_LABELS]
        self.boxes = {role: narrow(QComboBox()) for role in ROLE_LABELS}
        for editor in self.lists:
            editor.setPlaceholderText(tr("All, or such as 3, 2, 1"))
            editor.setToolTip(tr(_LIST_TIP))
        self.encodings = [QLineEdit() for _ in REFLECTANCE]
        for editor, parameter in zip(self.encodings, REFLECTANCE):
            editor.setPlaceholderText(tr("Such as 0.0001, -0.1"))
            editor.setToolTip(tr(parameter.help))
        for box in self.boxes.values():
            box.setToolTip(tr(_ROLE_TIP))
        self.group = folded(
            tr("Bands"),
            *((tr(f"{ROLE_LABELS[role]} band"), box) for role, box in self.boxes.items()),
            *zip(map(tr, _LIST_LABELS), self.lists),
            *zip(map(tr, REFLECTANCE_LABELS), self.encodings),
        )

    @property
    def numbers(self) -> list[list[int]]:
        """The band numbers that are typed for each date."""
        for label, editor in zip(_LIST_LABELS, self.lists):
            if not re.fullmatch(r"[\d\s,;]*", editor.text()):
                message = tr("‘{}’ is '{}'. Type band numbers, such as 3, 2, 1, or leave it empty.")
                raise ObjectChangeError(message.format(tr(label), editor.text()))
        return [list(map(int, re.findall(r"\d+", editor.text()))) for editor in self.lists]

    @property
    def reflectance(self) -> list[list[float]]:
        """The scale and offset that are typed for each date."""
        texts = (editor.text() for editor in self.encodings)
        return [list(parameter.parse(text)) for parameter, text in zip(REFLECTANCE, texts)]

    @property
    def roles(self) -> dict[str, int]:
        """The band numbers that are chosen, by role."""
        return {role: box.currentData() for role, box in self.boxes.items() if box.currentData()}

    @property
    def is_set(self) -> bool:
        """Whether any setting is not at its default."""
        return bool(self.roles) or any(one.text().strip() for one in self.lists + self.encodings)

    def display(
        self,
        image: QgsRasterLayer | None,
        numbers: Sequence[Sequence[float]],
        roles: Mapping[str, int],
    ) -> None:
        """Offer the bands of the earlier `image`, and show these settings.

        `numbers` are each date's bands, and then each date's scale and offset.
        """
        names = dict.fromkeys(roles.values(), "")
        if image is not None:
            with suppress(ObjectChangeError):  # Start will say why it cannot be read.
                bands = open_product("BEFORE", [image_file("BEFORE", image)]).bands
                names |= {band.number: band.description or band.colour for band in bands}
        for role, box in self.boxes.items():
            box.clear()
            box.addItem(tr("From the band names"), 0)
            for number, name in sorted(names.items()):
                box.addItem(f"{number} {name}".strip(), number)
            box.setCurrentIndex(box.findData(roles.get(role, 0)))
        for editor, chosen in zip(self.lists + self.encodings, numbers):
            editor.setText(", ".join(map(str, chosen)))
