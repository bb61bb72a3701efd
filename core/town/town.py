"""The generated town: two images of 2 m pixels, with the truth about what changed."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import cycle

import numpy as np
from scipy import ndimage

from . import materials, parcels
from .camera import LATE_SUMMER, PIXEL_SIZE, SPRING, Camera
from .changes import Change, Site, apply_changes, choose_sites, route_new_roads
from .ground import Box, Ground, smooth_noise
from .layout import Layout, make_layout
from .materials import BUILT_UP, CLASS_NAMES
from .points import pick_examples, pick_training
from .register import Register, on_the_image, ring

# Paints the layout as it is at the first date.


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


__all__ = ["CLASS_NAMES", "MAX_SIZE", "MIN_SIZE", "PIXEL_SIZE", "Town", "make_town"]

MIN_SIZE, MAX_SIZE = 128, 4096


@dataclass(frozen=True, eq=False)
class Town:
    """A generated scene: both images, the true classes and change, and sample points.

    Images are (4, size, size) uint16: blue, green, red and NIR as reflectance × 10000, never 0.
    Maps are (size, size) uint8. Class codes are the keys of `CLASS_NAMES`.
    """

    before: np.ndarray
    after: np.ndarray
    reference: np.ndarray  # 1 exactly where the class changed, else 0
    classes_before: np.ndarray
    classes_after: np.ndarray
    examples: np.ndarray  # rows of (row, column, changed)
    training: np.ndarray  # rows of (row, column, class before, class after)
    register: Register


def make_town(size: int = 512, seed: int = 0) -> Town:
    """Generate a town `size` pixels square. The same size and seed give the same town.

    About 6% of it changes: houses, warehouses, roads and ponds are built, sheds are pulled down
    and woods felled. Light and season differ everywhere, and do not count as change.
    """
    if not MIN_SIZE <= size <= MAX_SIZE:
        raise ValueError(f"size must be from {MIN_SIZE} to {MAX_SIZE} pixels, not {size}")
    rng = np.random.default_rng(seed % 2**64)  # numpy refuses negative seeds
    camera = Camera(size, rng)
    layout = make_layout(camera.footprint(), size, rng)
    new_roads = route_new_roads(layout, size, rng)
    sites = choose_sites(layout, new_roads, size, rng)
    before = paint_landscape(layout, sites, rng)
    after = apply_changes(before, sites, new_roads)

    classes_before, classes_after = camera.classes(before), camera.classes(after)
    reference = (classes_before != classes_after).astype(np.uint8)
    return Town(
        before=camera.photograph(before, SPRING),
        after=camera.photograph(after, LATE_SUMMER),
        reference=reference,
        classes_before=classes_before,
        classes_after=classes_after,
        examples=pick_examples(reference, rng),
        training=pick_training(classes_before, classes_after, rng),
        register=_register(layout, before, camera),
    )


def _register(layout: Layout, ground: Ground, camera: Camera) -> Register:
    """Survey the plan at the earlier date, as the image shows it."""
    roofs = ndimage.label((ground.height > 0) & (ground.classes() == BUILT_UP))[0]
    boxes = [
        (a.start, b.start, a.stop - a.start, b.stop - b.start)
        for a, b in ndimage.find_objects(roofs)
    ]
    stretches = []
    for top, left, height, width in layout.streets:
        ends = (
            [[0, width / 2], [height, width / 2]]
            if height > width
            else [[height / 2, 0], [height / 2, width]]
        )
        first, last = np.add(ends, (top, left))
        line = np.linspace(first, last, max(height, width) // 8 + 2)
        stretches += [line[start : start + 6] for start in range(0, len(line) - 1, 5)]
    layers = [ring(*box) for box in layout.parcels], [ring(*box) for box in boxes], stretches
    return Register(
        *(on_the_image(list(map(camera.to_image, layer)), camera.size) for layer in layers)
    )
