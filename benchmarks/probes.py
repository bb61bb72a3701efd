"""Quick tests of single steps on real scenes, for study_constants.py.

A probe yields cases. Each case runs its step, and returns a score of at most 1.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from scenes import NOT_OPTICAL, Scene, Scenes, Silent
from scipy import ndimage
from spoiling import collar, haze, seam, spoiled_copy
from study_clouds import cloudy_pairs
from study_targets import MATCHES, scenes_of

from objectchange.core.compute.settings import Compute
from objectchange.core.compute.store import Store
from objectchange.core.compute.workers import Workers
from objectchange.core.decide.deciding import decide
from objectchange.core.decide.evidence.correction import Hyperparameters
from objectchange.core.decide.evidence.features import Context
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.grid import Window
from objectchange.core.measure.job import Job
from objectchange.core.measure.measurement import measure
from objectchange.core.method import Method
from objectchange.core.objects.population import Population
from objectchange.core.objects.table import Table
from objectchange.core.open.alignment.align import measure_alignment
from objectchange.core.open.brightness.illumination import fit_illumination
from objectchange.core.open.cloud_mask import build_cloud_mask
from objectchange.core.open.imagery import Imagery
from objectchange.core.open.kind import find_sar_evidence
from objectchange.core.open.loading import load
from objectchange.core.open.overview import Overview
from objectchange.core.open.reader import Reader
from objectchange.core.open.scene import open_scene
from objectchange.core.open.session import Session
from objectchange.core.open.survey import Survey
from objectchange.core.stats.accuracy import error_matrix, kappa

Case = Callable[[], float]


class _InThisThread(Workers):
    """Workers without threads, which would neither be traced nor survive a fork."""

    def call(self, function: Callable[[], Any]) -> Any:
        return function()

    def map(self, function: Callable, items: Sequence, at_once: int = 0) -> Iterator:
        return map(function, items)


_WORKERS = _InThisThread(Compute(threads=1), Silent())


def _reader(before: Path, after: Path) -> Reader:
    return load(Imagery.of(before, after), _WORKERS, Silent())


def _pair(scene: Scene) -> tuple[Path, Path]:
    return scene.folder / "before.tif", scene.folder / "after.tif"


def _optical(scenes: Sequence[Scene]) -> list[Scene]:
    return [scene for scene in scenes if scene.family not in NOT_OPTICAL]


def _one_of_each_source(scenes: Scenes) -> list[Scene]:
    return list({scene.source: scene for scene in reversed(scenes.all)}.values())


def clouds(scenes: Scenes, _: Path) -> Iterator[Case]:
    """Score kappa against the labels of the cloudy pairs, and the unmasked share of clear ones.

    The cloudy pairs are in the folder `clouds`, beside the folders of scenes.
    """

    def score(reader: Reader, overview: Overview, truth: np.ndarray | None) -> float:
        found = build_cloud_mask(reader, overview, True, Silent())
        masked = found.values > 0 if found else np.zeros(overview.shape, bool)
        if truth is None:
            return 1 - masked.mean()
        labels = truth[:: overview.factor, :: overview.factor][: len(masked), : masked.shape[1]]
        return kappa(error_matrix(np.where(labels > 3, -1, labels > 0), masked.astype(np.int8)))

    # Some floods are cloudy, but have no labels of it.
    pairs = [(*_pair(scene), None) for scene in _optical(scenes.all) if scene.family != "flood"]
    for before, after, truth in (*pairs, *cloudy_pairs(scenes.all[0].folder.parents[2] / "clouds")):
        reader = _reader(before, after)
        yield partial(score, reader, Overview.of(reader, _WORKERS), truth)


def coregistration(scenes: Scenes, folder: Path) -> Iterator[Case]:
    """Score the correlation of the dates' detail, as they are and with AFTER turned and shifted."""

    def score(reader: Reader, survey: Survey, overview: Overview) -> float:
        displacement = measure_alignment(reader, survey, overview, _WORKERS).displacement
        corrected = replace(reader, displacement=displacement)
        stacks = [corrected.read(window) for window in survey.windows[::4]]
        greys = [np.mean(np.split(stack, 2), axis=1) for stack in stacks if stack is not None]
        detail = np.hstack([(grey[:, 2:] - grey[:, :-2]).reshape(2, -1) for grey in greys])
        return np.corrcoef(detail[:, np.isfinite(detail).all(axis=0)])[0, 1]

    def turned(values: np.ndarray) -> np.ndarray:
        values = ndimage.rotate(values, 3, (1, 2), reshape=False, order=1, cval=np.nan)
        return ndimage.shift(values, (0, 9, -6), order=0, cval=np.nan)

    for number, scene in enumerate(_optical(_one_of_each_source(scenes))):
        before, after = _pair(scene)
        spoiled_copy(after, folder / f"{number}.tif", turned)
        for reader in (_reader(before, after), _reader(before, folder / f"{number}.tif")):
            yield partial(score, reader, Survey.of(reader, _WORKERS), Overview.of(reader, _WORKERS))


