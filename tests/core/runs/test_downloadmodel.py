"""The weights arrive whole or not at all. A small file on a loopback server stands for them."""

import hashlib

import numpy as np
import pytest
from stac_servers import file_server
from web import bytes_sent, serving

from objectchange.core.errors import Cancelled, ObjectChangeError
from objectchange.core.feedback import Feedback
from objectchange.core.io import web
from objectchange.core.network import weights
from objectchange.core.runs.downloadmodel import run_downloadmodel

CONTENT = np.random.default_rng(0).bytes(400_000)


class Watching(Feedback):
    def __init__(self, cancel_at=2):
        super().__init__()
        self.progress, self._cancel_at = [0], cancel_at

    def show_progress(self, fraction):
        self.progress.append(fraction)

    def is_cancelled(self):
        return self.progress[-1] >= self._cancel_at


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """Gives the server's address and its file."""
    file = tmp_path / "hub" / weights.PATH_ON_HUB
    file.parent.mkdir(parents=True)
    file.write_bytes(CONTENT)
    monkeypatch.setattr(weights, "SHA256", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setattr(weights, "FILE_BYTES", len(CONTENT))
    with serving(tmp_path / "hub") as address:
        monkeypatch.setenv("HF_ENDPOINT", f"{address}/whole/")
        yield address, file


def test_the_weights_are_fetched_once_with_progress(hub, tmp_path):
    folder, feedback = tmp_path / "new" / "modèle", Watching()
    assert run_downloadmodel(str(folder), None, feedback).outputs == {"MODEL_FOLDER": str(folder)}
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == {
        "model.safetensors": CONTENT
    }
    assert len(feedback.progress) > 3 and feedback.progress[-1] == 1
    assert bytes_sent(hub[0]) == len(CONTENT)
    run_downloadmodel(str(folder), None, Feedback())
    assert bytes_sent(hub[0]) == 0


@pytest.mark.parametrize(
    "served", [CONTENT[:-1], CONTENT[:-1] + b"?", CONTENT * 3, b"<html>", None], ids=range(5)
)
def test_any_other_answer_leaves_no_file(hub, tmp_path, served):
    if served is None:
        hub[1].unlink()
    else:
        hub[1].write_bytes(served)
    with pytest.raises(ObjectChangeError, match="404" if served is None else "SHA-256 differs"):
        run_downloadmodel(str(tmp_path / "model"), None, Feedback())
    assert not list((tmp_path / "model").iterdir())


def test_a_cancel_leaves_no_file(hub, tmp_path):
    with pytest.raises(Cancelled):
        run_downloadmodel(str(tmp_path / "model"), None, Watching(cancel_at=0.3))
    assert not list((tmp_path / "model").iterdir())


def test_another_model_of_the_same_name_is_not_overwritten(hub, tmp_path):
    (tmp_path / "model.safetensors").write_bytes(b"my own")
    with pytest.raises(ObjectChangeError, match="not DINOv2-small.*Move it away"):
        run_downloadmodel(str(tmp_path), None, Feedback())
    assert (tmp_path / "model.safetensors").read_bytes() == b"my own"


def test_a_folder_that_cannot_be_made_is_named(hub, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ObjectChangeError, match="cannot be saved in .*another MODEL_FOLDER"):
        run_downloadmodel(str(tmp_path / "file" / "model"), None, Feedback())


@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_download_goes_on_where_it_was_cut(hub, tmp_path, monkeypatch, has_ranges):
    monkeypatch.setattr(web, "BACK_OFF", (0.01,))
    folder = tmp_path / "model"
    folder.mkdir()
    (folder / f"model.safetensors.{'a' * 32}.part").touch()
    with file_server(tmp_path) as server:

        def busy_or_cut(seen):
            if len(server.seen) % 2:
                return 503
            asked = int((seen.headers["Range"] or "bytes=0-")[6:-1])
            start = asked * has_ranges
            headers = {"Content-Length": str(len(CONTENT) - start), "Connection": "close"}
            headers |= {"Content-Range": f"bytes {start}-399999/400000"} if start else {}
            return 206 if start else 200, CONTENT[start : asked + 100_000], headers

        server.intercept = busy_or_cut
        monkeypatch.setenv("HF_ENDPOINT", server.address)
        run_downloadmodel(str(folder), None, Feedback())
    assert [file.read_bytes() for file in folder.iterdir()] == [CONTENT]
    assert [seen.headers["Range"] for seen in server.seen[3::2]] == [
        f"bytes={start}00000-" for start in (1, 2, 3)
    ]
