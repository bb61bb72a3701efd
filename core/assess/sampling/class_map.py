"""The map that is sampled, from a mask, class rasters or polygons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...answers import UNKNOWN, as_text, class_codes, flags_of
from ...errors import ObjectChangeError
from ...fields import ARROW, CHANGED, NO_CHANGE, REVIEW, Features
from ...grid import Window
from ...io.raster.overlay import overlay
from ...io.raster.source import RasterFile, category_names
from ..truth import CodeMap, Maps, class_pairs, rasterised, reclassified

_BINARY = (NO_CHANGE, CHANGED.name)


@dataclass(frozen=True)
class ClassMap:
    """A map whose `read` gives indices of `names`. `changes` is 1, 0 or UNKNOWN for each class."""

    names: Sequence[str]
    changes: np.ndarray
    read: CodeMap

    @classmethod
    def of_changes(cls, names: Sequence[str], read: CodeMap) -> ClassMap:
        """Build a map whose first class is no change, and whose other classes are change."""
        return cls(names, np.minimum(np.arange(len(names)), 1), read)

    @property
    def has_classes(self) -> bool:
        """Whether the map has classes other than changed and unchanged."""
        return tuple(self.names) != _BINARY


def from_polygons(maps: Maps, layer: Features) -> ClassMap:
    """Build the map from change polygons. A rejected polygon counts as unchanged ground."""
    review = flags_of(layer, REVIEW, UNKNOWN)
    kept = np.flatnonzero(np.where(review == UNKNOWN, flags_of(layer, CHANGED, 1), review))
    layer = layer.subset(kept.tolist())
    shapes = maps.shapes(layer, may_be_empty=True)
    if (shapes.dimensions < 2).any():
        raise ObjectChangeError("INPUT holds points or lines. Give change polygons, or a raster.")
    kinds = class_pairs(layer) or [CHANGED.name] * len(layer.rows)
    names = [NO_CHANGE, *(sorted(set(kinds)) or [CHANGED.name])]
    index = {name: position for position, name in enumerate(names)}
    codes = np.array([index[kind] for kind in kinds], np.int32)
    return ClassMap.of_changes(names, rasterised(shapes, codes, 0, exact=True))


def from_raster(maps: Maps, file: RasterFile, unchanged: Sequence[float]) -> ClassMap:
    """Build the map from a change mask, or from classes of which `unchanged` are no change.

    The value 255 is nodata.
    """
    raster = overlay("INPUT", file, maps.grid, maps.like)
    found, known = maps.values("INPUT", raster), category_names(raster.source)
    if found <= {0, 1, 255} and not unchanged and not known:
        return ClassMap.of_changes(_BINARY, maps.change_raster("INPUT", raster, found))
    values = sorted(found - {255})
    listed = ", ".join(f"{value:g}" for value in values)
    if any(value % 1 for value in values):
        raise ObjectChangeError(
            f"INPUT holds the values {listed}. Give a map of change or of classes, not a score."
        )
    if not set(unchanged) <= set(values):
        raise ObjectChangeError(f"UNCHANGED has a value that INPUT lacks. Choose among: {listed}.")
    if 255 in found:
        maps.feedback.warn("255 in INPUT is taken as no data. If it is a class, renumber it.")
    if not unchanged and 0 in values:
        unchanged = (0,)
        maps.feedback.warn(
            "0 in INPUT is taken as no change, and every other class as change. If that is wrong, "
            "set UNCHANGED, or make 0 the layer's nodata value."
        )
    if not unchanged:
        maps.feedback.warn(
            "It is not known which classes of INPUT are change, so the ground near change gets no "
            "stratum, and points need their true_class. Name the others in UNCHANGED; or, if INPUT "
            "is the land cover of the earlier date, give CLASSES_AFTER."
        )
    names, (codes,) = class_codes([[known.get(int(value)) or as_text(value) for value in values]])
    changes = np.full(len(names), 1 if unchanged else UNKNOWN)
    changes[codes[np.isin(values, unchanged)]] = 0
    return ClassMap(names, changes, reclassified(raster, dict(zip(values, codes.tolist()))))


def from_dates(maps: Maps, before: RasterFile, after: RasterFile) -> ClassMap:
    """Build the map from two class rasters, with one class for each from-to transition."""
    first, read_first = maps.classes("INPUT", before)
    second, read_second = maps.classes("CLASSES_AFTER", after)
    names, (codes,) = class_codes([[*first, *second]])
    rows, cols = codes[: len(first)], codes[len(first) :]
    if not np.intersect1d(rows, cols).size:
        raise ObjectChangeError(
            f"The classes of INPUT ({', '.join(first)}) and of CLASSES_AFTER ({', '.join(second)}) "
            "have none in common. Use the same classes in both."
        )
    index = {NO_CHANGE: 0}
    lookup = np.full((len(rows) + 1, len(cols) + 1), UNKNOWN)
    for row, col in np.ndindex(len(rows), len(cols)):
        a, b = names[rows[row]], names[cols[col]]
        lookup[row, col] = index.setdefault(NO_CHANGE if a == b else f"{a}{ARROW}{b}", len(index))

    def read(window: Window) -> np.ndarray:
        return lookup[read_first(window), read_second(window)]

    return ClassMap.of_changes(list(index), read)
