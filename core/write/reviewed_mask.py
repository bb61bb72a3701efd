"""The mask of a result as the user has reviewed and edited it."""

from __future__ import annotations

import numpy as np

from ..answers import flags_of
from ..feedback import Feedback
from ..fields import CHANGED, REVIEW
from ..io.raster.source import RasterFile, open_source
from ..io.raster.writer import RasterLayout, raster_writer
from ..io.vector.reader import read_features
from ..io.vector.shapes import Shapes
from .rasters import NODATA
from .staged import staged

_TILE = 2048  # pixels; this only bounds memory


def follow_with_mask(polygons: str, mask: str, feedback: Feedback) -> None:
    """Redraw a result's mask from its polygons that are not rejected. Its nodata stays."""
    layer = read_features("the result", polygons)
    changes = layer.subset(np.flatnonzero(flags_of(layer, REVIEW, 1)).tolist())
    earlier = open_source("The mask", RasterFile(mask), categorical=True)
    grid, shapes = earlier.grid, Shapes.of(changes, earlier.grid)
    with (
        staged({"OUTPUT_MASK": mask}, None, (), feedback) as staging,
        raster_writer(
            staging["OUTPUT_MASK"].path, grid, RasterLayout([CHANGED.name], "uint8", NODATA)
        ) as write,
    ):
        for window in grid.window.tiles(_TILE):
            unusable = np.isnan(earlier.read(window)[0])
            write(window, np.where(unusable, NODATA, shapes.burn(window) > 0))
