"""Searching a STAC API and following its pages (STAC API 1.0, Item Search)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import quote, urlencode

from ..errors import ObjectChangeError
from ..io.web import WebError, resolved
from .client import Client
from .dates import DateRange
from .items import link_of

#: For one date range. Each item costs two requests; this allows a year over two tiles.
MAX_ITEMS = 300
#: Both known catalogues serve pages of this many items.
_PAGE_SIZE = 100


def search(
    client: Client, collection: str, boxes: Sequence[Sequence[float]], dates: DateRange
) -> list[tuple[dict[str, Any], str]]:
    """List the items over some boxes of west, south, east and north, in degrees.

    Each item comes once, as its JSON and the address of the page that held it.
    """
    found: dict[str, tuple[dict[str, Any], str]] = {}
    for box in boxes:
        query = {
            "collections": [collection],
            "bbox": list(box),
            "datetime": f"{dates.start}T00:00:00Z/{dates.end}T23:59:59Z",
            "limit": _PAGE_SIZE,
        }
        for page, address in _pages(client, query):
            for feature in page["features"]:
                if isinstance(feature, dict):
                    found.setdefault(str(feature.get("id")), (feature, address))
            matched = page.get("numberMatched")
            if max(len(found), matched if isinstance(matched, int) else 0) > MAX_ITEMS:
                raise ObjectChangeError(
                    f"The {dates.adjective} dates ({dates}) match more than the limit of "
                    f"{MAX_ITEMS} items. Shorten that range, or choose a smaller area."
                )
    return list(found.values())


def lacks_collection(client: Client, collection: str) -> bool:
    """Tell whether the catalogue denies having this collection."""
    try:
        client.read_json(client.catalogue.endpoint(f"collections/{quote(collection, safe='')}"))
    except ObjectChangeError as error:
        return isinstance(error, WebError) and error.status == 404
    return False


def _pages(client: Client, query: Mapping[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    address = client.catalogue.endpoint("search")
    page = _first_page(client, address, query)
    followed: list[dict[str, Any]] = []
    # Even pages of one item each would have passed the limit by the end of this loop.
    for _ in range(MAX_ITEMS + 2):
        if not isinstance(page.get("features"), list):
            raise ObjectChangeError(
                f"{address} did not answer with a list of items. Check that CATALOGUE is the "
                "root of a STAC API."
            )
        yield page, address
        link = link_of(page, "next")
        # A server that filters its pages may send an empty one before the end.
        if not link or (not page["features"] and link in followed):
            return
        followed.append(link)
        address = resolved(address, link["href"])
        page = client.read_json(address, _next_body(link, query), _next_headers(link))
    raise ObjectChangeError(
        f"{client.catalogue.title} repeats its pages without end. Choose another CATALOGUE."
    )


def _first_page(client: Client, address: str, query: Mapping[str, Any]) -> dict[str, Any]:
    """Search with POST, or with GET, which is all that the specification demands of a server."""
    try:
        return client.read_json(address, query)
    except WebError as error:
        if error.status == 404:
            raise ObjectChangeError(
                f"{address} answered with HTTP 404. Check that CATALOGUE is the root of a STAC "
                "API, and that it has this COLLECTION."
            ) from None
        if error.status != 405:
            raise
    flat = {
        key: ",".join(map(str, value)) if isinstance(value, list) else value
        for key, value in query.items()
    }
    return client.read_json(f"{address}{'&' if '?' in address else '?'}{urlencode(flat)}")


def _next_body(link: Mapping[str, Any], query: Mapping[str, Any]) -> dict[str, Any] | None:
    if str(link.get("method")).upper() != "POST":
        return None
    body = link.get("body")
    if not isinstance(body, dict):
        return dict(query)
    return {**query, **body} if link.get("merge") else body


def _next_headers(link: Mapping[str, Any]) -> dict[str, str]:
    headers = link.get("headers")
    return {key: str(value) for key, value in headers.items()} if isinstance(headers, dict) else {}
