"""Putting a layer into a GeoPackage that already exists."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal, ogr

from ..errors import ObjectChangeError
from .calls import gdal_errors, given, succeeded

_SQLITE_SIGNATURE = b"SQLite format 3\0"


def layer_names(path: Path) -> list[str] | None:
    """Those of all layers, raster ones too; None if there is no such database to preserve."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        if file.read(len(_SQLITE_SIGNATURE)) != _SQLITE_SIGNATURE:
            return None
    with gdal_errors(f"{path} cannot be opened", "Close it elsewhere, or choose another file."):
        dataset = given(gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_RASTER))
        contents = given(dataset.ExecuteSQL("SELECT table_name FROM gpkg_contents ORDER BY rowid"))
        names = [row.GetField(0) for row in contents]
        dataset.ReleaseResultSet(contents)
        return names


def copy_layer(source: Path, target: Path, name: str) -> None:
    """Add or replace a layer in one transaction, so that a failure leaves the file as it was."""
    taken = name.lower() in map(str.lower, layer_names(target) or ())
    remedy = "It is unchanged. Free some space, close it in other programs, or choose another file."
    with gdal_errors(f"The layer cannot be written into {target}", remedy):
        origin = given(gdal.OpenEx(str(source), gdal.OF_VECTOR))
        dataset = given(gdal.OpenEx(str(target), gdal.OF_VECTOR | gdal.OF_UPDATE))
        vectors = [dataset.GetLayer(i).GetName().lower() for i in range(dataset.GetLayerCount())]
        if taken and name.lower() not in vectors:
            raise ObjectChangeError(f"{target} holds a raster named {name}. Choose another name.")
        succeeded(dataset.StartTransaction())
        try:
            if taken:
                succeeded(dataset.DeleteLayer(vectors.index(name.lower())))
            _copy(origin.GetLayer(0), dataset, name)
            succeeded(dataset.CommitTransaction())
        except RuntimeError:
            dataset.RollbackTransaction()
            raise
        finally:
            dataset = None


def _copy(layer: ogr.Layer, dataset: gdal.Dataset, name: str) -> None:
    """Not CopyLayer, which insists on transactions of its own."""
    options = [f"FID={layer.GetFIDColumn()}"]
    if layer.GetGeometryColumn():
        options.append(f"GEOMETRY_NAME={layer.GetGeometryColumn()}")
    copy = given(dataset.CreateLayer(name, layer.GetSpatialRef(), layer.GetGeomType(), options))
    for field in layer.schema:
        succeeded(copy.CreateField(field))
    for feature in layer:
        twin = ogr.Feature(copy.GetLayerDefn())
        twin.SetFrom(feature)
        succeeded(copy.CreateFeature(twin))
    succeeded(copy.SyncToDisk())
