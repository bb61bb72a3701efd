"""Writing test data, running the core on it, and reading what it wrote."""

import base64
import html
import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array, ogr, osr
from scipy import ndimage
from web import serving

from objectchange.core.decide.methods.detect import Detect
from objectchange.core.feedback import Feedback
from objectchange.core.fields import Features, Field
from objectchange.core.io.crs import normalise_crs
from objectchange.core.io.destination import Destination
from objectchange.core.io.raster.source import RasterFile
from objectchange.core.io.vector.reader import read_features
from objectchange.core.io.vector.writer import write_features
from objectchange.core.measure.job import Job
from objectchange.core.network import weights
from objectchange.core.open.imagery import Imagery
from objectchange.core.runs.detection import run_detection
from objectchange.core.runs.drawsample import Draw, run_drawsample
from objectchange.core.runs.sampledata import run_sampledata
from objectchange.core.stats.accuracy import error_matrix, kappa
from objectchange.core.town.town import make_town

ROOT = Path(__file__).resolve().parents[1]
SIZE = 256
UTM, WEST, NORTH = "EPSG:32626", 500_000, 5_000_000
TRANSFORM = (WEST, 2, 0, NORTH, 0, -2)
HALF_METRES = (WEST, 0.5, 0, NORTH, 0, -0.5)  # the suburb's
BOW_TIE = "POLYGON((500100 4999900,500140 4999860,500140 4999900,500100 4999860,500100 4999900))"
BAND_NAMES = ("blue", "green", "red", "NIR")


class TownFiles:
    def __init__(self, folder):
        self.arrays = make_town(SIZE)
        rasters = "before", "after", "reference", "classes_before", "classes_after"
        names = {**dict.fromkeys(rasters, "tif"), "samples": "gpkg", "training": "gpkg"}
        for name, ending in names.items():
            setattr(self, name, str(folder / f"{name}.{ending}"))
        run_sampledata(
            SIZE, 0, {f"OUTPUT_{n.upper()}": getattr(self, n) for n in names}, Feedback()
        )
        self.truth = self.arrays.reference
        self.examples = read_features("SAMPLES", self.samples)
        self.classes = {
            "examples": read_features("SAMPLES", self.training),
            "example_fields": ("before", "after"),
        }
        self.clean = self.run(folder / "clean")

    @cached_property
    def labelled_sample(self):
        """The file of an accuracy sample of the clean result."""
        mask = self.clean.outputs["OUTPUT_MASK"]
        drawn, path = (str(Path(mask).with_name(name)) for name in ("drawn.gpkg", "labelled.gpkg"))
        run_drawsample(Draw(RasterFile(mask)), {"OUTPUT": drawn}, Feedback())
        sample = labelled(read_features("SAMPLES", drawn), changed=self.truth == 1)
        write_features(Destination.parse(path), sample, "point", Feedback())
        return path

    def run(self, folder, method=None, **settings):
        return run(self.before, self.after, folder, method, **settings)


def write_raster(path, values, transform=TRANSFORM, crs=UTM, nodata=None, names=(), options=()):
    values = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype.type)
    size = values.shape[2], values.shape[1], len(values)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *size, kind, list(options))
    if transform:
        dataset.SetGeoTransform(transform)
    if crs:
        dataset.SetProjection(normalise_crs(crs))
    for index, band in enumerate(values):
        target = dataset.GetRasterBand(index + 1)
        if nodata is not None:  # first, or newer GDAL leaves blocks of zeros unwritten
            target.SetNoDataValue(nodata)
        target.WriteArray(np.ascontiguousarray(band))
        target.SetDescription(names[index] if names else "")
    return str(path)


def write_pair(folder, before, after, **settings):
    dates = {"before": before, "after": after}
    return [write_raster(folder / f"{n}.tif", values, **settings) for n, values in dates.items()]


def read_raster(path):
    return gdal.Open(str(path)).ReadAsArray()


def read_rows(path):
    """Attributes by name, with the geometry under 'geometry'."""
    layer = read_features("result", str(path))
    names = [field.name for field in layer.fields]
    shapes = [wkb and ogr.CreateGeometryFromWkb(wkb) for wkb in layer.geometries]
    return [{**dict(zip(names, row)), "geometry": shape} for row, shape in zip(layer.rows, shapes)]


def burn(geometries, like, values=None):
    """GDAL's rasterisation on the grid of the raster `like`."""
    model = gdal.Open(str(like))
    size = model.RasterXSize, model.RasterYSize
    target = gdal.GetDriverByName("MEM").Create("", *size, 1, gdal.GDT_Int32)
    target.SetGeoTransform(model.GetGeoTransform())
    source = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = source.CreateLayer("shapes")
    layer.CreateField(ogr.FieldDefn("value", ogr.OFTInteger))
    for index, geometry in enumerate(geometries):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetField(0, 1 if values is None else values[index])
        feature.SetGeometry(geometry)
        layer.CreateFeature(feature)
    gdal.RasterizeLayer(target, [1], layer, options=["ATTRIBUTE=value"])
    return target.ReadAsArray()


def box(top, left, bottom, right):
    """WKT of a box given in pixels of the town's grid."""
    corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
    return f"POLYGON(({', '.join(f'{WEST + 2 * x} {NORTH - 2 * y}' for x, y in corners)}))"


