"""The constants of the score and its threshold, which users do not set."""

from __future__ import annotations

from dataclasses import dataclass

#: The points of SENSITIVITY that halve the threshold. This defines that parameter's scale.
POINTS_TO_HALVE = 25


@dataclass(frozen=True)
class Tuning:
    """Constants that were tuned on the labelled benchmark scenes.

    benchmarks/study_detect.py varies each of them. docs/reference/methods/detect.md says what they
    do, and docs/benchmarks/accuracy.md gives the results.
    """

    #: The nested scales of the objects, as multiples of SCALE.
    levels: tuple[float, ...] = (1.0, 2.3, 5.0, 11.0)
    #: The power of the edges' correlation by which ground is drawn as the unchanged reference.
    reference_exponent: float = 2.0
    #: Added to the change of edges, so that unchanged edges cannot veto a change of colour.
    structure_offset: float = 0.2
    #: Iterations of averaging the score with similar neighbours.
    smoothing_iterations: int = 4
    #: The score from which ground is change in any scene, and is left out of the threshold's fit.
    outlier_score: float = 16.0
    #: The least variance of either side of the threshold, as a share of the variance of all scores.
    variance_floor: float = 0.05
    #: How much worse than the best one a threshold may fit and still count in their average.
    softness: float = 0.04
    #: The lowest threshold where the scores do not form two groups.
    unimodal_floor: float = 3.0
    #: Edges are decorrelated below this share of their correlation on the lowest-scoring ground.
    decorrelation_ratio: float = 0.2
    #: The decorrelated shares of the scene at which lowering the threshold begins, and is complete.
    decorrelated_shares: tuple[float, float] = (0.25, 0.5)
    #: The share of the reference ground that such a lowered threshold must leave unflagged.
    reference_quantile: float = 0.8
