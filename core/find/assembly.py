"""Fetching the chosen items' bands, and laying them on the output grid."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..compute.workers import Workers
from ..grid import Grid
from ..io.raster.source import Source
from .area import Samples
from .clouds import Coverage
from .composite import PlacedItem
from .download import Copy, Downloader, blaming, check_size

# Checking from the pixels whether an item's numbers still hold the offset that it implies.

#: Atmospheric correction takes dark ground a little below zero, but rarely below this.
_IMPOSSIBLE_REFLECTANCE = -0.02
#: Deep shadow stays under this share. Taking 0.1 off twice sinks all vegetation and water.
_MAX_IMPOSSIBLE_SHARE = 0.05
#: Only green leaves are this much brighter in near infrared than in red, whatever the offset is.
_LEAVES = 0.2


def holds_offset(bands: Mapping[str, np.ndarray]) -> bool | None:
    """Tell whether the offset must be taken off, or return None if the ground does not tell.

    Each of `bands` holds the reflectance of the same clear samples, with the offset taken off. It
    was not there if much ground is now darker than black, and was if leaves abound and are not.
    """
    is_impossible = np.nan_to_num(list(bands.values())).min(axis=0) < _IMPOSSIBLE_REFLECTANCE
    if is_impossible.mean() > _MAX_IMPOSSIBLE_SHARE:
        return False
    is_green = bands["nir"] - bands["red"] > _LEAVES
    return True if is_green.mean() > 2 * _MAX_IMPOSSIBLE_SHARE else None


_UNSURE = (
    "The ground is too bare to tell: if one image looks much darker than the other, set CATALOGUE "
    "to planetary-computer."
)
#: What is said of an offset, by whether it is taken off and whether the pixels decided that.
_VERDICTS = {
    (True, True): "It is taken off, as the vegetation shows to be right.",
    (False, True): "It would make the ground darker than black, so it is applied already.",
    (True, False): f"It is taken off, as is usual for that date. {_UNSURE}",
    (False, False): f"It is taken to be applied already, as is usual for that date. {_UNSURE}",
}


def size_of(copies: Mapping[str, Copy]) -> int:
    """Sum the bytes to fetch."""
    return sum(copy.size for copy in copies.values())


@dataclass(frozen=True)
class Assembly:
    """The output grid, with the bands to put on it and the points where clouds were judged."""

    grid: Grid
    bands: Sequence[str]
    samples: Samples
    workers: Workers

    def plan(self, parts: Sequence[Coverage], downloader: Downloader) -> dict[str, Copy]:
        """Work out which blocks lie under the grid, without fetching them. Key them by address."""
        addresses = {part.item.quality for part in parts}
        addresses |= {part.item.bands[band].address for part in parts for band in self.bands}
        planned = self.workers.map(lambda file: downloader.plan(file, self.grid), sorted(addresses))
        copies = {copy.address: copy for copy in planned}
        check_size(size_of(copies))
        return copies

    def download(self, copies: Mapping[str, Copy], downloader: Downloader) -> None:
        """Fetch the blocks that were planned."""
        tasks = [(copy, piece) for copy in copies.values() for piece in copy.pieces]
        for _ in self.workers.map_with_progress(lambda task: downloader.fetch(*task), tasks):
            continue

    def place(
        self, parts: Sequence[Coverage], copies: Mapping[str, Copy]
    ) -> tuple[dict[Coverage, PlacedItem], list[str]]:
        """Lay the downloaded items on the grid, in reflectance. Return any warnings too."""
        placed, doubts = {}, defaultdict(list)
        for part in parts:
            item, has_offset = part.item, True
            if doubtful := [asset for asset in item.bands.values() if asset.is_offset_doubtful]:
                verdict = holds_offset(self._clear_samples(part, copies))
                has_offset = doubtful[0].is_offset_likely if verdict is None else verdict
                doubts[_VERDICTS[has_offset, verdict is not None]].append(item.id)
            quality = copies[item.quality].scaled(nodata=item.quality_nodata)
            sources = self._sources(part, copies, has_offset)
            placed[part] = PlacedItem.of(item, quality, sources, self.grid)
        return placed, [
            f"The catalogue is unreliable about the offset of {', '.join(ids)}. {words}"
            for words, ids in doubts.items()
        ]

    def _sources(
        self, part: Coverage, copies: Mapping[str, Copy], has_offset: bool
    ) -> dict[str, Source]:
        assets = ((band, part.item.bands[band]) for band in self.bands)
        return {
            band: copies[asset.address].scaled(asset.scale, asset.offset * has_offset, asset.nodata)
            for band, asset in assets
        }

    def _clear_samples(self, part: Coverage, copies: Mapping[str, Copy]) -> dict[str, np.ndarray]:
        sources = self._sources(part, copies, has_offset=True)

        def of_band(band: str) -> np.ndarray:
            read = blaming(part.item.bands[band].address, sources[band].read)
            return self.samples.values(lambda tile: read(tile)[0], sources[band].grid)[part.clear]

        return dict(zip(self.bands, self.workers.map(of_band, self.bands)))
