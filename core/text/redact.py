"""Keeping passwords and tokens out of messages, reports and stored settings."""

from __future__ import annotations

import re

_SENSITIVE_NAME = (
    r"[\w.%-]*(?:sig|signature|token|key|secret|password|credential|authorization)[\w.%-]*"
)
_SECRETS = re.compile(
    r"(?<=://)[^/@\s]+@|\|credential:[^|]*| password=('(\\.|[^'])*'|\S*)"
    # A layer's name is the end of its address, without the scheme that gives a query away.
    rf"|[?&]{_SENSITIVE_NAME}=[^\s&'\"|)]*",
    re.IGNORECASE,
)
_QUERY = re.compile(r"(://[^\s?]*|/vsicurl)\?[^\s'\"|]*?(?=[.,:;)]*(?:[\s'\"|]|$))")


def without_secrets(text: str) -> str:
    """Remove logins, and the whole query of every address, since any part may be a token."""
    return _SECRETS.sub("", _QUERY.sub(r"\1", text))
