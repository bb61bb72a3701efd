"""The catalogues and collections that are known by name."""

from __future__ import annotations

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from ..errors import ObjectChangeError
from ..io.web import is_web_address
from ..text.redact import without_secrets

SENTINEL_2, LANDSAT = "sentinel-2-l2a", "landsat-c2-l2"


@dataclass(frozen=True)
class Catalogue:
    """A STAC API. Assets on hosts that end in `signed_hosts` need a token from `token_address`."""

    title: str
    address: str
    token_address: str = ""
    signed_hosts: str = ".blob.core.windows.net"

    def endpoint(self, path: str) -> str:
        """Return the address of a path below the API's root, keeping any key in the query."""
        parts = urlsplit(self.address)
        root = parts.path.rstrip("/").removesuffix("/search")
        return parts._replace(path=f"{root}/{path}", fragment="").geturl()


EARTH_SEARCH = Catalogue("Earth Search", "https://earth-search.aws.element84.com/v1")
PLANETARY_COMPUTER = Catalogue(
    "Planetary Computer",
    "https://planetarycomputer.microsoft.com/api/stac/v1",
    "https://planetarycomputer.microsoft.com/api/sas/v1/token",
)


def choose_collection(text: str) -> str:
    """Return the id of a collection that is given by a usual name, or by any id."""
    name = _letters_and_digits(text)
    if not text.strip() or re.fullmatch(r"(sentinel2?|s2)(l2a|level2a)?", name):
        return SENTINEL_2
    if re.fullmatch(r"landsat((c|collection)2)?((l|level)2)?", name):
        return LANDSAT
    return text.strip()


def choose_catalogue(text: str, collection: str) -> Catalogue:
    """Return the catalogue of this name or address, which is Earth Search for an empty text.

    Planetary Computer replaces Earth Search for Landsat, whose files there need an AWS account.
    """
    address, name = text.strip(" \t\r\n\ufeff\xa0'\"<>"), _letters_and_digits(text)
    if not address or name == "earthsearch" or _is_at(address, EARTH_SEARCH):
        return PLANETARY_COMPUTER if collection == LANDSAT else EARTH_SEARCH
    if re.fullmatch("(microsoft)?planetary(computer)?", name) or _is_at(
        address, PLANETARY_COMPUTER
    ):
        return PLANETARY_COMPUTER
    if not is_web_address(address):
        raise ObjectChangeError(
            f"CATALOGUE is {text!r}. Give earth-search, planetary-computer, or the address of a "
            "STAC API, beginning with https:// or http://."
        )
    if "@" in urlsplit(address).netloc:
        raise ObjectChangeError(
            "CATALOGUE has a login in its address. Choose a catalogue that needs no account."
        )
    return Catalogue(without_secrets(address.partition("?")[0]), address)


def _is_at(address: str, known: Catalogue) -> bool:
    return address.lower().rstrip("/").removesuffix("/search") == known.address


def _letters_and_digits(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())
