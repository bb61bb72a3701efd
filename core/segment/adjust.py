"""Object adjusting (Tang et al., section 2.3): the parts of one ground object become one."""

from __future__ import annotations

import numpy as np

from ..feedback import checkpoint
from ..objects.adjacency import HIGH, LENGTH, LOW, join_duplicates
from ..objects.objects import Objects, paint, renumbered
from .vectorised import mutual_best


def adjusted(objects: Objects, stack: np.ndarray, likeness: float) -> Objects:
    """Merge neighbours, most alike first, whose means differ by under `likeness` at both dates.

    The difference is the root mean square over a date's bands of `stack`.
    """
    sums, sizes = objects.sum(stack), objects.sizes.astype(np.float64)
    edges, target = objects.edges, np.arange(objects.count)
    while len(edges):
        checkpoint()
        means = sums / sizes[:, None]
        steps = (means[edges[:, LOW]] - means[edges[:, HIGH]]).reshape(len(edges), 2, -1)
        distance = np.sqrt((steps**2).mean(axis=2).max(axis=1)).astype(np.float32)
        alike = np.flatnonzero(distance < likeness)
        if not len(alike):
            break
        low, high = edges[alike, :2].T
        # Scrambling the ties lets flat ground merge everywhere at once.
        ties = (alike.astype(np.int64) * 0x9E3779B1) & 0xFFFFFFFF
        keys = (distance[alike].view(np.int32).astype(np.int64) << 32) | ties
        chosen = mutual_best(low, high, keys, objects.count)
        kept, absorbed = low[chosen], high[chosen]
        sums[kept] += sums[absorbed]
        sizes[kept] += sizes[absorbed]
        step = np.arange(objects.count)
        step[absorbed] = kept
        target = step[target]
        edges = join_duplicates(
            step[edges[:, LOW]], step[edges[:, HIGH]], edges[:, LENGTH], objects.count
        )
    return Objects(renumbered(paint(objects.labels, target + 1))[0])
