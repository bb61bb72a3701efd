"""From a folder to its usable images on one grid, going by their names and headers."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from difflib import SequenceMatcher
from functools import partial
from typing import TypeVar

from ..compute.workers import Workers
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..grid import Grid, Window
from ..io.crs import footprint, wrap_longitudes
from ..io.raster.source import Band, RasterFile, Source, open_source
from ..io.raster.warp import fineness, warp_to_grid
from ..io.vector.shapes import Shapes
from ..open.aoi import place_aoi
from ..open.pair import COARSEN_FROM, Image, extent_window
from ..open.products.day import day_of
from ..open.products.product import Product
from ..open.products.provenance import Provenance
from ..open.products.recognise import open_product
from ..open.unusable.quality import Quality, open_quality
from ..text.words import counted, listed
from .acquisition import Acquisition
from .index import BANDS, Index, recognise, roles_of
from .listing import Entry, list_entries
from .monitoring import Monitoring

T = TypeVar("T")
#: Fewer dates, or a shorter span, do not show a pixel's seasons and its noise.
FEWEST_DATES, SHORTEST_HISTORY = 8, 300
_MOST_NAMED = 3


class LeftOut:
    """The files that are not used, by the reason, so that each reason gets one warning."""

    def __init__(self) -> None:
        self._labels: dict[str, list[str]] = defaultdict(list)

    def add(self, label: str, reason: str) -> None:
        """Note a file with a sentence that says what is wrong with it."""
        self._labels[reason].append(label)

    def sentences(self) -> list[str]:
        """Describe what was left out, the commonest reason first."""
        groups = sorted(self._labels.items(), key=lambda group: -len(group[1]))
        return [f"Left out: {some_of(labels)}. {reason}" for reason, labels in groups]


@dataclass(frozen=True)
class Contents:
    """A folder's images in order of time. `whole` is all their ground, in pixels of `grid`."""

    grid: Grid
    whole: Window
    aoi: Shapes | None
    acquisitions: list[Acquisition]


@dataclass(frozen=True)
class _Found:
    label: str
    day: date
    product: Product
    index: Index
    bands: list[Band]

    @property
    def grid(self) -> Grid:
        return self.product.with_bands(tuple(self.bands[:1])).sources[0].grid


def some_of(labels: Sequence[str]) -> str:
    """Name the first few of some files or days, and count the rest."""
    rest = len(labels) - _MOST_NAMED
    return listed([*labels[:_MOST_NAMED], f"{rest:,} more"] if rest > 1 else labels)


def open_folder(
    monitoring: Monitoring, left_out: LeftOut, workers: Workers, feedback: Feedback
) -> Contents:
    """Open the images that fit those of the history. Later images never change what is chosen."""
    entries = workers.call(partial(list_entries, "IMAGES", monitoring.images, monitoring.quality))
    images = [entry for entry in entries if not entry.is_mask]
    with feedback.stage(0, 0.5):
        found = _each(partial(_open, monitoring), images, left_out, workers)
    found.sort(key=lambda image: (image.day, image.label))
    check_history((image.day for image in found), monitoring.start, left_out)
    history = [image for image in found if image.day < monitoring.start]
    index = Counter(image.index for image in history).most_common(1)[0][0]
    whole = _common_grid([image.grid for image in history if image.index == index])
    window = whole.window
    if monitoring.extent is not None:
        window = window.clipped(extent_window(monitoring.extent, whole))
        if not window.pixels:
            raise ObjectChangeError("EXTENT lies outside the images. Check its place and its CRS.")
    if monitoring.aoi is not None:
        window = place_aoi(monitoring.aoi, whole.cut(window)).window().moved(window.row, window.col)
    grid, masks = whole.cut(window), [entry for entry in entries if entry.is_mask]
    if monitoring.quality:
        masks = _given_masks(monitoring, masks, workers)
    fitting = _each(partial(_fitted, index, whole, grid), found, left_out, workers)
    with feedback.stage(0.5, 1):
        qualities = _qualities(monitoring, fitting, masks, grid, workers, feedback)
    place = partial(_placed, monitoring, grid)
    acquisitions = list(workers.map(lambda pair: place(*pair), list(zip(fitting, qualities))))
    aoi = None if monitoring.aoi is None else place_aoi(monitoring.aoi, grid)
    return Contents(grid, whole.window.moved(-window.row, -window.col), aoi, acquisitions)


