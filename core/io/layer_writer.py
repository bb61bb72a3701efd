"""Writing polygons, points and tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from osgeo import _ogr, gdal, ogr

from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..fields import Features, Field
from .calls import close, gdal_errors, given, succeeded
from .crs import spatial_reference
from .staging import Destination

FORMATS = {
    ".gpkg": ("GPKG", []),
    ".shp": ("ESRI Shapefile", ["ENCODING=UTF-8"]),
    ".geojson": ("GeoJSON", []),
    ".fgb": ("FlatGeobuf", []),
    ".csv": ("CSV", ["GEOMETRY=AS_WKT"]),
}
_GEOMETRIES = {
    "none": ogr.wkbNone,
    "point": ogr.wkbPoint,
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
_BATCH = 5000
# Feature.SetField spends most of its time choosing this very function.
_set_real = getattr(_ogr, "Feature_SetFieldDouble", None) or _ogr.Feature_SetField


def check_layer_format(name: str, destination: Destination) -> None:
    if destination.path.suffix.lower() not in FORMATS:
        raise ObjectChangeError(
            f"{name} ({destination.path.name}) is of no known format. End it in one of: "
            f"{', '.join(FORMATS)}."
        )


class LayerWriter:
    """Appends features to a new layer. Use it through `layer_writer`."""

    def __init__(self, destination: Destination, feedback: Feedback) -> None:
        self.destination = destination
        self.driver, self.options = FORMATS[destination.path.suffix.lower()]
        self.feedback = feedback
        self.dataset: Any = None
        self.layer: Any = None
        self.heights = False

    def errors(self) -> AbstractContextManager[None]:
        problem = f"{self.destination.path.name} cannot be written"
        return gdal_errors(problem, "Check the free space in its folder, or choose another.")

    def create(self, fields: Sequence[Field], geometry: str, crs: str) -> None:
        """`geometry` is one of _GEOMETRIES, followed by ' z' if it has heights."""
        geometry, _, heights = geometry.partition(" ")
        self.heights = bool(heights)
        kind = ogr.GT_SetModifier(_GEOMETRIES[geometry], self.heights, False)
        self.feedback.aliases.update({field.name: field.alias for field in fields})
        options = [] if geometry == "none" else list(self.options)
        if self.driver == "GPKG":
            # The user's own fid and geom stay ordinary fields.
            options.append(f"FID={_unused('fid', fields)}")
            options.append(f"GEOMETRY_NAME={_unused('geom', fields)}")
        with self.errors():
            driver = given(gdal.GetDriverByName(self.driver))
            self.dataset = given(
                driver.Create(str(self.destination.path), 0, 0, 0, gdal.GDT_Unknown)
            )
            # Given no CRS, GDAL would mark a GeoPackage as in degrees.
            crs = crs or (_NO_CRS if self.driver == "GPKG" and geometry != "none" else "")
            reference = spatial_reference(crs) if crs else None
            self.layer = given(
                self.dataset.CreateLayer(self.destination.layer, reference, kind, options)
            )
            for field in fields:
                succeeded(self.layer.CreateField(self._definition(field)))
            if self.driver == "GPKG":
                succeeded(self.dataset.StartTransaction())

    def _definition(self, field: Field) -> ogr.FieldDefn:
        kind = field.kind
        if self.driver == "ESRI Shapefile" and kind in ("datetime", "binary"):
            kind = "text"
        name = _plain_text(field.name) if self.driver == "CSV" else field.name
        definition = ogr.FieldDefn(name, _TYPES.get(kind, ogr.OFTString))
        if kind == "boolean":
            definition.SetSubType(ogr.OFSTBoolean)
        return definition

    def add(self, geometries: Sequence[bytes | None], rows: Iterable[Sequence[Any]]) -> None:
        """None and NaN become nulls. `geometries` is empty for a plain table."""
        if self.driver == "CSV":
            rows = ([_plain_text(value) for value in row] for row in rows)
        definition = self.layer.GetLayerDefn()
        with self.errors():
            for number, row in enumerate(rows):
                if not number % _BATCH:
                    self.feedback.check()
                feature = ogr.Feature(definition)
                for index, value in enumerate(row):
                    if type(value) is float and value == value:
                        _set_real(feature, index, value)
                    elif isinstance(value, bytes):
                        feature.SetFieldBinaryFromHexString(index, value.hex())
                    elif value is not None and value == value:
                        feature.SetField(index, value)
                if geometries and geometries[number]:
                    shape = ogr.CreateGeometryFromWkb(geometries[number])
                    if self.heights:
                        shape.Set3D(True)
                    feature.SetGeometryDirectly(shape)
                succeeded(self.layer.CreateFeature(feature))

    def finish(self) -> None:
        with self.errors():
            if self.driver == "GPKG":
                succeeded(self.dataset.CommitTransaction())
            succeeded(self.layer.SyncToDisk())
        self.close()
        if self.driver in ("GeoJSON", "CSV"):
            self._check_ending()

    def close(self) -> None:
        with self.errors():
            dataset, self.layer, self.dataset = self.dataset, None, None
            close(dataset)
            del dataset

    def _check_ending(self) -> None:
        """These drivers do not report a full disk."""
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
    writer = LayerWriter(destination, feedback)
    try:
        writer.create(fields, geometry, crs)
        yield writer
        writer.finish()
    finally:
        with suppress(ObjectChangeError):
            writer.close()


def write_features(
    destination: Destination, features: Features, geometry: str, feedback: Feedback
) -> None:
    with layer_writer(destination, features.fields, geometry, features.crs, feedback) as writer:
        writer.add(features.geometries, features.rows)


def _unused(name: str, fields: Sequence[Field]) -> str:
    while name in (field.name.lower() for field in fields):
        name += "_"
    return name


def _plain_text(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
