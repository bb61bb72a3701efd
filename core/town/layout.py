"""The map of the generated town: roads, rivers, parcels and what each parcel is used for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .ground import Box, smooth_noise

TOWN_SHARE, WOOD_SHARE = 0.24, 0.14
RIVER_SPACING = 900  # pixels


@dataclass(frozen=True)
class Layout:
    """The town's plan. Masks have its shape, and `urban` and `wooded` one value per parcel."""

    parcels: list[Box]
    urban: np.ndarray  # rank from 0 to 1: the highest parcels are the town
    wooded: np.ndarray  # likewise for the woods
    roads: np.ndarray
    shore_distance: np.ndarray  # pixels from the river's bank, negative in the water
    visible: np.ndarray  # the part of the plan that the image shows
    streets: list[Box]

    def is_dry(self, box: Box) -> bool:
        """Tell whether the box is clear of the rivers."""
        return bool(self.shore_distance[box.window].min() > 1)

    def is_town(self, number: int) -> bool:
        """Tell whether this parcel is built up."""
        return self.urban[number] > 1 - TOWN_SHARE and self.is_dry(self.parcels[number])

    def is_wood(self, number: int) -> bool:
        """Tell whether this parcel is woodland."""
        return self.wooded[number] > 1 - WOOD_SHARE and not self.is_town(number)


def make_layout(visible: np.ndarray, size: int, rng: np.random.Generator) -> Layout:
    """Lay out the plan for an image `size` pixels wide."""
    side = len(visible)
    # Small images get small parcels, so that there is room for every kind of change.
    longest = int(np.clip(size / 7.5, 24, 68))
    parcels, roads, streets = _divide(side, longest, rng)
    rows, columns = np.array([(b.top + b.height // 2, b.left + b.width // 2) for b in parcels]).T
    from_centre = np.hypot(rows - side / 2, columns - side / 2) / size
    urban = 0.6 * smooth_noise(rng, side, 3 * longest)[rows, columns] - 5 * from_centre
    wooded = smooth_noise(rng, side, 3 * longest)[rows, columns]
    shown = visible[rows, columns]
    shore_distance = _rivers(side, size, rng)
    return Layout(
        parcels, _rank(urban, shown), _rank(wooded, shown), roads, shore_distance, visible, streets
    )


def _rank(values: np.ndarray, shown: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(values[shown]), values) / shown.sum()


def _divide(
    side: int, longest: int, rng: np.random.Generator
) -> tuple[list[Box], np.ndarray, list[Box]]:
    """Split the plan again and again. The first, long cuts are the roads."""
    roads = np.zeros((side, side), bool)
    parcels, streets, pending = [], [], [Box(0, 0, side, side)]
    while pending:
        top, left, height, width = box = pending.pop()
        length = max(height, width)
        if length <= longest * rng.uniform(0.85, 1.25):
            parcels.append(box)
            continue
        # The width of the road along the cut.
        if length > 6 * longest:
            gap = 4
        elif length > 3.3 * longest:
            gap = 3
        else:
            gap = 0
        cut = int(length * rng.uniform(0.36, 0.64))
        spans = ((0, cut), (cut, gap), (cut + gap, length - cut - gap))
        first, road, second = (
            Box(top + start, left, span, width)
            if height > width
            else Box(top, left + start, height, span)
            for start, span in spans
        )
        roads[road.window] = True
        streets += [road] * bool(gap)
        pending += [first, second]
    return parcels, roads, streets


def _rivers(side: int, size: int, rng: np.random.Generator) -> np.ndarray:
    scale = min(size, 512)
    along = np.arange(side, dtype=np.float32)
    distance = np.full((side, side), np.inf, np.float32)
    # The first river passes the town centre at a distance, so it is always in the image.
    first = side / 2 + rng.choice([-1, 1]) * 0.27 * scale
    for middle in np.arange(first % RIVER_SPACING, side, RIVER_SPACING):
        waves = np.sin(
            along[:, None] * np.array([6, 15, 29, 11]) / scale + rng.uniform(0, 2 * np.pi, 4)
        )
        course = middle + scale * waves[:, :3] @ [0.06, 0.035, 0.008]
        half_width = (3.2 + scale / 150) * (1 + 0.18 * waves[:, 3])
        offset = np.abs(along[:, None] - course) / np.hypot(1, np.gradient(course))
        np.minimum(distance, offset - half_width, out=distance)
    return distance
