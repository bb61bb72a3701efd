"""The graphs from which FNEA begins: of pixels, or of the objects of a label raster."""

from __future__ import annotations

import numpy as np

from ..objects.adjacency import adjacency, neighbouring_pixels
from .graph import (
    BOTTOM,
    COUNT,
    FIRST,
    HIGH,
    LEFT,
    LENGTH,
    LOW,
    PERIMETER,
    RIGHT,
    TAG,
    TOP,
    FormWeights,
    Graph,
    on_cache_lines,
    padded,
    place_tags,
)


def pixel_graph(
    image: np.ndarray,
    factors: np.ndarray,
    valid: np.ndarray,
    origin: tuple[int, int],
    form: FormWeights,
) -> Graph:
    """Each pixel as an object, with the bands of `image` multiplied by `factors`."""
    height, width = valid.shape
    moments = on_cache_lines((height, width, 2 * padded(len(image))), np.float32)
    geometry = on_cache_lines((height, width, 8), np.int32)
    rows, cols = np.arange(height)[:, None], np.arange(width)
    index = np.arange(valid.size, dtype=np.int32).reshape(valid.shape)
    tags = place_tags(rows + origin[0], cols + origin[1])
    columns = {TOP: rows, BOTTOM: rows + 1, LEFT: cols, RIGHT: cols + 1, TAG: tags, FIRST: index}
    columns.update({COUNT: valid, PERIMETER: np.array(4)})
    columns = {column: np.broadcast_to(values, valid.shape) for column, values in columns.items()}
    for top in range(0, height, 8):  # a few rows at a time stay in the cache while they fill
        part = slice(top, top + 8)
        for band, factor in enumerate(factors):
            np.multiply(image[band, part], factor, out=moments[part, :, band])
        for column, values in columns.items():
            geometry[part, :, column] = values[part]
    edges = np.empty((2 * valid.size, 3), np.uint32)
    links = 0
    for near, far in neighbouring_pixels():
        both = valid[near] & valid[far]
        block = edges[links : links + np.count_nonzero(both)]
        block[:, LOW], block[:, HIGH], block[:, LENGTH] = index[near][both], index[far][both], 1
        links += len(block)
    return Graph(
        moments.reshape(valid.size, -1),
        geometry.reshape(valid.size, -1),
        np.full(valid.size, form.of_a_pixel, np.float32),
        edges,
        np.empty(links, np.int64),
        np.where(valid, index, np.int32(-1)).ravel(),
        valid.size,
        links,
    )


def label_graph(
    image: np.ndarray, labels: np.ndarray, origin: tuple[int, int], form: FormWeights
) -> Graph:
    """The objects of a label raster."""
    pixels = np.flatnonzero(labels)
    _, firsts, inverse = np.unique(labels.ravel()[pixels], return_index=True, return_inverse=True)
    owner = np.argsort(np.argsort(firsts))[inverse]  # objects in the row order of first pixels
    first, count = pixels[np.sort(firsts)], np.bincount(owner)
    parent = np.full(labels.size, -1, np.int32)
    parent[pixels] = first[owner]
    renumbered = np.zeros(labels.shape, np.int32)
    renumbered.ravel()[pixels] = owner + 1
    moments = np.zeros((len(first), 2 * padded(len(image))), np.float32)
    for band, values in enumerate(image.reshape(len(image), -1)):
        moments[:, band] = mean = np.bincount(owner, values[pixels]) / count
        moments[:, padded(len(image)) + band] = np.bincount(
            owner, (values[pixels] - mean[owner]) ** 2
        )
    inner = sum(
        np.bincount(renumbered[near][renumbered[near] == renumbered[far]], minlength=len(first) + 1)
        for near, far in neighbouring_pixels()
    )
    rows, cols = np.divmod(pixels[np.argsort(owner, kind="stable")], labels.shape[1])
    starts = np.cumsum(count) - count
    geometry = np.empty((len(first), 8), np.int32)
    geometry[:, COUNT], geometry[:, FIRST] = count, first
    geometry[:, PERIMETER] = 4 * count - 2 * np.asarray(inner)[1:]
    geometry[:, TOP], geometry[:, BOTTOM] = rows[starts], rows[starts + count - 1] + 1
    geometry[:, LEFT] = np.minimum.reduceat(cols, starts)
    geometry[:, RIGHT] = np.maximum.reduceat(cols, starts) + 1
    geometry[:, TAG] = place_tags(rows[starts] + origin[0], cols[starts] + origin[1])
    edges = adjacency(renumbered).astype(np.uint32)
    heterogeneity, keys = _heterogeneity(moments, geometry, form), np.empty(len(edges), np.int64)
    return Graph(moments, geometry, heterogeneity, edges, keys, parent, len(first), len(edges))


def _heterogeneity(moments: np.ndarray, geometry: np.ndarray, form: FormWeights) -> np.ndarray:
    columns = geometry.T.astype(np.float64)
    count, perimeter = columns[COUNT], columns[PERIMETER]
    colour = np.sqrt(np.hsplit(moments, 2)[1]).sum(axis=1)
    box = 2 * (columns[BOTTOM] - columns[TOP] + columns[RIGHT] - columns[LEFT])
    smooth = form.smooth * count * perimeter / box
    return ((colour + form.compact * perimeter) * np.sqrt(count) + smooth).astype(np.float32)
