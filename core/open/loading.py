"""Turning the user's files into a reader, before anything is fitted to the scene."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..compute.workers import Workers
from ..errors import ObjectChangeError
from ..feedback import Feedback, Silent
from ..fields import Features
from ..grid import Grid
from ..io.raster.source import RasterFile, Source, open_source
from ..io.raster.warp import warp_to_grid
from ..io.vector.shapes import Shapes
from .aoi import MARGIN, place_aoi
from .bands import grey_weights
from .dates import open_dates
from .imagery import DATES, Imagery
from .lighten import lightened, without_blurred_edge
from .pair import Image, common_grid
from .products.product import Product
from .reader import Reader
from .unusable.fill import with_fill, with_nodata
from .unusable.quality import Quality, open_quality

# Three bands are grey if they differ by less than this share of their standard deviation. It is set
# by judgement.
_GREY_TINT = 0.02


def lay_out(imagery: Imagery, feedback: Feedback) -> tuple[Grid, list[Product]]:
    """Work out the common grid and the paired bands from the files' headers alone."""
    products = open_dates(imagery, feedback)
    dates = [list(product.sources) for product in products]
    if len(dates) == 2 and [replace(part, name=DATES[0]) for part in dates[1]] == dates[0]:
        feedback.warn("BEFORE and AFTER are the same image, so nothing can have changed.")
    grid, products = _on_one_grid(imagery, products, feedback)
    if lighter := lightened(imagery, grid, products, feedback):
        return _on_one_grid(imagery, lighter, Silent())
    return grid, products


def _on_one_grid(
    imagery: Imagery, products: list[Product], feedback: Feedback
) -> tuple[Grid, list[Product]]:
    dates = [list(product.sources) for product in products]
    grid, dates = common_grid(dates, imagery.extent, feedback)
    if imagery.aoi is not None:
        grid = grid.cut(place_aoi(imagery.aoi, grid).window(MARGIN * imagery.margin))
    return grid, [replace(product, sources=tuple(date)) for product, date in zip(products, dates)]


def load(imagery: Imagery, workers: Workers, feedback: Feedback) -> Reader:
    """Open the images, their quality layers and the masks as a reader on the common grid."""
    grid, products = lay_out(imagery, feedback)
    sources = [
        (source.focused(grid), product) for product in products for source in product.sources
    ]
    loaded = workers.map(lambda entry: _load_source(imagery, *entry), sources)
    images = []
    for product in products:
        results = [next(loaded) for _ in product.sources]
        for _, notes in results:
            for note in notes:
                feedback.info(note)
        images.append(Image(tuple(warp_to_grid(part, grid) for part, _ in results), product.grey))
    if len(images) == 2 and imagery.image_kind != "unlike" and not imagery.bands_before:
        images = workers.call(partial(_match_greyscale, images, feedback))
    feedback.info(f"The result's grid is {grid.width} × {grid.height} pixels.")
    given = imagery.quality_before, imagery.quality_after
    qualities = tuple(
        workers.call(partial(_quality, name, file, product, grid, imagery, feedback))
        for name, file, product in zip(DATES, given, products)
    )
    if imagery.targeted:
        qualities = tuple(layer and replace(layer, hides_snow=True) for layer in qualities)
    mask = workers.call(partial(_mask, imagery, grid, products[0].sources[0].grid, feedback))
    for layer in (*qualities, mask):
        if isinstance(layer, Quality) and layer.warning:
            feedback.warn(layer.warning)
    aoi = None if imagery.aoi is None else workers.call(partial(place_aoi, imagery.aoi, grid))
    return Reader(grid, tuple(images), mask, qualities, aoi=aoi)


def _load_source(imagery: Imagery, source: Source, product: Product) -> tuple[Source, list[str]]:
    """Preload a source and flag its fill as nodata. Return it with the notes for the log."""
    source = without_blurred_edge(with_nodata(source, imagery.nodata)).preloaded()
    unknown = imagery.detect_fill and imagery.nodata is None and not product.complete
    return with_fill(source) if unknown else (source, [])


def _match_greyscale(images: list[Image], feedback: Feedback) -> list[Image]:
    """Convert both dates to grey, if one is a grey photograph that was saved in three bands."""
    weights = [grey_weights(image.bands) for image in images]
    if any(len(image.parts) > 1 or len(image.bands) != 3 for image in images) or not any(weights):
        return images
    grey = [_is_grey(image.parts[0].source) for image in images]
    if sum(grey) != 1 or not weights[grey.index(False)]:
        return images
    colour = grey.index(False)
    feedback.info(
        f"{DATES[1 - colour]} is a greyscale image in three bands, so {DATES[colour]} is "
        "converted to greyscale."
    )
    mix = tuple(weights[colour][band] for band in images[colour].bands)
    return [replace(image, grey=mix) for image in images]


def _is_grey(source: Source) -> bool:
    stripes = source.stripes()
    pixels = stripes[:, ~np.isnan(stripes[0])][:, ::16]
    return bool(pixels.size and np.ptp(pixels, axis=0).mean() < _GREY_TINT * pixels.std())


def _quality(
    name: str,
    file: RasterFile | None,
    product: Product,
    grid: Grid,
    imagery: Imagery,
    feedback: Feedback,
) -> Quality | None:
    """Open a date's quality layer: the given `file`, or else the one in its product."""
    like = product.sources[0].grid
    if file is not None:
        source = open_source(f"QUALITY_{name}", file, categorical=True)
        quality = open_quality(source, imagery.quality_kind, grid, like, is_mask=False)
        feedback.info(f"QUALITY_{name} is read as {quality.coding.title}.")
        return quality
    if product.quality is None or not imagery.own_quality:
        return None
    quality = open_quality(product.quality, "automatic", grid, like, is_mask=True)
    label = product.quality.bands[0].description or "quality layer"
    # A composite, or an export in 8 bits, keeps the band's name but not its codes.
    if quality.coding_name == "plain":
        feedback.info(
            f"{name}'s {label} does not hold the codes that its name implies, so it is not "
            "used as a cloud mask."
        )
        return None
    feedback.info(
        f"{name}'s {label} is used as its cloud mask, and read as {quality.coding.title}."
    )
    return quality


def _mask(imagery: Imagery, grid: Grid, like: Grid, feedback: Feedback) -> Quality | Shapes | None:
    if isinstance(imagery.mask, RasterFile):
        source = open_source("MASK", imagery.mask, categorical=True)
        given = imagery.quality_before or imagery.quality_after
        kind = "automatic" if given else imagery.quality_kind
        quality = open_quality(source, kind, grid, like, is_mask=True)
        feedback.info(f"MASK is read as {quality.coding.title}.")
        return quality
    if not isinstance(imagery.mask, Features):
        return None
    shapes = Shapes.of(imagery.mask, grid)
    if (shapes.dimensions < 2).any():
        raise ObjectChangeError("MASK holds points or lines. Give polygons or a raster.")
    if not len(shapes):
        feedback.warn("No polygon of MASK lies on the images, so nothing is masked. Check its CRS.")
    return shapes
