"""Guessing which two layers of the project are the earlier and the later image."""

from __future__ import annotations

import re

from qgis.core import QgsProject, QgsRasterLayer

_RESULT_RENDERERS = ("paletted", "singlebandpseudocolor")  # masks and scores, not images
_EARLY, _LATE = r"before|earl|old|(?<![a-z])pre", r"after|late|new|post"


def likely_pair() -> list[QgsRasterLayer]:
    """Return up to two of the project's topmost images, the earlier first, going by their names."""
    layers = QgsProject.instance().layerTreeRoot().layerOrder()
    files = [layer for layer in layers if layer.providerType() == "gdal"]
    files.sort(
        key=lambda layer: layer.renderer() is None or layer.renderer().type() in _RESULT_RENDERERS
    )
    return sorted(files[:2], key=_date_order)


def _date_order(layer: QgsRasterLayer) -> tuple[int, str, str]:
    """Return a sort key from words such as 'before' in a layer's name, then from any date in it."""
    name = layer.name().lower()
    day = re.search(r"(19|20)\d\d(\D?\d\d){0,2}", name)
    by_words = 0
    if re.search(_LATE, name):
        by_words += 1
    if re.search(_EARLY, name):
        by_words -= 1
    return by_words, re.sub(r"\D", "", day[0]) if day else "", name
