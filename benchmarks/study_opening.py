"""How often the steps of opening fire on clean scenes, and what they earn on spoiled ones."""

import re
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from checkout import print_header, print_row
from osgeo import gdal
from scenes import NOT_OPTICAL, Scene, Scenes, Silent
from spoiling import Spoil, collar, haze, seam, spoiled_copy

from objectchange.core.compute.settings import Compute
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.io.raster.source import RasterFile
from objectchange.core.measure.job import Job
from objectchange.core.open.imagery import Imagery
from objectchange.core.runs.detection import run_detection
from objectchange.core.stats.accuracy import error_matrix, kappa

#: The corrections, which are in the log. Warnings go by their first words.
CORRECTIONS = {"Co-registered": "This is corrected", "Fill taken as nodata": "taken as nodata"}


def _detected(imagery: Imagery) -> tuple[np.ndarray, Silent]:
    with tempfile.TemporaryDirectory() as scratch:
        path, feedback = str(Path(scratch, "mask.tif")), Silent()
        job = Job(imagery, Detect(), compute=Compute(threads=1))
        run_detection(job, {"OUTPUT_MASK": path}, feedback)
        return gdal.Open(path).ReadAsArray(), feedback


def _kappa(scene: Scene, mask: np.ndarray, judged: np.ndarray | bool = True) -> float:
    return kappa(error_matrix(np.where(judged, scene.reference, -1), (mask == 1).astype(np.int8)))


def messages(scenes: Scenes, _: list[str]) -> None:
    """Count the scenes on which each warning and correction comes, and score co-registration."""
    fired: dict[str, list[str]] = {}
    logs = scenes.each(lambda scene: _detected(scene.imagery(Detect()))[1])
    for scene, feedback in zip(scenes.all, logs):
        notes = " ".join(feedback.notes)
        kinds = {name for name, words in CORRECTIONS.items() if words in notes}
        for warning in feedback.warnings:
            plain = re.sub(r"BEFORE|AFTER", "a date", re.sub(r"\d[\d.]*", "N", warning))
            kinds.add(" ".join(plain.split()[:6]))
        for kind in kinds:
            fired.setdefault(kind, []).append(f"{scene.family}/{scene.folder.name}")
    print_header(f"Warnings and corrections on {len(logs)} scenes", "", "scenes", "share", "which")
    for kind, names in sorted(fired.items(), key=lambda entry: -len(entry[1])):
        print_row(kind, len(names), len(names) / len(logs), " ".join(names))

    def gain(scene: Scene) -> float:
        if f"{scene.family}/{scene.folder.name}" not in fired.get("Co-registered", ()):
            return 0.0
        imagery = scene.imagery(Detect())
        on, off = (_detected(replace(imagery, align=align))[0] for align in (True, False))
        both = (on != 255) & (off != 255)
        return _kappa(scene, on, both) - _kappa(scene, off, both)

    gains = np.array(scenes.each(gain))
    print(
        f"\nCo-registration gains 0.05 of kappa on {sum(gains > 0.05)} scenes and loses it on "
        f"{sum(gains < -0.05)}; the mean over all is {gains.mean():+.3f}."
    )


def illumination(scenes: Scenes, _: list[str]) -> None:
    """Score EVEN_OUT on clean scenes, and on the same scenes with a seam or a haze added."""

    def kappas(scene: Scene, spoil: Spoil) -> list[float]:
        with tempfile.TemporaryDirectory() as scratch:
            after = Path(scratch, "after.tif")
            spoiled_copy(scene.folder / "after.tif", after, spoil)
            imagery = replace(Imagery.of(scene.folder / "before.tif", after), image_kind="optical")
            mask, feedback = _detected(imagery)
            found = any("evened out" in warning for warning in feedback.warnings)
            off = _detected(replace(imagery, even_out=False))[0] if found else mask
        return [_kappa(scene, mask), _kappa(scene, off), found]

    scenes.all = [scene for scene in scenes.all if scene.family not in NOT_OPTICAL]
    columns = "found in", "kappa with EVEN_OUT", "without", "scenes that gain 0.05", "that lose it"
    print_header(f"Seams and haze on {len(scenes.all)} optical scenes", "", *columns)
    for name, spoil in (("clean", np.copy), ("a seam", seam), ("a haze", haze)):
        on, off, found = np.transpose(scenes.each(partial(kappas, spoil=spoil)))
        gains = on - off
        print_row(
            name, int(found.sum()), on.mean(), off.mean(), sum(gains > 0.05), sum(gains < -0.05)
        )


def collars(scenes: Scenes, _: list[str]) -> None:
    """Score the detection of black and white JPEG collars against masking them exactly."""

    def scores(scene: Scene, value: int) -> list[float]:
        outside, masks = collar(scene.reference.shape), []
        with tempfile.TemporaryDirectory() as scratch:
            files = [Path(scratch, name) for name in ("before.tif", "after.tif")]
            for file, corners in zip(files, (outside, outside[::-1])):
                spoiled_copy(
                    scene.folder / file.name,
                    file,
                    partial(np.where, corners, value),
                    gdal.GDT_Byte,
                )
            masks.append(_detected(Imagery.of(*files))[0])
            hidden, flag = outside | outside[::-1], Path(scratch, "mask.tif")
            spoiled_copy(scene.folder / "reference.tif", flag, lambda _: hidden[None])
            for file in files:
                spoiled_copy(scene.folder / file.name, file, np.copy, gdal.GDT_Byte)
            masks.append(_detected(replace(Imagery.of(*files), mask=RasterFile(str(flag))))[0])
        found = np.mean(masks[0][hidden] == 255)
        return [
            *(_kappa(scene, mask, ~hidden) for mask in masks),
            found,
            np.mean(masks[0][~hidden] != 255),
        ]

    scenes.all = [scene for scene in scenes.all if scene.is_a_photograph]
    columns = "kappa", "with a mask in its place", "collar left out", "ground analysed", "missed in"
    print_header(f"JPEG collars on {len(scenes.all)} photographs", "", *columns)
    for name, value in (("black", 0), ("white", 255)):
        found = np.array(scenes.each(partial(scores, value=value)))
        missed = [scene.folder.name for scene, row in zip(scenes.all, found) if row[2] < 0.98]
        print_row(name, *found.mean(axis=0), " ".join(missed))
