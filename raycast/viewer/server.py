"""The viewer's web server, which only this machine's own browser can use.

It listens on loopback. A page of another site can still send requests there, or have its own name
resolve there (DNS rebinding), so `Host` must be a loopback name and `Origin` must be this server.
The port in `Host` is free, since an SSH tunnel may forward from another one.
"""

import contextlib
import json
import logging
import os
import re
import select
import socket
import socketserver
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files

from pydantic import ValidationError

from raycast.errors import InputError, RaycastError, is_out_of_memory, plain
from raycast.files import reason
from raycast.viewer.answers import Answer, FrameRequest, PixelRequest, Viewer

log = logging.getLogger(__name__)

USUAL_PORT = 8765
MAX_REQUEST_BYTES = 1 << 16
_LOOPBACK = re.compile(r"(?i)(localhost|127\.0\.0\.1|\[::1\])(:[0-9]{1,5})?")
_FILES = {
    "/": ("index.html", "text/html"),
    "/viewer.css": ("viewer.css", "text/css"),
    "/viewer.js": ("viewer.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # There it would let two servers share a port.
    request_queue_size = 64

    def __init__(self, viewer: Viewer, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.viewer, self.url = viewer, f"http://127.0.0.1:{self.server_address[1]}/"


def listen(viewer: Viewer, port: int | None) -> Server:
    """With no port, the usual one if it is free, and otherwise any."""
    if port is None:
        with contextlib.suppress(OSError):
            return Server(viewer, USUAL_PORT)
    try:
        return Server(viewer, port or 0)
    except OSError as error:
        raise InputError(f"--port {port}: {reason(error)}; choose another, or 0 for any") from None


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True  # It would hold each small answer back for 40 ms.
    timeout = 60

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # The page has moved on, or was closed.
            super().handle()

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not self._is_own():
            self._refuse(HTTPStatus.FORBIDDEN, "the viewer answers only its own page on localhost")
        elif path == "/choices":
            self._answer(self.server.viewer.choices)
        elif path in _FILES:
            name, kind = _FILES[path]
            self._send(
                HTTPStatus.OK, kind, files("raycast.viewer").joinpath("page", name).read_bytes()
            )
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        viewer, length = self.server.viewer, self.headers.get("Content-Length", "")
        if not self._is_own() or self.headers.get_content_type() != "application/json":
            self._refuse(HTTPStatus.FORBIDDEN, "the viewer answers only its own page on localhost")
        elif not re.fullmatch("[0-9]{1,9}", length) or int(length) > MAX_REQUEST_BYTES:
            cause = f"a request must give its length, of at most {MAX_REQUEST_BYTES:,} bytes"
            self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, cause)
        elif self.path == "/frame":
            body = self.rfile.read(int(length))
            self._answer(
                lambda: viewer.frame(FrameRequest.model_validate(_parsed(body)), self._stop_if_left)
            )
        elif self.path == "/pixel":
            body = self.rfile.read(int(length))
            self._answer(lambda: viewer.pixel(PixelRequest.model_validate(_parsed(body))))
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def log_message(self, format: str, *args: object) -> None:
        log.debug("%s", plain(format % args))

    def _is_own(self) -> bool:
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or not _LOOPBACK.fullmatch(hosts[0]):
            return False
        return all(origin == f"http://{hosts[0]}" for origin in self.headers.get_all("Origin", []))

    def _stop_if_left(self, _: int) -> None:
        """The page gives up on a slow picture by closing its connection."""
        is_readable = select.select([self.connection], [], [], 0)[0]
        if is_readable and not self.connection.recv(1, socket.MSG_PEEK):
            raise ConnectionAbortedError

    def _answer(self, work: Callable[[], Answer]) -> None:
        try:
            answer = work()
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "the request"
            self._refuse(HTTPStatus.BAD_REQUEST, f"{place}: {first['msg']}")
        except RaycastError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, "there is not enough memory for this size")
        else:
            self._send(HTTPStatus.OK, "application/json", json.dumps(answer).encode())

    def _refuse(self, status: HTTPStatus, cause: str) -> None:
        self.close_connection = True  # Its body may be unread.
        self._send(status, "application/json", json.dumps({"error": cause}).encode())

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (
            _HEADERS | own | ({"Connection": "close"} if self.close_connection else {})
        ).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


def _parsed(body: bytes) -> object:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise InputError("the request is not JSON") from None
