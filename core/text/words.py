"""Wording messages: the dialog's labels in place of names in capitals, and plurals."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

# Not within a path, a quoted value or a longer name.
_NAME = re.compile(r"(?<![^\s(])[A-Z][A-Z_]+(?=(?:'s|[.,;:)])?(?:\s|$))")


def in_dialog_words(message: str, labels: Mapping[str, str]) -> str:
    """Replace parameter names in a message by their `labels`, which are keyed by name."""

    def worded(name: re.Match[str]) -> str:
        label = labels.get(name[0], "").partition(" (")[0]
        return f"‘{label}’" if label else name[0]

    return _NAME.sub(worded, message)


def counted(number: int, noun: str) -> str:
    """Put a number before a noun whose plural ends in s: '1 change', '1,200 changes'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    """Join items as in a sentence: 'a, b and c'."""
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def capitalised(text: str) -> str:
    """Begin a text with a capital, and leave the rest of it as it is."""
    return text[:1].upper() + text[1:]


def shortened(text: str, most: int) -> str:
    """Put a text on one line, and cut it to `most` characters with an ellipsis."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 1]}…"
