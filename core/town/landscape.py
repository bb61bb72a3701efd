"""Paints the layout as it is at the first date."""

from __future__ import annotations

from itertools import cycle

import numpy as np

from . import materials, parcels
from .changes import Change, Site
from .ground import Box, Ground, smooth_noise
from .layout import Layout


def paint_landscape(layout: Layout, sites: dict[int, Site], rng: np.random.Generator) -> Ground:
    """Paint every parcel, giving each site the use that its change starts from."""
    ground = Ground(len(layout.roads), rng)
    # Trees grow where noise exceeds this, so a low value is a wood and a high one a stray tree.
    tree_threshold = np.full(layout.roads.shape, 3.2, np.float32)
    # Taken in turn, so that even a small image has bare fields.
    crops = cycle(
        (materials.BARE_FIELDS[0], *materials.CROPS, materials.BARE_FIELDS[1], *materials.CROPS[:2])
    )
    for number in rng.permutation(len(layout.parcels)).tolist():
        box = layout.parcels[number]
        change = sites[number].change if number in sites else None
        if change is Change.CLEAR_CUT or (change is None and layout.is_wood(number)):
            ground.paint(box, materials.TREES, pattern=0.7)
            tree_threshold[_grown(box, 3)] = np.minimum(tree_threshold[_grown(box, 3)], 0)
            tree_threshold[box.window] = -np.inf
        elif change is Change.DEMOLITION:
            ground.paint(box, materials.GARDEN)
            parcels.paint_works(ground, sites[number].box)
        elif change is not None:
            parcels.paint_field(ground, box, ground.pick(materials.CROPS))
        elif layout.is_town(number) and rng.random() < 0.1:
            parcels.paint_works(ground, box.inset(1))
        elif layout.is_town(number):
            parcels.paint_houses(ground, box, materials.GARDEN)
            tree_threshold[box.window] = 0.6
        elif layout.shore_distance[box.window].mean() < 8 or rng.random() < 0.14:
            ground.paint(box, materials.MEADOW)
            tree_threshold[box.window] = 1.9
        else:
            parcels.paint_field(ground, box, next(crops))
            if rng.random() < 0.45:
                hedge = box._replace(height=3) if rng.random() < 0.5 else box._replace(width=3)
                tree_threshold[hedge.window] = -0.9

    ground.paint(layout.shore_distance < 6, materials.MEADOW)
    tree_threshold[layout.shore_distance < 7] = -0.2
    noise = 0.8 * smooth_noise(rng, ground.side, 5) + 0.6 * smooth_noise(rng, ground.side, 18)
    ground.plant_trees((noise > tree_threshold) & (ground.classes() != materials.BUILT_UP))
    ground.paint(layout.shore_distance < 0, materials.RIVER)
    ground.paint(layout.roads, materials.ROAD)
    return ground


def _grown(box: Box, margin: int) -> tuple[slice, ...]:
    return tuple(slice(max(0, span.start - margin), span.stop + margin) for span in box.window)
