"""The published weights of DINOv2-small: where they come from, and loading them from a folder."""

from __future__ import annotations

import hashlib
import json
import threading
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..errors import ObjectChangeError
from .transformer import VisionTransformer

# Reading the safetensors format, which holds arrays and no code.
#
# A file starts with the length of a JSON header, as eight little-endian bytes. The header gives
# each array's type, shape and place among the bytes that follow it.

_LENGTH_BYTES = 8


def parse_safetensors(content: bytes) -> dict[str, np.ndarray]:
    """Give the float32 arrays of a file by name, as read-only views of `content`."""
    data_start = _LENGTH_BYTES + int.from_bytes(content[:_LENGTH_BYTES], "little")
    header = json.loads(content[_LENGTH_BYTES:data_start])
    header.pop("__metadata__", None)
    data = memoryview(content)[data_start:]
    return {
        name: np.frombuffer(data[slice(*entry["data_offsets"])], "<f4").reshape(entry["shape"])
        for name, entry in header.items()
        if entry["dtype"] == "F32"
    }


# The head was fitted on the tokens of exactly this file, so no other will do.
HUB = "https://huggingface.co"
FILE_NAME = "model.safetensors"
PATH_ON_HUB = f"facebook/dinov2-small/resolve/ed25f3a31f01632728cabb09d1542f84ab7b0056/{FILE_NAME}"
FILE_BYTES = 88_249_960
# pragma: allowlist nextline secret
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"

_REMEDY = (
    "Run 'Download the building model' (objectchange:downloadmodel) once, which fetches "
    f"{FILE_BYTES / 1e6:.0f} MB. Or save {HUB}/{PATH_ON_HUB} in a folder yourself, and give that "
    "as MODEL_FOLDER."
)
_loading = threading.Lock()


def weights_file(folder: str) -> Path:
    """Find the weights in a folder, or explain how to get them."""
    file = Path(folder, FILE_NAME)
    if not folder or not file.is_file():
        cause = f"{folder} has no {FILE_NAME}" if folder else "no folder of it was given"
        raise ObjectChangeError(f"Finding buildings needs a model, and {cause}. {_REMEDY}")
    return file


def read_weights(file: Path) -> bytes:
    """Read a file, and refuse it unless it is the published one."""
    try:
        content = file.read_bytes() if file.stat().st_size == FILE_BYTES else b""
    except OSError as error:
        raise ObjectChangeError(f"{file} cannot be read ({error.strerror}). {_REMEDY}") from error
    if hashlib.sha256(content).hexdigest() != SHA256:
        raise ObjectChangeError(
            f"{file} is damaged, or is not DINOv2-small: its SHA-256 differs. Move it away. "
            f"{_REMEDY}"
        )
    return content


def load_network(folder: str, depth: int) -> VisionTransformer:
    """Load the first `depth` layers. All threads of a process share them."""
    file = weights_file(folder).resolve()
    status = file.stat()
    with _loading:
        return _load(file, (status.st_size, status.st_mtime_ns), depth)


@lru_cache(maxsize=1)
def _load(file: Path, _version: tuple[int, int], depth: int) -> VisionTransformer:
    return VisionTransformer.from_checkpoint(parse_safetensors(read_weights(file)), depth)
