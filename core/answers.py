"""Reading what users typed into a field: changed or not, or a class."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from .errors import ObjectChangeError
from .fields import ACCEPTED, REJECTED, Features, Field

UNKNOWN = -1
# More than this suggests that the field holds identifiers. Chosen by judgement.
MAX_CLASSES = 64
_YES = ("1", "true", "yes", "t", "y", "changed", ACCEPTED)
_NO = ("0", "false", "no", "f", "n", "unchanged", REJECTED)


def as_text(value: Any) -> str:
    """Normalise a value as text: 1, 1.0 and ' 1,0 ' give '1', and a null gives ''.

    Accents are composed (NFC), so that each has one spelling.
    """
    text = "" if value is None or value != value else str(value).strip()
    text = unicodedata.normalize("NFC", text)
    for separator in ".,":
        whole, found, decimals = text.partition(separator)
        if found and whole.lstrip("-").isdigit() and decimals in ("0", "00"):
            return whole
    return text


def changed_flags(values: Sequence[Any], source: str) -> np.ndarray:
    """Parse values as 1 for changed, 0 for unchanged and UNKNOWN for an empty value."""
    meanings = {"": UNKNOWN, **dict.fromkeys(_YES, 1), **dict.fromkeys(_NO, 0)}
    flags = [meanings.get(as_text(value).casefold()) for value in values]
    if None in flags:
        position = flags.index(None)
        raise ObjectChangeError(
            f"Feature {position + 1} of {source} has the value {values[position]!r}, which says "
            "neither changed nor unchanged. Use 1/0, true/false, yes/no or accepted/rejected, or "
            "choose another field."
        )
    return np.array(flags, np.int8)


def flags_of(layer: Features, field: Field, default: int) -> np.ndarray:
    """Read 1 or 0 for each feature, and `default` where the field is empty or missing."""
    if layer.find(field.name) is None:
        return np.full(len(layer.rows), default, np.int8)
    flags = changed_flags(layer.column(field.name), f"{layer.name} (field {field.name})")
    return np.where(flags == UNKNOWN, default, flags)


def class_codes(columns: Sequence[Sequence[Any]]) -> tuple[tuple[str, ...], np.ndarray]:
    """Return the class names, and each column's values as indices into them or UNKNOWN.

    Case does not matter.
    """
    texts = [[as_text(value) for value in column] for column in columns]
    spelling = {text.casefold(): text for column in texts[::-1] for text in column[::-1] if text}
    if len(spelling) > MAX_CLASSES:
        raise ObjectChangeError(
            f"There are {len(spelling)} classes, beyond the limit of {MAX_CLASSES}. Check that the "
            "fields hold classes rather than identifiers or measurements."
        )
    keys = sorted(spelling, key=lambda key: (0, int(key), "") if key.isdecimal() else (1, 0, key))
    index = {key: position for position, key in enumerate(keys)}
    codes = [[index.get(text.casefold(), UNKNOWN) for text in column] for column in texts]
    return tuple(spelling[key] for key in keys), np.array(codes, np.int32)


def day_in(value: Any) -> str:
    """Give a field's value as a day such as 2023-08-14, or '' if it is none."""
    with suppress(ValueError):
        return str(date.fromisoformat(as_text(value)[:10].replace("/", "-")))
    return ""
