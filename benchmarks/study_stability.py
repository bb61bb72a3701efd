"""Whether `detect` maps the same ground alike when a pair is cut, swapped, reduced or spoilt."""

import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from checkout import print_header, print_row
from osgeo import gdal, gdal_array
from scenes import Scene, Scenes, Silent

from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.feedback import Feedback
from objectchange.core.measure.job import Job
from objectchange.core.open.imagery import Imagery
from objectchange.core.runs.detection import run_detection
from objectchange.core.stats.accuracy import error_matrix, kappa

CROPS = (0.75, 0.5, 0.35)  # of each side
SMALLEST_SIDE = 96
NUISANCE = 0.22  # of each side, so a twentieth of the scene
RAREST = 0.01  # Kappa means little on ground that is all of one class.


def stability(scenes: Scenes, _: list[str]) -> None:
    """Print how well each variant agrees with the whole pair's map and with the reference."""
    by_scene = scenes.each(lambda scene: list(_trials(scene)))
    columns = "runs", "same verdict, %", "agreement", "kappa", "whole pair's kappa there"
    print_header("Stability: means over the families", "", *columns)
    for name in dict.fromkeys(name for trials in by_scene for name, _ in trials):
        families: dict[str, list] = {}
        for scene, trials in zip(scenes.all, by_scene):
            for figures in (values for variant, values in trials if variant == name):
                families.setdefault(scene.family, []).append(figures)
        same, *kappas = np.mean([np.mean(values, axis=0) for values in families.values()], axis=0)
        print_row(name, sum(map(len, families.values())), f"{100 * same:.0f}", *kappas)


def _trials(scene: Scene) -> Iterator[tuple[str, list[float]]]:
    whole = flagged_variant(scene, {})
    for name, place, flagged in _variants(scene):
        reference, usual = scene.reference[place], whole[place]
        if RAREST < np.mean(reference[reference >= 0] == 1) < 1 - RAREST:
            pairs = (usual, flagged), (reference, flagged), (reference, usual)
            kappas = np.nan_to_num([kappa(error_matrix(*pair)) for pair in pairs])
            yield name, [np.mean(usual == flagged), *kappas]


def _variants(scene: Scene) -> Iterator[tuple[str, tuple, np.ndarray]]:
    """Give each variant's name, its ground as an index into the scene, and its map there."""
    height, width = shape = scene.reference.shape
    rng = np.random.default_rng(zlib.crc32(scene.folder.name.encode()))
    for share in CROPS * 2:
        rows, cols = (max(int(side * share), SMALLEST_SIDE) for side in shape)
        top, left = int(rng.integers(height - rows + 1)), int(rng.integers(width - cols + 1))
        flagged = flagged_variant(scene, {"srcWin": (left, top, cols, rows)})
        yield f"crops of {share} a side", np.s_[top : top + rows, left : left + cols], flagged
    yield "dates swapped", np.s_[:, :], flagged_variant(scene, {}, swapped=True)
    bands = gdal.Open(str(scene.folder / "before.tif")).RasterCount
    if bands > 1 and scene.family != "unlike":
        fewer = {"bandList": list(range(bands, 0, -2))}
        yield "every other band", np.s_[:, :], flagged_variant(scene, fewer)
    rows, cols = height // 2 * 2, width // 2 * 2
    halved = {"srcWin": (0, 0, cols, rows), "width": cols // 2, "resampleAlg": "average"}
    flagged = (
        flagged_variant(scene, {**halved, "height": rows // 2}).repeat(2, axis=0).repeat(2, axis=1)
    )
    yield "half the resolution", np.s_[:rows, :cols], flagged
    corner = np.zeros(shape, bool)
    corner[: int(height * NUISANCE), : int(width * NUISANCE)] = True
    yield "a nuisance in a corner", (~corner,), flagged_variant(scene, {}, nuisance=corner)[~corner]


def flagged_variant(
    scene: Scene,
    options: dict,
    swapped: bool = False,
    nuisance: np.ndarray | None = None,
    feedback: Feedback | None = None,
) -> np.ndarray:
    """Run `detect` on both dates as `gdal.Translate` gives them with these options."""
    with tempfile.TemporaryDirectory() as scratch:
        dates = [Path(scratch, name) for name in ("before.tif", "after.tif")]
        for path in dates:
            gdal.Translate(str(path), str(scene.folder / path.name), **options)
        if nuisance is not None:
            _paste_glare(dates[1], nuisance)
        imagery = Imagery.of(*(dates[::-1] if swapped else dates))
        imagery = replace(imagery, image_kind=scene.imagery(Detect()).image_kind)
        mask = str(Path(scratch, "mask.tif"))
        job = Job(imagery, Detect(), compute=Compute(threads=1))
        run_detection(job, {"OUTPUT_MASK": mask}, feedback or Silent())
        return (gdal.Open(mask).ReadAsArray() == 1).astype(np.int8)


def _paste_glare(path: Path, place: np.ndarray) -> None:
    """Paint rough ground that is twice as bright as the brightest, or as the data type allows."""
    dataset, rng = gdal.Open(str(path), gdal.GA_Update), np.random.default_rng(0)
    for band in map(dataset.GetRasterBand, range(1, dataset.RasterCount + 1)):
        values, kind = band.ReadAsArray(), gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType)
        ceiling = np.iinfo(kind).max if np.issubdtype(kind, np.integer) else np.inf
        brightest = min(2.0 * np.quantile(values, 0.99), ceiling)
        values[place] = brightest * rng.uniform(0.85, 1, place.sum())
        band.WriteArray(values)
