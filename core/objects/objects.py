"""The objects of one tile, and sums over their pixels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ..arrays.jit import attempt, compiled
from .adjacency import adjacency, join_duplicates


class Objects:
    """The objects of a label raster, with each one's row at every coarser level in `parents`.

    `borders` are its edges in any order, where they are known already.
    """

    def __init__(
        self,
        labels: np.ndarray,
        parents: Sequence[np.ndarray] = (),
        borders: np.ndarray | None = None,
    ) -> None:
        self._borders = borders
        self.labels = labels
        self.parents = list(parents)
        self.count = int(labels.max(initial=0))

    @classmethod
    def nested(cls, levels: Iterable[np.ndarray]) -> Objects:
        """Build from label rasters, finest first, each of which only merges the one before."""
        rasters = iter(levels)
        objects = cls(next(rasters))
        pixel = np.zeros(objects.count + 1, np.intp)
        pixel[objects.flat] = np.arange(objects.flat.size)
        objects.parents = [labels.ravel()[pixel[1:]] - 1 for labels in rasters]
        return objects

    def rasters(self) -> list[np.ndarray]:
        """Return the label raster of each level, finest first."""
        return [self.labels, *(paint(self.labels, parent + 1) for parent in self.parents)]

    def counts(self) -> list[int]:
        """Return the number of objects at each level, finest first."""
        return [self.count, *(int(parent.max(initial=-1)) + 1 for parent in self.parents)]

    @cached_property
    def edges(self) -> np.ndarray:
        """The (edges, 3) adjacency graph of the finest level, as `adjacency` returns it."""
        if self._borders is None:
            return adjacency(self.labels)
        low, high, length = self._borders.T
        return join_duplicates(low, high, length, self.count)

    @cached_property
    def flat(self) -> np.ndarray:
        """The labels as a flat array of indices."""
        return self.labels.ravel().astype(np.intp)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of pixels in each object."""
        return np.bincount(self.flat, minlength=self.count + 1)[1:]

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Sum pixel values over each object.

        (rows, columns) gives (objects,), and (bands, rows, columns) gives (objects, bands).
        """
        if values.ndim == 2:
            return np.bincount(self.flat, values.ravel(), self.count + 1)[1:]

        def by_pixel() -> np.ndarray:
            sums = np.zeros((self.count + 1, len(values)))
            compiled(_add_up)(
                self.flat, np.ascontiguousarray(values).reshape(len(values), -1), sums
            )
            return sums[1:]

        return attempt(by_pixel, lambda: np.stack([self.sum(band) for band in values], axis=1))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Average pixel values over each object, as float32 in the shapes that `sum` gives."""
        return (self.sum(values).T / self.sizes).T.astype(np.float32, order="C")


def _add_up(labels: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    """Sum all bands in one pass, in `bincount`'s order so that the result is the same."""
    for pixel in range(len(labels)):
        totals = sums[np.uint32(labels[pixel])]
        for band in range(len(totals)):
            totals[band] += values[band, pixel]


def paint(labels: np.ndarray, values: np.ndarray, background: float = 0) -> np.ndarray:
    """Rasterise (objects,) `values` in the shape of `labels`, with `background` for label 0."""
    return np.concatenate([np.array([background], values.dtype), values]).take(labels)


def relabel_sequential(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Renumber labels without gaps. Return the raster, and the old row of each new object."""
    present = np.bincount(labels.ravel(), minlength=1)[1:] > 0
    return paint(labels, np.cumsum(present, dtype=np.int32)), np.flatnonzero(present)
