"""Virtual rasters for display: a colour composite of single-band files, or a mosaic."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from osgeo import gdal

from ...errors import ObjectChangeError
from ..calls import check_result, close, gdal_errors


def write_band_stack(files: Sequence[str], path: Path) -> None:
    """Stack the files as the bands of a VRT, with 0 as nodata."""
    with gdal_errors(f"{path} cannot be written", "Save the project in a writable folder."):
        options = {"separate": True, "resolution": "highest", "srcNodata": 0, "VRTNodata": 0}
        dataset = check_result(gdal.BuildVRT(str(path), list(files), **options))
        close(dataset)
        del dataset


def write_vrt(xml: str, path: Path) -> None:
    """Save a VRT's XML as a file."""
    try:
        path.write_text(xml, encoding="utf-8")
    except OSError as error:
        raise ObjectChangeError(
            f"{path} cannot be written ({error.strerror}). Make its folder writable."
        ) from error
