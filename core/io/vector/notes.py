"""Short texts that travel with a layer: in a GeoPackage's metadata, or else in a file beside it."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from osgeo import gdal, ogr

from ..calls import check_result, check_status, close, gdal_errors, suppress_gdal_errors
from ..destination import Destination


def sidecar_ending(key: str) -> str:
    """Return the suffix of the sidecar file that holds a note for formats without metadata."""
    return f".{key}.json"


def read_note(source: str, key: str, domain: str = "") -> str:
    """Read the note of the layer at a path with any '|layername='; '' if it has none."""
    place, text = Destination.parse(source), ""
    if not place.is_geopackage:
        with suppress(OSError, ValueError):
            text = Path(place.file + sidecar_ending(key)).read_text(encoding="utf-8")
        return text
    with suppress_gdal_errors():
        dataset = check_result(gdal.OpenEx(place.file, gdal.OF_VECTOR, ["GPKG"]))
        layer = dataset.GetLayerByName(place.layer) if "|" in source else dataset.GetLayer(0)
        text = note_in(check_result(layer), key, domain)
    return text


def note_in(layer: ogr.Layer, key: str, domain: str = "") -> str:
    """Read the note of an open layer of a GeoPackage; '' if it has none."""
    return layer.GetMetadataItem(_item(key), domain) or ""


def write_note(place: Destination, key: str, text: str, domain: str = "") -> None:
    """Add or replace a note of a layer that exists.

    A long note belongs in a metadata `domain` of its own, which programs do not show unasked.
    """
    remedy = "Check that the disk has room, and that no other program locks the file."
    with gdal_errors(f"{place.path.name} cannot be written", remedy):
        if place.is_geopackage:
            dataset = check_result(
                gdal.OpenEx(place.file, gdal.OF_VECTOR | gdal.OF_UPDATE, ["GPKG"])
            )
            layer = check_result(dataset.GetLayerByName(place.layer))
            check_status(layer.SetMetadataItem(_item(key), text, domain))
            close(dataset)
            del dataset
            return
        try:
            Path(place.file + sidecar_ending(key)).write_text(text, encoding="utf-8")
        except OSError as error:
            raise RuntimeError(error.strerror) from error


def _item(key: str) -> str:
    return f"OBJECTCHANGE_{key.upper()}"
