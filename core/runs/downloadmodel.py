"""Fetching the weights of the building model, when the user asks for them."""

from __future__ import annotations

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ..compute.settings import Compute
from ..compute.workers import Workers
from ..errors import ObjectChangeError
from ..feedback import Feedback
from ..io.connections import given_or_plain
from ..io.web import Transport, WebError, open_url, with_retries
from ..network import weights
from ..result import Result


def run_downloadmodel(folder: str, transport: Transport | None, feedback: Feedback) -> Result:
    """Put the weights into a folder, unless they are there. A failed run leaves no file."""
    file = Path(folder, weights.FILE_NAME)
    if file.exists():
        # Every model of the hub has this file name, so another one may be the user's own work.
        weights.read_weights(file)
        feedback.info(f"{file} is there already, and is whole. Nothing was downloaded.")
    else:
        # The hub's own clients take a mirror from this variable too.
        hub = os.environ.get("HF_ENDPOINT", "").strip().rstrip("/") or weights.HUB
        feedback.info(
            f"Downloading DINOv2-small ({weights.FILE_BYTES / 1e6:.0f} MB, by Meta AI, under the "
            f"Apache licence 2.0) from {hub}."
        )
        with _saving(file):
            file.parent.mkdir(parents=True, exist_ok=True)
        address = f"{hub}/{weights.PATH_ON_HUB}"
        with (
            given_or_plain(transport) as network,
            closing(Workers(Compute(threads=1), feedback)) as workers,
        ):
            content = workers.call(lambda: _download(address, network, feedback))
        with _saving(file):
            partial = file.with_name(f"{file.name}.{uuid.uuid4().hex}.part")
            partial.write_bytes(content)
            partial.replace(file)
        feedback.info(f"The model is saved as {file}, and its SHA-256 is right.")
    _remove_partial_files(file)
    return Result({"MODEL_FOLDER": folder}, {}, feedback.warnings)


def _download(address: str, transport: Transport, feedback: Feedback) -> bytearray:
    """Gather the file in memory, so that not even a killed program leaves a part of it behind."""
    content = bytearray()

    def resume() -> bool:
        """Fetch what is missing, and tell whether the answer came to its end."""
        reached = len(content)
        headers = {"Accept-Encoding": "identity"} | (
            {"Range": f"bytes={reached}-"} if reached else {}
        )
        try:
            with open_url(transport, address, headers) as response:
                position = reached if response.starts_at(reached) else 0
                for chunk in response.chunks:
                    content[position : position + len(chunk)] = chunk
                    position += len(chunk)
                    if position > weights.FILE_BYTES:
                        break
                    feedback.advance(position / weights.FILE_BYTES)
        except WebError:
            if len(content) == reached:  # Only attempts that get no further count as failures.
                raise
            return len(content) >= weights.FILE_BYTES
        return True

    while not with_retries(resume):
        continue
    if hashlib.sha256(content).hexdigest() != weights.SHA256:
        raise ObjectChangeError(
            f"What {address} sent is not the published model: its SHA-256 differs. Nothing was "
            "kept. A proxy or a login page may have answered instead, so check the network, "
            "and try again."
        )
    return content


@contextmanager
def _saving(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        _remove_partial_files(file)
        raise ObjectChangeError(
            f"The model cannot be saved in {file.parent} ({error.strerror}). Free some space "
            "there, or choose another MODEL_FOLDER."
        ) from error


def _remove_partial_files(file: Path) -> None:
    with suppress(OSError):
        for partial in file.parent.glob(f"{file.name}.{'[0-9a-f]' * 32}.part"):
            partial.unlink()
