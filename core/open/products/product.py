"""One date as it was delivered."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...io.calls import file_bytes, gdal_errors
from ...io.raster.source import Band, Source
from .sensors import Sensor


@dataclass(frozen=True)
class Product:
    """The bands of all `sources` have distinct numbers. `quality` is its own layer of clouds.

    `title` says what was recognised, if anything was. `complete` says that all fill is flagged.
    With `grey` weights, its bands are mixed into one. `sensor` is known for a stack whose names
    tell it.
    """

    sources: tuple[Source, ...]
    title: str = ""
    quality: Source | None = None
    complete: bool = False
    grey: tuple[float, ...] = ()
    sensor: Sensor | None = None

    @property
    def bands(self) -> tuple[Band, ...]:
        return tuple(band for source in self.sources for band in source.bands)

    def holding(self, bands: tuple[Band, ...]) -> Product:
        """With these of its bands only, in this order."""
        if len(self.sources) == 1:
            return replace(self, sources=(replace(self.sources[0], bands=bands),))
        origins = {band.number: source for source in self.sources for band in source.bands}
        sources = (replace(origins[band.number], bands=(band,)) for band in bands)
        return replace(self, sources=tuple(sources))


def in_reflectance(band: Band, scale: float, offset: float) -> Band:
    """With a product's scaling, and its 0 for no data."""
    return replace(band, scale=scale, offset=offset, nodata=(*band.nodata, (0, 0)))


def metadata_text(name: str, path: str) -> str:
    with gdal_errors(f"{name} ({path}) cannot be read", "Download the product again."):
        return file_bytes(path).decode("utf-8", "replace")
