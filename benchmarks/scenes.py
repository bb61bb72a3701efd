"""Labelled scenes, and scores averaged within each family and then over the families."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from checkout import print_header, print_row
from osgeo import gdal
from scipy import ndimage

from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.feedback import Silent
from objectchange.core.fields import Features
from objectchange.core.io.vector.reader import read_features
from objectchange.core.measure.job import Job
from objectchange.core.method import Method
from objectchange.core.objects.objects import paint
from objectchange.core.objects.population import Population
from objectchange.core.open.imagery import Imagery
from objectchange.core.open.session import Session
from objectchange.core.runs.detection import run_detection
from objectchange.core.stats.accuracy import change_measures, error_matrix, kappa

gdal.UseExceptions()
SPECK = 10  # pixels
NOT_OPTICAL = ("radar", "unlike")
# In these families, the first word of a scene's name is its data set.
_MIXED_FAMILIES = ("buildings", "construction", "oneband")


@dataclass(frozen=True)
class Scene:
    """A folder with before.tif, after.tif and reference.tif."""

    folder: Path

    @property
    def family(self) -> str:
        """The group of scenes within which scores are averaged."""
        name = self.folder.parent.name
        return "sentinel2" if name == "urban" else name

    @property
    def source(self) -> str:
        """The data set. Its scenes are alike, and so are left out together."""
        return self.folder.name.split("-")[0] if self.family in _MIXED_FAMILIES else self.family

    @cached_property
    def reference(self) -> np.ndarray:
        """The labels as (rows, columns): 1 changed, 0 unchanged and -1 unlabelled."""
        labels = gdal.Open(str(self.folder / "reference.tif")).ReadAsArray().astype(np.int16)
        return np.where(labels > 1, -1, labels)

    @property
    def is_a_photograph(self) -> bool:
        """Whether it is optical, in three bands of 8 bits."""
        image = gdal.Open(str(self.folder / "after.tif"))
        colour = image.RasterCount == 3 and image.GetRasterBand(1).DataType == gdal.GDT_Byte
        return colour and self.family not in NOT_OPTICAL

    def kappa_of(self, population: Population, session: Session) -> float:
        """Score the objects of a measured scene, once it is decided."""
        flagged = np.zeros(self.reference.shape, np.int8)
        for table in population.tiles:
            place = table.core.inside(session.scene.reader.grid.window)
            flagged[place] = paint(table.raster("labels"), table.changed)
        return kappa(error_matrix(self.reference, flagged))

    def samples(self, name: str = "samples.gpkg") -> Features:
        """Read a layer of examples from the scene's folder."""
        return read_features("SAMPLES", str(self.folder / name))

    def score(self, mask: Path) -> dict[str, float]:
        """Score a mask over all labelled pixels. Its nodata counts as unchanged."""
        flagged = gdal.Open(str(mask)).ReadAsArray() == 1
        measures = change_measures(error_matrix(self.reference, flagged.astype(np.int8)))
        return {**measures, **self._by_polygon(flagged)}

    def _by_polygon(self, flagged: np.ndarray) -> dict[str, float]:
        """Score a mask by polygon.

        A polygon is right if half of its labelled pixels changed. A patch of the reference, unless
        a speck, is found if half of it is flagged.
        """
        changed = self.reference == 1
        sizes, labelled, hits = _patch_sums(flagged, flagged, self.reference >= 0, changed)
        real, found = _patch_sums(changed, changed, flagged)
        right, found = (2 * hits >= labelled)[labelled > 0], (2 * found >= real)[real > SPECK]
        return {
            "POLYGONS": len(sizes),
            "SPECKS": np.sum(sizes <= SPECK) / max(len(sizes), 1),
            "POLYGON_PRECISION": right.sum() / max(len(right), 1),
            "POLYGON_RECALL": found.sum() / max(len(found), 1),
        }

    def imagery(self, method: Method) -> Imagery:
        """Describe the two images, with the IMAGE_KIND that this method needs."""
        imagery = Imagery.of(self.folder / "before.tif", self.folder / "after.tif")
        if not isinstance(method, (Detect, Learn)):  # the others have no IMAGE_KIND
            return imagery
        return replace(imagery, image_kind="unlike" if self.family == "unlike" else "automatic")

    def run(self, method: Method, more: dict[str, str] | None = None, **job: object) -> dict:
        """Run a method and score its mask. `more` are further outputs."""
        imagery = self.imagery(method)
        if self.family == "unlike" and imagery.image_kind != "unlike":
            return defaultdict(lambda: np.nan)
        with tempfile.TemporaryDirectory() as scratch:
            mask = Path(scratch, "mask.tif")
            outputs = {"OUTPUT_MASK": str(mask), **(more or {})}
            run_detection(
                Job(imagery, method, compute=Compute(threads=1), **job), outputs, Silent()
            )
            return self.score(mask)


def _patch_sums(mask: np.ndarray, *layers: np.ndarray) -> list[np.ndarray]:
    patches, count = ndimage.label(mask)
    return [np.bincount(patches[layer], minlength=count + 1)[1:] for layer in layers]


class Scenes:
    """All labelled scenes under some folders, laid out as FAMILY/SCENE."""

    def __init__(self, *folders: Path) -> None:
        self.all = []
        for folder in folders:
            found = sorted(folder.glob("*/*/reference.tif"))
            if not found:
                raise SystemExit(f"{folder} has no FAMILY/SCENE/reference.tif")
            self.all += [Scene(path.parent) for path in found]
        families = dict.fromkeys(scene.family for scene in self.all)
        self.families = sorted(families, key=NOT_OPTICAL.__contains__)

    def each(self, function: Callable[[Scene], object]) -> list:
        """Apply a function to every scene, on two threads."""
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(function, self.all))

    def by_family(self, values: Sequence[float]) -> list[float]:
        """Average one value for each scene within each family."""
        return [
            float(np.mean([v for v, scene in zip(values, self.all) if scene.family == family]))
            for family in self.families
        ]

    def optical_mean(self, values: Sequence[float]) -> float:
        """Average the scenes of each optical family, and then those families."""
        means = zip(self.families, self.by_family(values))
        return float(np.mean([mean for family, mean in means if family not in NOT_OPTICAL]))

    def header(self, title: str) -> None:
        """Print a table's title and its column names."""
        print_header(title, "", *self.families, "optical mean", "by scene")

    def row(self, name: str, values: Sequence[float]) -> list[float]:
        """Print one value for each scene as a row of means, and return the family means."""
        values = np.nan_to_num(values)
        means, optical = self.by_family(values), [s.family not in NOT_OPTICAL for s in self.all]
        print_row(name, *means, self.optical_mean(values), float(values[optical].mean()))
        return means

    def kappas(self, name: str, method: Method, examples: bool = False) -> list[float]:
        """Print a method's kappa as a row, and return the family means."""
        runs = self.each(lambda s: s.run(method, examples=s.samples() if examples else None))
        return self.row(name, [run["KAPPA"] for run in runs])
