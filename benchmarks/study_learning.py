"""How `learn` gains from more examples, from suggested ones, and copes with imbalance."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from checkout import print_row
from osgeo import ogr
from scenes import Scene, Scenes
from scipy import ndimage

from objectchange.core import Learner
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.fields import CHANGED, Features
from objectchange.core.io.raster.source import RasterFile, open_source
from objectchange.core.io.vector.reader import read_features
from objectchange.core.objects.outline import points_at
from objectchange.core.stats.accuracy import error_matrix, kappa

CLICKS, _FRAME = 40, ((0, 0), (1, 1), (1, 1))
ROUGH_CLICKS, ROUGH_SEEDS = 10, 4
MIXES = [(3, 7), (7, 13), (20, 40), (67, 133), (3, 57), (55, 5)]


class Labeller:
    """A simulated user, who labels places of a scene from its reference."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.truth = scene, scene.reference.ravel()
        self.grid = open_source("BEFORE", RasterFile(str(scene.folder / "before.tif"))).grid
        self.rng = np.random.default_rng(0)

    def draw(self, changed: int, unchanged: int) -> np.ndarray:
        """Draw this many changed and unchanged pixels at random, as flat indices."""
        kinds = ((1, changed), (0, unchanged))
        return np.concatenate(
            [self.rng.choice(np.flatnonzero(self.truth == k), n) for k, n in kinds]
        )

    def run(self, places: np.ndarray) -> tuple[float, np.ndarray]:
        """Learn from these places, and return kappa and the suggested places.

        Places on unlabelled ground are wasted.
        """
        places = places[self.truth[places] >= 0]
        points = points_at(*np.divmod(places, self.grid.width), self.grid)
        samples = Features("SAMPLES", [CHANGED], self.truth[places, None].tolist(), points)
        with tempfile.TemporaryDirectory() as scratch:
            file = str(Path(scratch, "next.gpkg"))
            score = self.scene.run(Learn(), {"OUTPUT_SUGGESTIONS": file}, examples=samples)["KAPPA"]
            suggested = read_features("suggestions", file).geometries
        xs, ys = np.array([ogr.CreateGeometryFromWkb(wkb).GetPoint_2D() for wkb in suggested]).T
        cols, rows = self.grid.to_pixels(xs, ys)
        return score, rows.astype(int) * self.grid.width + cols.astype(int)


def _grown(scene: Scene) -> list[float]:
    """Compute kappa after growing 20 examples to 60, by suggestions and by random places."""
    labeller = Labeller(scene)
    places = start = labeller.draw(7, 13)
    for _ in range(2):
        places = np.concatenate([places, labeller.run(places)[1]])
    anywhere = labeller.rng.choice(np.flatnonzero(labeller.truth >= 0), 40)
    return [labeller.run(chosen)[0] for chosen in (places, np.concatenate([start, anywhere]))]


def _mixed(scene: Scene, mix: tuple[int, int]) -> float:
    labeller = Labeller(scene)
    return labeller.run(labeller.draw(*mix))[0]


def learning(scenes: Scenes, _: list[str]) -> None:
    """Print kappa by the number and balance of examples, and for suggested ones."""
    scenes.header("learn by its examples, drawn from the reference: kappa")
    for mix in MIXES:
        name = f"{sum(mix)} ({mix[0]} changed)"
        scenes.row(name, scenes.each(lambda scene, mix=mix: _mixed(scene, mix)))
    suggested, random = zip(*scenes.each(_grown))
    scenes.row("20, then 40 suggested places", suggested)
    scenes.row("20, then 40 random places", random)


def kappa_by_click(
    scene: Scene,
    count: int,
    seeds: Sequence[int | None] = (None,),
    at_the_end: Callable[[Learner], None] = lambda _: None,
    **options: object,
) -> np.ndarray:
    """Give kappa at the start and after each click on an error, as the mean over the seeds.

    The click is on the deepest point; or with a seed on any, with odds in proportion to its depth.
    """
    truth, kappas = scene.reference, np.empty((len(seeds), count + 1))
    files = scene.folder / "before.tif", scene.folder / "after.tif"
    grid = open_source("BEFORE", RasterFile(str(files[0]))).grid
    with Learner(
        *files, threads=1, image_kind=scene.imagery(Learn()).image_kind, **options
    ) as learner:
        for curve, seed in zip(kappas, seeds):
            rng = np.random.default_rng(seed)
            for click in range(count + 1):
                mask = learner.mask()
                curve[click] = kappa(error_matrix(truth, (mask == 1).astype(np.int8)))
                errors = np.pad([(truth == kind) & (mask == 1 - kind) for kind in (0, 1)], _FRAME)
                if click < count and errors.any():
                    depths = np.ravel([ndimage.distance_transform_edt(error) for error in errors])
                    deepest = seed is None
                    place = (
                        depths.argmax()
                        if deepest
                        else rng.choice(depths.size, p=depths / depths.sum())
                    )
                    wanted, row, col = np.unravel_index(place, errors.shape)
                    learner.add(*grid.to_map(col - 0.5, row - 0.5), wanted)
            at_the_end(learner)
            for _ in range(count):
                learner.undo()
    return kappas.mean(axis=0)


def clicks(scenes: Scenes, _: list[str]) -> None:
    """Print kappa by the number of clicks, each on the deepest point of an error."""
    curves = np.transpose(scenes.each(lambda scene: kappa_by_click(scene, CLICKS)))
    scenes.header("Clicks on the deepest error: kappa")
    for count in (0, 1, 2, 5, 10, 20, CLICKS):
        scenes.row(str(count), curves[count])


def rough(scenes: Scenes, _: list[str]) -> None:
    """Print kappa by the number of clicks, each at a random point of an error."""
    curves = np.transpose(
        scenes.each(lambda s: kappa_by_click(s, ROUGH_CLICKS, range(ROUGH_SEEDS)))
    )
    scenes.header(f"Rough clicks, mean of {ROUGH_SEEDS} seeds: kappa")
    for count in (0, 1, 2, 5, ROUGH_CLICKS):
        scenes.row(str(count), curves[count])
    families = np.array([scenes.by_family(curve) for curve in curves])
    print_row("greatest fall", *(families[0] - families.min(axis=0)), "", "")
