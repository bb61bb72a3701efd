"""Writing polygons, points and tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from osgeo import _ogr, gdal, ogr

from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import Features, Field
from ..calls import check_result, check_status, close, gdal_errors
from ..crs import crs_name, spatial_reference, transformation
from ..destination import Destination
from ..geopackage import new_layer
from .formats import FORMATS, SHAPEFILE, FormatLosses, geojson_supports_crs

_GEOMETRIES = {
    "none": ogr.wkbNone,
    "point": ogr.wkbPoint,
    "multipoint": ogr.wkbMultiPoint,
    "line": ogr.wkbLineString,
    "multiline": ogr.wkbMultiLineString,
    "any": ogr.wkbUnknown,
    "polygon": ogr.wkbPolygon,
    "multipolygon": ogr.wkbMultiPolygon,
}
_TYPES = {
    "real": ogr.OFTReal,
    "integer": ogr.OFTInteger64,
    "boolean": ogr.OFTInteger,
    "date": ogr.OFTDate,
    "datetime": ogr.OFTDateTime,
    "binary": ogr.OFTBinary,
}
_NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS"]'
_WGS_84 = "EPSG:4326"
# Features between two checks for cancellation. Chosen by judgement.
_BATCH = 5000
# Feature.SetField spends most of its time choosing this very function.
_set_real = getattr(_ogr, "Feature_SetFieldDouble", None) or _ogr.Feature_SetField


class LayerWriter:
    """Appends features to a new layer. Use it through `layer_writer`."""

    def __init__(
        self, destination: Destination, fields: Sequence[Field], feedback: Feedback
    ) -> None:
        self.destination, self.fields = destination, fields
        self.losses = FormatLosses(destination.path, fields)
        self.driver, self.options = FORMATS[destination.path.suffix.lower()]
        self.feedback = feedback
        self.dataset: Any = None
        self.layer: Any = None
        self.heights = self.multiple = False
        self.to_degrees: Any = None

    def errors(self) -> AbstractContextManager[None]:
        """Return a context that reports GDAL's failures as errors in writing this file."""
        problem = f"{self.destination.path.name} cannot be written"
        return gdal_errors(problem, "Check the free space in its folder, or choose another.")

    def create(self, geometry: str, crs: str) -> None:
        """Create the layer. `geometry` is a key of `_GEOMETRIES`, followed by ' z' if it is 3D."""
        fields, path = self.fields, self.destination.path
        if path.suffix.lower() == ".dbf" and geometry != "none":
            self.feedback.warn(
                f"{path.name} holds no geometry. Use the extension .shp or .gpkg to keep it."
            )
            geometry = "none"
        if self.driver == "GeoJSON" and geometry != "none":
            crs = self._geojson_crs(crs)
        geometry, _, heights = geometry.partition(" ")
        self.heights, self.multiple = bool(heights), geometry.startswith("multi")
        kind = ogr.GT_SetModifier(_GEOMETRIES[geometry], self.heights, False)
        self.feedback.aliases.update({field.name: field.alias for field in fields})
        options = [] if geometry == "none" and self.driver == "CSV" else list(self.options)
        if self.driver == "GPKG":
            # The user's own fid and geom stay ordinary fields.
            options.append(f"FID={_unused('fid', fields)}")
            options.append(f"GEOMETRY_NAME={_unused('geom', fields)}")
        with self.errors():
            driver = check_result(gdal.GetDriverByName(self.driver))
            self.dataset = check_result(driver.Create(str(path), 0, 0, 0, gdal.GDT_Unknown))
            # Given no CRS, GDAL would mark a GeoPackage as in degrees.
            crs = crs or (_NO_CRS if self.driver == "GPKG" and geometry != "none" else "")
            reference = spatial_reference(crs) if crs else None
            self.layer = new_layer(self.dataset, self.destination.layer, reference, kind, options)
            for field in fields:
                check_status(self.layer.CreateField(self._definition(field)))
            if self.driver == "GPKG":
                check_status(self.dataset.StartTransaction())

    def _geojson_crs(self, crs: str) -> str:
        name = self.destination.path.name
        if not crs:
            self.feedback.warn(
                f"{name} will load as degrees: GeoJSON cannot say that there is no CRS. Use a "
                "GeoPackage."
            )
        elif not geojson_supports_crs(crs):
            self.feedback.info(f"GeoJSON cannot name {crs_name(crs)}, so {name} is in WGS 84.")
            self.to_degrees = transformation(crs, _WGS_84)
            return _WGS_84
        return crs

    def _definition(self, field: Field) -> ogr.FieldDefn:
        kind = field.data_type
        if self.driver == SHAPEFILE and kind in ("datetime", "binary"):
            kind = "text"
        name = _plain_text(field.name) if self.driver == "CSV" else field.name
        definition = ogr.FieldDefn(name, _TYPES.get(kind, ogr.OFTString))
        if kind == "boolean":
            definition.SetSubType(ogr.OFSTBoolean)
        return definition

    def add(self, geometries: Sequence[bytes | None], rows: Iterable[Sequence[Any]]) -> None:
        """Append features, with None and NaN as nulls. `geometries` is empty for a plain table."""
        if self.driver == "CSV":
            rows = ([_plain_text(value) for value in row] for row in rows)
        definition = self.layer.GetLayerDefn()
        spatial = definition.GetGeomFieldCount()
        # GeoJSON knows only the fields that some feature names, and `review` starts empty.
        nulls = range(len(self.fields) if self.driver == "GeoJSON" else 0)
        with self.errors():
            for number, row in enumerate(rows):
                if not number % _BATCH:
                    self.feedback.check()
                feature = ogr.Feature(definition)
                for index in nulls:
                    feature.SetFieldNull(index)
                _set_values(feature, row)
                placed = bool(geometries and geometries[number] and spatial)
                self.losses.note(row, placed)
                if not placed and self.driver == "FlatGeobuf":  # newer GDAL refuses it
                    continue
                if placed:
                    shape = ogr.CreateGeometryFromWkb(geometries[number])
                    if self.multiple and not shape.GetGeometryName().startswith("MULTI"):
                        shape = ogr.ForceTo(shape, ogr.GT_GetCollection(shape.GetGeometryType()))
                    if self.heights:
                        shape.Set3D(True)
                    if self.to_degrees:
                        check_status(shape.Transform(self.to_degrees))
                    feature.SetGeometryDirectly(shape)
                check_status(self.layer.CreateFeature(feature))

    def finish(self) -> None:
        """Commit and close the file, check that it is complete, and warn of what it lost."""
        with self.errors():
            if self.driver == "GPKG":
                check_status(self.dataset.CommitTransaction())
            check_status(self.layer.SyncToDisk())
        self.close()
        if self.driver in ("GeoJSON", "CSV"):
            self._check_ending()
        self.losses.warn(self.feedback)

    def close(self) -> None:
        """Close the file without committing. Closing it twice is harmless."""
        with self.errors():
            dataset, self.layer, self.dataset = self.dataset, None, None
            close(dataset)
            del dataset

    def _check_ending(self) -> None:
        """Check that the file is complete, since the GeoJSON and CSV drivers ignore a full disk."""
        with self.destination.path.open("rb") as file:
            file.seek(max(self.destination.path.stat().st_size - 8, 0))
            ending = file.read().replace(b"\r", b"")
        with self.errors():
            if not ending.endswith(b"]\n}\n" if self.driver == "GeoJSON" else b"\n"):
                raise RuntimeError("the file was cut short")


