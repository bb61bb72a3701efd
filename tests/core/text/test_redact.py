"""No login or token is left in a text, and all else is."""

import pytest

from objectchange.core.text.redact import without_secrets


@pytest.mark.parametrize(
    ("text", "left"),
    [
        (
            "A (/vsicurl/https://h/a.tif?st=1&sig=a/b%3D) fails.",
            "A (/vsicurl/https://h/a.tif) fails.",
        ),
        ("See https://h/a.tif?t=SECRET. Then", "See https://h/a.tif. Then"),
        ("--A='https://me:pw@h/a.tif?x=1' --B=2", "--A='https://h/a.tif' --B=2"),
        ("a.tif?api_key=SECRET&X-Amz-Signature=S to b", "a.tif to b"),
        ("/vsicurl?url=https%3A%2F%2Fh%3Fsig%3DS&retry=2", "/vsicurl"),
        ("PG:host=h password='a b' user=me", "PG:host=h user=me"),
        ("/vsis3/b/a.tif|credential:KEY=S|option:A=1", "/vsis3/b/a.tif|option:A=1"),
        ("Is it of another map? Give key=2 & more.", "Is it of another map? Give key=2 & more."),
    ],
)
def test_secrets_are_removed(text, left):
    assert without_secrets(text) == left
