"""Maps of change or of classes, from rasters or vectors, read as codes on one grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..answers import MAX_CLASSES, UNKNOWN, as_text, changed_flags
from ..compute.workers import Workers
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import CHANGED, Features
from ..grid import Grid, Window
from ..io.raster.overlay import overlay
from ..io.raster.source import RasterFile, category_names
from ..io.raster.warp import Placed
from ..io.vector.reader import located
from ..io.vector.shapes import Shapes

TILE = 1024
#: Gives a code for each pixel of a window, or UNKNOWN.
CodeMap = Callable[[Window], np.ndarray]


@dataclass(frozen=True)
class Maps:
    """Lays maps on `grid`. A raster without georeferencing must match `like` in size."""

    grid: Grid
    like: Grid
    workers: Workers
    feedback: Feedback

    def change(
        self, name: str, layer: RasterFile | Features, field: str = "", complete: bool = False
    ) -> CodeMap:
        """0 unchanged and 1 changed. Ground outside a `complete` vector layer is unchanged."""
        if isinstance(layer, RasterFile):
            return self._change_raster(name, overlay(name, layer, self.grid, self.like))
        layer = located(layer)
        labelled = bool(field) or layer.find(CHANGED.name) is not None
        flags = np.ones(len(layer.rows), np.int8)
        if labelled:
            flags = changed_flags(layer.column(field or CHANGED.name), name)
        shapes = self._shapes(layer, may_be_empty=complete)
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
        return _burnt(shapes, flags, UNKNOWN if labelled and not complete else 0, complete)

    def classes(
        self, name: str, layer: RasterFile | Features, field: str = ""
    ) -> tuple[list[str], CodeMap]:
        """Class names, and the map of their indices. In a raster, 0 and 255 are no class."""
        if isinstance(layer, Features):
            layer = located(layer)
            texts = [as_text(value) for value in layer.column(field)]
            names = sorted(set(texts) - {""})
            index = {text: position for position, text in enumerate(names)}
            codes = np.array([index.get(text, UNKNOWN) for text in texts], np.int32)
            return names, _burnt(self._shapes(layer), codes, UNKNOWN)
        raster = overlay(name, layer, self.grid, self.like)
        values = sorted(self._values(name, raster) - {0, 255})
        known = category_names(raster.source)
        names = [known.get(int(value)) or as_text(value) for value in values]
        return names, _looked_up(raster, dict(zip(values, range(len(values)))))

    def _change_raster(self, name: str, raster: Placed) -> CodeMap:
        values = self._values(name, raster)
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
            return _looked_up(raster, {0: 0, 255: 1})
        return _looked_up(raster, {0: 0, 1: 1})

    def _values(self, name: str, raster: Placed) -> set[float]:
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

    def _shapes(self, layer: Features, may_be_empty: bool = False) -> Shapes:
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


def _looked_up(raster: Placed, codes: dict[float, int]) -> CodeMap:
    def read(window: Window) -> np.ndarray:
        values = raster.read(window)[0]
        result = np.full(window.shape, UNKNOWN, np.int32)
        for value, code in codes.items():
            result[values == value] = code
        return result

    return read


def _burnt(shapes: Shapes, codes: np.ndarray, outside: int, exact: bool = False) -> CodeMap:
    """A polygon over no pixel centre stands for one pixel, unless the map is to be `exact`."""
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
