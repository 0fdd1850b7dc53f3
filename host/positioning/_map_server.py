"""A read-only web server for the live map. It has no access to files."""

import fcntl
import gzip
import hmac
import os
import re
import secrets
import socket
import socketserver
import struct
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from prach.model.errors import InputError

SECRET_VARIABLE = "PRACH_MAP_SECRET"
MOST_CONNECTIONS = 128

_OWN_HOST = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d+)?", re.IGNORECASE)
_SECRET = re.compile(r"[A-Za-z0-9_-]{16,200}")
_IDLE_S = 10.0  # for a request to come, or for a phone to take more of an answer
_PACKED_FROM_BYTES = 1024
_SIOCGIFADDR = 0x8915
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

Route = Callable[[Mapping[str, str]], str]  # from a query to HTML, or JSON if its name says so


class Listening(NamedTuple):
    host: str
    port: int
    secret: str  # empty only on loopback


def parse_listening(text: str) -> Listening:
    """From `[HOST:]PORT`."""
    found = re.fullmatch(r"(?:\[([^\]]+)\]:|([^:/]*):)?([0-9]{1,5})", text.strip())
    if not found or int(found[3]) > 0xFFFF:
        raise InputError(f"--serve takes [HOST:]PORT, such as 8000 or 0.0.0.0:8000, not {text!r}")
    host = found[1] or found[2] or "localhost"
    host = "127.0.0.1" if host.lower() == "localhost" else host
    secret = os.environ.get(SECRET_VARIABLE, "")
    if secret and not _SECRET.fullmatch(secret):
        raise InputError(f"{SECRET_VARIABLE} must be 16 to 200 letters, digits, - or _")
    if not secret and host not in ("127.0.0.1", "::1"):
        secret = secrets.token_urlsafe(16)
    return Listening(host, int(found[3]), secret)


@contextmanager
def serving(
    where: Listening, routes: Mapping[str, Route], note: Callable[[str], None]
) -> Iterator[list[str]]:
    """Gives the links to the route whose name is empty."""
    try:
        server = _Server(where, routes, note)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot serve on {where.host} port {where.port}: {cause}") from error
    with server:
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield links(where._replace(port=server.server_address[1]))
        finally:
            server.shutdown()


def links(where: Listening) -> list[str]:
    hosts = _own_addresses() if where.host in ("0.0.0.0", "::") else [where.host]
    names = [f"[{host}]" if ":" in host else host for host in hosts]
    return [f"http://{name}:{where.port}{_root(where)}" for name in names]


def _root(where: Listening) -> str:
    return f"/{where.secret}/" if where.secret else "/"


def _own_addresses() -> list[str]:
    """Those that a phone could reach, if there are any."""
    found = []
    with socket.socket(type=socket.SOCK_DGRAM) as handle:
        for _, name in socket.if_nameindex():
            with suppress(OSError):  # it has no address
                answer = fcntl.ioctl(handle, _SIOCGIFADDR, struct.pack("256s", name.encode()))
                found.append(socket.inet_ntoa(answer[20:24]))
    return [each for each in found if not each.startswith("127.")] or ["127.0.0.1"]


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(
        self, where: Listening, routes: Mapping[str, Route], note: Callable[[str], None]
    ) -> None:
        self.where, self.routes, self._note = where, routes, note
        self._room = threading.Semaphore(MOST_CONNECTIONS)
        self._last_error = ""
        self.address_family = socket.AF_INET6 if ":" in where.host else socket.AF_INET
        super().__init__((where.host, where.port), _Handler)

    def verify_request(self, *_: Any) -> bool:
        return self._room.acquire(blocking=False)

    def finish_request(self, *arguments: Any) -> None:
        try:
            super().finish_request(*arguments)
        finally:
            self._room.release()

    def handle_error(self, *_: Any) -> None:
        """A phone that walks out of range is no news."""
        error = sys.exception()
        if not isinstance(error, OSError) and repr(error) != self._last_error:
            self._last_error = repr(error)
            self._note(f"warning: the live map could not be sent: {error!r}")


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _IDLE_S
    server_version, sys_version = "prach", ""

    def do_GET(self) -> None:
        where = self.server.where
        path, _, query = self.path.partition("?")
        root = _root(where)
        # Another site's page could otherwise read the map, by pointing its own name at loopback.
        if not where.secret and not _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            self._answer(HTTPStatus.FORBIDDEN, "Open the link that `prach locate` printed.")
        elif not hmac.compare_digest(f"{path}/"[: len(root)].encode(), root.encode()):
            self._answer(HTTPStatus.NOT_FOUND, "Open the link that `prach locate` printed.")
        elif len(path) < len(root):
            self._answer(HTTPStatus.FOUND, "", Location=root)
        elif route := self.server.routes.get(name := path[len(root) :]):
            kind = "application/json" if name.endswith(".json") else "text/html"
            self._answer(HTTPStatus.OK, route(dict(parse_qsl(query))), kind)
        else:
            self._answer(HTTPStatus.NOT_FOUND, "There is only the map.")

    do_HEAD = do_GET

    def log_message(self, *_: Any) -> None:
        """A request's path holds the secret."""

    def _answer(self, status: int, text: str, kind: str = "text/plain", **headers: str) -> None:
        body = text.encode()
        if len(body) > _PACKED_FROM_BYTES and "gzip" in self.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = gzip.compress(body, 1), "gzip"
        headers |= {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        self.send_response(status)
        for name, value in (_HEADERS | headers).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            for first in range(0, len(body), 1 << 14):  # the timeout holds for each write
                self.wfile.write(body[first : first + (1 << 14)])
