"""What each part of `detect` earns, whether its constants carry over, and its polygons."""

from dataclasses import replace

import numpy as np
from checkout import print_header, print_row
from scenes import Scene, Scenes, Silent

from objectchange.core.compute.settings import Compute
from objectchange.core.decide.deciding import decide
from objectchange.core.decide.evidence.tuning import Tuning
from objectchange.core.decide.methods.detect import Detect
from objectchange.core.decide.methods.learn import Learn
from objectchange.core.measure.job import Job
from objectchange.core.measure.measurement import measure
from objectchange.core.objects.objects import paint
from objectchange.core.open.session import open_session
from objectchange.core.stats.accuracy import error_matrix, kappa

ABLATIONS = {
    "all parts": {},
    "one kind of ground (no seasons)": {"kinds": 1},
    "no texture": {"texture": 0.0},
    "no edge evidence": {"structure": 0.0},
    "finest level only": {"levels": (1.0,)},
    "the majority is always the norm": {"anchoring": 0.0},
    "calm ground counts as having stayed": {"agreement": 0.0},
    "no sharing among neighbours": {"smoothing": 0, "rough_smoothing": 0},
    "no further sharing in rough imagery": {"rough_smoothing": 0},
    "threshold: no end of the heap": {"reach": 30.0},
    "threshold: never down to Otsu's": {"otsu": False},
    "threshold: not raised beside strong change": {"far_weaker": 0.0},
    "threshold: no valley between two heaps": {"two_heaps": 1.0},
    "threshold: no floor": {"floors": (0.0, 0.0)},
    "threshold: not lowered where most changed": {"upheaval": -1.0},
    "threshold: radar and unlike by Otsu alone": {"pull": 0.0},
}
ALTERNATIVES = {
    "structure": (1.3, 2.3),
    "rough_smoothing": (3, 14),
    "anchoring": (2.0, 8.0),
    "agreement": (6.0, 24.0),
    "reach": (1.9, 2.6),
    "far_weaker": (0.3, 0.6),
    "two_heaps": (0.7, 0.8),
    "floors": ((0.8, 1.7), (1.2, 2.6)),
    "upheaval": (0.3, 0.5),
    "pull": (0.15, 0.4),
}


def ablation(scenes: Scenes, _: list[str]) -> None:
    """The last column counts the families without which the others would still keep the part."""
    methods = [Detect(tuning=Tuning(**changes)) for changes in ABLATIONS.values()]
    table = _kappas(scenes, [*methods, Detect(tidy=False)])
    print_header("Ablation of detect: kappa", "", *scenes.families, "mean", "kept")
    for name, row in zip([*ABLATIONS, "no tidying"], table):
        loss = table[0] - row
        kept = f"{np.sum(loss.sum() - loss > 0)} of {len(row)}" if loss.any() else ""
        print_row(name, *row.tolist(), float(row.mean()), kept)


def holdout(scenes: Scenes, _: list[str]) -> None:
    settings = [{}, *({name: own} for name, values in ALTERNATIVES.items() for own in values)]
    table = _kappas(scenes, [Detect(tuning=Tuning(**own)) for own in settings])
    scenes.header("Constants of detect: kappa")
    for own, row in zip(settings, table):
        print_row(str(own or "defaults"), *row.tolist(), float(row.mean()))
    families = np.arange(len(scenes.families))
    chosen = [np.delete(table, family, axis=1).mean(axis=1).argmax() for family in families]
    held_out = table[chosen, families]
    print_row("the best on the other families", *held_out.tolist(), float(held_out.mean()))


def polygons(scenes: Scenes, _: list[str]) -> None:
    scenes.header("Polygons")
    for name, method in {"detect": Detect(), "learn": Learn()}.items():
        for label, own in {name: method, f"{name}, untidied": replace(method, tidy=False)}.items():
            runs = scenes.each(
                lambda s, own=own: s.run(
                    own, examples=s.samples() if isinstance(own, Learn) else None
                )
            )
            for key in ("KAPPA", "POLYGONS", "SPECKS", "POLYGON_PRECISION", "POLYGON_RECALL"):
                scenes.row(f"{label}: {key.lower().replace('_', ' ')}", [run[key] for run in runs])


def _kappas(scenes: Scenes, methods: list[Detect]) -> np.ndarray:
    """(methods, families)."""
    by_scene = np.array([_on_one_measurement(scene, methods) for scene in scenes.all])
    return np.array([scenes.by_family(column) for column in by_scene.T])


def _on_one_measurement(scene: Scene, methods: list[Detect]) -> list[float]:
    imagery, measured, kappas = scene.imagery(methods[0]), {}, []
    with open_session(imagery, Compute(threads=1), Silent()) as session:
        for method in methods:
            if method.levels not in measured:
                measured[method.levels] = measure(session, Job(imagery, method)).population
            decide(session, method, measured[method.levels])
            flagged = np.zeros(scene.reference.shape, np.int8)
            for table in measured[method.levels].tiles:
                place = table.core.inside(session.scene.reader.grid.window)
                flagged[place] = paint(table.raster("labels"), table["changed"])
            kappas.append(kappa(error_matrix(scene.reference, flagged)))
    return kappas
