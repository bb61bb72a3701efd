"""One date as it was delivered."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...errors import ObjectChangeError
from ...io.calls import file_bytes, gdal_errors
from ...io.raster.source import Band, Source
from .sensors import Sensor


@dataclass(frozen=True)
class Product:
    """One date's sources, whose bands all have distinct numbers.

    `title` says what was recognised, if anything was. `quality` is the cloud mask that came with
    the product. `complete` says that all fill is flagged as nodata. With `grey` weights, the bands
    are mixed into one. `sensor` is known for a stack whose names identify it.
    """

    sources: tuple[Source, ...]
    title: str = ""
    quality: Source | None = None
    complete: bool = False
    grey: tuple[float, ...] = ()
    sensor: Sensor | None = None

    @property
    def bands(self) -> tuple[Band, ...]:
        """Return the bands of all the sources, in order."""
        return tuple(band for source in self.sources for band in source.bands)

    def with_bands(self, bands: tuple[Band, ...]) -> Product:
        """Return a copy with only these of its bands, in this order."""
        if len(self.sources) == 1:
            return replace(self, sources=(replace(self.sources[0], bands=bands),))
        origins = {band.number: source for source in self.sources for band in source.bands}
        sources = (replace(origins[band.number], bands=(band,)) for band in bands)
        return replace(self, sources=tuple(sources))


def in_reflectance(band: Band, scale: float, offset: float) -> Band:
    """Return the band with a product's scaling to reflectance, and with 0 as nodata."""
    return replace(band, scale=scale, offset=offset, calibrated=True, nodata=(*band.nodata, (0, 0)))


def metadata_text(name: str, path: str) -> str:
    """Read a product's metadata file as text."""
    with gdal_errors(f"{name} ({path}) cannot be read", "Download the product again."):
        return file_bytes(path).decode("utf-8", "replace")


def terrain_correction_error(name: str, path: str, what: str) -> ObjectChangeError:
    """Build the error for a radar image that is not yet on a map's grid."""
    return ObjectChangeError(
        f"{name} ({path}) is {what}, and needs terrain correction before it lies on a map. Get "
        "the same scene as an RTC product from ASF (HyP3, through Vertex) or from Microsoft's "
        "Planetary Computer, or calibrate and terrain-correct it in ESA's SNAP."
    )
