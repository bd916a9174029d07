"""One host of a provider: an HTTP server that keeps a log, and can be made to misbehave."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from json import dumps
from urllib.parse import parse_qsl, unquote, urlsplit

PATIENCE_S = 180


@dataclass(frozen=True)
class Request:
    """`values` are those of the query and of a posted form."""

    target: str
    path: str
    values: dict[str, str]
    headers: Message
    time: float = field(default_factory=time.monotonic)


@dataclass(frozen=True)
class Reply:
    """With `cut_at`, the connection breaks after that many bytes, once `held_until` is set."""

    status: int = 200
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)
    cut_at: int | None = None
    held_until: threading.Event | None = None


Handler = Callable[[Request], Reply]
Fault = Callable[[Request, Handler], Reply]


def json_reply(content: object, status: int = 200, **headers: str) -> Reply:
    """A reply of JSON."""
    return Reply(status, dumps(content).encode(), {"Content-Type": "application/json", **headers})


def file_reply(request: Request, content: bytes | None) -> Reply:
    """As S3 answers: one range at most, and XML for a missing key."""
    if content is None:
        error = b'<?xml version="1.0"?><Error><Code>NoSuchKey</Code></Error>'
        return Reply(404, error, {"Content-Type": "application/xml"})
    headers = {"Content-Type": "binary/octet-stream", "Accept-Ranges": "bytes"}
    if not (asked := re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("Range", ""))):
        return Reply(200, content, headers)
    first, last = int(asked[1]), min(int(asked[2] or len(content)), len(content) - 1)
    if first > last:
        return Reply(416, b"", {"Content-Range": f"bytes */{len(content)}"})
    headers["Content-Range"] = f"bytes {first}-{last}/{len(content)}"
    return Reply(206, content[first : last + 1], headers)


class _Connection(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: "Host"

    def handle(self) -> None:
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self) -> None:
        address = urlsplit(self.path)
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        values = dict(parse_qsl(address.query) + parse_qsl(form))
        reply = self.server.answer(Request(self.path, unquote(address.path), values, self.headers))
        self.send_response(reply.status)
        for name, value in {"Content-Length": str(len(reply.body)), **reply.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body[: reply.cut_at])
        if reply.held_until:
            reply.held_until.wait(PATIENCE_S)
        self.close_connection = reply.cut_at is not None

    do_POST = do_GET

    def log_message(self, *_: object) -> None:
        pass


class Host(ThreadingHTTPServer):
    """Each has a port of its own, and so is another origin to a client."""

    request_queue_size = 64

    def __init__(self, handler: Handler) -> None:
        super().__init__(("127.0.0.1", 0), _Connection)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests: list[Request] = []
        self.faults: list[tuple[str, Fault]] = []
        self._handler, self._lock = handler, threading.Lock()

    def fail(self, fault: Fault, times: int = 1, on: str = "") -> None:
        """Let `fault` answer the next requests whose address has `on` in it."""
        self.faults += [(on, fault) for _ in range(times)]

    def answer(self, request: Request) -> Reply:
        """Log a request, and give its reply."""
        with self._lock:
            self.requests.append(request)
            if due := next((one for one in self.faults if one[0] in request.target), None):
                self.faults.remove(due)
        return due[1](request, self._handler) if due else self._handler(request)
