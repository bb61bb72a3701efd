"""A proxy on loopback that wants a password, and relays to one server whatever is asked for."""

import base64
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

USER, PASSWORD = "me", "open sesame"  # pragma: allowlist secret
_REFUSAL = (
    b"HTTP/1.1 407 Login\r\nProxy-Authenticate: Basic realm=proxy\r\nContent-Length: 0\r\n"
    b"Connection: close\r\n\r\n"
)


class Handler(socketserver.BaseRequestHandler):
    def handle(self):
        first = self.request.recv(65536)
        if self.greet_socks() if first[:1] == b"\5" else self.greet_http(first):
            with socket.create_connection(self.server.target) as target:
                if first[:1] != b"\5" and not first.startswith(b"CONNECT"):
                    target.sendall(first)
                threading.Thread(target=relay, args=(target, self.request), daemon=True).start()
                relay(self.request, target)

    def greet_http(self, head):
        login = head.partition(b"Proxy-Authorization: Basic ")[2].partition(b"\r")[0]
        if not self.admits(base64.b64decode(login).decode()):
            return self.request.sendall(_REFUSAL)
        if head.startswith(b"CONNECT"):
            self.request.sendall(b"HTTP/1.1 200 Connected\r\n\r\n")
        return True

    def greet_socks(self):
        self.request.sendall(b"\5\2")
        login = self.request.recv(512)
        end = 2 + login[1]
        if not self.admits(f"{login[2:end].decode()}:{login[end + 1 :].decode()}"):
            return self.request.sendall(b"\1\1")
        self.request.sendall(b"\1\0")
        self.request.recv(512)
        self.request.sendall(b"\5\0\0\1" + bytes(6))
        return True

    def admits(self, login):
        self.server.logins += [login] if login else []
        return login == f"{USER}:{PASSWORD}"


def relay(source, target):
    with suppress(OSError):
        while data := source.recv(65536):
            target.sendall(data)
        target.shutdown(socket.SHUT_WR)


@contextmanager
def proxy_to(server):
    """Give the proxy, which has a `port` and lists the `logins` that it was sent."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as proxy:
        proxy.daemon_threads, proxy.target, proxy.logins = True, server.server_address, []
        proxy.port = proxy.server_address[1]
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
