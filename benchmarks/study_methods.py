"""Every method at its defaults and as published, and the papers' claims."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from checkout import print_header, print_row, qgis_process
from osgeo import gdal, ogr
from scenes import Scene, Scenes

from objectchange.core.decide.methods.compoundclassification import CompoundClassification
from objectchange.core.decide.methods.cva import Cva
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.decide.methods.irmad import IrMad
from objectchange.core.decide.methods.kstest import KsTest
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.decide.methods.levenefuzzy import LeveneFuzzy
from objectchange.core.decide.methods.neighbourcontrast import NeighbourContrast
from objectchange.core.decide.methods.polygonvalidation import PolygonValidation
from objectchange.core.objects.table import Column
from objectchange.core.segment.segmenter import Segmenter
from objectchange.core.stats.thresholds import otsu

DEFAULTS = {
    "detect": Detect(),
    "learn": Learn(),
    "kstest": KsTest(),
    "levenefuzzy": LeveneFuzzy(),
    "neighbourcontrast": NeighbourContrast(),
    "polygonvalidation": PolygonValidation(),
    "cva": Cva(),
    "irmad": IrMad(),
}
WITH_EXAMPLES = ("learn", "levenefuzzy")


def methods(scenes: Scenes, names: list[str]) -> None:
    """Print kappa and F1 of each named method, at its defaults and as published."""
    f1_rows = []
    scenes.header("Kappa")
    for name in names:
        method, examples = DEFAULTS[name], name in WITH_EXAMPLES
        variants = {name: method}
        if hasattr(method, "unit"):
            variants[f"{name}, by pixel"] = replace(method, unit="pixel")
            method = variants[f"{name}, by pixel"]
        if hasattr(method, "variant"):
            variants[f"{name}, as published"] = replace(method, variant="published")
        for label, variant in variants.items():
            runs = scenes.each(
                lambda s, variant=variant, given=examples: s.run(
                    variant, examples=s.samples() if given else None
                )
            )
            scenes.row(label, [run["KAPPA"] for run in runs])
            f1_rows.append((label, [run["F1"] for run in runs]))
    scenes.header("F1")
    for label, values in f1_rows:
        scenes.row(label, values)


def qgis(scenes: Scenes, names: list[str]) -> None:
    """Print kappa through qgis_process, and check the polygons against the mask."""

    def run(scene: Scene, name: str) -> float:
        files = {"BEFORE": scene.folder / "before.tif", "AFTER": scene.folder / "after.tif"}
        if scene.imagery(DEFAULTS[name]).image_kind == "unlike":
            files["IMAGE_KIND"] = 3
        if name in WITH_EXAMPLES:
            files["SAMPLES"] = scene.folder / "samples.gpkg"
        with tempfile.TemporaryDirectory() as scratch:
            polygons, mask = Path(scratch, "change.gpkg"), Path(scratch, "mask.tif")
            qgis_process(name, **files, OUTPUT=polygons, OUTPUT_MASK=mask)
            if not _agree(polygons, mask):
                raise SystemExit(f"{name} on {scene.folder}: invalid polygons, or not the mask")
            return scene.score(mask)["KAPPA"]

    scenes.header("Kappa through qgis_process; all polygons are valid and equal the mask")
    for name in names:
        scenes.row(name, scenes.each(lambda scene, name=name: run(scene, name)))


def _agree(polygons: Path, mask: Path) -> bool:
    vector, raster = ogr.Open(str(polygons)), gdal.Open(str(mask))
    burnt = gdal.GetDriverByName("MEM").CreateCopy("", raster)
    burnt.GetRasterBand(1).Fill(0)
    vector.GetLayer().ResetReading()
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    gdal.RasterizeLayer(burnt, [1], vector.GetLayer(), burn_values=[1])
    gdal.PopErrorHandler()
    valid = all(feature.GetGeometryRef().IsValid() for feature in vector.GetLayer())
    return valid and np.array_equal(burnt.ReadAsArray() == 1, raster.ReadAsArray() == 1)


class ContrastOnLogs(NeighbourContrast):
    """The paper's F, but split as the robust variant splits its own."""

    def _threshold(self, similarities: np.ndarray, bands: object) -> float:
        return float(np.exp(otsu(np.log(similarities))))


