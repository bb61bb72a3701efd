"""What reading a large image window by window costs, against decoding it once."""

import time
import zipfile
from pathlib import Path

from checkout import print_header, print_row
from osgeo import gdal

from objectchange.core.io.raster.source import RasterFile, open_source

FORMATS = {
    "JPEG": ("a.jpg", []),
    "PNG": ("a.png", ["ZLEVEL=1"]),
    "striped TIFF": ("a.tif", ["COMPRESS=DEFLATE", "ZLEVEL=1"]),
    "tiled TIFF": ("b.tif", ["COMPRESS=DEFLATE", "ZLEVEL=1", "TILED=YES"]),
    "JPEG 2000": ("a.jp2", []),
}


def reading(image: Path, folder: Path) -> None:
    paths = {name: str(folder / file) for name, (file, _) in FORMATS.items()}
    for name, (_, options) in FORMATS.items():
        picture = {"bandList": [1, 2, 3], "outputType": gdal.GDT_Byte, "scaleParams": [[]]}
        gdal.Translate(paths[name], str(image), creationOptions=options, **picture)
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(paths["JPEG 2000"], "a.jp2")
    paths["zipped JPEG 2000"] = f"/vsizip/{folder}/a.zip/a.jp2"
    columns = "", "seconds to decode it", "for two passes of overlapping windows"
    print_header("Reading 6000 × 6000 pixels in three bands", *columns)
    for name, path in paths.items():
        began = time.perf_counter()
        gdal.Open(path).ReadAsArray()
        decoded = time.perf_counter()
        source = open_source(name, RasterFile(path)).preloaded()
        for window in source.grid.window.tiles(512) * 2:
            source.read(window.grown(32))
        print_row(name, f"{decoded - began:.1f}", f"{time.perf_counter() - decoded:.1f}")
