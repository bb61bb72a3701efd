"""Reading no more of two large products than a target needs, since decoding them takes longest."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..grid import Grid, Window
from ..io.raster.source import RasterFile, Source, open_source
from ..io.raster.warp import fineness
from ..text.words import listed
from .imagery import Imagery
from .products.product import Product

#: A smaller scene, in pixels, is read whole within seconds. This is 41 km square of Sentinel-2.
LARGE = 2**24
_HALF_SIZE = "OVERVIEW_LEVEL=0"


def lightened(
    imagery: Imagery, grid: Grid, products: Sequence[Product], feedback: Feedback
) -> list[Product] | None:
    """Keep the needed bands, at the resolution that is needed. Return None to read them as usual.

    That is also the case where the user has chosen bands, or all of them are in one file.
    """
    needed, chosen = (
        imagery.needed_bands,
        imagery.bands_before or imagery.bands_after or imagery.roles,
    )
    by_role = [{band.measures: band for band in product.bands} for product in products]
    if grid.window.pixels <= LARGE or chosen or not needed or imagery.image_kind == "unlike":
        return None
    if any(len(p.sources) == 1 or set(needed) - set(bands) for p, bands in zip(products, by_role)):
        return None
    steps, result = [], list(products)
    # The search for clouds needs the other bands, unless the products' masks have shadows too.
    masks = (product.quality.file_name if product.quality else "" for product in products)
    if not imagery.clouds or (imagery.own_quality and all(map(_has_shadows, masks))):
        result = [
            product.with_bands(tuple(band for band in product.bands if band.measures in needed))
            for product in products
        ]
        steps.append(f"only the bands {listed(needed)} are read")
    if imagery.at_coarsest_band and all(halves := [_at_half_size(one) for one in result]):
        result = list(filter(None, halves))
        steps.append("the map has the coarser pixels of the short-wave infrared")
    if not steps:
        return None
    feedback.info(
        f"To save time on so large a scene, {' and '.join(steps)}. For the full detail, choose the "
        "bands in BANDS_BEFORE and BANDS_AFTER."
    )
    return result


def _has_shadows(mask: str) -> bool:
    return "_SCL" in mask.upper() or "QA_PIXEL" in mask.upper()


def _at_half_size(product: Product) -> Product | None:
    """Have JPEG 2000 decode the finer bands at half their size, if that is the coarser ones'."""
    coarse = min((source.grid for source in product.sources), key=lambda grid: grid.width)
    sources = []
    for source in product.sources:
        if source.grid != coarse:
            if (
                not source.path.lower().endswith(".jp2")
                or round(fineness(source.grid, coarse), 2) != 2
            ):
                return None
            halved = None
            with suppress(ObjectChangeError):  # The file has no such level.
                halved = open_source(source.name, RasterFile(source.path, options=(_HALF_SIZE,)))
            if halved is None or halved.grid.window != coarse.window:
                return None
            source = replace(source, grid=coarse, options=(_HALF_SIZE,))
        sources.append(source)
    return replace(product, sources=tuple(sources)) if any(s.options for s in sources) else None


def without_blurred_edge(source: Source) -> Source:
    """Leave out a halved source's pixels beside nodata, whose zeros the wavelet has mixed in."""
    if source.options != (_HALF_SIZE,):
        return source
    return replace(source, fills=(_BesideNodata(source.focus_window),))


@dataclass(frozen=True)
class _BesideNodata:
    """A `Fill` of the pixels near any nodata that lies within the `bounds`."""

    bounds: Window
    margin: int = 2

    def __call__(self, values: np.ndarray, window: Window) -> np.ndarray:
        missing, inside = np.zeros(window.shape, bool), window.clipped(self.bounds)
        if inside.pixels:
            missing[inside.inside(window)] = np.isnan(values[0][inside.inside(window)])
        return ndimage.maximum_filter(missing, 2 * self.margin + 1) if missing.any() else missing
