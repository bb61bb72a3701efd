"""Recognising a user's work in a layer that is about to be replaced."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal, ogr

from ...fields import AREA, CHANGED, FIRST_SEEN, POLYGON_ID, REVIEW, STATUS, TRUE_CLASS
from ..calls import check_result, suppress_gdal_errors
from ..destination import Destination
from ..geopackage import GeoPackage
from ..vector.notes import note_in, read_note
from ..vector.record import RECORD_DOMAIN, RECORD_NOTE, Record, checksum_of
from ..vector.saved_result import SavedResult


def would_lose_work(package: GeoPackage, name: str, new: Destination) -> bool:
    """Tell whether the layer `name` has marks or edits that `new` lacks."""
    old = package.layer(name)
    return _lacks(new, set() if old is None else _edits(package.dataset, old))


def file_would_lose_work(old: Path, new: Destination) -> bool:
    """Tell whether replacing a whole file would lose edits, or further layers or sheets."""
    return old.is_file() and _lacks(new, _work(old))


def _lacks(new: Destination, work: set[object]) -> bool:
    if not work:
        return False
    record = Record.parse(read_note(new.file, RECORD_NOTE, RECORD_DOMAIN))
    return not work <= {*_work(new.path), record and record.took_over}


def _work(path: Path) -> set[object]:
    work: set[object] = set()
    with suppress_gdal_errors():
        dataset = check_result(gdal.OpenEx(str(path), gdal.OF_VECTOR))
        layers = [dataset.GetLayer(index) for index in range(dataset.GetLayerCount())]
        work = {layer.GetName() for layer in layers[1:]}
        work.update(*(_edits(dataset, layer) for layer in layers))
    return work


def _edits(dataset: gdal.Dataset, layer: ogr.Layer) -> set[object]:
    review, changed, number, status, area, true_class, first_seen = (
        layer.GetLayerDefn().GetFieldIndex(field.name)
        for field in (REVIEW, CHANGED, POLYGON_ID, STATUS, AREA, TRUE_CLASS, FIRST_SEEN)
    )
    # Beside an area, `changed` is a method's verdict; on a suggested place, it is the user's.
    user_verdict = changed if area < 0 else -1
    marks = [field for field in (review, user_verdict, true_class) if field >= 0]
    edits: set[object] = set()
    numbers = {0}
    for feature in layer if marks else ():
        values = tuple(feature.GetFieldAsString(field).strip() for field in marks)
        polygon_id = feature.GetFieldAsInteger64(number) if number >= 0 else 1
        numbers.add(polygon_id)
        if any(values) or not polygon_id:
            shape = feature.GetGeometryRef()
            edits.add((values, shape and tuple(f"{edge:.9g}" for edge in shape.GetEnvelope())))
    # The user's own polygons, which have a status but no dates, have any shapes and numbers.
    are_own = status >= 0 and first_seen < 0
    if not are_own and (number >= 0 or note_in(layer, RECORD_NOTE, RECORD_DOMAIN)):
        saved = SavedResult.in_dataset(dataset, layer, layer.GetName())
        if saved.holds_work():
            edits.add(checksum_of(saved.polygons))
        if saved.record is None and len(numbers) <= max(numbers):
            edits.add("deletions")
    return edits
