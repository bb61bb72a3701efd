"""Reading vector layers, and finding the points in a table of coordinates."""

from __future__ import annotations

import json
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from ...answers import as_text
from ...errors import ObjectChangeError
from ...feedback import Feedback
from ...fields import ANALYSED_NOTE, BY_OBJECT, MADE_BY, OUTLINE, Features, Field
from ..calls import check_result, gdal_errors
from ..crs import wkt_of
from .notes import read_note
from .text_table import ENDINGS, GEOGRAPHIC, PLANAR, as_plain_csv

_KINDS = {
    ogr.OFTInteger: "integer",
    ogr.OFTInteger64: "integer",
    ogr.OFTReal: "real",
    ogr.OFTDate: "date",
    ogr.OFTDateTime: "datetime",
    ogr.OFTBinary: "binary",
}


def read_features(name: str, path: str) -> Features:
    """Read a file's first layer, or the one that is named after '|layername='."""
    if Path(path).suffix.lower() not in ENDINGS or not Path(path).is_file():
        return _read(name, path)
    with tempfile.TemporaryDirectory(prefix="objectchange-") as folder:
        plain = as_plain_csv(name, Path(path), Path(folder, "table.csv"), Feedback())
        return replace(_read(name, str(plain)), source=path)


def _read(name: str, path: str) -> Features:
    with opened_layer(name, path) as (_, layer):
        return replace(
            features_in(layer, name), analysed_note=read_note(path, ANALYSED_NOTE), source=path
        )


@contextmanager
def opened_layer(name: str, path: str) -> Iterator[tuple[gdal.Dataset, ogr.Layer]]:
    """Open a file's first layer, or the one that is named after '|layername=', for reading."""
    file, _, layer_name = path.partition("|layername=")
    with gdal_errors(f"{name} ({path}) cannot be read", "Check that it is a vector layer."):
        dataset = check_result(gdal.OpenEx(file, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR))
        layer = dataset.GetLayerByName(layer_name) if layer_name else dataset.GetLayer(0)
        yield dataset, check_result(layer)


def features_in(layer: ogr.Layer, name: str) -> Features:
    """Copy the features of an open layer. Call this within `gdal_errors`."""
    fields = [Field(field.GetName(), "", _kind_of(field)) for field in layer.schema]
    rows, geometries, ids = [], [], []
    layer.ResetReading()
    for feature in layer:
        rows.append([_value(feature, index, field) for index, field in enumerate(fields)])
        geometry = feature.GetGeometryRef()
        geometries.append(bytes(geometry.ExportToIsoWkb(ogr.wkbNDR)) if geometry else None)
        ids.append(feature.GetFID())
    crs = layer.GetSpatialRef()
    return Features(name, fields, rows, geometries, wkt_of(crs) if crs else "", ids=ids)


def _kind_of(field: ogr.FieldDefn) -> str:
    if field.GetType() == ogr.OFTInteger and field.GetSubType() == ogr.OFSTBoolean:
        return "boolean"
    return _KINDS.get(field.GetType(), "text")


def _value(feature: ogr.Feature, index: int, field: Field) -> Any:
    if field.data_type == "binary" and feature.IsFieldSetAndNotNull(index):
        return bytes(feature.GetFieldAsBinary(index))
    value = feature.GetField(index)
    if field.data_type == "date" and value:
        return value.replace("/", "-")
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def with_point_geometry(features: Features) -> Features:
    """Give points to a table without geometry, from its coordinate columns. A layer is kept."""
    if any(features.geometries) or not features.rows:
        return features
    for (east, north), crs in ((PLANAR, features.crs), (GEOGRAPHIC, features.crs or "EPSG:4326")):
        if features.find(*east) is not None and features.find(*north) is not None:
            pairs = enumerate(zip(features.column(*east), features.column(*north)), 1)
            points = [_point(x, y, f"Row {row} of {features.name}") for row, (x, y) in pairs]
            filled = [i for i, row in enumerate(features.rows) if any(map(as_text, row))]
            return replace(features, geometries=points, crs=crs).subset(filled)
    raise ObjectChangeError(
        f"{features.name} has no geometry, and no columns x and y or lon and lat among: "
        f"{', '.join(field.name for field in features.fields)}. Name them so in the header, or "
        "load the file with Layer > Add Layer > Add Delimited Text Layer."
    )


def with_outlines(examples: Features) -> Features:
    """Give each example of a single object its `outline` in place of its point."""
    if None in (examples.find(MADE_BY.name), examples.find(OUTLINE.name)):
        return examples
    geometries = list(examples.geometries)
    described = zip(examples.column(MADE_BY.name), examples.column(OUTLINE.name))
    for position, (maker, outline) in enumerate(described):
        if maker == BY_OBJECT:
            problem = f"The {OUTLINE.name} of feature {position + 1} of {examples.name} is damaged"
            with gdal_errors(problem, "Delete that example, or use the panel's own GeoPackage."):
                shape = check_result(ogr.CreateGeometryFromWkt(as_text(outline)))
                geometries[position] = bytes(shape.ExportToWkb())
    return replace(examples, geometries=geometries)


def _point(x: Any, y: Any, place: str) -> bytes | None:
    texts = ["" if value is None else str(value).strip().replace("−", "-") for value in (x, y)]
    if not any(texts):
        return None
    try:
        return struct.pack("<BIdd", 1, 1, *(float(text.replace(",", ".")) for text in texts))
    except ValueError:
        raise ObjectChangeError(
            f"{place} has the coordinates {x!r}, {y!r}. Write them as plain numbers."
        ) from None
