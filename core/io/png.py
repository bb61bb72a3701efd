"""Encoding pictures."""

from __future__ import annotations

import uuid

import numpy as np
from osgeo import gdal

from ..grid import Grid
from .calls import gdal_errors, given, succeeded
from .warp import in_memory


def png_bytes(picture: np.ndarray) -> bytes:
    """From (3, rows, columns) uint8."""
    folder, (height, width) = f"/vsimem/{uuid.uuid4().hex}", picture.shape[1:]
    with gdal_errors("A picture cannot be encoded", "Check that GDAL has its PNG driver."):
        source = in_memory(Grid(height, width), 3, data_type=gdal.GDT_Byte)
        succeeded(source.WriteRaster(0, 0, width, height, picture.tobytes()))
        try:
            given(given(gdal.GetDriverByName("PNG")).CreateCopy(f"{folder}/picture.png", source))
            file = given(gdal.VSIFOpenL(f"{folder}/picture.png", "rb"))
            data = gdal.VSIFReadL(1, gdal.VSIStatL(f"{folder}/picture.png").size, file)
            gdal.VSIFCloseL(file)
        finally:
            gdal.RmdirRecursive(folder)
    return bytes(data)
