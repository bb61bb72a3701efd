"""The raster that says why ground was left out."""

from __future__ import annotations

from ..io.publish.staging import Staging
from ..io.raster.writer import RasterLayout, raster_writer
from ..open.session import Session
from ..open.unusable.reasons import NAMES


def write_unusable(session: Session, staging: Staging) -> None:
    """Write the reason for which each pixel was left out, if OUTPUT_UNUSABLE was asked for."""
    if "OUTPUT_UNUSABLE" not in staging:
        return
    reader, layout = session.scene.reader, RasterLayout(["reason"], "uint8", None, NAMES)
    frame = session.scene.frame
    windows = frame.tiles(session.tile_side())
    with raster_writer(staging["OUTPUT_UNUSABLE"].path, reader.grid.cut(frame), layout) as write:
        for window, codes in zip(windows, session.workers.map(reader.reasons_of, windows)):
            write(window.moved(-frame.row, -frame.col), codes)