def check_history(usable: Iterable[date], start: date, left_out: LeftOut) -> None:
    """Refuse a series without enough dates before `start`, or without any from then on."""
    days = sorted(set(usable))
    history, others = [day for day in days if day < start], " ".join(left_out.sentences()[:2])
    if not days:
        raise ObjectChangeError(
            "IMAGES holds no usable image. Give a folder with a file or a product for each date, "
            f"named like 2023-08-14.tif. {others}".strip()
        )
    enough = (day for day in days[FEWEST_DATES - 1 :] if (day - days[0]).days >= SHORTEST_HISTORY)
    if (needed := next(enough, date.max)) >= start:
        span = f", from {history[0]} to {history[-1]}" if history else ""
        later = f", or set START after {needed}" if needed < days[-1] else ""
        raise ObjectChangeError(
            f"The history is too short: it has {counted(len(history), 'usable date')} before START "
            f"({start}){span}. Learning the seasons needs at least {FEWEST_DATES} dates over 10 "
            f"months, and two years are better. Add earlier images{later}. {others}".strip()
        )
    if len(history) == len(days):
        raise ObjectChangeError(
            f"There is no usable image from START ({start}) on; the last is of {days[-1]}. Set an "
            f"earlier START, or add later images. {others}".strip()
        )


def _each(
    function: Callable[..., T], items: Sequence[Entry | _Found], left_out: LeftOut, workers: Workers
) -> list[T]:
    """Apply a function to each image, and leave out those for which it raises an error."""

    def attempt(item: Entry | _Found) -> T | ObjectChangeError:
        try:
            return function(item)
        except ObjectChangeError as error:
            return error

    kept = []
    for item, result in zip(items, workers.map_with_progress(attempt, items)):
        if isinstance(result, ObjectChangeError):
            left_out.add(item.label, str(result))
        else:
            kept.append(result)
    return kept


def _open(monitoring: Monitoring, entry: Entry) -> _Found:
    product = open_product("The image", [RasterFile(path) for path in entry.paths])
    if (day := day_of(product.sources[:1]) or entry.named_day) is None:
        raise ObjectChangeError(
            "Neither the metadata nor the name gives one date. If it is an image of the series, "
            "name it like 2023-08-14.tif."
        )
    return _Found(
        entry.label, day, product, *recognise(product, monitoring.roles, monitoring.image_kind)
    )


