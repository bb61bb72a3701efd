"""A web server on loopback that honours ranges, counts what it sends, and can fail."""

import http.server
import json
import re
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path


class Handler(http.server.BaseHTTPRequestHandler):
    """A path that begins with /stall/ or /drop/ does that to all but a file's first bytes."""

    sent = 0

    def do_HEAD(self):
        self.do_GET(with_body=False)

    def do_GET(self, with_body=True):
        _, mode, name = self.path.partition("?")[0].split("/", 2)
        if mode == "sent":
            body, Handler.sent = json.dumps(Handler.sent).encode(), 0
            return self.answer(200, body)
        if not Path(name).is_file():
            return self.answer(404, b"")
        data, asked = Path(name).read_bytes(), re.findall(r"\d+", self.headers["Range"] or "")
        if mode == "whole" or not asked:
            Handler.sent += len(data) * with_body
            return self.answer(200, data, with_body)
        first, last = int(asked[0]), min(int(asked[1]), len(data) - 1)
        if first and mode in ("stall", "drop"):
            return time.sleep(600 * (mode == "stall"))
        Handler.sent += last + 1 - first
        return self.answer(206, data[first : last + 1], span=f"bytes {first}-{last}/{len(data)}")

    def answer(self, status, body, with_body=True, span=""):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        if span:
            self.send_header("Content-Range", span)
        self.end_headers()
        self.wfile.write(body * with_body)

    def log_message(self, *_):
        """Keeps the tests' output clean."""


@contextmanager
def serving(folder):
    """Gives the address. The server has a process of its own, since GDAL may hold the GIL."""
    with subprocess.Popen([sys.executable, __file__], cwd=folder, stdout=subprocess.PIPE) as server:
        try:
            yield f"http://127.0.0.1:{int(server.stdout.readline())}"
        finally:
            server.kill()


def bytes_sent(address):
    """Since the last call."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"{address}/sent/") as answer:
        return json.load(answer)


if __name__ == "__main__":
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    print(server.server_port, flush=True)
    server.serve_forever()
