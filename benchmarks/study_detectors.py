"""What a detector gains on other ground than it was taught on."""

import tempfile
import zlib
from pathlib import Path

import numpy as np
from checkout import print_header, print_row
from osgeo import gdal
from scenes import Scene, Scenes
from study_learning import kappa_by_click

from objectchange.core import Learner, ObjectChangeError, detect
from objectchange.core.stats.accuracy import error_matrix, kappa

CLICKS, LARGE, HARM = 20, 400, 0.05


def teach(scene: Scene, file: Path, start: Path | None = None) -> np.ndarray:
    """Click on a scene's errors, save the detector, and give the taught map."""
    masks = []

    def save(learner: Learner) -> None:
        learner.save_detector(file)
        masks.append(learner.mask())

    kappa_by_click(scene, CLICKS, at_the_end=save, detector=start)
    return masks[0]


def mapped(scene: Scene, detector: Path | None = None) -> tuple[np.ndarray, bool]:
    """Give `detect`'s mask, and whether it warns that the pair is unlike the detector's."""
    with tempfile.TemporaryDirectory() as scratch:
        files = scene.folder / "before.tif", scene.folder / "after.tif", Path(scratch, "c.gpkg")
        mask = str(Path(scratch, "mask.tif"))
        result = detect(*files, output_mask=mask, detector=detector, threads=1)
        return gdal.Open(mask).ReadAsArray(), "unlike all" in " ".join(result.warnings)


def agreement(truth: np.ndarray, mask: np.ndarray) -> float:
    """Score a mask, whose nodata counts as unchanged."""
    return kappa(error_matrix(truth.astype(np.int16), (mask == 1).astype(np.int8)))


def gain(scene: Scene, detector: Path) -> tuple[float, float, bool]:
    """Give kappa without the detector and with it, and whether that was warned of."""
    (plain, _), (taught, warned) = mapped(scene), mapped(scene, detector)
    return agreement(scene.reference, plain), agreement(scene.reference, taught), warned


def print_gains(name: str, results: list) -> None:
    """Print the means of some results of `gain`, and how often it harms."""
    plain, taught, warned = np.array([result for result in results if result], float).T
    harmed = taught < plain - HARM
    counts = (f"{int(count.sum())} of {len(plain)}" for count in (harmed, warned))
    unwarned = int((harmed & (warned == 0)).sum())
    print_row(name, plain.mean(), taught.mean(), (taught - plain).mean(), *counts, unwarned)


def header(title: str) -> None:
    """Start a table of `print_gains`."""
    print_header(title, "", "detect", "detector", "gain", "harmed", "warned", "harmed unwarned")


def halves(scenes: Scenes, _: list[str]) -> None:
    """Teach on one half of each large scene, and apply that to the other as a pair of its own."""

    def both_ways(scene: Scene) -> tuple | None:
        height, width = scene.reference.shape
        if min(height, width) < LARGE or scene.family == "unlike":
            return None
        with tempfile.TemporaryDirectory() as scratch:
            left, right = (Scene(Path(scratch, scene.family, name)) for name in ("left", "right"))
            for half, first in ((left, 0), (right, width // 2)):
                half.folder.mkdir(parents=True)
                for name in ("before.tif", "after.tif", "reference.tif"):
                    window = [first, 0, width // 2, height]
                    gdal.Translate(str(half.folder / name), str(scene.folder / name), srcWin=window)
            if not all((half.reference == 1).any() for half in (left, right)):
                return None
            file, results = Path(scratch, "detector.json"), []
            for taught, other in ((left, right), (right, left)):
                mask = teach(taught, file)
                results += [gain(other, file), agreement(mask == 1, mapped(taught, file)[0])]
            return tuple(results)

    rightwards, first, leftwards, second = zip(*filter(None, scenes.each(both_ways)))
    header(f"A detector of {CLICKS} clicks on the other half: kappa")
    print_gains("Left to right", rightwards)
    print_gains("Right to left", leftwards)
    close = np.greater(first + second, 0.99)
    print(f"\nOn its own half, {close.sum()} of {len(close)} agree with the taught map at 0.99.")


def detectors(scenes: Scenes, _: list[str]) -> None:
    """Teach on one scene of a source, then on two more in turn, and apply that to the others."""
    by_source: dict[str, list[Scene]] = {}
    for scene in sorted(scenes.all, key=lambda scene: zlib.crc32(scene.folder.name.encode())):
        if scene.family not in ("unlike", "radar"):
            bands = gdal.Open(str(scene.folder / "after.tif")).RasterCount
            by_source.setdefault(f"{scene.source} {bands}", []).append(scene)
    with tempfile.TemporaryDirectory() as scratch:
        files: dict[Scene, list[Path]] = {}
        for source, members in by_source.items():
            chain = [Path(scratch, f"{source} {count}.json") for count in (1, 2, 3)]
            try:
                for scene, file, start in zip(
                    members[:3] * (len(members) > 3), chain, [None, *chain]
                ):
                    teach(scene, file, start)
            except ObjectChangeError as error:
                print(f"{source} is left out. {error}")
            else:
                files |= dict.fromkeys(members[3:], chain)
        header(f"A detector of {CLICKS} clicks a pair, on other scenes of its source: kappa")
        for name, position in (("Taught on one pair", 0), ("Taught on three", 2)):
            print_gains(
                name, scenes.each(lambda s, n=position: s in files and gain(s, files[s][n]))
            )
