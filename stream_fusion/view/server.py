"""The web server of the picture: the page's files, and the data that the page asks for."""

import ipaddress
import socket
import socketserver
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any, Self
from urllib.parse import parse_qsl

from stream_fusion.domain.errors import FusionError
from stream_fusion.view.picture import Picture

HEARTBEAT = 1.0
"""Seconds for which a request for the state waits for a frame, before it is answered with the state of things alone."""
CLIENT_PATIENCE = 60.0
"""Seconds for which a connection may stay idle, or leave an answer unread."""
MOST_CONNECTIONS = 128
"""Each has a thread. A browser keeps one or two."""

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_POLICY = "default-src 'self'; img-src 'self' {tiles}; base-uri 'none'; form-action 'none'"
_ROUTES: dict[str, Callable[[Picture, dict[str, str]], bytes | None]] = {
    "/state": lambda picture, query: picture.state(query.get("era", ""), int(query.get("after", 0)), HEARTBEAT),
    "/news": lambda picture, query: picture.news(query.get("era", ""), int(query.get("after", 0)), HEARTBEAT),
    "/frames": lambda picture, query: picture.frames(float(query["at"]), float(query.get("after", "-inf"))),
    "/sensor": lambda picture, query: picture.sensor(int(query["node"])),
    "/catalogue": lambda picture, _: picture.catalogue(),
    "/map": lambda picture, _: picture.map(),
}


class PictureServer(socketserver.ThreadingTCPServer):
    """Serves on threads of its own inside a ``with`` block. Port 0 takes a free one."""

    daemon_threads = True
    block_on_close = False
    allow_reuse_address = sys.platform != "win32"
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, picture: Picture, host: str, port: int) -> None:
        self.picture = picture
        self.files = {f"/{file.name}": file.read_bytes() for file in (files(__package__) / "static").iterdir()}
        self.headers = _HEADERS | {"Content-Security-Policy": _POLICY.format(tiles=picture.chart.tile_server)}
        self._room = threading.Semaphore(MOST_CONNECTIONS)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            advice = "choose another with --port, or check --host"
            raise FusionError(f"the viewer cannot listen on {host}, port {port}: {error.strerror}; {advice}") from None
        self.local = ipaddress.ip_address(self.socket.getsockname()[0]).is_loopback
        self.host = host.lower()
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.1,), name="viewer", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._room.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser that has gone is no error
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: PictureServer
    protocol_version = "HTTP/1.1"
    timeout = CLIENT_PATIENCE
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        path = "/index.html" if path == "/" else path
        if not self._host_is_ours():
            self.send_error(
                HTTPStatus.FORBIDDEN, explain="This viewer answers only to localhost. See its --host option"
            )
        elif path in _ROUTES:
            self._answer(path, dict(parse_qsl(query)))
        elif path in self.server.files:
            self._send(self.server.files[path], _TYPES.get(path.rpartition(".")[2], "text/plain"))
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Each browser asks several times a second."""

    def _host_is_ours(self) -> bool:
        """A web page elsewhere can point a name of its own at 127.0.0.1, and would then be let read the picture."""
        host = self.headers.get("Host", "localhost").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        return not self.server.local or name in ("localhost", "127.0.0.1", "::1", self.server.host)

    def _answer(self, route: str, query: dict[str, str]) -> None:
        try:
            body = _ROUTES[route](self.server.picture, query)
        except (KeyError, ValueError) as error:
            self.send_error(HTTPStatus.BAD_REQUEST, explain=f"A parameter is missing or is not a number: {error}")
        else:
            self._send(body or b"", "application/json" if route == "/news" else "application/octet-stream")

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body)}
        for name, value in (self.server.headers | own).items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)
