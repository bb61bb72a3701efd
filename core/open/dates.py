"""Opening both dates' products, and selecting the bands that are compared."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice

from ..feedback import Feedback
from ..io.raster.source import Band, RasterFile
from .bands import chosen_bands, describe_bands, grey_weights, pair_bands, unpaired_error
from .imagery import DATES, Imagery
from .products.product import Product
from .products.recognise import open_product
from .products.sensors import THEMATIC_MAPPERS, code_of, sensor_of

_GREY_NAME = re.compile(r"|.*(gr[ae]y|pan).*|(band|layer|b)?[ _]?\d+", re.IGNORECASE)


def open_dates(imagery: Imagery, feedback: Feedback) -> list[Product]:
    """Open one or two products, with their bands in matching order. No pixel is read."""
    numbers = imagery.bands_before, imagery.bands_after
    files = [date for date in (imagery.before, imagery.after) if date]
    products = [open_product(name, date) for name, date in zip(DATES, files)]
    if len(products) == 2 and imagery.image_kind != "unlike" and not any(numbers):
        products = _with_sensors_assumed(products, files, feedback)
    bands = [
        chosen_bands(name, product.bands, chosen)
        for name, product, chosen in zip(DATES, products, numbers)
    ]
    if len(products) == 2 and imagery.image_kind == "unlike":
        # Nothing is paired. The date with fewer bands repeats them, so that both have one shape.
        count = max(map(len, bands))
        bands = [tuple(islice(cycle(date), count)) for date in bands]
    elif len(products) == 2:
        pairs = pair_bands(bands[0], bands[1], chosen=any(numbers))
        if not pairs:
            return _as_grey(products, bands, feedback)
        bands = [tuple(pair[date] for pair in pairs) for date in (0, 1)]
        fewer = any(len(pairs) < len(product.bands) and not product.title for product in products)
        if fewer or any(first.number != second.number for first, second in pairs):
            numbered = ", ".join(f"{first.number} with {second.number}" for first, second in pairs)
            feedback.info(f"Bands of BEFORE paired with bands of AFTER: {numbered}.")
        _warn_of_unlike_bands(pairs, feedback)
    for name, product, used in zip(DATES, products, bands):
        if product.title:
            feedback.info(f"{name} is {product.title}; bands in use: {describe_bands(used)}.")
    return [product.with_bands(used) for product, used in zip(products, bands)]


def _with_sensors_assumed(
    products: list[Product], files: Sequence[Sequence[RasterFile]], feedback: Feedback
) -> list[Product]:
    """Assume a sensor for a date whose band codes, such as B4, are ambiguous."""
    codes = [{code_of(band.description) for band in date.bands} - {""} for date in products]
    ambiguous = [
        bool(date_codes) and not product.title for date_codes, product in zip(codes, products)
    ]
    if not any(ambiguous) or not all(codes):
        return products
    if all(ambiguous) and codes[0] == codes[1]:
        feedback.info(
            "The names do not identify the sensor, so both dates are assumed to be from the "
            "same one."
        )
        return products
    resolved = list(products)
    for date in (date for date in (0, 1) if ambiguous[date]):
        other = products[1 - date]
        sensor = other.sensor or sensor_of(
            [band.description for band in other.bands], [other.title]
        )
        if codes[date] == set(THEMATIC_MAPPERS.bands) - {"8"} != codes[1 - date]:
            sensor = THEMATIC_MAPPERS  # all of their bands, where the other date has more
        assumed = "the same sensor as the other date"
        if sensor and codes[date] <= set(sensor.bands):
            resolved[date], assumed = open_product(DATES[date], files[date], sensor), sensor.name
        feedback.warn(
            f"The names of the files and bands do not identify the sensor of {DATES[date]}, and a "
            "band such as B4 is red in some sensors and infrared in others. It is assumed to be "
            f"{assumed}. If it is not, put the satellite in the file's name (LT05, LC08, S2), or "
            "list matching bands in BANDS_BEFORE and BANDS_AFTER."
        )
    return resolved


def _as_grey(
    products: Sequence[Product], bands: Sequence[tuple[Band, ...]], feedback: Feedback
) -> list[Product]:
    """Convert a colour image to grey to match a grey photograph, and refuse any other mismatch."""
    grey = int(len(bands[1]) == 1)
    first, *others = bands[grey]
    weights = grey_weights(bands[1 - grey])
    photograph = products[grey].sources[0].dtype.kind in "ui" and first.scale == 1
    named = first.measures not in ("", "pan") or not _GREY_NAME.fullmatch(first.description)
    if others or named or not weights or not photograph:
        raise unpaired_error(*bands)
    feedback.warn(
        f"{DATES[grey]} has one band and is assumed to be a greyscale photograph, so "
        f"{DATES[1 - grey]} is converted to greyscale. If it is SAR (radar), infrared or an index, "
        "use 'Detect changes' with IMAGE_KIND set to unlike sensors."
    )
    colour = replace(products[1 - grey].with_bands(tuple(weights)), grey=tuple(weights.values()))
    both = [products[grey].with_bands((first,)), colour]
    return both[::-1] if grey else both


def _warn_of_unlike_bands(pairs: Sequence[tuple[Band, Band]], feedback: Feedback) -> None:
    unlike = [
        f"{first.measures} with {second.measures}"
        for first, second in pairs
        if first.measures and second.measures and first.measures != second.measures
    ]
    if unlike:
        feedback.warn(
            f"Bands that measure different things are compared: {', '.join(unlike)}. Check "
            "BANDS_BEFORE and BANDS_AFTER."
        )
