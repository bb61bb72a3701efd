"""Reading a STAC item: its date, and each band's address and conversion to reflectance.

An item is untrusted, so any part of it may be missing or of the wrong type.
"""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any

from ..io.web import is_web_address, resolved

#: A catalogue may lack the other two of the six bands, the short-wave infrared.
REQUIRED_BANDS = ("blue", "green", "red", "nir")
#: Sentinel-2 L2A adds 1000 to its numbers from processing baseline 04.00 on (BOA_ADD_OFFSET).
_FIRST_BASELINE_WITH_OFFSET = 4.0
#: Longer ids are cut short in messages and metadata. Those of real catalogues have under 70.
_MAX_ID_LENGTH = 120
#: Where Earth Search denies having taken the offset off, it is still there only on these days.
_DAYS_WITH_OFFSET = date(2022, 1, 25), date(2022, 2, 27)
#: From this day on, Landsat 7's images have stripes without data.
_FIRST_DAY_OF_SCAN_GAPS = date(2003, 5, 31)
#: A path has no colon before its first slash (RFC 3986, section 4.2).
_PATH = re.compile(r"/|[\w.][^:/\\]*(/|$)")
_TIMESTAMP = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)[Tt ](\d\d):(\d\d):[\d.]+(?:([+-]\d\d):?(\d\d)|[Zz])?"
)


@dataclass(frozen=True)
class Mission:
    """How catalogues name a satellite's assets, and what its provider says of their numbers.

    `coding` is a key of CODINGS. A pixel is snow if its quality code, masked by `snow[0]`, equals
    `snow[1]`. `bands` lists each band's asset keys and common names, the best first.
    """

    quality: tuple[str, ...]
    coding: str
    snow: tuple[int, int]
    bands: Mapping[str, tuple[str, ...]]
    scale: float
    offset: float
    credit: str


SENTINEL_2 = Mission(
    quality=("scl", "scl_20m"),
    coding="scl",
    snow=(0xFF, 11),
    bands={
        "blue": ("blue", "b02", "b02_10m"),
        "green": ("green", "b03", "b03_10m"),
        "red": ("red", "b04", "b04_10m"),
        "nir": ("nir", "b08", "b08_10m"),
        "swir1": ("swir16", "b11", "b11_20m"),
        "swir2": ("swir22", "b12", "b12_20m"),
    },
    scale=1e-4,
    offset=-0.1,
    credit="Contains modified Copernicus Sentinel data {years}",
)
LANDSAT = Mission(
    quality=("qa_pixel",),
    coding="qa_pixel",
    snow=(1 << 5, 1 << 5),
    # Only by name, since the numbers of Landsat's bands differ between its satellites.
    bands={
        "blue": ("blue",),
        "green": ("green",),
        "red": ("red",),
        "nir": ("nir08", "nir"),
        "swir1": ("swir16",),
        "swir2": ("swir22",),
    },
    scale=2.75e-5,
    offset=-0.2,
    credit="Landsat Collection 2 imagery courtesy of the U.S. Geological Survey",
)


@dataclass(frozen=True)
class Asset:
    """One band's file. Reflectance is its number × `scale` + `offset`.

    A doubtful offset is put to the pixels. If they cannot tell, `is_offset_likely` decides.
    """

    address: str
    scale: float
    offset: float
    is_offset_doubtful: bool = False
    is_offset_likely: bool = True
    nodata: float | None = None


@dataclass(frozen=True)
class Item:
    """One tile or scene of one overpass. `time` is in UTC, and `quality` is an address.

    A scene of Landsat's Tier 2 may lie more than 12 m off its place.
    """

    id: str
    time: datetime
    mission: Mission
    quality: str
    bands: Mapping[str, Asset]
    quality_nodata: float | None = None
    is_tier_2: bool = False
    has_scan_gaps: bool = False


class UnusableItem(Exception):
    """The message says why, in words that follow 'because'."""


def parse_item(feature: Mapping[str, Any], page_address: str) -> Item:
    """Read an item of Sentinel-2 L2A or Landsat Collection 2 level 2, or raise UnusableItem."""
    properties = _object(feature.get("properties"))
    time = _parse_time(properties.get("datetime") or properties.get("start_datetime"))
    assets = _geotiffs_by_name(_object(feature.get("assets")))
    for mission in (SENTINEL_2, LANDSAT):
        if quality := _first_of(assets, mission.quality):
            break
    else:
        raise UnusableItem("it has no SCL or QA_PIXEL layer as a GeoTIFF")
    base = resolved(page_address, link_of(feature, "self").get("href", ""))
    base = base if is_web_address(base) else page_address
    quality_address = _web_address(quality, base)
    if not quality_address:
        raise UnusableItem("its files are not at http or https addresses")
    bands = {}
    for band, names in mission.bands.items():
        asset = _first_of(assets, names)
        if address := _web_address(asset, base):
            declared = _declared(asset, properties, names)
            conversion = _with_conversion(address, declared, properties, mission, time.date())
            bands[band] = replace(conversion, nodata=declared.get("nodata"))
    if missing := [band for band in REQUIRED_BANDS if band not in bands]:
        raise UnusableItem(f"it has no GeoTIFF at an http or https address for {missing[0]}")
    identifier = re.sub(r"[^\w.:+-]", "_", str(feature.get("id")), flags=re.ASCII)
    is_landsat_7 = properties.get("platform") == "landsat-7" or identifier.startswith("LE07")
    return Item(
        identifier[:_MAX_ID_LENGTH],
        time,
        mission,
        quality_address,
        bands,
        _declared(quality, properties, mission.quality).get("nodata"),
        properties.get("landsat:collection_category") == "T2" or identifier.endswith("_T2"),
        is_landsat_7 and time.date() >= _FIRST_DAY_OF_SCAN_GAPS,
    )


