"""A burn's dissolved perimeter, and its severity as a raster."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import ObjectChangeError
from ...fields import AREA, BURN_COLOURS, SEVERITIES, SEVERITY, Features
from ...grid import Grid
from ...io.destination import Destination
from ...io.raster.writer import RasterLayout, raster_writer
from ...io.vector.overlap import Polygons
from ...io.vector.overlay import dissolved
from ...io.vector.shapes import Shapes
from ...objects.objects import paint
from ...write.rasters import NODATA
from ...write.seen import SeenGround

#: What each value of the raster means.
SEVERITY_CODES = ("unburnt", *SEVERITIES, "burnt, not graded")
_TILE = 2048  # pixels; this only bounds memory


def perimeter_of(final: Features, grid: Grid) -> Features:
    """Dissolve the polygons into one feature with its area, or into none if there are none."""
    shapes = list(filter(None, [dissolved(final)]))
    layer = Features("perimeter", [AREA], [], shapes, final.crs)
    rows = [[area] for area in Polygons(layer, grid).areas.tolist()]
    return Features(layer.name, layer.fields, rows, shapes, layer.crs)


def write_severity(
    final: Features, kinds: Sequence[str], seen: SeenGround | None, destination: Destination
) -> None:
    """Write the polygons' severity on the detection's grid, with nodata where nothing was seen."""
    if final.find(SEVERITY.name) is None:
        raise ObjectChangeError(
            "OUTPUT_SEVERITY needs a burn with the field severity. Leave it empty for this INPUT."
        )
    if seen is None:
        raise ObjectChangeError("OUTPUT_SEVERITY needs the images' grid. Give BEFORE and AFTER.")
    graded = {kind: code for code, kind in enumerate(BURN_COLOURS, 1)}
    # The last shape over a pixel counts, and that is to be the worst.
    order = np.argsort([graded.get(kind, 0) for kind in kinds], kind="stable").tolist()
    codes = np.array([graded.get(kinds[i], len(SEVERITY_CODES) - 1) for i in order], np.uint8)
    shapes = Shapes.of(final.subset(order), seen.grid)
    layout = RasterLayout([SEVERITY.name], "uint8", NODATA, SEVERITY_CODES)
    with raster_writer(destination.path, seen.grid, layout) as write:
        for window in seen.grid.window.tiles(_TILE):
            burnt = paint(shapes.burn(window), codes)
            write(window, np.where(seen.within(window) | (burnt > 0), burnt, NODATA))
