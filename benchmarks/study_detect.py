"""What each part of `detect` earns, and whether its constants carry over to unseen families."""

import numpy as np
from checkout import print_row
from scenes import Scenes

from objectchange.core.decide.evidence.tuning import Tuning
from objectchange.core.decide.methods.detect import Detect

ABLATIONS = {
    "all parts": {},
    "one kind of ground (no seasons)": {"kinds": 1},
    "no texture": {"texture": 0.0},
    "no edge evidence": {"structure": 0.0},
    "no smoothing on the graph": {"smoothing": 0},
    "finest level only": {"levels": (1.0,)},
    "no finest level": {"levels": (2.3, 5.0, 11.0)},
    "no coarsest level": {"levels": (1.0, 2.3, 5.0)},
    "threshold by Otsu alone": {"reach": 30.0},
    "threshold by the unchanged heap alone": {"otsu": False},
    "no first round": {"gross": 1e9},
}
ALTERNATIVES = [
    {},
    *({"kinds": kinds} for kinds in (12, 64)),
    *({"texture": texture} for texture in (0.5, 2.0)),
    *({"structure": structure} for structure in (0.6, 1.8)),
    *({"smoothing": smoothing} for smoothing in (2, 8)),
    *({"reach": reach} for reach in (2.3, 3.5)),
    *({"levels": levels} for levels in ((1.0, 2.0, 4.0, 8.0), (1.0, 3.0, 9.0))),
]


def ablation(scenes: Scenes, _: list[str]) -> None:
    scenes.header("Ablation of detect: kappa")
    for name, changes in ABLATIONS.items():
        scenes.kappas(name, Detect(tuning=Tuning(**changes)))


def holdout(scenes: Scenes, _: list[str]) -> None:
    scenes.header("Constants of detect: kappa")
    table = np.array(
        [
            scenes.kappas(str(own or "defaults"), Detect(tuning=Tuning(**own)))
            for own in ALTERNATIVES
        ]
    )
    families = np.arange(len(scenes.families))
    chosen = [np.delete(table, family, axis=1).mean(axis=1).argmax() for family in families]
    held_out = table[chosen, families]
    print_row("the best on the other families", *held_out.tolist(), float(held_out.mean()))
