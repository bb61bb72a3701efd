"""Servers on loopback for `findimagery`: a real STAC server, and one of ours that can fail."""

import http.server
import json
import re
import socket
import ssl
import subprocess
import threading
import time
import urllib.request
from collections import namedtuple
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

#: scripts/test installs rustac and pystac-client here.
TOOLS = Path(__file__).resolve().parents[1] / ".cache" / "stac"
NO_TOOLS = "" if (TOOLS / "installed.txt").exists() else "scripts/test has not installed rustac"

Seen = namedtuple("Seen", "method path query body headers")


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def setup(self):
        self.server.connections += 1
        super().setup()

    def do_GET(self):
        path, _, query = self.path.partition("?")
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        seen = Seen(self.command, unquote(path), query, body and json.loads(body), self.headers)
        with self.server.lock:
            self.server.seen.append(seen)
            answer = self.server.intercept(seen)
        if answer in ("stall", "drop"):
            self.close_connection = True
        if answer == "stall":
            self.server.finished.wait(60)
        elif answer == "drop":
            self.answer(206, b"", {"Content-Length": "999", **self.whole_range()})
        elif isinstance(answer, dict):
            self.answer(200, json.dumps(answer).encode())
        elif isinstance(answer, tuple):
            self.answer(*answer)
        elif answer:
            self.answer(answer)
        elif seen.path == "/search":
            self.answer(200, json.dumps(self.server.search(seen.body)).encode())
        elif seen.path == "/collections/sentinel-2-l2a":
            self.answer(200, b"{}")
        else:
            self.send_file(seen.path.rpartition("/files/")[2])

    do_POST = do_GET

    def whole_range(self):
        return {"Content-Range": f"{self.headers['Range'] or ''}/*".replace("=", " ")}

    def send_file(self, name):
        file = self.server.folder / name
        if ".." in name or name.startswith("/") or not file.is_file():
            return self.answer(404)
        first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
        with file.open("rb") as content:
            content.seek(first)
            part = content.read(last + 1 - first)
        with self.server.lock:
            self.server.file_bytes += len(part)
        span = f"bytes {first}-{first + len(part) - 1}/{file.stat().st_size}"
        return self.answer(206, part, {"Content-Range": span})

    def answer(self, status, body=b"", headers=None):
        self.send_response(status)
        for key, value in {"Content-Length": str(len(body)), **(headers or {})}.items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        """Keep the tests' output clean."""


class FileServer(http.server.ThreadingHTTPServer):
    """Serves `folder` under /files/ by ranges, and those of `items` that a search's dates match.

    `intercept(request)` may answer in its place: with a status, a JSON object, a tuple of status,
    body and headers, 'stall' or 'drop'. It counts `file_bytes` and `connections`, and lists the
    requests as `seen`.
    """

    request_queue_size = 32

    def __init__(self, folder, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.folder, self.address = Path(folder), f"http://127.0.0.1:{self.server_port}"
        if tls:
            self.socket = tls.wrap_socket(self.socket, True, do_handshake_on_connect=False)
            self.address = self.address.replace("http", "https")
        self.items, self.seen, self.file_bytes, self.connections = [], [], 0, 0
        self.intercept = lambda request: None
        self.lock, self.finished = threading.Lock(), threading.Event()

    def search(self, query):
        start, end = query["datetime"].split("/")
        matching = [item for item in self.items if start <= item["properties"]["datetime"] <= end]
        return {"type": "FeatureCollection", "features": matching}

    def handle_error(self, *_):
        """Ignore a client that hangs up."""


@contextmanager
def file_server(folder, tls=None):
    with FileServer(folder, tls) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.finished.set()
            server.shutdown()


def private_authority(folder):
    """Return a server's TLS context for loopback, and the certificate of who vouches for it."""
    authority, server = (Path(folder, name) for name in ("authority.pem", "server.pem"))
    signing = "-CA", authority, "-CAkey", f"{authority}.key"
    leaf = "-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"
    root = "-addext", "keyUsage=keyCertSign"
    for file, options in ((authority, root), (server, (*signing, *leaf))):
        command = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN={file.stem}".split()
        files = "-keyout", f"{file}.key", "-out", file
        subprocess.run([*command, *files, *options], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(server, f"{server}.key")
    return tls, authority


def free_port():
    """Return a port on loopback at which nothing listens."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def free_address():
    return f"http://127.0.0.1:{free_port()}"


@contextmanager
def rustac(items, folder):
    """Serve some items with rustac, and give its address."""
    file, address = Path(folder, "items.json"), free_address()
    file.write_text(json.dumps({"type": "FeatureCollection", "features": items}))
    command = [TOOLS / "bin" / "rustac", "serve", "--create-collections", "--addr", address[7:]]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*command, file], **quiet, env={}) as server:
        try:
            _wait_for(address, server)
            yield address
        finally:
            server.kill()


def _wait_for(address, server):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(300):
        assert server.poll() is None, "rustac ended"
        try:
            return opener.open(address, timeout=5).close()
        except OSError:
            time.sleep(0.1)
    raise AssertionError("rustac did not start")


def pystac_search(address, **query):
    """List the ids and asset addresses of the items that pystac-client finds."""
    code = """
import json, sys
from pystac_client import ItemSearch
items = ItemSearch(sys.argv[1] + "/search", **json.loads(sys.argv[2])).items_as_dicts()
print(json.dumps({item["id"]: item["assets"]["red"]["href"] for item in items}))
"""
    command = [TOOLS / "bin" / "python", "-c", code, address, json.dumps(query)]
    return json.loads(subprocess.check_output(command, env={}, timeout=120))
