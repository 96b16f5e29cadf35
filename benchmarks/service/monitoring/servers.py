"""Small web servers on loopback: one that answers as it is told, and a receiver of webhooks."""

import threading
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self


@dataclass(frozen=True)
class Request:
    path: str
    headers: dict[str, str]
    body: bytes
    at: float


Answer = Callable[[Request], Iterable[bytes]]


def head(status: int = 200, headers: Mapping[str, object] | None = None) -> bytes:
    lines = [f"HTTP/1.0 {status} X", *(f"{key}: {value}" for key, value in (headers or {}).items())]
    return "\r\n".join([*lines, "", ""]).encode()


def whole(
    body: bytes | str, status: int = 200, headers: Mapping[str, object] | None = None
) -> Answer:
    data = body.encode() if isinstance(body, str) else body
    return lambda _: [head(status, {"Content-Length": len(data), **(headers or {})}), data]


def redirect(location: str) -> Answer:
    return whole(b"", 302, {"Location": location})


class WebServer:
    """Each of `routes` gives the raw bytes of its answer, status line included.

    A route that waits should wait for `closed`, which is set at the end.
    """

    def __init__(self, host: str = "127.0.0.1") -> None:
        self.routes: dict[str, Answer] = {}
        self.requests: list[Request] = []
        self.closed = threading.Event()
        server = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                headers = {key.lower(): value for key, value in self.headers.items()}
                server.requests.append(request := Request(self.path, headers, body, time.time()))
                answer = server.routes.get(self.path.partition("?")[0], whole(b"", 404))
                with suppress(OSError):
                    for data in answer(request):
                        if server.closed.is_set():
                            return
                        self.wfile.write(data)

            do_POST = do_GET

        self.http = ThreadingHTTPServer((host, 0), Handler)
        self.http.socket.listen(256)
        self.url = f"http://{host}:{self.http.server_port}"
        threading.Thread(target=self.http.serve_forever, args=[0.05], daemon=True).start()

    def serve(self, path: str, answer: Answer) -> str:
        self.routes[path] = answer
        return self.url + path

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.closed.set()
        self.http.shutdown()
        self.http.server_close()


class Receiver(WebServer):
    """Takes webhooks at `hook_url`.

    A signature is good for five minutes, so a longer run sets `secret` to have them verified as
    they come.
    """

    def __init__(self) -> None:
        super().__init__()
        self.hook_url = self.serve("/hook", self._take)
        self.secret: str | None = None
        self._verified: dict[tuple[str, float, bytes], Any] = {}

    def events(self, secret: str, kind: str) -> list[tuple[float, dict[str, Any]]]:
        """When each event of a kind arrived, and its data. A bad signature raises."""
        verified = [(each.at, self._verify(secret, each)) for each in self.requests]
        return [(at, event["data"]) for at, event in verified if event["type"] == kind]

    def _take(self, request: Request) -> Iterable[bytes]:
        if self.secret:
            self._verify(self.secret, request)
        return whole(b"", 204)(request)

    def _verify(self, secret: str, request: Request) -> Any:
        from standardwebhooks import Webhook

        if (key := (secret, request.at, request.body)) not in self._verified:
            self._verified[key] = Webhook(secret).verify(request.body, request.headers)
        return self._verified[key]
