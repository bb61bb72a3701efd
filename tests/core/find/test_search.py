"""Searching and paging, against rustac with pystac-client as the oracle, and against faults."""

import copy
import time
from datetime import date
from urllib.parse import parse_qs

import numpy as np
import pytest
from stac_scenes import add_item
from stac_servers import NO_TOOLS, file_server, pystac_search, rustac

from objectchange.core.errors import ObjectChangeError
from objectchange.core.find.catalogues import Catalogue
from objectchange.core.find.client import Client
from objectchange.core.find.dates import DateRange
from objectchange.core.find.items import parse_item
from objectchange.core.find.search import search
from objectchange.core.io import web
from objectchange.core.io.connections import Connections

JULY, BOX = DateRange("BEFORE", date(2023, 7, 3), date(2023, 7, 28)), (-27.1, 45.1, -26.9, 45.2)


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr(web, "BACK_OFF", (0.01, 0.02, 0.04))
    with file_server(tmp_path) as server:
        yield server


def found_ids(address):
    found = search(Client(Catalogue("Test", address), Connections()), "sentinel-2-l2a", [BOX], JULY)
    return [feature["id"] for feature, _ in found]


def page(ids, **link):
    links = [{"rel": "next", **link}] if link else []
    return {"features": [{"id": name} for name in ids], "links": links}


def answer_in_turn(server, *answers):
    remaining = list(answers)
    server.intercept = lambda request: remaining.pop(0)


@pytest.mark.skipif(bool(NO_TOOLS), reason=NO_TOOLS)
def test_a_real_server_s_pages_give_what_pystac_client_gets(server, tmp_path):
    model, items = add_item(server, "2023-07-01", np.ones((6, 16, 16))), []
    for number in range(400):
        item = copy.deepcopy(model) | {"id": f"item{number}"}
        item["properties"]["datetime"] = f"2023-07-{number % 31 + 1:02}T{number % 24:02}:59:00Z"
        item["assets"]["red"]["href"] += f"?{number}"
        if number % 7 == 0:
            item["collection"] = "another"
        if number % 11 == 0:
            item |= {"bbox": [5, 5, 5, 5], "geometry": {"type": "Point", "coordinates": [5, 5]}}
        items.append(item)
    with rustac(items, tmp_path) as address:
        found = search(
            Client(Catalogue("Test", address), Connections()), "sentinel-2-l2a", [BOX], JULY
        )
        expected = pystac_search(
            address, collections=["sentinel-2-l2a"], bbox=BOX, datetime="2023-07-03/2023-07-28"
        )
    parsed = [parse_item(*entry) for entry in found]
    assert {item.id: item.bands["red"].address for item in parsed} == expected
    assert 200 < len(expected) < 300


def test_each_kind_of_next_link_is_followed_even_past_an_empty_page(server):
    answer_in_turn(
        server,
        page("ab", href="/search", method="POST", body={"token": "1"}, merge=True),
        page("bc", href="/search", method="POST", body={"next": "2"}, headers={"Cursor": 5}),
        page("d", href=f"{server.address}/search?token=3"),
        page("", href="/search?token=4"),
        page("e", href="/search?token=5"),
        page("", href="/search?token=5"),
    )
    assert found_ids(server.address) == list("abcde")
    first, merged, replaced, by_get = server.seen[:4]
    assert merged.body == {**first.body, "token": "1"}
    assert (replaced.body, replaced.headers["Cursor"]) == ({"next": "2"}, "5")
    assert (by_get.method, by_get.query) == ("GET", "token=3")


def test_a_server_without_post_is_searched_by_get(server):
    answer_in_turn(server, 405, page("a"))
    assert found_ids(server.address) == ["a"]
    assert parse_qs(server.seen[1].query) == {
        "collections": ["sentinel-2-l2a"],
        "bbox": ["-27.1,45.1,-26.9,45.2"],
        "datetime": ["2023-07-03T00:00:00Z/2023-07-28T23:59:59Z"],
        "limit": ["100"],
    }


def test_a_busy_server_is_asked_again_and_its_wait_is_obeyed(server):
    answer_in_turn(server, 503, "drop", (429, b"", {"Retry-After": "1"}), page("a"))
    began = time.monotonic()
    assert found_ids(server.address) == ["a"]
    assert time.monotonic() - began > 1


@pytest.mark.parametrize(
    ("answer", "requests", "message"),
    [
        (500, 4, "HTTP 500.*Try again later"),
        (400, 1, "HTTP 400"),
        (404, 1, "root of a STAC API"),
        ((200, b"<html>Log in</html>"), 1, "did not answer as a STAC API does"),
        ({"type": "Catalog"}, 1, "did not answer with a list of items"),
        (page("a", href="file:///items.json"), 1, "not an http or https address"),
        (page("a", href="/search"), 303, "repeats its pages without end"),
        (page(range(301)), 1, "limit of 300 items. Shorten"),
        (page("a", href="/search") | {"numberMatched": 5000}, 1, "limit of 300 items"),
    ],
)
def test_a_bad_answer_ends_the_search_with_its_cause(server, answer, requests, message):
    server.intercept = lambda request: answer
    with pytest.raises(ObjectChangeError, match=message):
        found_ids(server.address)
    assert len(server.seen) == requests
