"""The constants of the evidence and its threshold. The benchmarks vary them; users do not."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """docs/methods/detect.md says what each does, and docs/accuracy.md what it earns."""

    #: Multiples of SCALE.
    levels: tuple[float, ...] = (1.0, 2.3, 5.0, 11.0)
    kinds: int = 32
    #: The weight of texture in an appearance, and the power of the edges' disagreement in a score.
    texture: float = 1.0
    structure: float = 1.8
    #: Rounds of sharing among neighbours: always, and further ones in the roughest imagery.
    smoothing: int = 2
    rough_smoothing: int = 7
    #: How strongly ground whose pattern stayed is preferred as the norm, where much changed.
    anchoring: float = 4.0
    #: In that choice, the weight of edges that agree against that of edges that disagree.
    agreement: float = 12.0
    #: The unchanged heap's upper side, over its lower side.
    reach: float = 2.2
    #: Whether Otsu's split may lower the threshold, and the share of it that the threshold keeps.
    otsu: bool = True
    far_weaker: float = 0.42
    #: The share of the scores' variance between Otsu's two sides from which they are two heaps.
    two_heaps: float = 0.75
    #: For radar and unlike sensors: how far Otsu's split is drawn towards the usual cut.
    pull: float = 0.25
    #: The lowest threshold on the unscaled score, in clean imagery and in the roughest.
    floors: tuple[float, float] = (1.0, 2.1)
    #: The correlation below which most of a scene may have changed.
    upheaval: float = 0.4
