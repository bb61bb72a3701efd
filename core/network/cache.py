"""Keeping the network's predictions on disk, so that no window is ever computed twice.

The cache is only a saving: whatever goes wrong with it, the window is computed again.
"""

from __future__ import annotations

import hashlib
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

#: Names another folder for the cache.
VARIABLE = "OBJECTCHANGE_CACHE"
#: A square kilometre takes under 1 MB.
MOST_BYTES = 500e6
_BLOCK = 4096  # bytes that even the smallest file takes


def cache_folder() -> Path:
    """Give the folder of this computer's cached predictions."""
    if own := os.environ.get(VARIABLE):
        return Path(own, "predictions")
    base = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(base), "objectchange", "predictions")


def cached(
    identity: bytes, stack: np.ndarray, predict: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, bool]:
    """Give a model's prediction for some pixels, and tell whether it had to be computed."""
    key = hashlib.sha256(identity + repr(stack.shape).encode() + stack.tobytes()).hexdigest()
    file = cache_folder() / f"{key}.npy"
    with suppress(OSError, ValueError, EOFError):
        values = np.load(file)
        with suppress(OSError):
            os.utime(file)
        return values, False
    values, partial = predict(stack), file.with_name(f"{uuid.uuid4().hex}.npy")
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        np.save(partial, values)
        partial.replace(file)
    # The key is as good as random, so one window in 256 tidies up, on whatever computer it runs.
    if key.startswith("00"):
        trim()
    return values, True


def trim() -> None:
    """Delete the predictions that were used longest ago, until the rest fit in MOST_BYTES."""
    files, total = {}, 0
    for file in cache_folder().glob("*.npy"):
        with suppress(OSError):
            files[file] = file.stat()
    for file in sorted(files, key=lambda file: -files[file].st_mtime_ns):
        total += max(files[file].st_size, _BLOCK)
        if total > MOST_BYTES:
            with suppress(OSError):
                file.unlink()