def point(row, col):
    return f"POINT({WEST + 2 * col + 1} {NORTH - 2 * row - 1})"


def layer_of(shapes, name="layer", crs=UTM, **columns):
    """Features from WKT in the town's CRS, moved to `crs`."""
    geometries = [text and ogr.CreateGeometryFromWkt(text) for text in shapes]
    if crs and crs != UTM:
        references = [osr.SpatialReference(normalise_crs(code)) for code in (UTM, crs)]
        for reference in references:
            reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        for geometry in geometries:
            geometry.Transform(osr.CoordinateTransformation(*references))
    kinds = {int: "integer", float: "real"}
    fields = [Field(key, "", kinds.get(type(data[0]), "text")) for key, data in columns.items()]
    rows = [[data[index] for data in columns.values()] for index in range(len(shapes))]
    wkbs = [geometry and bytes(geometry.ExportToIsoWkb()) for geometry in geometries]
    return Features(name, fields, rows, wkbs, normalise_crs(crs))


def pixels_of(points, transform=TRANSFORM):
    """The rows and columns under a layer's points."""
    xs, ys = np.array([ogr.CreateGeometryFromWkb(wkb).GetPoint_2D() for wkb in points.geometries]).T
    west, width, _, north, _, height = transform
    return ((ys - north) // height).astype(int), ((xs - west) // width).astype(int)


def labelled(points, **rasters):
    """With each named field set from the array under its points."""
    rows = [list(row) for row in points.rows]
    for name, raster in rasters.items():
        for row, value in zip(rows, raster[pixels_of(points)].tolist()):
            row[points.find(name)] = int(value) if isinstance(value, bool) else value
    return replace(points, rows=rows)


def agreement(first, second):
    """Kappa of two masks, where both have data."""
    return kappa(error_matrix(*(np.where(m > 1, -1, m.astype(int)) for m in (first, second))))


class Run:
    def __init__(self, result, feedback):
        self.outputs, self.values, self.warnings = result.outputs, result.values, result.warnings
        self.log = "\n".join(feedback.notes)
        self.mask = read_raster(self.outputs["OUTPUT_MASK"])
        self.polygons = read_rows(self.outputs["OUTPUT"])

    def check_polygons(self):
        """They are valid, and are the mask exactly."""
        shapes = [row["geometry"] for row in self.polygons]
        assert all(shape.IsValid() for shape in shapes)
        np.testing.assert_array_equal(burn(shapes, self.outputs["OUTPUT_MASK"]), self.mask == 1)


def run(before, after, folder, method=None, imagery=None, outputs=None, feedback=None, **job):
    """`outputs` are further file names in `folder`, by output name."""
    files = {"OUTPUT": "change.gpkg", "OUTPUT_MASK": "mask.tif", **(outputs or {})}
    paths = {name: str(Path(folder, file)) for name, file in files.items()}
    task = Job(replace(Imagery.of(before, after), **(imagery or {})), method or Detect(), **job)
    feedback = feedback or Feedback()
    return Run(run_detection(task, paths, feedback), feedback)


def pages_of(pdf):
    """The text of each page of a PDF, with its white space made single."""
    text = subprocess.check_output(["pdftotext", pdf, "-"], text=True)
    return [" ".join(page.split()) for page in text.split("\f")[:-1]]


def sheets_of(path):
    """A spreadsheet's rows by sheet, with the headings first."""
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR)
    sheets = {}
    for layer in map(dataset.GetLayer, range(dataset.GetLayerCount())):
        names = [field.name for field in layer.schema]
        rows = [[row.GetField(name) for name in names] for row in layer]
        sheets[layer.GetName()] = rows if names[0] == "Field1" else [names, *rows]
    return sheets


def qgis_process(*arguments, **environment):
    command = [ROOT / "scripts" / "qgis-process", *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, **environment}
    )


@contextmanager
def serving_weights(model_folder, folder):
    """Serve the building model's weights on loopback, and give the value for HF_ENDPOINT."""
    served = folder / weights.PATH_ON_HUB
    served.parent.mkdir(parents=True)
    served.symlink_to(Path(model_folder, weights.FILE_NAME))
    with serving(folder) as address:
        yield f"{address}/whole"


def results_of(done):
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)["results"]


def in_new_process(code, *arguments, **environment):
    prelude = f"import sys; sys.path[:0] = [{str(ROOT / 'tests')!r}]; import conftest\n"
    command = [sys.executable, "-c", prelude + code, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, **environment}
    )


def text_of(page):
    """What a reader sees of a report, on one line."""
    return " ".join(
        html.unescape(
            re.sub("<[^>]*>", " ", page.partition("<body>")[2].replace("<wbr>", ""))
        ).split()
    )


def pictures_of(page):
    pictures = []
    for data in re.findall('base64,([^"]*)"', page):
        gdal.FileFromMemBuffer("/vsimem/report.png", base64.b64decode(data))
        pictures.append(read_raster("/vsimem/report.png"))
        gdal.Unlink("/vsimem/report.png")
    return pictures


def snapshot(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def smooth_ground(seed=0, shape=(128, 128)):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1, mode="wrap")
