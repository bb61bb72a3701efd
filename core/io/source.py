"""One raster file: what it holds, and windows of it with nodata as NaN."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from osgeo import gdal

from ..errors import ObjectChangeError
from ..grid import PIXEL_TRANSFORM, Grid, Window
from .calls import gdal_errors, given
from .crs import earthly

CLASS_KEY = "CLASS_"  # band metadata such as CLASS_3=water
MAX_SIDE = 1_000_000
# No measurement is this large; -3.4e38 and its kin are fill values that lost their flag.
_ABSURD = 1e30
_KEEP_IN_MEMORY_BYTES = 64 * 2**20
_WEB_DRIVERS = ("WMS", "WMTS")
COLOURS = {gdal.GCI_RedBand: "red", gdal.GCI_GreenBand: "green", gdal.GCI_BlueBand: "blue"}


@dataclass(frozen=True)
class RasterFile:
    """A raster as the user gave it, with what they set on its layer in QGIS.

    `nodata` maps a band number to closed ranges of values to leave out. `unflagged` lists the
    bands whose nodata flag in the file is to be ignored.
    """

    path: str
    crs: str = ""
    nodata: Mapping[int, Sequence[tuple[float, float]]] = field(default_factory=dict)
    unflagged: tuple[int, ...] = ()


@dataclass(frozen=True)
class Band:
    number: int
    description: str = ""
    colour: str = ""
    nodata: tuple[tuple[float, float], ...] = ()
    masked: bool = False


@dataclass(frozen=True)
class Source:
    """`fill` is a value that marks nodata where all `bands` have it."""

    name: str
    path: str
    grid: Grid
    bands: tuple[Band, ...]
    files: tuple[str, ...]
    item_bytes: int
    alpha: int | None = None
    fill: float | None = None
    _whole: tuple[np.ndarray, np.ndarray] | None = field(default=None, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_whole": None}  # a remote worker reads the file itself

    def preloaded(self) -> Source:
        """Decode a small file once, in place of once for each window."""
        size = self.grid.window.pixels * len(self.bands) * self.item_bytes
        if size > _KEEP_IN_MEMORY_BYTES:
            return self
        return replace(self, _whole=self._decode(self.grid.window))

    def read(self, window: Window) -> np.ndarray:
        """float32 values, NaN in every band where any is nodata and outside the file."""
        part = window.clipped(self.grid.window)
        if not part.pixels:
            return np.full((len(self.bands), *window.shape), np.nan, np.float32)
        if self._whole is None:
            raw, invalid = self._decode(part)
        else:
            rows, cols = part.inside(self.grid.window)
            raw, invalid = self._whole[0][:, rows, cols], self._whole[1][rows, cols]
        with np.errstate(over="ignore"):
            values = raw.astype(np.float32)
            if self.fill is not None:
                invalid = invalid | (values == np.float32(self.fill)).all(axis=0)
        if invalid.any():
            values[:, invalid] = np.nan
        if part == window:
            return values
        padded = np.full((len(self.bands), *window.shape), np.nan, np.float32)
        padded[(slice(None), *part.inside(window))] = values
        return padded

    def _decode(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        place = (window.col, window.row, window.width, window.height)
        # Opening for each window keeps handles off other threads and empties GDAL's block cache.
        with _opened(self.name, self.path) as dataset:
            numbers = [band.number for band in self.bands]
            raw = given(dataset.ReadAsArray(*place, band_list=numbers)).reshape(-1, *window.shape)
            invalid = np.zeros(window.shape, bool)
            for band, values in zip(self.bands, raw):
                invalid |= _is_nodata(values, band.nodata)
                if band.masked:
                    mask = dataset.GetRasterBand(band.number).GetMaskBand()
                    invalid |= given(mask.ReadAsArray(*place)) == 0
            if self.alpha:
                invalid |= given(dataset.GetRasterBand(self.alpha).ReadAsArray(*place)) == 0
        return raw, invalid


def _is_nodata(values: np.ndarray, ranges: Sequence[tuple[float, float]]) -> np.ndarray:
    floating = values.dtype.kind == "f"
    found = ~(np.abs(values) < _ABSURD) if floating else np.zeros(values.shape, bool)
    for bounds in ranges:
        with np.errstate(over="ignore"):  # a flag is a double, even on a float32 band
            low, high = np.array(bounds).astype(values.dtype) if floating else bounds
        found |= values == low if low == high else (values >= low) & (values <= high)
    return found


@contextmanager
def _opened(name: str, path: str) -> Iterator[gdal.Dataset]:
    remedy = "Check that it is a complete raster file; copy or download it again if it is damaged."
    with gdal_errors(f"{name} ({path}) cannot be read", remedy):
        yield given(gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR))


def open_source(name: str, file: RasterFile, categorical: bool = False) -> Source:
    """Describe a file without reading it. A `categorical` one (a mask) may have a palette."""
    with _opened(name, file.path) as dataset:
        _refuse_unusable(name, dataset, categorical)
        alpha = _alpha_band(dataset)
        numbers = [number for number in range(1, dataset.RasterCount + 1) if number != alpha]
        return Source(
            name,
            os.path.abspath(file.path) if os.path.exists(file.path) else file.path,
            _grid(name, dataset, file.crs),
            tuple(_band(dataset, number, file) for number in numbers),
            tuple(dataset.GetFileList() or ()),
            gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8,
            alpha,
        )


def _refuse_unusable(name: str, dataset: gdal.Dataset, categorical: bool) -> None:
    driver = dataset.GetDriver().ShortName
    if driver in _WEB_DRIVERS:
        raise web_layer_error(name)
    if not dataset.RasterCount:
        layers = ", ".join(path for path, _ in dataset.GetSubDatasets()) or "none"
        raise ObjectChangeError(f"{name} is a container. Choose one of its layers: {layers}.")
    if max(dataset.RasterXSize, dataset.RasterYSize) > MAX_SIDE:
        raise ObjectChangeError(
            f"{name} is {dataset.RasterXSize} × {dataset.RasterYSize} pixels, beyond the limit of "
            f"{MAX_SIDE:,} a side. Cut it into parts."
        )
    band = dataset.GetRasterBand(1)
    if gdal.DataTypeIsComplex(band.DataType):
        raise ObjectChangeError(f"{name} holds complex numbers. Convert it to amplitude first.")
    if not categorical and band.GetColorTable() is not None:
        raise ObjectChangeError(
            f"{name} is a palette image: its values are colour numbers, not brightness. Use the "
            "original imagery, or expand it with Raster > Conversion > PCT to RGB."
        )
    if driver == "ENVI" and "file_compression" not in dataset.GetMetadata("ENVI"):
        # GDAL reads the missing end of a raw file as zeros.
        values = dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount
        needed = values * gdal.GetDataTypeSize(band.DataType) // 8
        present = given(gdal.VSIStatL(dataset.GetFileList()[0])).size
        if present < needed:
            raise RuntimeError(f"it is truncated, with {present} of {needed} bytes")


def web_layer_error(name: str) -> ObjectChangeError:
    return ObjectChangeError(
        f"{name} is a web map or tile layer, which has no fixed pixels. Save the area as a GeoTIFF "
        "(Export > Save As) and use that."
    )


def _alpha_band(dataset: gdal.Dataset) -> int | None:
    """The last band, if it is transparency. GeoTIFF calls any fourth 8-bit band alpha, NIR too."""
    last = dataset.RasterCount
    band = dataset.GetRasterBand(last)
    if last == 1 or band.GetColorInterpretation() != gdal.GCI_AlphaBand:
        return None
    rows = np.linspace(0, band.YSize - 1, 9).astype(int).tolist()
    values = np.concatenate([given(band.ReadAsArray(0, row, band.XSize, 1)) for row in rows])
    opaque = values.max()
    return int(last) if np.mean((values == 0) | (values == opaque)) > 0.9 else None


def _grid(name: str, dataset: gdal.Dataset, assigned_crs: str) -> Grid:
    transform = dataset.GetGeoTransform(can_return_null=True)
    if transform is None and (dataset.GetGCPCount() or dataset.GetMetadata("RPC")):
        raise ObjectChangeError(
            f"{name} is placed by control points or RPCs only. Rectify it first, with Raster > "
            "Projections > Warp."
        )
    if transform is None or transform == (0, 1, 0, 0, 0, 1):
        transform = PIXEL_TRANSFORM
    if not transform[1] * transform[5] - transform[2] * transform[4]:
        raise ObjectChangeError(f"{name} has a pixel size of zero. Georeference it again.")
    crs = earthly(assigned_crs or dataset.GetProjection())
    return Grid(dataset.RasterYSize, dataset.RasterXSize, tuple(transform), crs)


def _band(dataset: gdal.Dataset, number: int, file: RasterFile) -> Band:
    band = dataset.GetRasterBand(number)
    nodata = [(float(low), float(high)) for low, high in file.nodata.get(number, ())]
    flag = band.GetNoDataValue()
    if flag is not None and not np.isnan(flag) and number not in file.unflagged:
        nodata.append((flag, flag))
    flags = band.GetMaskFlags()
    by_value = flags == gdal.GMF_NODATA
    masked = not by_value and not flags & (gdal.GMF_ALL_VALID | gdal.GMF_ALPHA)
    colour = COLOURS.get(band.GetColorInterpretation(), "")
    return Band(number, band.GetDescription().strip(), colour, tuple(nodata), masked)


def category_names(source: Source) -> dict[int, str]:
    """The names that the file gives to its first band's values."""
    with _opened(source.name, source.path) as dataset:
        band = dataset.GetRasterBand(source.bands[0].number)
        names = dict(enumerate(band.GetCategoryNames() or ()))
        for key, name in band.GetMetadata().items():
            if key.removeprefix(CLASS_KEY).isdecimal():
                names[int(key.removeprefix(CLASS_KEY))] = name
    return {value: name for value, name in sorted(names.items()) if name}
