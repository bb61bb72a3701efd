"""Fetching the blocks of remote GeoTIFFs that lie under a grid, into working files."""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import ObjectChangeError, working_files_error
from ..grid import Grid, Window
from ..io.crs import footprint
from ..io.raster.cog import Directory, Piece, UnreadableTiff, plan_copy, read_directory, start_copy
from ..io.raster.source import RasterFile, Source, open_source
from ..io.web import PROXY_REFUSAL, WebError
from ..open.products.product import in_reflectance
from ..text.redact import without_secrets
from .area import MAX_PIXELS
from .client import Client

Reader = Callable[[Window], np.ndarray]
#: For all bands of both images. The copies are classic TIFFs, whose offsets end at 4 GiB.
MAX_DOWNLOAD_BYTES = 4 * 10**9


class BadFile(ObjectChangeError):
    """The asset at `address` is gone, closed, damaged or no GeoTIFF, though others may be fine."""

    def __init__(self, address: str, message: str) -> None:
        super().__init__(message)
        self.address = address


def blaming(address: str, read: Reader) -> Reader:
    """Have a reader of a working file raise BadFile if a block cannot be decoded."""

    def checked(window: Window) -> np.ndarray:
        try:
            return read(window)
        except ObjectChangeError:
            raise BadFile(address, f"{address} is damaged, and cannot be read.") from None

    return checked


@dataclass(frozen=True)
class Copy:
    """A working file that gives the pixels under a grid once all its `pieces` are fetched."""

    address: str
    source: Source
    pieces: list[Piece]

    @property
    def size(self) -> int:
        """The bytes to fetch."""
        return sum(piece.size for piece in self.pieces)

    def scaled(
        self, scale: float = 1.0, offset: float = 0.0, nodata: float | None = None
    ) -> Source:
        """Return the file with this conversion of its numbers, and with 0 and `nodata` as none."""
        band = self.source.bands[0]
        if nodata is not None:
            band = replace(band, nodata=(*band.nodata, (nodata, nodata)))
        return replace(self.source, bands=(in_reflectance(band, scale, offset),))


class Downloader:
    """Safe to share between threads. It fetches nothing twice, and gives a bad file up for good."""

    def __init__(self, client: Client, folder: Path) -> None:
        self._client, self._folder = client, folder
        self._headers: dict[str, tuple[Directory, Source]] = {}
        self._copies: dict[tuple[str, Grid], Copy] = {}
        self._fetched: set[tuple[str, Piece]] = set()
        self._problems: dict[str, str] = {}

    def grid_of(self, address: str) -> Grid:
        """Return the grid that the file itself states. An item's `proj:` fields can be wrong."""
        return self._header(address)[1].grid

    def plan(self, address: str, grid: Grid) -> Copy:
        """Start a copy of the blocks under a grid, without fetching any of them yet."""
        if (address, grid) not in self._copies:
            self._copies[address, grid] = self._start(address, grid, *self._header(address))
        return self._copies[address, grid]

    def fetch(self, copy: Copy, piece: Piece) -> None:
        """Fetch one piece of a copy into its place."""
        if (copy.source.path, piece) in self._fetched:
            return
        with self._on_behalf_of(copy.address):
            content = self._client.read_range(copy.address, piece.source, piece.size)
            if len(content) < piece.size:
                raise UnreadableTiff(f"{copy.address} is cut short.")
        with _working_files(), open(copy.source.path, "r+b") as file:
            file.seek(piece.target)
            file.write(content)
        self._fetched.add((copy.source.path, piece))

    def fetch_whole(self, address: str, grid: Grid, side: int = 0) -> Copy:
        """Fetch the blocks under a grid for one reading.

        With `side`, take the coarsest overview that has about so many pixels across the grid.
        """
        directory, header = self._header(address)
        if side:
            window = footprint(grid.window, grid, header.grid)
            with self._on_behalf_of(address):
                fetch = partial(self._client.read_range, address)
                directory = read_directory(address, fetch, max(window.shape) / side)
            header = self._describe(address, directory)
            header = replace(header, grid=_same_ground(self.grid_of(address), header.grid))
        copy = self._start(address, grid, directory, header)
        for piece in copy.pieces:
            self.fetch(copy, piece)
        return copy

    def discard(self, copy: Copy) -> None:
        """Free the disk space of a copy from `fetch_whole`."""
        with suppress(OSError):
            os.remove(copy.source.path)

    def discard_planned(self) -> None:
        """Free the disk space of all copies from `plan`. Call it while nothing is being fetched."""
        while self._copies:
            self.discard(self._copies.popitem()[1])
        self._fetched.clear()

    def _start(self, address: str, grid: Grid, directory: Directory, header: Source) -> Copy:
        window = footprint(grid.window, grid, header.grid).clipped(header.grid.window)
        targets, pieces = plan_copy(directory, window)
        copy = Copy(address, replace(header, path=str(self._new_path())), pieces)
        check_size(copy.size, window.pixels)
        with _working_files():
            start_copy(directory, targets, Path(copy.source.path))
        return copy

    def _header(self, address: str) -> tuple[Directory, Source]:
        if address not in self._headers:
            with self._on_behalf_of(address):
                directory = read_directory(address, partial(self._client.read_range, address))
            self._headers[address] = directory, self._describe(address, directory)
        return self._headers[address]

    @contextmanager
    def _on_behalf_of(self, address: str) -> Iterator[None]:
        """Turn a failure into BadFile, unless the proxy refuses, as it would for every file."""
        if address in self._problems:
            raise BadFile(address, self._problems[address])
        try:
            yield
        except (UnreadableTiff, WebError) as error:
            if isinstance(error, WebError) and error.status == PROXY_REFUSAL:
                raise
            self._problems[address] = str(error)
            raise BadFile(address, str(error)) from None

    def _describe(self, address: str, directory: Directory) -> Source:
        """Have GDAL interpret the directory, from a copy that has no blocks."""
        path = self._new_path()
        with _working_files():
            start_copy(directory, {}, path)
        try:
            source = open_source(without_secrets(address), RasterFile(str(path)), categorical=True)
        except ObjectChangeError as error:
            raise BadFile(address, str(error)) from None
        if not source.grid.crs or source.dtype.kind not in "ui":
            raise BadFile(
                address,
                f"{address} lacks a CRS, or does not hold whole numbers as Sentinel-2 and Landsat "
                "do. Choose another COLLECTION.",
            )
        return source

    def _new_path(self) -> Path:
        return self._folder / f"{uuid.uuid4().hex}.tif"


def _same_ground(full: Grid, overview: Grid) -> Grid:
    """Stretch an overview's pixels over the ground of its full image."""
    across, down = full.width / overview.width, full.height / overview.height
    factors = 1, across, down, 1, across, down
    transform = tuple(value * factor for value, factor in zip(full.transform, factors))
    return replace(overview, transform=transform)  # type: ignore[arg-type]


def check_size(size: int, pixels: int = 0) -> None:
    """Refuse a download of too many bytes, or a window of too many pixels."""
    if size > MAX_DOWNLOAD_BYTES or pixels > MAX_PIXELS:
        raise ObjectChangeError(
            f"The download ({size / 1e6:,.0f} MB) passes the limit of "
            f"{MAX_DOWNLOAD_BYTES / 1e6:,.0f} MB, or of {MAX_PIXELS:,} pixels a band. Choose a "
            "smaller area."
        )


@contextmanager
def _working_files() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise working_files_error(error.strerror) from error
