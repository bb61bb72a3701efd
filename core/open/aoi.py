"""The area of interest: polygons outside which nothing is mapped, and the margin around them."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..errors import ObjectChangeError
from ..fields import Features
from ..grid import Grid
from ..io.vector.shapes import Shapes
from .unusable.block_map import BlockMap

#: The pixels around an AOI that are read as its context. By judgement, they hold enough unchanged
#: ground around an event's own perimeter, and all that the building network looks at.
MARGIN = 256
_BLOCK, _READ_SIDE = 32, 1024  # pixels


def place_aoi(aoi: Features, grid: Grid) -> Shapes:
    """Place the polygons on the grid, and raise an error if none of them overlaps it."""
    if not any(aoi.geometries):
        raise ObjectChangeError("AOI has no polygons. Select or draw some, or leave it empty.")
    shapes = Shapes.of(aoi, grid)
    if (shapes.dimensions < 2).any():
        raise ObjectChangeError("AOI holds points or lines. Give polygons, or buffer them first.")
    if not len(shapes):
        raise ObjectChangeError(
            "No polygon of AOI lies on the overlap of the images. Check its CRS and EXTENT, or "
            "leave it empty."
        )
    return shapes


def with_margin(aoi: Shapes) -> BlockMap:
    """Mark the blocks of pixels that lie within about MARGIN of the polygons."""
    whole = aoi.grid.window
    touched = np.zeros([-(-side // _BLOCK) for side in whole.shape], bool)
    for window in whole.tiles(_READ_SIDE):
        if len(nearby := aoi.within(window)):
            rows, cols = np.nonzero(nearby.burn(window))
            touched[(rows + window.row) // _BLOCK, (cols + window.col) // _BLOCK] = True
    return BlockMap(ndimage.maximum_filter(touched, 2 * MARGIN // _BLOCK + 1), _BLOCK)
