"""Putting layers into a GeoPackage that already exists.

Only GDAL may open one, and only by the path under which this process has it open already. Closing
any other handle drops SQLite's locks for the whole process, and other programs then corrupt it.
"""

from __future__ import annotations

import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from osgeo import gdal, ogr, osr

from ..errors import ObjectChangeError
from .calls import check_result, check_status, gdal_errors, suppress_gdal_errors

_CATALOGUES = ("gpkg_contents", "gpkg_geometry_columns")


def allowed_name(layer: str) -> str:
    """Adapt a layer name that GDAL or SQLite would refuse."""
    if re.match(r"\W|gpkg|sqlite_|rtree_", layer, re.IGNORECASE):
        layer = f"layer {layer}"
    accented = any(letter.islower() and not letter.isascii() for letter in layer)
    return layer.upper() if accented and not _reads_small_accented_letters() else layer


@cache
def _reads_small_accented_letters() -> bool:
    """Tell whether GDAL finds a table with such a name.

    It does not where SQLite was built with ICU, as conda's is: they then differ on its capitals.
    """
    path = f"/vsimem/{uuid.uuid4().hex}.gpkg"
    try:
        with gdal_errors("", ""):
            driver = gdal.GetDriverByName("GPKG")
            dataset = check_result(driver.Create(path, 0, 0, 0, gdal.GDT_Unknown))
            dataset.CreateLayer("é").SyncToDisk()
            del dataset
            dataset = check_result(gdal.OpenEx(path, gdal.OF_VECTOR))
            dataset.GetLayer(0).GetLayerDefn()
    except ObjectChangeError:
        return False
    finally:
        with suppress_gdal_errors():
            gdal.Unlink(path)
    return True


def layer_names(path: str | Path) -> list[str] | None:
    """List a GeoPackage's vector and raster layers, or return None if it is not a database."""
    with gdal_errors(f"{path} cannot be opened", "Close it elsewhere, or choose another file."):
        if not Path(path).is_file() or not gdal.IdentifyDriverEx(str(path), 0, ["GPKG", "SQLite"]):
            return None
        dataset = check_result(gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_RASTER, ["GPKG"]))
        return list(_positions(dataset, _CATALOGUES[0]))


def _positions(dataset: gdal.Dataset, catalogue: str) -> dict[str, int]:
    """Map each layer's name to its row id in one of the `_CATALOGUES`, in row order."""
    query = f"SELECT table_name, rowid + 0 FROM {catalogue} ORDER BY rowid"  # nosec B608
    rows = check_result(dataset.ExecuteSQL(query))
    positions = {row.GetField(0): row.GetField(1) for row in rows}
    dataset.ReleaseResultSet(rows)
    return positions


def layer_named(dataset: gdal.Dataset, name: str) -> ogr.Layer | None:
    """Find a vector layer, whatever the case of its name."""
    layers = (dataset.GetLayer(index) for index in range(dataset.GetLayerCount()))
    return next((layer for layer in layers if layer.GetName().lower() == name.lower()), None)


class GeoPackage:
    """A GeoPackage that is open within a transaction."""

    def __init__(self, path: str, dataset: gdal.Dataset) -> None:
        self._path, self.dataset = path, dataset

    def close(self) -> None:
        """Release the dataset."""
        self.dataset = None

    def names(self) -> list[str]:
        """List the names of all layers, raster layers included."""
        return list(_positions(self.dataset, _CATALOGUES[0]))

    def layer(self, name: str) -> ogr.Layer | None:
        """Find a vector layer, whatever the case of its name."""
        return layer_named(self.dataset, name)

    def add(self, name: str, crs: osr.SpatialReference | None, kind: int) -> ogr.Layer:
        """Add an empty layer."""
        return new_layer(self.dataset, name, crs, kind, [])

    def duplicate(self, name: str, twin: str) -> None:
        """Copy the layer `name` to a new layer called `twin`."""
        self._copy(check_result(self.layer(name)), twin)

    def remove(self, name: str) -> None:
        """Delete a vector layer, or refuse if that name is a raster's."""
        dataset = self.dataset
        vectors = [dataset.GetLayer(i).GetName().lower() for i in range(dataset.GetLayerCount())]
        if name.lower() not in vectors:
            raise ObjectChangeError(
                f"{self._path} holds a raster named {name}. Choose another name."
            )
        check_status(dataset.DeleteLayer(vectors.index(name.lower())))

    def put(self, source: Path, name: str) -> None:
        """Copy in another file's layer, replacing any of that name at its position in the list."""
        dataset, origin = self.dataset, check_result(gdal.OpenEx(str(source), gdal.OF_VECTOR))
        old = next(
            (existing for existing in self.names() if existing.lower() == name.lower()), None
        )
        if old is None:
            self._copy(origin.GetLayer(0), name)
            return
        places = {catalogue: _positions(dataset, catalogue).get(old) for catalogue in _CATALOGUES}
        self.remove(old)
        self._copy(origin.GetLayer(0), name)
        # Whoever opens the file without naming a layer gets the first.
        for catalogue, place in places.items():
            if place and (now := _positions(dataset, catalogue).get(name)):
                move = f"UPDATE {catalogue} SET rowid = {place} WHERE rowid = {now}"  # nosec B608
                dataset.ExecuteSQL(move)

    def _copy(self, layer: ogr.Layer, name: str) -> None:
        """Copy a layer feature by feature, since `CopyLayer` insists on its own transactions."""
        options = [f"FID={layer.GetFIDColumn() or 'fid'}"]
        if layer.GetGeometryColumn():
            options.append(f"GEOMETRY_NAME={layer.GetGeometryColumn()}")
        copy = new_layer(self.dataset, name, layer.GetSpatialRef(), layer.GetGeomType(), options)
        for domain in {"", *(layer.GetMetadataDomainList() or ())}:
            for key, text in layer.GetMetadata_Dict(domain).items():
                copy.SetMetadataItem(key, text, domain)
        for field in layer.schema:
            check_status(copy.CreateField(field))
        layer.ResetReading()
        for feature in layer:
            twin = ogr.Feature(copy.GetLayerDefn())
            twin.SetFrom(feature)
            twin.SetFID(feature.GetFID())
            check_status(copy.CreateFeature(twin))
        check_status(copy.SyncToDisk())


@contextmanager
def transaction(path: str) -> Iterator[GeoPackage]:
    """Open a GeoPackage in one transaction, so that an error leaves the file as it was."""
    remedy = "It is unchanged. Free some space, close it in other programs, or choose another file."
    with gdal_errors(f"The layer cannot be written into {path}", remedy):
        dataset = check_result(gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_UPDATE, ["GPKG"]))
        check_status(dataset.StartTransaction())
        package = GeoPackage(path, dataset)
        try:
            yield package
            check_status(dataset.CommitTransaction())
        except BaseException:
            with suppress_gdal_errors():
                dataset.RollbackTransaction()
            raise
        finally:
            dataset = None
            package.close()


def new_layer(
    dataset: gdal.Dataset,
    name: str,
    crs: osr.SpatialReference | None,
    kind: int,
    options: list[str],
) -> ogr.Layer:
    """Create a layer in a dataset of any format.

    GDAL reports a failure for a CRS that it then does store as WKT 2, so that one is ignored.
    """
    count = dataset.GetLayerCount()
    try:
        with gdal_errors("", ""):
            check_result(dataset.CreateLayer(name, crs, kind, options))
    except ObjectChangeError as error:
        if "proj_as_wkt" not in str(error) or dataset.GetLayerCount() == count:
            raise RuntimeError(str(error).strip(":. ")) from error
    return dataset.GetLayer(count)