def _common_grid(grids: Sequence[Grid]) -> Grid:
    """Take the commonest grid, and extend it over any neighbouring tile that has a history too."""
    counts = Counter(grids)
    commonest = [grid for grid in grids if counts[grid] == max(counts.values())]
    grid = commonest[len(commonest) // 2].north_up()
    window = grid.window
    for other in (other for other, count in counts.items() if count >= FEWEST_DATES):
        under = footprint(other.window, wrap_longitudes(other, grid), grid)
        if under.clipped(window.grown(1)).pixels:
            row, col = min(window.row, under.row), min(window.col, under.col)
            bottom, right = max(window.bottom, under.bottom), max(window.right, under.right)
            window = Window(row, col, bottom - row, right - col)
    return grid.cut(window)


def _fitted(index: Index, whole: Grid, grid: Grid, image: _Found) -> _Found:
    """Check that an image can be compared with the history, and georeference it if need be."""
    if image.index != index:
        raise ObjectChangeError(
            f"The history is of {index.name}, which cannot be compared with {image.index.name}."
        )
    sources = []
    for source in image.product.sources:
        own = source.grid
        if own.georeferenced != grid.georeferenced or bool(own.crs) != bool(grid.crs):
            raise ObjectChangeError(
                "Only some images are georeferenced, with a CRS. Do so for all."
            )
        if not own.georeferenced and own.window != whole.window:
            raise ObjectChangeError("Images without georeferencing must all have one size.")
        sources.append(replace(source, grid=wrap_longitudes(own, grid)))
    image = replace(image, product=replace(image.product, sources=tuple(sources)))
    if not footprint(grid.window, grid, image.grid).clipped(image.grid.window).pixels:
        raise ObjectChangeError("Such an image does not overlap the area.")
    if 1 / fineness(image.grid, grid) >= COARSEN_FROM:
        raise ObjectChangeError(
            "Pixels that are so much larger than the history's would make every edge a change."
        )
    return image


def _given_masks(monitoring: Monitoring, within: list[Entry], workers: Workers) -> list[Entry]:
    if os.path.isdir(monitoring.quality) and os.path.samefile(
        monitoring.quality, monitoring.images
    ):
        return within
    entries = workers.call(partial(list_entries, "QUALITY", monitoring.quality, monitoring.images))
    return [entry for entry in entries if entry.is_mask] or entries


def _qualities(
    monitoring: Monitoring,
    images: Sequence[_Found],
    masks: Sequence[Entry],
    grid: Grid,
    workers: Workers,
    feedback: Feedback,
) -> list[Quality | None]:
    """Open each image's cloud mask: the file of its day, or else the one in its product."""
    by_day = defaultdict(list)
    for mask in masks:
        source = workers.call(partial(open_source, "QUALITY", RasterFile(mask.paths[0]), True))
        by_day[day_of([source]) or mask.named_day].append((mask.label, source))
    if monitoring.quality and not any(image.day in by_day for image in images):
        raise ObjectChangeError(
            f"No file in QUALITY ({monitoring.quality}) has the date of an image. Name each mask "
            "by its day, like 2023-08-14.tif, or leave QUALITY empty."
        )

    def source_for(image: _Found) -> Source | None:
        def likeness(mask: tuple[str, Source]) -> tuple[int, float]:
            shared = footprint(mask[1].grid.window, mask[1].grid, image.grid)
            alike = SequenceMatcher(None, mask[0], image.label).ratio()
            return shared.clipped(image.grid.window).pixels, alike

        own = None if monitoring.quality and image.day in by_day else image.product.quality
        return own or max(by_day.get(image.day, ()), key=likeness, default=("", None))[1]

    def read_as(kind: str, image: _Found) -> Quality | None:
        if (source := source_for(image)) is None:
            return None
        named = "cloud" in os.path.basename(os.path.dirname(source.path)).lower()
        source = replace(source, name=f"The cloud mask of {image.day}")
        layer = open_quality(source, kind, grid, image.grid, is_mask=named)
        raster = replace(layer.raster, source=layer.raster.source.released())
        return replace(layer, raster=raster, hides_snow=True)

    layers = list(workers.map_with_progress(partial(read_as, monitoring.quality_kind), images))
    # One day's codes may fit several kinds, so the history decides for all files of one type.
    history = [
        layer for layer, image in zip(layers, images) if layer and image.day < monitoring.start
    ]
    for position, (layer, image) in enumerate(zip(layers, images)):
        alike = (other for other in history if layer and _type_of(other) == _type_of(layer))
        for kind, _ in Counter(other.coding_name for other in alike).most_common(1):
            if layer and layer.coding_name != kind:
                layers[position] = workers.call(partial(read_as, kind, image))
    used = [layer for layer in layers if layer]
    for title, count in Counter(layer.coding.title for layer in used).items():
        feedback.info(f"The cloud masks of {counted(count, 'image')} are read as {title}.")
    if 2 * len(doubts := [layer.warning for layer in used if layer.warning]) > len(used):
        feedback.warn(doubts[0])
    lacking = [str(image.day) for image, layer in zip(images, layers) if not layer]
    if used and lacking:
        feedback.warn(
            f"There is no cloud mask for {some_of(lacking)}, so clouds there may be taken for "
            "loss. Add the masks to QUALITY, or remove those images."
        )
    return layers


def _type_of(layer: Quality) -> object:
    return layer.raster.source.dtype, layer.raster.source.bands[0].description


def _placed(
    monitoring: Monitoring, grid: Grid, image: _Found, layer: Quality | None
) -> Acquisition:
    def on_grid(bands: Sequence[Band]) -> Image:
        sources = image.product.with_bands(tuple(bands)).sources
        return Image(tuple(warp_to_grid(source, grid) for source in sources))

    acquisition = Acquisition(
        image.day, image.label, image.index, on_grid(image.bands), quality=layer
    )
    if image.index.inputs != BANDS:
        return acquisition
    by_role = roles_of(image.product, monitoring.roles)
    roles = [next(role for role in by_role if by_role[role] == band) for band in image.bands]
    if "blue" in by_role and not layer and not Provenance.of(image.product.sources[0]):
        roles.append("blue")
    visible = [by_role[role] for role in ("red", "green", "blue") if role in by_role]
    return replace(
        acquisition,
        measured=on_grid([by_role[role] for role in roles]),
        roles=tuple(roles),
        shown=on_grid(visible) if len(visible) == 3 else None,
    )
