"""Which band of one date goes with which of the other, and what each band shows."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from ..errors import ObjectChangeError
from ..io.raster.source import Band, Source

MAX_BANDS = 512
_ROLE_WORDS = {
    "nir": r"nir|near.?infra.?red",
    "red": r"(?<!infra.)red(?!.?edge)",
    "green": r"green",
    "blue": r"(?<!coastal.)blue",
}


def chosen_bands(source: Source, numbers: Sequence[int]) -> tuple[Band, ...]:
    """The bands with these numbers, or all of them for none."""
    by_number = {band.number: band for band in source.bands}
    for number in numbers:
        if number not in by_number:
            raise ObjectChangeError(
                f"{source.name} has no image band {number}. Choose among: {_listed(source.bands)}."
            )
    bands = tuple(by_number[number] for number in numbers) or source.bands
    if len(bands) > MAX_BANDS:
        raise ObjectChangeError(
            f"{source.name} has {len(bands)} bands, beyond the limit of {MAX_BANDS}. Choose fewer "
            f"in BANDS_{source.name}."
        )
    return bands


def pair_bands(
    before: Sequence[Band], after: Sequence[Band], chosen: bool
) -> list[tuple[Band, Band]]:
    """Pair by name where that is certain, else by position. `chosen` lists go by position."""
    if chosen and len(before) == len(after):
        return list(zip(before, after))
    described = [any(map(_described_role, bands)) for bands in (before, after)]
    keys: list[Callable[[Band], str]] = [_name, _described_role]
    # GeoTIFF calls any three 8-bit bands red, green and blue, so a description outranks that.
    if not any(described):
        keys.append(lambda band: band.colour)
    elif not all(described):
        keys.append(lambda band: _described_role(band) or band.colour)
    for key in keys:
        pairs = _matched(before, after, key)
        if pairs and (key in keys[:2] or not any(described) or len(before) != len(after)):
            return pairs
    if len(before) == len(after) and not any(_crossed(before, after, key) for key in keys[:2]):
        return list(zip(before, after))
    raise ObjectChangeError(
        f"The bands cannot be paired with certainty. BEFORE has {len(before)}: {_listed(before)}. "
        f"AFTER has {len(after)}: {_listed(after)}. List matching bands, in the same order, in "
        "BANDS_BEFORE and BANDS_AFTER."
    )


def band_roles(dates: Sequence[Sequence[Band]]) -> dict[str, int]:
    """The position of blue, green, red and nir among paired bands, as far as the files say."""
    keys: list[Callable[[Band], str]] = [_described_role, lambda band: band.colour]
    for key in keys:
        for bands in dates:
            roles = {key(band): index for index, band in reversed(list(enumerate(bands)))}
            roles.pop("", None)
            if roles:
                return roles
    return {}


def _name(band: Band) -> str:
    """Numbered placeholders such as 'Band 1' say nothing that the position does not."""
    name = band.description.casefold()
    return "" if re.fullmatch(r"(band|layer)?[ _]?\d+", name) else name


def _described_role(band: Band) -> str:
    for role, word in _ROLE_WORDS.items():
        if re.search(rf"(?<![a-z])({word})(?![a-z])", band.description.lower()):
            return role
    return ""


def _matched(
    before: Sequence[Band], after: Sequence[Band], key: Callable[[Band], str]
) -> list[tuple[Band, Band]]:
    """Pairs, if every band of the image with fewer has exactly one namesake in the other."""
    first, second = [key(band) for band in before], [key(band) for band in after]
    wanted = min(first, second, key=len)
    if not all(name and first.count(name) == second.count(name) == 1 for name in wanted):
        return []
    return [
        (band, after[second.index(name)]) for band, name in zip(before, first) if name in wanted
    ]


def _crossed(before: Sequence[Band], after: Sequence[Band], key: Callable[[Band], str]) -> bool:
    """Whether pairing by position would part two bands of one name."""
    first, second = [key(band) for band in before], [key(band) for band in after]
    return any(name and name != other and name in second for name, other in zip(first, second))


def _listed(bands: Sequence[Band]) -> str:
    return ", ".join(f"{band.number} {band.description or band.colour}".strip() for band in bands)
