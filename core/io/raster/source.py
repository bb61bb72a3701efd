"""One raster file: what it holds, and windows of it with nodata as NaN."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from osgeo import gdal, gdal_array

from ...errors import ObjectChangeError
from ...feedback import checkpoint
from ...grid import PIXEL_TRANSFORM, Grid, Window
from ...text.redact import without_secrets
from .. import remote
from ..calls import check_result, decoded, gdal_errors, suppress_gdal_errors
from ..crs import footprint, normalise_crs
from .coverage import Coverage
from .decoded import Decoded, Pixels, cheap_to_reopen, chunk_shape, read_in_order
from .refusals import palette_greys, refuse_unusable

CLASS_KEY = "CLASS_"  # band metadata such as CLASS_3=water
# No measurement is this large; -3.4e38 and its kin are fill values that lost their flag.
_FILL_MAGNITUDE = 1e30
# The numbers below are chosen by judgement.
# The size of the sample that `stripes` reads.
_STRIPES, _STRIPE_ROWS, _STRIPE_VALUES = 12, 16, 2**21
# The relative error that is allowed in a nodata value that the user typed.
_ROUNDING = 2e-6
# The margin, in pixels, that is preloaded around the focus.
_RIM = 128
# A focus of up to this size, with its mask, is preloaded into memory.
_KEEP_IN_MEMORY_BYTES = 64 * 2**20
COLOURS = {gdal.GCI_RedBand: "red", gdal.GCI_GreenBand: "green", gdal.GCI_BlueBand: "blue"}


class Virtual(Protocol):
    """A raster that has no file of its own, and so is sent to remote workers whole."""

    def vrt(self, window: Window | None = None) -> str:
        """Return the XML of a VRT that is complete at least within the window."""


@dataclass(frozen=True)
class RasterFile:
    """A raster as the user gave it, with what they set on its layer in QGIS.

    `nodata` maps a band number to closed ranges of values to leave out, after the band's scale
    and offset. `unflagged` lists the bands whose nodata flag in the file is to be ignored.
    `options` are GDAL's open options. A `mosaic` is read in place of a folder of sheets.
    """

    path: str
    crs: str = ""
    nodata: Mapping[int, Sequence[tuple[float, float]]] = field(default_factory=dict)
    unflagged: tuple[int, ...] = ()
    options: tuple[str, ...] = ()
    mosaic: Virtual | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Band:
    """One band of a raster. The user knows it by `number`, and its file by `index`.

    A value is the stored number × `scale` + `offset`, or its entry in `greys`. The `nodata` ranges
    are in stored numbers. `measures` names what the band measures, as `sensors` spells it. A
    `spare` band is used only if the user asks for it. A `calibrated` one has its product's
    scaling to reflectance.
    """

    number: int
    index: int
    description: str = ""
    colour: str = ""
    nodata: tuple[tuple[float, float], ...] = ()
    masked: bool = False
    scale: float = 1.0
    offset: float = 0.0
    greys: tuple[int, ...] = ()
    measures: str = ""
    spare: bool = False
    calibrated: bool = False

    def stored(self, low: float, high: float) -> tuple[float, float]:
        """Convert a range of values to stored numbers, widened to allow for rounding in typing."""
        if (self.scale, self.offset) == (1, 0):
            return low, high
        low, high = sorted((bound - self.offset) / self.scale for bound in (low, high))
        return low - _ROUNDING * abs(low), high + _ROUNDING * abs(high)


class Fill(Protocol):
    """A detector of fill values: nodata that the file does not flag."""

    @property
    def margin(self) -> int:
        """How many pixels of context the detector needs around a window."""

    def __call__(self, values: np.ndarray, window: Window) -> np.ndarray: ...


@dataclass(frozen=True)
class Source:
    """Selected bands of a raster file, which are read window by window.

    `path` keeps the user's spelling, by which GDAL knows a GeoPackage that is already open.
    `files` are absolute. With a `focus`, fill is sought only there, and nothing else is read unless
    it is asked for. A `mosaic` is read in place of `path`.
    """

    name: str
    path: str
    grid: Grid
    bands: tuple[Band, ...]
    files: tuple[str, ...]
    dtype: np.dtype
    alpha: int | None = None
    fills: tuple[Fill, ...] = ()
    options: tuple[str, ...] = ()
    mosaic: Virtual | None = field(default=None, repr=False)
    focus: Window | None = None
    coverage: Coverage | None = field(default=None, compare=False, repr=False)
    _kept: Callable[[Window], Pixels] | None = field(default=None, compare=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Drop the cache and make the path absolute, since a remote worker opens the file anew."""
        return {**self.__dict__, "_kept": None, "path": absolute_path(self.path)}

    @property
    def file_name(self) -> str:
        """The name of the file, without its folder or the query of an address."""
        return os.path.basename(without_secrets(self.path))

    @property
    def focus_window(self) -> Window:
        """The part of the file that is of interest."""
        return self.focus or self.grid.window

    def focused(self, grid: Grid) -> Source:
        """Set the `focus` to what lies under a grid."""
        under = footprint(grid.window, grid, self.grid).clipped(self.grid.window)
        return replace(self, focus=under if under.pixels else None)

    def preloaded(self) -> Source:
        """Prepare for many windows: a small focus is kept in memory, and a costly file on disk."""
        whole, pixel_bytes = self.grid.window, len(self.bands) * self.dtype.itemsize
        with _opened(self.name, self) as dataset:
            # A local file also keeps the rim that a shift or a warp will ask for.
            rim = 0 if remote.is_remote(self.path) else _RIM
            kept_part = self.focus_window.grown(rim).clipped(whole)
            if kept_part.pixels * (pixel_bytes + 1) <= _KEEP_IN_MEMORY_BYTES:
                pixels = self._decode(dataset, kept_part)
                return replace(self, _kept=partial(self._cut, pixels, kept_part))
            coverage = Coverage.of(dataset, self.bands[0].index)
            chunk = chunk_shape(dataset, self.path, pixel_bytes)
            if chunk is None or coverage is not None:
                return replace(self, coverage=coverage)
            decode: Callable[[Window], Pixels] = self._reopen_and_decode
            if not cheap_to_reopen(dataset, self.path):
                decode = partial(self._decode_shared, dataset, threading.Lock())
            kept = Decoded(whole, chunk, read_in_order(dataset, self.path), decode)
            return replace(self, _kept=kept.read)

    def released(self) -> Source:
        """Undo `preloaded`, for a caller that holds many sources."""
        return replace(self, _kept=None)

    def block_shape(self) -> tuple[int, int]:
        """Return the rows and columns of the blocks in which the file is stored."""
        with _opened(self.name, self) as dataset:
            cols, rows = dataset.GetRasterBand(self.bands[0].index).GetBlockSize()
        return rows, cols

    def single_band(self, band: Band) -> Source:
        """Return a source of this one band, masked by that band's nodata only."""
        return replace(self, bands=(band,), fills=(), _kept=None)

    def is_empty(self, window: Window) -> bool:
        """Tell whether the window is known, without reading it, to be wholly nodata."""
        return self.coverage is not None and not self.coverage.touches(window)

    def read(self, window: Window) -> np.ndarray:
        """Read a window as a float32 (bands, rows, columns) array, with scale and offset applied.

        All bands are NaN where any of them is nodata, and outside the file.
        """
        values = self.read_stored(window)
        for band, plane in zip(self.bands, values):
            if (band.scale, band.offset) != (1, 0):
                scaled = np.multiply(plane, band.scale, dtype=np.float64)
                np.add(scaled, band.offset, out=plane)
        return values

    def read_stored(self, window: Window, only_focus: bool = False) -> np.ndarray:
        """Read the numbers before scale and offset; if asked, with NaN outside the focus."""
        only_focus |= window.clipped(self.focus_window) == window
        limit = self.focus_window if only_focus else self.grid.window
        if not self.fills:
            return self._read_masked(window, limit)
        around = window.grown(max(fill.margin for fill in self.fills))
        values = self._read_masked(around, limit)
        for fill in self.fills:
            if (found := fill(values, around)).any():
                values[:, found] = np.nan
        return values[(slice(None), *window.inside(around))]

    def stripes(self) -> np.ndarray:
        """Read a sample of stored numbers, in stripes from the top to the bottom of the focus.

        The result is (bands, rows, columns). A wide focus is also sampled across, but its four
        edges are always included.
        """
        focus = self.focus_window
        covered = self.coverage.bounds.clipped(focus) if self.coverage else focus
        whole = covered if covered.pixels else focus
        rows = min(_STRIPE_ROWS, whole.height)
        count = min(_STRIPES, -(-whole.height // rows))
        span = max(_STRIPE_VALUES // (rows * len(self.bands)) // 8, 64)
        lefts = np.linspace(0, whole.width - span, 8).astype(int) if whole.width > 8 * span else [0]
        width = whole.width if len(lefts) == 1 else span
        stripes = []
        for top in np.linspace(whole.row, whole.bottom - rows, count).astype(int):
            checkpoint()
            windows = (Window(int(top), whole.col + int(left), rows, width) for left in lefts)
            stripes.append(np.concatenate(list(map(self.read_stored, windows)), axis=2))
        return np.concatenate(stripes, axis=1)

    def _read_masked(self, window: Window, limit: Window) -> np.ndarray:
        part = window.clipped(limit)
        if not part.pixels or self.is_empty(part):
            return np.full((len(self.bands), *window.shape), np.nan, np.float32)
        raw, invalid = (self._kept or self._reopen_and_decode)(part)
        with np.errstate(over="ignore"):
            values = raw.astype(np.float32)
        if invalid.any():
            values[:, invalid] = np.nan
        if part == window:
            return values
        padded = np.full((len(self.bands), *window.shape), np.nan, np.float32)
        padded[(slice(None), *part.inside(window))] = values
        return padded

    def _cut(self, pixels: Pixels, kept: Window, window: Window) -> Pixels:
        """Take a window from the `pixels` that are `kept`, and read only the rest of it."""
        inner = window.clipped(kept)
        if not inner.pixels:
            return self._reopen_and_decode(window)
        known = [array[(..., *inner.inside(kept))] for array in pixels]
        if inner == window:
            return known[0], known[1]
        raw = np.empty((len(self.bands), *window.shape), known[0].dtype)
        invalid = np.empty(window.shape, bool)
        with _opened(self.name, self, window) as dataset:
            for part in (inner, *window.around(inner)):
                values = known if part is inner else self._decode(dataset, part)
                raw[(..., *part.inside(window))], invalid[part.inside(window)] = values
        return raw, invalid

    def _decode(self, dataset: gdal.Dataset, window: Window) -> Pixels:
        place = (window.col, window.row, window.width, window.height)
        numbers = [band.index for band in self.bands]
        raw = check_result(dataset.ReadAsArray(*place, band_list=numbers)).reshape(
            -1, *window.shape
        )
        invalid = np.zeros(window.shape, bool)
        for band, values in zip(self.bands, raw):
            invalid |= _is_nodata(values, band.nodata)
            if band.masked:
                mask = dataset.GetRasterBand(band.index).GetMaskBand()
                invalid |= check_result(mask.ReadAsArray(*place)) == 0
            if band.greys:
                values[:] = np.take(band.greys, values, mode="clip")
        if self.alpha:
            invalid |= check_result(dataset.GetRasterBand(self.alpha).ReadAsArray(*place)) == 0
        return raw, invalid

    def _reopen_and_decode(self, window: Window) -> Pixels:
        """Decode with a new handle, which no other thread shares and which leaves no GDAL cache."""
        with _opened(self.name, self, window) as dataset:
            return self._decode(dataset, window)

    def _decode_shared(self, dataset: gdal.Dataset, lock: threading.Lock, window: Window) -> Pixels:
        """Decode from a dataset that stays open, and then empty its block cache."""
        with lock, _unreadable(self.name, self.path):
            pixels = self._decode(dataset, window)
            for number in range(1, dataset.RasterCount + 1):
                # By band: flushing a JPEG or a PNG as a whole rewinds it.
                dataset.GetRasterBand(number).FlushCache()
                dataset.GetRasterBand(number).GetMaskBand().FlushCache()
        return pixels


def _is_nodata(values: np.ndarray, ranges: Sequence[tuple[float, float]]) -> np.ndarray:
    floating = values.dtype.kind == "f"
    found = ~(np.abs(values) < _FILL_MAGNITUDE) if floating else np.zeros(values.shape, bool)
    for bounds in ranges:
        with np.errstate(over="ignore"):  # a flag is a double, even on a float32 band
            low, high = np.array(bounds).astype(values.dtype) if floating else bounds
        found |= values == low if low == high else (values >= low) & (values <= high)
    return found


@contextmanager
def _unreadable(name: str, path: str) -> Iterator[None]:
    remedy = "Check that it is a complete raster file; copy or download it again if it is damaged."
    if remote.is_remote(path):
        remedy = remote.REMEDY
    elif os.path.isdir(path):
        remedy = (
            "A folder must hold one product, the complete sheets of a mosaic, or files named "
            "after their bands, such as B04.tif."
        )
    try:
        with remote.http_timeouts(), gdal_errors(f"{name} ({path}) cannot be read", remedy):
            yield
    except ObjectChangeError:
        if remote.is_remote(path):
            remote.forget(path)
        raise


@contextmanager
def _opened(
    name: str, file: RasterFile | Source, window: Window | None = None
) -> Iterator[gdal.Dataset]:
    with _unreadable(name, file.path):
        flags = gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR
        path = file.mosaic.vrt(window) if file.mosaic else file.path
        dataset = check_result(gdal.OpenEx(path, flags, open_options=list(file.options)))
        # GDAL looks for overviews once. None is needed, so a broken .ovr file is ignored.
        with suppress_gdal_errors():
            dataset.GetFileList()
        yield dataset


def absolute_path(path: str) -> str:
    """Make a path absolute, even within NETCDF:"a.nc":red or /vsizip/a.zip/b.tif."""
    if os.path.exists(path):
        return os.path.abspath(path)
    if archive := re.fullmatch(r"(/vsi(?:zip|tar|gzip)/)([^/{].*)", path):
        return archive[1] + os.path.join(os.getcwd(), archive[2])
    if "://" in path or re.search(r":[\\/]", path):
        return path
    return re.sub(
        r'(?<=[:"])[^:"]+',
        lambda part: os.path.abspath(part[0]) if os.path.isfile(part[0]) else part[0],
        path,
    )


def open_source(name: str, file: RasterFile, categorical: bool = False) -> Source:
    """Describe a file without reading it. A `categorical` one (a mask) may have a palette."""
    path = remote.vsicurl_path(file.path)
    try:
        return _describe_source(name, replace(file, path=path), categorical)
    except ObjectChangeError as error:
        if path == file.path or "Range downloading not supported" not in str(error):
            raise
    return _describe_source(name, file, categorical)


def _describe_source(name: str, file: RasterFile, categorical: bool) -> Source:
    with _opened(name, file) as dataset:
        refuse_unusable(name, dataset, categorical)
        alpha = _alpha_band(dataset)
        numbers = [number for number in range(1, dataset.RasterCount + 1) if number != alpha]
        bands = [_band(dataset, number, file) for number in numbers]
        return Source(
            name,
            file.path,
            _grid(name, dataset, file.crs),
            tuple(
                replace(band, scale=1.0, offset=0.0, greys=()) if categorical else band
                for band in bands
            ),
            tuple(map(absolute_path, dataset.GetFileList() or ())),
            np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(dataset.GetRasterBand(1).DataType)),
            alpha,
            options=file.options,
            mosaic=file.mosaic,
        )


def _alpha_band(dataset: gdal.Dataset) -> int | None:
    """Return the number of the last band if it really is transparency, and otherwise None.

    GeoTIFF labels any fourth 8-bit band as alpha, near infrared too, so the values are checked.
    """
    last = dataset.RasterCount
    band = dataset.GetRasterBand(last)
    if last == 1 or band.GetColorInterpretation() != gdal.GCI_AlphaBand:
        return None
    if band.GetOverviewCount():  # as a remote file has, whose whole rows are costly
        band = band.GetOverview(band.GetOverviewCount() - 1) or band
    rows = np.linspace(0, band.YSize - 1, 9).astype(int).tolist()
    values = np.concatenate([check_result(band.ReadAsArray(0, row, band.XSize, 1)) for row in rows])
    opaque = values.max()
    return int(last) if np.mean((values == 0) | (values == opaque)) > 0.9 else None


def _grid(name: str, dataset: gdal.Dataset, assigned_crs: str) -> Grid:
    transform = dataset.GetGeoTransform(can_return_null=True)
    if transform is None and (dataset.GetGCPCount() or dataset.GetMetadata("RPC")):
        raise ObjectChangeError(
            f"{name} is georeferenced only by ground control points (GCPs) or RPCs. Rectify it "
            "first, with Raster > Projections > Warp."
        )
    if transform is None or transform == (0, 1, 0, 0, 0, 1):
        transform = PIXEL_TRANSFORM
    if not transform[1] * transform[5] - transform[2] * transform[4]:
        raise ObjectChangeError(f"{name} has a pixel size of zero. Georeference it again.")
    crs = normalise_crs(assigned_crs or dataset.GetProjection())
    return Grid(dataset.RasterYSize, dataset.RasterXSize, tuple(transform), crs)


def _band(dataset: gdal.Dataset, number: int, file: RasterFile) -> Band:
    band = dataset.GetRasterBand(number)
    scaled = Band(number, number, scale=band.GetScale() or 1.0, offset=band.GetOffset() or 0.0)
    nodata = [scaled.stored(float(low), float(high)) for low, high in file.nodata.get(number, ())]
    flag = band.GetNoDataValue()
    if flag is not None and not np.isnan(flag) and number not in file.unflagged:
        nodata.append((flag, flag))
    flags = band.GetMaskFlags()
    by_value = flags == gdal.GMF_NODATA
    masked = not by_value and not flags & (gdal.GMF_ALL_VALID | gdal.GMF_ALPHA)
    colour = COLOURS.get(band.GetColorInterpretation(), "")
    name, greys = decoded(band.GetDescription()).strip(), palette_greys(band)
    return replace(
        scaled, description=name, colour=colour, nodata=tuple(nodata), masked=masked, greys=greys
    )


def sublayers(path: str) -> list[str]:
    """List GDAL's names of the layers in a container; none for anything else."""
    names: list[str] = []
    with suppress_gdal_errors():
        names = [
            name for name, _ in check_result(gdal.OpenEx(path, gdal.OF_RASTER)).GetSubDatasets()
        ]
    return names


def category_names(source: Source) -> dict[int, str]:
    """Return the class names that the file gives to the values of its first band."""
    with _opened(source.name, source) as dataset:
        band = dataset.GetRasterBand(source.bands[0].index)
        names = dict(enumerate(band.GetCategoryNames() or ()))
        for key, name in band.GetMetadata().items():
            if decoded(key).removeprefix(CLASS_KEY).isdecimal():
                names[int(key.removeprefix(CLASS_KEY))] = name
    return {value: decoded(name) for value, name in sorted(names.items()) if name}


def metadata_of(source: Source) -> dict[str, str]:
    """Read the file's metadata, and what GDAL finds in the provider's files beside it."""
    items: dict[str, str] = {}
    with _opened(source.name, source) as dataset, suppress_gdal_errors():
        items = {**dataset.GetMetadata(), **dataset.GetMetadata("IMAGERY")}
    return {decoded(key).upper(): decoded(value) for key, value in items.items()}