def illumination(scenes: Scenes, _: Path) -> Iterator[Case]:
    """Score how well AFTER correlates with its clean self, once a seam or a haze is evened out."""

    def score(overview: Overview, clean: np.ndarray) -> float:
        after, correction = overview.dates[1], fit_illumination(overview, Silent())
        if correction is not None:
            after = correction.scaled(1 / overview.factor)(after, Window(0, 0, *overview.shape))
        known = np.isfinite(after[0] + clean[0])
        return np.corrcoef(after[0][known], clean[0][known])[0, 1]

    for scene in _optical(_one_of_each_source(scenes)):
        overview = Overview.of(_reader(*_pair(scene)), _WORKERS)
        before, after = overview.dates
        filled = np.nan_to_num(after, nan=np.nanmedian(after))
        for spoil in (np.copy, seam, haze):
            yield partial(
                score, replace(overview, dates=[before, np.float32(spoil(filled))]), after
            )


def fill(scenes: Scenes, folder: Path) -> Iterator[Case]:
    """Score the share of pixels rightly taken as data or fill, with and without a JPEG collar."""

    def score(before: Path, after: Path, outside: np.ndarray | bool) -> float:
        reader = _reader(before, after)
        return np.mean(np.isnan(reader.dates(reader.grid.window)[1][0]) == outside)

    for number, scene in enumerate(_one_of_each_source(scenes)):
        before, after = _pair(scene)
        yield partial(score, before, after, False)
        outside = collar(scene.reference.shape)
        for value in (0, 255) if scene.is_a_photograph else ():
            path = folder / f"{number}-{value}.tif"
            spoiled_copy(after, path, partial(np.where, outside, value), gdal.GDT_Byte)
            yield partial(score, before, path, outside)


def kind(scenes: Scenes, _: Path) -> Iterator[Case]:
    """Score 1 for telling SAR from optical images and 0 for failing, or 0.5 with a warning."""

    def score(reader: Reader, survey: Survey, radar: bool) -> float:
        evidence = find_sar_evidence(reader, survey)
        return 0.5 if evidence.ambiguity else float(bool(evidence.radar) == radar)

    for scene in (scene for scene in scenes.all if scene.family != "unlike"):
        reader = _reader(*_pair(scene))
        yield partial(score, reader, Survey.of(reader, _WORKERS), scene.family == "radar")


def _decided(scene: Scene, method: Method) -> Case:
    """Open and measure a scene once, and return a case that decides on it."""
    examples = scene.samples() if isinstance(method, Learn) else None
    job = Job(scene.imagery(method), method, examples=examples)
    opened = open_scene(job.imagery_to_open, _WORKERS, Silent())
    session = Session(opened, _WORKERS, Store(), Silent(), Compute(threads=1))
    measured = measure(session, job)

    def score() -> float:
        # Copied, since deciding may drop columns.
        tables = [Table(dict(t.arrays), t.window, t.core) for t in measured.population.tiles]
        population = Population(tables, [], _WORKERS.map)
        decide(session, measured.method, population)
        return scene.kappa_of(population, session)

    return score


def _run(scene: Scene, method: Method) -> float:
    return _decided(scene, method)()


def sampling(scenes: Scenes, _: Path) -> Iterator[Case]:
    """Score the kappa of a whole run, opening included, on one scene of each data set."""
    return (partial(_run, scene, Detect()) for scene in _one_of_each_source(scenes))


def detect(scenes: Scenes, _: Path) -> Iterator[Case]:
    """Score kappa on one scene of each data set."""
    return (_decided(scene, Detect()) for scene in _one_of_each_source(scenes))


def learn(scenes: Scenes, _: Path) -> Iterator[Case]:
    """Score kappa on one scene of each data set, with its examples."""
    return (_decided(scene, Learn()) for scene in _one_of_each_source(scenes))


def targets(scenes: Scenes, _: Path) -> Iterator[Case]:
    """Score the kappa of each target on its own events."""
    for target, family in MATCHES:
        method = Detect(target=target)
        yield from (partial(_run, scene, method) for scene in scenes_of(scenes, family))


_LEARNING = "decide/evidence/correction.py", "decide/evidence/fitted_model.py"
_SCORING = "edges", "fusion", "scoring", "smoothing", "threshold"
#: Each probe, with the files in core/ whose numbers it tests.
PROBES = {
    kind: ("open/speckle.py", "open/kind.py"),
    fill: tuple(f"open/unusable/{name}.py" for name in ("collar", "fill", "holes")),
    detect: ("objects/tidy.py", *(f"decide/evidence/{name}.py" for name in _SCORING)),
    sampling: (
        *(f"open/{name}.py" for name in ("brightness/normalise", "survey", "overview", "scene")),
        "objects/tile.py",
        "decide/shared/evidence_method.py",
    ),
    learn: _LEARNING,
    targets: tuple(f"decide/targets/{name}.py" for name in ("burnt", "water", "vegetation")),
    illumination: tuple(
        f"open/brightness/{name}.py" for name in ("seams", "illumination", "patch_statistics")
    ),
    coregistration: ("open/alignment/*.py",),
    clouds: ("open/unusable/clouds/*.py",),
}
#: The classes whose numeric fields a probe tests too, in all their instances at once.
CLASSES = {learn: (Hyperparameters, Context)}