def link_of(document: Mapping[str, Any], relation: str) -> dict[str, Any]:
    """Return the first link of this relation that has an address, or an empty one."""
    links = document.get("links")
    for link in map(_object, links if isinstance(links, list) else ()):
        if link.get("rel") == relation and isinstance(link.get("href"), str):
            return link
    return {}


def _parse_time(text: object) -> datetime:
    if match := _TIMESTAMP.fullmatch(str(text)):
        year, month, day, hour, minute = map(int, match.groups()[:5])
        zone_hours, zone_minutes = match[6] or "+00", match[7] or "00"
        zone = timedelta(hours=int(zone_hours), minutes=int(zone_hours[0] + zone_minutes))
        with contextlib.suppress(ValueError, OverflowError):
            return datetime(year, month, day, hour, minute) - zone
    raise UnusableItem("it has no date")


def _geotiffs_by_name(assets: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Index the assets by key, and those of one band also by its common name, in lower case."""
    by_key, by_common_name = {}, {}
    for key, value in assets.items():
        asset = _object(value)
        if "tif" in str(asset.get("type", "tif")).lower():
            by_key[key.lower()] = asset
            band = _only_entry(asset, "eo:bands") or _only_entry(asset, "bands")
            common_name = band.get("common_name") or band.get("eo:common_name")
            by_common_name[str(common_name or asset.get("eo:common_name")).lower()] = asset
    return {**by_common_name, **by_key}


def _first_of(assets: Mapping[str, dict[str, Any]], names: tuple[str, ...]) -> dict[str, Any]:
    return next((assets[name] for name in names if name in assets), {})


def _web_address(asset: Mapping[str, Any], base: str) -> str:
    """Resolve an asset's address, or return ''. A path is one on the server, never a local one."""
    href = asset.get("href")
    if not isinstance(href, str):
        return ""
    address = resolved(base, href) if _PATH.match(href) else href
    return address if is_web_address(address) else ""


def _with_conversion(
    address: str,
    declared: Mapping[str, float],
    properties: Mapping[str, Any],
    mission: Mission,
    day: date,
) -> Asset:
    scale, offset = declared.get("scale") or mission.scale, declared.get("offset")
    if offset is None and not math.isclose(scale, mission.scale, rel_tol=1e-3):
        offset = 0.0  # These are not the provider's numbers, so its offset does not apply.
    # By the specification, a scale alone means an offset of 0, but it may have been forgotten.
    is_guess = offset is None and "scale" in declared
    if mission is not SENTINEL_2:
        return Asset(address, scale, mission.offset if offset is None else offset, is_guess)
    flags = [value for key, value in properties.items() if key.endswith(":boa_offset_applied")]
    # Earth Search's sentinel-2-l2a goes on declaring an offset that it has already taken off.
    if True in flags:
        return Asset(address, scale, 0.0)
    baseline = _number(properties.get("s2:processing_baseline"))
    is_guess |= offset is None and baseline is None
    if offset is None:
        is_old = baseline is not None and baseline < _FIRST_BASELINE_WITH_OFFSET
        offset = 0.0 if is_old else mission.offset
    # The flag is often false where the offset was taken off; see docs/reference/findimagery.md.
    first, last = _DAYS_WITH_OFFSET
    is_likely = first <= day <= last if flags else baseline is not None or day >= first
    return Asset(address, scale, offset, offset != 0 and (is_guess or bool(flags)), is_likely)


def _declared(
    asset: Mapping[str, Any], properties: Mapping[str, Any], names: Sequence[str]
) -> dict[str, float]:
    """Look up a band's scale, offset and nodata, wherever STAC 1.0 or 1.1 places them.

    The asset's own values go before those of the item. `names` are those that the band may have.
    """
    listed = properties.get("bands")
    of_item = [
        band
        for band in map(_object, listed if isinstance(listed, list) else ())
        if any(str(band.get(key)).lower() in names for key in ("name", "eo:common_name"))
    ]
    of_asset = _only_entry(asset, "raster:bands"), _only_entry(asset, "bands"), asset
    declared: dict[str, float] = {}
    for place in (*of_asset, *of_item, properties):
        for field in ("scale", "offset", "nodata"):
            is_bare = field == "nodata" or place is of_asset[0]
            if (number := _number(place.get(field if is_bare else f"raster:{field}"))) is not None:
                declared.setdefault(field, number)
    return declared


def _only_entry(asset: Mapping[str, Any], key: str) -> dict[str, Any]:
    entries = asset.get(key)
    return _object(entries[0]) if isinstance(entries, list) and len(entries) == 1 else {}


def _number(value: Any) -> float | None:
    try:
        return float(value) if math.isfinite(float(value)) else None
    except (TypeError, ValueError, OverflowError):
        return None


def _object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