def _wang_on_objects_of(pixels: float) -> LeveneFuzzy:
    class Resized(LeveneFuzzy):
        object_size = pixels

    return Resized("published")


def _wang_cut_at(membership: float) -> LeveneFuzzy:
    class Recut(LeveneFuzzy):
        def decide(self, population, bands, feedback):
            decision = super().decide(population, bands, feedback)
            population.assign(
                lambda table: {
                    Column.CHANGE_CODE: table["candidate"] & (table["membership"] >= membership)
                }
            )
            return decision

    return Recut("published")


def claims(scenes: Scenes, _: list[str]) -> None:
    """Print kappa with one step of a paper's method switched off or changed."""
    scenes.header("The papers' claims: kappa with one step switched off or changed")
    scenes.kappas("kstest, no object adjusting", KsTest(adjust=False))
    for likeness in (0.5, 1):
        scenes.kappas(f"kstest, LIKENESS {likeness}", KsTest(likeness=likeness))
    scenes.kappas("kstest, no median filter", KsTest(median=False))
    scenes.kappas("cva, multilevel", Cva(unit="multilevel"))
    scenes.kappas("cva, EM threshold", Cva(threshold_method="em"))
    for variant in ("robust", "published"):
        levene, validation = LeveneFuzzy(variant), PolygonValidation(variant)
        scenes.kappas(f"levenefuzzy {variant}, no gate", replace(levene, gate=False), True)
        scenes.kappas(f"levenefuzzy {variant}, not fuzzy", replace(levene, fuzzy=False), True)
        scenes.kappas(
            f"polygonvalidation {variant}, no validation", replace(validation, validate=False)
        )
    for pixels in (100, 4200):
        name = f"levenefuzzy published, objects of {pixels} pixels"
        scenes.kappas(name, _wang_on_objects_of(pixels), True)
    for cut in (0.4, 0.6):
        scenes.kappas(f"levenefuzzy published, membership cut {cut}", _wang_cut_at(cut), True)
    scenes.kappas("levenefuzzy, no examples", LeveneFuzzy())
    scenes.kappas("polygonvalidation, with examples", PolygonValidation(), True)
    published = PolygonValidation("published")
    scenes.kappas("polygonvalidation published, with examples", published, True)
    scenes.kappas("neighbourcontrast, one scale", NeighbourContrast(level_count=1))
    scenes.kappas("neighbourcontrast published, two-means on log F", ContrastOnLogs("published"))


def classes(scenes: Scenes, _: list[str]) -> None:
    """Print the accuracy of compound classification with and without each of its terms."""
    settings = {
        "plain comparison": {"beta": 0, "transitions": False},
        "transitions only": {"beta": 0},
        "neighbours only": {"transitions": False},
        "defaults": {},
        "as published": {"variant": "published"},
        "plain comparison, as published": {"variant": "published", "beta": 0, "transitions": False},
    }
    for scene in scenes.all:
        if (scene.folder / "training.gpkg").exists():
            title = f"compoundclassification on {scene.folder.name}"
            print_header(title, "", "false alarms", "missed", "errors", "kappa", "F1")
            training = {
                "examples": scene.samples("training.gpkg"),
                "example_fields": ("before", "after"),
            }
            rows = [(name, setting, "watershed") for name, setting in settings.items()]
            for name, setting, kind in [*rows, ("defaults, on FNEA objects", {}, "fnea")]:
                run = scene.run(
                    CompoundClassification(**setting), segmenter=Segmenter(kind), **training
                )
                measures = ("FALSE_ALARMS", "MISSED_ALARMS", "OVERALL_ERROR", "KAPPA", "F1")
                print_row(name, *map(run.get, measures))
