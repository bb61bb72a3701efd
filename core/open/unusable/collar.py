"""Finding black and white collars, which differ from dark water and roofs in place and edge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...feedback import checkpoint
from ...grid import Window
from ...io.raster.source import Source
from .block_map import BlockMap

# The numbers in this file are empirical. The benchmark's study `constants` varies each of them.

# The values that JPEG makes of black and white, and the least share of the edge for each collar.
_LEAST_EDGE = {(0, 1, 2): 0.02, (255, 254, 253): 0.08}
_LEAST_SHARE, _THIN_FRAME = 0.01, 0.2  # of the image, unless it takes that much of the edge
_NOISE = 0.12  # what JPEG leaves in a collar, as a share of the step to the data; or twice that
_JPEG_REACH = 12  # pixels
_RINGS = (1, 2, 5)  # pixels outside the collar
_ABRUPT, _UNMIXED = 0.7, 0.9  # of the outermost ring's distance from the value
_LEAST_FLAT = 0.1  # of a collar; the clipped core of a shadow is less of the dark ground around it
_CONVEX = 0.95  # of the convex hull's area
_LARGE_HOLE = 0.02  # of the image
_MOST_CELLS = 2**20  # bounds the memory of the search


@dataclass(frozen=True)
class Collar:
    """A collar: the pixels of `zone` within `tolerance` of `value`, and `margin` pixels around.

    The zone begins at the corner of `bounds`, the window that was searched. `share` is the part of
    that window that the collar covers.
    """

    value: float
    tolerance: float
    margin: int
    zone: BlockMap
    share: float
    bounds: Window

    def __call__(self, values: np.ndarray, window: Window) -> np.ndarray:
        """Mark the collar in the (bands, rows, columns) values of a window."""
        zone = self.zone.within(window.moved(-self.bounds.row, -self.bounds.col))
        if not zone.any():
            return zone
        return with_margin(zone & (_distance(values, self.value) <= self.tolerance), self.margin)


def with_margin(mask: np.ndarray, pixels: int) -> np.ndarray:
    """Dilate a mask by so many pixels, with a square footprint."""
    return ndimage.maximum_filter(mask, 2 * pixels + 1) if pixels else mask


def find_collar(source: Source, stripes: np.ndarray) -> Collar | None:
    """Find a collar in the source, but only search if its `stripes` show one along the edge."""
    edge = np.hstack([stripes[:, 0], stripes[:, -1], stripes[:, :, 0], stripes[:, :, -1]])
    for values, least in _LEAST_EDGE.items():
        shares = {level: (edge == level).all(axis=0).mean() for level in values}
        value = max(shares, key=shares.__getitem__)
        if shares[value] <= least:
            continue
        distance = _distance(stripes, value)
        data = distance[distance > _NOISE * np.nanmean(distance)]
        if not len(data):
            continue
        for noise in float(np.median(data)) * np.array([0, _NOISE, 2 * _NOISE]):
            found = _trace_collar(source, value, float(noise))
            if found and (found.share > _LEAST_SHARE or shares[value] > _THIN_FRAME):
                return found
    return None


def _trace_collar(source: Source, value: float, noise: float) -> Collar | None:
    """Trace a collar of `value` with this much JPEG noise, or return None if there is none."""
    whole = source.focus_window
    side = max(4, int(np.ceil((whole.pixels / _MOST_CELLS) ** 0.5)))
    cells = Window(0, 0, -(-whole.height // side), -(-whole.width // side))
    # Sums by cell: solid, all and noisy fill; each ring's pixels and distance from the value.
    sums = np.zeros((3 + 2 * len(_RINGS), *cells.shape), np.float32)
    for part in cells.tiles(max(512 // side, 1)):
        checkpoint()
        window = Window(part.row * side, part.col * side, part.height * side, part.width * side)
        window = window.moved(whole.row, whole.col)
        if source.is_empty(window):
            continue
        around = window.grown(_JPEG_REACH + max(_RINGS) + 1)
        distance = _distance(source.read_stored(around, only_focus=True), value)
        if (distance == 0).any():
            layers = _layers(distance, noise)[(slice(None), *window.inside(around))]
            blocks = layers.reshape(len(sums), part.height, side, part.width, side)
            sums[(slice(None), *part.inside(cells))] = blocks.sum(axis=(2, 4))
    solid, filled, noisy, *rings = sums
    body = _along_the_edge(solid > 0)
    zone = with_margin(body, -(-_JPEG_REACH // side) + 1)
    counts, distances = np.reshape([ring[zone].sum() for ring in rings], (-1, 2)).T
    first, second, far = distances / np.maximum(counts, 1)
    # Dark water and glare fade in. A collar does not, save for a pixel if it was resampled.
    abrupt = first > _ABRUPT * far or (
        second > _UNMIXED * far and _is_convex(~zone | (filled < side**2 / 2))
    )
    if not body.any() or not abrupt or solid[zone].sum() < _LEAST_FLAT * filled[zone].sum():
        return None
    zone[[0, -1]] = zone[:, [0, -1]] = True  # for its thin tips
    lossy = noisy[zone].sum() > counts[0] / 4
    tolerance = noise if lossy else 0.0
    margin = 0
    if lossy:
        margin = 2
    elif first < _UNMIXED * far:
        margin = 1
    share = filled[zone].sum() / whole.pixels
    return Collar(value, tolerance, margin, BlockMap(zone, side), share, whole)


def _layers(distance: np.ndarray, noise: float) -> np.ndarray:
    """Return the (layers, rows, columns) that `_trace_collar` sums by cell."""
    flat = distance <= noise / 8
    solid = ndimage.minimum_filter(flat | np.isnan(distance), 3) & flat
    near = (distance <= noise) & with_margin(solid, _JPEG_REACH if noise else 1)
    fill = ndimage.minimum_filter(with_margin(near, 1), 3)  # with the odd pixel that rings louder
    layers = [solid, fill, near & (distance > 0)]
    steps = ndimage.distance_transform_cdt(~fill)
    for pixels in _RINGS:
        ring = (steps == pixels) & ~np.isnan(distance)
        layers += [ring, np.where(ring, distance, 0)]
    return np.array(layers, np.float32)


def _distance(values: np.ndarray, value: float) -> np.ndarray:
    """Return each pixel's distance from `value`, in the band that is furthest from it."""
    return np.abs(values - np.float32(value)).max(axis=0)


def _along_the_edge(solid: np.ndarray) -> np.ndarray:
    """Keep the components that touch the edge, and large ones such as a mosaic's missing sheet."""
    parts, count = ndimage.label(solid)
    keep = np.bincount(parts.ravel(), minlength=count + 1) > _LARGE_HOLE * solid.size
    keep[np.concatenate([parts[0], parts[-1], parts[:, 0], parts[:, -1]])] = True
    return keep[parts] & solid


def _is_convex(inside: np.ndarray) -> bool:
    """Tell whether a mask nearly fills its convex hull, as an image's footprint does."""
    from scipy import spatial  # slow to import, and seldom needed

    outline = np.argwhere(inside & ~ndimage.binary_erosion(inside))
    corners = (outline[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])).reshape(-1, 2)
    return bool(len(outline) and inside.sum() > _CONVEX * spatial.ConvexHull(corners).volume)
