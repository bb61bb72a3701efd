"""Maps of change or of classes, from rasters or vectors, read as codes on one grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..answers import MAX_CLASSES, UNKNOWN, as_text, changed_flags
from ..compute.workers import Workers
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import ARROW, CHANGED, OTHER_CHANGE, STRATUM, Features
from ..grid import Grid, Window
from ..io.raster.overlay import overlay
from ..io.raster.source import RasterFile, category_names
from ..io.raster.warp import WarpedSource
from ..io.vector.reader import with_point_geometry
from ..io.vector.shapes import Shapes

TILE = 1024  # pixels
#: Gives a code for each pixel of a window, or UNKNOWN.
CodeMap = Callable[[Window], np.ndarray]


@dataclass(frozen=True)
class Maps:
    """A reader of maps onto `grid`. A raster without georeferencing must match `like` in size."""

    grid: Grid
    like: Grid
    workers: Workers
    feedback: Feedback

    def change(
        self, name: str, layer: RasterFile | Features, field: str = "", complete: bool = False
    ) -> CodeMap:
        """Open a map of change, with 0 for unchanged, 1 for changed and otherwise UNKNOWN.

        Ground outside a `complete` vector layer is unchanged.
        """
        if isinstance(layer, RasterFile):
            raster = overlay(name, layer, self.grid, self.like)
            return self.change_raster(name, raster, self.values(name, raster))
        layer = with_point_geometry(layer)
        if not complete and layer.find(STRATUM.name) is not None:
            self.feedback.warn(
                f"{name} looks like a stratified sample, in which change is far commoner than on "
                "the ground, so these measures are biased. Use 'Estimate area and accuracy'."
            )
        labelled = bool(field) or layer.find(CHANGED.name) is not None
        flags = np.ones(len(layer.rows), np.int8)
        if labelled:
            flags = changed_flags(layer.column(field or CHANGED.name), name)
        shapes = self.shapes(layer, may_be_empty=complete)
        if not complete and (flags == UNKNOWN).all():
            raise ObjectChangeError(
                f"The field {field or CHANGED.name} of {name} is empty throughout. Label some "
                "features, or choose another field."
            )
        if not labelled and not complete:
            if (shapes.dimensions < 2).any():
                raise ObjectChangeError(
                    f"The points of {name} need a field that says changed or not. Name it in "
                    "REFERENCE_FIELD."
                )
            self.feedback.info(f"{name} has no label field: all ground outside it is unchanged.")
        return rasterised(shapes, flags, UNKNOWN if labelled and not complete else 0, complete)

    def classes(
        self, name: str, layer: RasterFile | Features, field: str = ""
    ) -> tuple[list[str], CodeMap]:
        """Return a layer's class names and the map of their indices.

        In a raster, 0 and 255 are no class.
        """
        if isinstance(layer, Features):
            layer = with_point_geometry(layer)
            texts = [as_text(value) for value in layer.column(field)]
            names = sorted(set(texts) - {""})
            index = {text: position for position, text in enumerate(names)}
            codes = np.array([index.get(text, UNKNOWN) for text in texts], np.int32)
            return names, rasterised(self.shapes(layer), codes, UNKNOWN)
        raster = overlay(name, layer, self.grid, self.like)
        values = sorted(self.values(name, raster) - {0, 255})
        known = category_names(raster.source)
        names = [known.get(int(value)) or as_text(value) for value in values]
        return names, reclassified(raster, dict(zip(values, range(len(values)))))

    def change_raster(self, name: str, raster: WarpedSource, values: set[float]) -> CodeMap:
        """Open a raster with these distinct `values` as a map of change, or refuse it."""
        if not values <= {0, 1, 255}:
            listed = ", ".join(f"{value:g}" for value in sorted(values)[:8])
            raise ObjectChangeError(
                f"{name} holds the values {listed}. Reclassify it to 0 for unchanged, 1 for "
                "changed and 255 or nodata for unlabelled."
            )
        if values == {0, 255}:
            self.feedback.warn(
                f"{name} holds only 0 and 255, so 255 is taken as changed. If it means unlabelled, "
                "set it as the layer's nodata value."
            )
            return reclassified(raster, {0: 0, 255: 1})
        return reclassified(raster, {0: 0, 1: 1})

    def values(self, name: str, raster: WarpedSource) -> set[float]:
        """Find the distinct values of a raster, and refuse one with too many for classes."""

        def distinct(window: Window) -> list[float]:
            values = raster.read(window)[0]
            return np.unique(values[~np.isnan(values)])[: MAX_CLASSES + 3].tolist()

        found = set().union(*self.workers.map(distinct, self.grid.window.tiles(TILE)))
        if len(found) > MAX_CLASSES + 2:
            raise ObjectChangeError(
                f"{name} has more than {MAX_CLASSES} different values. Give a map of change or of "
                "classes, not an image or a score."
            )
        return found

    def shapes(self, layer: Features, may_be_empty: bool = False) -> Shapes:
        """Lay a layer's features on the grid, and warn of those that lie off it."""
        if not layer.rows and not may_be_empty:
            raise ObjectChangeError(f"{layer.name} has no features. Add or select some.")
        shapes = self.workers.call(lambda: Shapes.of(layer, self.grid))
        if not len(shapes) and layer.rows:
            raise ObjectChangeError(f"No feature of {layer.name} lies on the map. Check its CRS.")
        if len(shapes) < len(layer.rows):
            self.feedback.warn(
                f"{len(layer.rows) - len(shapes)} features of {layer.name} lie off the map or have "
                "no geometry, and are left out."
            )
        return shapes


def class_pairs(layer: Features) -> list[str] | None:
    """Name each polygon's transition between classes, or return None if the layer has none."""
    if layer.find("from_class") is None or layer.find("to_class") is None:
        return None
    dates = (map(as_text, layer.column(name)) for name in ("from_class", "to_class"))
    return [f"{a}{ARROW}{b}" if a and b and a != b else OTHER_CHANGE for a, b in zip(*dates)]


def reclassified(raster: WarpedSource, codes: dict[float, int]) -> CodeMap:
    """Return a reader that maps a raster's values to `codes`, and all others to UNKNOWN."""

    def read(window: Window) -> np.ndarray:
        values = raster.read(window)[0]
        result = np.full(window.shape, UNKNOWN, np.int32)
        for value, code in codes.items():
            result[values == value] = code
        return result

    return read


def rasterised(shapes: Shapes, codes: np.ndarray, outside: int, exact: bool = False) -> CodeMap:
    """Return a reader that burns each feature's code, with `outside` between the features.

    A polygon that covers no pixel centre stands for one pixel, unless the map is to be `exact`.
    """
    shapes = shapes.subset(np.argsort(codes[shapes.owners], kind="stable"))

    def read(window: Window) -> np.ndarray:
        near = shapes.within(window)
        if exact:
            return np.concatenate([[outside], codes])[near.burn(window)]
        result = np.full(window.shape, outside, np.int32)
        owners, positions = near.pixels(window)
        result.ravel()[positions] = codes[owners]
        return result

    return read
