"""Turning a labelled scene into the tokens and labels that the head is fitted on."""

from __future__ import annotations

import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from augmentation import random_view, under_other_light
from osgeo import gdal

from objectchange.core.decide.targets.building_model import mean_side
from objectchange.core.io.crs import ground_pixel_size
from objectchange.core.io.raster.source import RasterFile, open_source
from objectchange.core.network.head import CELLS, PATCH_METRES, exposure, tokens_of
from objectchange.core.network.transformer import PATCH_SIZE, VisionTransformer
from objectchange.core.network.windows import WINDOW_PATCHES

# A scene gives this many views for each window along its side, up to a limit, so that a few large
# scenes do not outvote many small ones.
_VIEWS_PER_WINDOW, _MOST_VIEWS = 5, 12
# Close-ups make houses as large as halls, of which labelled scenes have few.
# They count for less, or drives and yards would be taken for roofs.
_VIEWS_PER_CLOSE_UP, _ZOOM, _CLOSE_UP_WEIGHT = 4, (2, 4), 0.3
_MISREGISTRATION = 14  # The unchanged pair lies up to this many input pixels apart, or 5 m.


class Examples(NamedTuple):
    """Views of labelled scenes.

    `tokens` is (views, 3, rows, columns, width): the earlier date, the later date, and the later
    date again under other light. `new` and `labelled` are (views, cell rows, cell columns), and
    hold the share of each cell that is new building, and that has any label.
    """

    tokens: np.ndarray
    new: np.ndarray
    labelled: np.ndarray

    @classmethod
    def joined(cls, parts: list[Examples]) -> Examples:
        """Put several scenes' views together."""
        return cls(*map(np.concatenate, zip(*parts)))


def pixel_metres(folder: Path, otherwise: float | None) -> float:
    """Give the side of a scene's pixels from its georeferencing, or else the stated one."""
    size = ground_pixel_size(open_source("BEFORE", RasterFile(str(folder / "before.tif"))).grid)
    if size is not None:
        return mean_side(size)
    if otherwise is None:
        raise SystemExit(f"{folder} has no georeferencing. Give it as {folder}=METRES.")
    return otherwise


def scene_examples(folder: Path, metres: float, network: VisionTransformer) -> Examples:
    """Draw views of one scene, half of them round a new building. Its name seeds the draw."""
    layers = _read_layers(folder)
    random = np.random.default_rng(zlib.crc32(folder.name.encode()))
    span, size = WINDOW_PATCHES * PATCH_METRES / metres, WINDOW_PATCHES * PATCH_SIZE
    count = np.clip(round(_VIEWS_PER_WINDOW * np.sqrt(layers[0].size) / span), 1, _MOST_VIEWS)
    on_buildings, cells = np.argwhere(layers[6]), WINDOW_PATCHES * CELLS
    tokens, labels = [], []
    for index in range(count + count // _VIEWS_PER_CLOSE_UP):
        zoom = 1 if index < count else random.uniform(*_ZOOM)
        if (index % 2 == 0 or zoom > 1) and len(on_buildings):
            centre = on_buildings[random.integers(len(on_buildings))]
        else:
            centre = random.integers(0, layers.shape[1:])
        before, after, shares = np.split(
            random_view(layers, centre, span / zoom, size, random), [3, 6]
        )
        shift = random.integers(-_MISREGISTRATION, _MISREGISTRATION + 1, 2)
        images = before, after, np.roll(after, shift, (1, 2))
        tokens.append([tokens_of(network, under_other_light(image, random)) for image in images])
        shares = shares * (1 if zoom == 1 else _CLOSE_UP_WEIGHT)
        labels.append(shares.reshape(2, cells, size // cells, cells, -1).mean(axis=(2, 4)))
    return Examples(np.array(tokens, np.float16), *np.swapaxes(labels, 0, 1))


def _read_layers(folder: Path) -> np.ndarray:
    """Stack both dates' exposed red, green and blue, then 'is new' and 'is labelled'."""
    before, after, reference = (
        gdal.Open(str(folder / f"{name}.tif")).ReadAsArray()
        for name in ("before", "after", "reference")
    )
    if any(date.shape[1:] != reference.shape or len(date) < 3 for date in (before, after)):
        raise SystemExit(f"The images in {folder} need three bands, on the grid of reference.tif.")
    dates = [np.nan_to_num(date[:3]) for date in (before, after)]
    labels = [reference == 1, (reference == 0) | (reference == 1)]
    return np.concatenate([*(date * exposure(date) for date in dates), labels]).astype(np.float32)
