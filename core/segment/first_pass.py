"""FNEA's first pass for numba, on the pixel grid, where neighbours need no list of edges.

It gives what a pass over `pixel_graph` and compacting would.
"""

from __future__ import annotations

import numpy as np

from ..jit import compiled
from ..objects.adjacency import neighbouring_pixels
from .graph import FormWeights, Graph, edge_keys, on_cache_lines, padded, place_tags

# numba freezes globals into its cache, which follows this file alone; so the layout is repeated.
COUNT, PERIMETER, TOP, BOTTOM, LEFT, RIGHT, TAG, FIRST = range(8)
LOW, HIGH, LENGTH = range(3)
TAG_MASK = 2**27 - 1
NO_KEY = 2**63 - 1
LANES = 4
_ACROSS, _DOWN = range(2)
_ROWS_AT_ONCE = 32


def paired_graph(
    image: np.ndarray,
    factors: np.ndarray,
    valid: np.ndarray,
    origin: tuple[int, int],
    form: FormWeights,
    limit: int,
) -> Graph:
    """Pairs of pixels that are each other's best merge below the key `limit`, and lone pixels."""
    height, width = valid.shape
    tags = place_tags(np.arange(height)[:, None] + origin[0], np.arange(width) + origin[1])
    keys, pixel = (
        _keys(image, factors, valid, tags.view(np.int32), form, limit),
        np.float32(form.of_a_pixel),
    )
    owner, parent = np.empty((2, height, width), np.int32)
    firsts = np.empty((valid.size, 2), np.int32)
    objects = compiled(_pair)(valid, keys, owner, parent, firsts)
    moments = on_cache_lines((objects, 2 * padded(len(image))), np.float32)
    geometry = on_cache_lines((objects, 8), np.int32)
    heterogeneity = np.empty(objects, np.float32)
    state = moments, geometry, heterogeneity
    compiled(_describe)(image.reshape(len(image), -1), factors, tags, pixel, keys, firsts, *state)
    edges = np.empty((2 * valid.size + 1, 3), np.uint32)
    links = compiled(_link)(np.pad(owner, 1, constant_values=-1), edges)
    return Graph(*state, edges, keys.reshape(-1)[:links], parent.ravel(), objects, links)


def _keys(
    image: np.ndarray,
    factors: np.ndarray,
    valid: np.ndarray,
    tags: np.ndarray,
    form: FormWeights,
    limit: int,
) -> np.ndarray:
    """[_ACROSS or _DOWN, row + 1, col + 1]: the key of a pixel and the next, or NO_KEY."""
    keys = np.full((2, len(valid) + 2, valid.shape[1] + 2), NO_KEY)
    pixel, compact, smooth = map(np.float32, (form.of_a_pixel, *form))
    count, outline = np.float32(2), np.float32(6)
    for top in range(0, len(valid), _ROWS_AT_ONCE):
        rows = slice(top, top + _ROWS_AT_ONCE + 1)
        values, usable, own_tags = image[:, rows] * factors[:, None, None], valid[rows], tags[rows]
        for found, (near, far) in zip(keys, neighbouring_pixels()):
            lanes = np.zeros((LANES, *usable[near].shape), np.float32)
            for band, own in enumerate(values):
                step = own[near] - own[far]
                step *= step
                step *= np.float32(0.5)
                lanes[band % LANES] += np.sqrt(step, out=step)
            cost = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
            cost += compact * outline
            cost *= np.sqrt(count)
            cost += smooth * count * outline / outline
            cost -= pixel + pixel
            key = edge_keys(cost, np.array([count]), own_tags[near] + own_tags[far])
            place = found[top + 1 :, 1:][: len(key), : key.shape[1]]
            np.copyto(place, key, where=usable[near] & usable[far] & (key < limit))
    return keys


