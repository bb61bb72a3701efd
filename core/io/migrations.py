"""Opening what earlier releases stored. docs/architecture.md lists the formats.

Results of format 1 need nothing here: they are read like any result that has no record.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal, ogr

from ..fields import ANALYSED_NOTE, MADE_BY, STRATUM
from ..grid import Grid
from .calls import check_result, check_status, gdal_errors, memory_vector_dataset
from .crs import PixelAreas, normalise_crs
from .destination import Destination
from .geopackage import GeoPackage, layer_named
from .raster.source import RasterFile, Source, open_source
from .vector.geometry import grid_over
from .vector.notes import note_in, write_note
from .vector.reader import features_in, opened_layer
from .vector.record import RECORD_DOMAIN, RECORD_NOTE, Entry, Origin, Record, Recorder

# An outline and a region of the mask must agree to this many decimal places of a pixel. Chosen by
# judgement.
_DIGITS = 3
_TILE = 2048  # pixels; this only bounds memory


class Format2Result(NamedTuple):
    """The sources of a result that the panel saved in format 2, its mask, and its sample or ''."""

    polygons: str
    mask: str
    sample: str


def adopt_format_2_result(
    layers: Mapping[str, str], image_names: Sequence[str]
) -> Format2Result | None:
    """Find a pair's result of format 2 by its name, and give it a record and its analysed ground.

    `layers` maps the sources of the project's vector files to their names, from the top. Edits made
    so far are found by comparing the polygons with the mask that was saved beside them.
    """
    pattern = re.escape("Taught changes: {} to {}".format(*image_names)) + r"( \d+)?"
    for source, name in layers.items():
        place = Destination.of_input(source)
        path = place.path.with_name(f"{place.path.stem}_mask.tif")
        if re.fullmatch(pattern, name) and place.is_geopackage and path.is_file():
            polygons = f"{place.file}|layername={place.layer}"
            with opened_layer(name, polygons) as (dataset, layer):
                if (
                    note_in(layer, RECORD_NOTE, RECORD_DOMAIN)
                    or _ledger_of(dataset, layer) is not None
                ):
                    continue
                saved = features_in(layer, name)
            mask = open_source("The mask", RasterFile(str(path)), categorical=True)
            write_note(place, ANALYSED_NOTE, _ground_of(mask))
            recorder = Recorder(mask.grid)
            recorder.add(_regions_of(mask, list(filter(None, saved.geometries))))
            recorder.store(place, 0)
            samples = (other for other in layers if _is_sample_on(other, mask.grid))
            return Format2Result(polygons, str(path), next(samples, ""))
    return None


def _regions_of(mask: Source, outlines: Sequence[bytes]) -> list[Entry]:
    """Trace the mask's changes, taking the layer's own outline wherever that agrees with one."""
    pixel = mask.grid.square_map_units**0.5

    def summary(shape: ogr.Geometry) -> tuple[float, ...]:
        lengths = *shape.GetEnvelope(), shape.Boundary().Length(), shape.GetArea() / pixel
        return tuple(round(length / pixel + np.pi, _DIGITS) for length in lengths)

    with gdal_errors(f"{mask.path} cannot be read", "Move it away to begin a new result."):
        raster, memory = check_result(gdal.OpenEx(mask.path)), memory_vector_dataset()
        regions, band = memory.CreateLayer("regions"), raster.GetRasterBand(1)
        regions.CreateField(ogr.FieldDefn("changed", ogr.OFTInteger))
        check_status(gdal.Polygonize(band, band, regions, 0))
        shapes = [region.geometry().Clone() for region in regions if region["changed"] == 1]
        saved = {summary(ogr.CreateGeometryFromWkb(wkb)): wkb for wkb in outlines}
        return [
            Entry(Origin.MODEL, saved.get(summary(shape), bytes(shape.ExportToWkb(ogr.wkbNDR))))
            for shape in shapes
        ]


def _bounds_of(grid: Grid) -> tuple[float, float, float, float]:
    xs, ys = grid.to_map(*grid.window.lattice(2))
    return float(xs.min()), float(ys.min()), float(xs.max()), float(ys.max())


def _ground_of(mask: Source) -> str:
    """Describe the ground of a mask as format 3 stores it."""
    grid, areas, area = mask.grid, PixelAreas.of(mask.grid), 0.0
    for window in grid.window.tiles(_TILE):
        area += float(areas.within(window).sum(where=~np.isnan(mask.read(window)[0])))
    area *= 1 if grid.crs else grid.square_map_units
    extent = [*_bounds_of(grid), grid.crs]
    return json.dumps(
        {"area": area, "extent": extent, "aoi": [], "aoi_crs": "", "for_a_target": False}
    )


def _is_sample_on(source: str, grid: Grid) -> bool:
    west, south, east, north = _bounds_of(grid)
    with opened_layer("The sample", source) as (_, layer):
        if layer.FindFieldIndex(STRATUM.name, False) < 0 or not layer.GetFeatureCount():
            return False
        left, right, bottom, top = layer.GetExtent()
    return bool(west <= left and right <= east and south <= bottom and top <= north)


def _ledger_name(layer: str) -> str:
    return f"{layer}_as_saved"


def _ledger_of(dataset: gdal.Dataset, layer: ogr.Layer) -> ogr.Layer | None:
    """Find the second layer in which format 3 recorded a result's outlines."""
    ledger = layer_named(dataset, _ledger_name(layer.GetName()))
    is_ledger = ledger is not None and ledger.FindFieldIndex("fingerprint", True) >= 0
    return ledger if is_ledger else None


def record_from_ledger(dataset: gdal.Dataset, layer: ogr.Layer) -> Record | None:
    """Read the ledger of a result of format 3 as a record. The file stays as it is."""
    ledger = _ledger_of(dataset, layer)
    if ledger is None:
        return None
    rows = features_in(ledger, ledger.GetName())
    made = [pair for pair in zip(rows.geometries, rows.column(MADE_BY.name)) if pair[0]]
    # Editing a value entered a polygon a second time, as the user's. That is no decision.
    by_model = {outline for outline, maker in made if maker == "model"}
    entries = [
        Entry(Origin.MODEL if outline in by_model else Origin.USER, outline)
        for outline in dict.fromkeys(outline for outline, _ in made if outline)
    ]
    # Outlines were copied to the byte, so any fine precision will do.
    precision = grid_over([rows], 10**9).transform[1]
    return Record(entries, normalise_crs(rows.crs), precision)


def move_ledger(package: GeoPackage, name: str, copy: str) -> None:
    """Hand any ledger of the layer `name`, which is about to be replaced, to its `copy`."""
    if _ledger_of(package.dataset, check_result(package.layer(name))) is not None:
        package.duplicate(_ledger_name(name), _ledger_name(copy))
        package.remove(_ledger_name(name))


def is_named_after(examples: Path, question: str, images: str) -> bool:
    """Tell by its name whether a file of examples of format 2 or 3 is about some images.

    Those formats knew their images only by a hash of the paths, which a moved folder changes.
    `question` and `images` are the names as they are spelled in files.
    """
    name = examples.stem.rpartition("_")[0]
    pattern = rf"examples_({re.escape(question)}_)?{re.escape(images)}(_\d+)?"
    return bool(re.fullmatch(pattern, name))
