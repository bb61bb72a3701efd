"""How well each TARGET finds its own event, how little of others, and how long it takes."""

import tempfile
import time
from pathlib import Path

import numpy as np
from checkout import print_header, print_row
from scenes import Scene, Scenes, Silent

from objectchange.core.decide.methods.detect import Detect
from objectchange.core.errors import ObjectChangeError
from objectchange.core.fields import BUILDING_TARGETS, TARGETS
from objectchange.core.measure.job import Job
from objectchange.core.runs.detection import run_detection

#: The families whose labels a target should match.
MATCHES = [
    ("burnt", "fire"),
    ("water_gained", "flood"),
    ("water_gained", "radar"),
    ("vegetation_lost", "forest"),
    ("vegetation_lost", "landslide"),
]
INDEX_TARGETS = [target for target in TARGETS if target not in BUILDING_TARGETS]
ROUNDS = 5
_RADAR_FLOODS = "albania", "france"  # OMBRIA's; the others show receding water, banks and ponds


def scenes_of(scenes: Scenes, family: str) -> list[Scene]:
    """Select the scenes of a family whose labels are those of its target."""
    members = [scene for scene in scenes.all if scene.family == family]
    return [s for s in members if family != "radar" or s.folder.name.startswith(_RADAR_FLOODS)]


def targets(scenes: Scenes, _: list[str]) -> None:
    """Print each target's kappa on its events, its false alarms in towns, and its time."""
    columns = "any change", "target", "median area over the truth", "its scenes"
    print_header("Targets: kappa", "target", "family", *columns)
    for target, family in MATCHES:
        if members := scenes_of(scenes, family):
            plain, asked = ([s.run(Detect(target=t)) for s in members] for t in ("any", target))
            means = (np.mean([run["KAPPA"] for run in runs]) for runs in (plain, asked))
            area = np.median([_area_ratio(run) for run in asked])
            print_row(target, family, *means, area, " ".join(f"{r['KAPPA']:.2f}" for r in asked))
    towns = [scene for scene in scenes.all if scene.folder.parent.name == "urban"]
    print_header("Targets in towns: % flagged", "", *(scene.folder.name for scene in towns))
    for target in INDEX_TARGETS:
        print_row(target, *(f"{_run(scene, target)[0]:.1f}" for scene in towns))
    largest = max(towns, key=lambda scene: scene.reference.size)
    seconds = [[_run(largest, name)[1] for name in ("any", *INDEX_TARGETS)] for _ in range(ROUNDS)]
    plain, *asked = np.median(seconds, axis=0)
    print_header(f"Time over that of any change, on {largest.folder.name}", *INDEX_TARGETS)
    print_row(*(f"{taken / plain:.2f}" for taken in asked))


def _run(scene: Scene, target: str) -> tuple[float, float]:
    """Give the percentage flagged, or NaN if the bands do not allow it; and the seconds taken."""
    method, began = Detect(target=target), time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        outputs = {"OUTPUT": str(Path(scratch, "change.gpkg"))}
        try:
            values = run_detection(Job(scene.imagery(method), method), outputs, Silent()).values
        except ObjectChangeError:
            return np.nan, np.nan
    return values["CHANGED_PERCENT"], time.perf_counter() - began


def _area_ratio(run: dict[str, float]) -> float:
    hits = run["TRUE_CHANGED"]
    return (hits + run["FALSE_ALARMS"]) / (hits + run["MISSED_ALARMS"])