@contextmanager
def layer_writer(
    destination: Destination, fields: Sequence[Field], geometry: str, crs: str, feedback: Feedback
) -> Iterator[LayerWriter]:
    """Yield a writer for a new layer, and finish the file if the block succeeds."""
    writer = LayerWriter(destination, fields, feedback)
    try:
        writer.create(geometry, crs)
        yield writer
        writer.finish()
    finally:
        with suppress(ObjectChangeError):
            writer.close()


def write_features(
    destination: Destination, features: Features, geometry: str, feedback: Feedback
) -> None:
    """Write features to a new layer, all at once."""
    with layer_writer(destination, features.fields, geometry, features.crs, feedback) as writer:
        writer.add(features.geometries, features.rows)


def geometry_type_of(features: Features) -> str:
    """Name the one geometry type of a layer for `write_features`, or 'any' if it has several."""
    heads = {wkb[:5]: wkb for wkb in features.geometries if wkb}
    kinds = {ogr.CreateGeometryFromWkb(wkb).GetGeometryType() for wkb in heads.values()}
    names = {code: name for name, code in _GEOMETRIES.items()}
    flat = {names.get(ogr.GT_Flatten(kind), "any") for kind in kinds}
    if len({name.removeprefix("multi") for name in flat}) != 1:
        return "any"
    return max(flat, key=len) + (" z" if any(map(ogr.GT_HasZ, kinds)) else "")


def add_table(dataset: gdal.Dataset, name: str, table: Features, feedback: Feedback) -> None:
    """Add a table without geometry to an open dataset. Call this within `gdal_errors`."""
    layer = check_result(dataset.CreateLayer(name, None, ogr.wkbNone))
    for field in table.fields:
        layer.CreateField(ogr.FieldDefn(field.name, _TYPES.get(field.data_type, ogr.OFTString)))
    for row in table.rows:
        feedback.check()
        feature = ogr.Feature(layer.GetLayerDefn())
        _set_values(feature, row)
        check_status(layer.CreateFeature(feature))


def _set_values(feature: ogr.Feature, row: Sequence[Any]) -> None:
    for index, value in enumerate(row):
        if type(value) is float and value == value:
            _set_real(feature, index, value)
        elif type(value) is int:
            _ogr.Feature_SetFieldInteger64(feature, index, value)
        elif isinstance(value, bytes):
            feature.SetFieldBinaryFromHexString(index, value.hex())
        elif value is not None and value == value:
            feature.SetField(index, value)


def _unused(name: str, fields: Sequence[Field]) -> str:
    while name in (field.name.lower() for field in fields):
        name += "_"
    return name


def _plain_text(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