def _pair(
    valid: np.ndarray, keys: np.ndarray, owner: np.ndarray, parent: np.ndarray, firsts: np.ndarray
) -> int:
    """Give each pixel its object, or -1. `firsts` gets each object's first and last pixel."""
    height, width = valid.shape
    owners, parents = owner.reshape(valid.size), parent.reshape(valid.size)
    best = np.empty((2, width + 1), np.int64)  # of this row's pixels and of the last row's
    objects = 0
    for row in range(height):
        across, above, below = keys[_ACROSS, row + 1], keys[_DOWN, row], keys[_DOWN, row + 1]
        own, earlier = best[row % 2], best[1 - row % 2]
        for col in range(width):
            own[col + 1] = min(across[col], across[col + 1], above[col + 1], below[col + 1])
        for col in range(width):
            pixel, key = row * width + col, own[col + 1]
            if not valid[row, col]:
                owners[pixel] = parents[pixel] = -1
                continue
            # Without branches, which could not be predicted.
            joins_left = (key != NO_KEY) & (key == across[col]) & (key == own[col])
            joins_above = (key != NO_KEY) & (key == above[col + 1]) & (key == earlier[col + 1])
            first = pixel - joins_left - joins_above * width
            owners[pixel], firsts[objects, 0], parents[pixel] = objects, pixel, first
            owners[pixel] = joined = owners[np.uint32(first)]
            firsts[np.uint32(joined), 1] = pixel
            objects += first == pixel
    return objects


def _describe(
    pixels: np.ndarray,
    factors: np.ndarray,
    tags: np.ndarray,
    pixel: np.float32,
    keys: np.ndarray,
    firsts: np.ndarray,
    moments: np.ndarray,
    geometry: np.ndarray,
    heterogeneity: np.ndarray,
) -> None:
    """A lone pixel is its own last one, so the sums of a pair hold for it too."""
    width, squares = np.uint32(tags.shape[1]), np.uint32(moments.shape[1] // 2)
    for index in range(len(moments)):
        first, last = np.uint32(firsts[index, 0]), np.uint32(firsts[index, 1])
        for band in range(len(pixels)):
            value = pixels[band, first] * factors[band]
            step = pixels[band, last] * factors[band] - value
            moments[index, band] = value + step * np.float32(0.5)
            moments[index, squares + band] = step * step * np.float32(0.5)
        row = np.uint32(first // width)
        col = np.uint32(first - row * width)
        paired, down = last != first, last - first == width
        bits = keys[np.uint32(down), row + 1, col + 1] >> 32
        cost = np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF)).view(np.float32)
        heterogeneity[index] = cost + (pixel + pixel) if paired else pixel
        geometry[index, COUNT], geometry[index, PERIMETER] = 1 + paired, 4 + 2 * paired
        geometry[index, TOP], geometry[index, BOTTOM] = row, row + 1 + down
        geometry[index, LEFT], geometry[index, RIGHT] = col, col + 1 + (paired ^ down)
        geometry[index, TAG], geometry[index, FIRST] = tags[row, col], first


def _link(owner: np.ndarray, edges: np.ndarray) -> int:
    """`owner` has a frame of -1. Only pairs that lie side by side share two pixel sides."""
    links = np.uint32(0)
    for row in range(1, len(owner) - 1):
        above, own, below = owner[row - 1], owner[row], owner[row + 1]
        for col in range(owner.shape[1] - 2):
            a, right, under = own[col + 1], own[col + 2], below[col + 1]
            edges[links, LOW], edges[links, HIGH] = min(a, right), max(a, right)
            edges[links, LENGTH] = 1 + ((under == a) & (below[col + 2] == right))
            again = (above[col + 1] == a) & (above[col + 2] == right)
            links = np.uint32(links + ((a != right) & (min(a, right) >= 0) & ~again))
            edges[links, LOW], edges[links, HIGH] = min(a, under), max(a, under)
            edges[links, LENGTH] = 1 + ((right == a) & (below[col + 2] == under))
            again = (own[col] == a) & (below[col] == under)
            links = np.uint32(links + ((a != under) & (min(a, under) >= 0) & ~again))
    return int(links)
