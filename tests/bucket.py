"""A real S3 server for tests, and an unreliable proxy to put in front of it.

def test_something(monkeypatch, tmp_path):
    catalog = Catalog(use_bucket(monkeypatch, tmp_path))

Processes that the test starts inherit the same dummy keys, endpoint and cache.
"""

import atexit
import os
import shutil
import tempfile
import threading
import time
import uuid
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import cache
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from benchmarks.scale.seaweed import BUCKET, NEEDS, WEED, Seaweed
from fingerprint.catalog.bucket.access import Bucket

__all__ = ["BUCKET", "Proxy", "StoredFile", "own_seaweed", "point_at", "seaweed", "use_bucket"]


def own_seaweed(folder):
    if WEED is None:
        pytest.skip(NEEDS)
    return Seaweed(folder)


@cache
def seaweed():
    """The server that all tests of this process share. One that kills it starts its own."""
    folder = Path(tempfile.mkdtemp(prefix="quadprint-seaweed-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    server = own_seaweed(folder)
    atexit.register(server.kill)
    return server


def point_at(monkeypatch, server, **variables):
    for name in [each for each in os.environ if each.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in (server.environment | variables).items():
        monkeypatch.setenv(name, value)


def use_bucket(monkeypatch, tmp_path):
    """The URL of a new, empty prefix. The default cache moves into `tmp_path`."""
    point_at(monkeypatch, seaweed())
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return f"s3://{BUCKET}/{uuid.uuid4().hex}"


class StoredFile:
    """An object, with the few methods of a Path that tests use to damage a file."""

    def __init__(self, url):
        folder, _, self.name = url.rpartition("/")
        self._bucket = Bucket(folder)

    def __str__(self):
        return self._bucket.url_of(self.name)

    def exists(self):
        return self._bucket.size(self.name) is not None

    def read_bytes(self):
        return self._bucket.get(self.name).data

    def write_bytes(self, data):
        assert self._bucket.put_if(self.name, bytes(data), self._bucket.get(self.name))

    def unlink(self):
        self._bucket.delete([self.name])


@dataclass
class Request:
    """A fault may have it `lost` ("request", "answer" or "stalled"), `refused` with a status, or
    its success `pretended`."""

    method: str
    path: str
    headers: dict
    lost: str | None = None
    refused: int | None = None
    pretended: bool = False
    then: object = None
    answer_bytes: int = 0


@dataclass
class Proxy:
    """Shows each request to `fault`, and calls its `then` once the server has answered."""

    server: Seaweed
    fault: object = None
    requests: list = field(default_factory=list)

    def __enter__(self):
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            def relay(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                with suppress(ConnectionError):
                    proxy._relay(self, Request(self.command, self.path, dict(self.headers)), body)

            do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

        self._http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.endpoint = f"http://127.0.0.1:{self._http.server_port}"
        self.environment = self.server.environment | {"AWS_ENDPOINT_URL": self.endpoint}
        threading.Thread(target=self._http.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._http.shutdown()
        self._http.server_close()

    def _relay(self, handler, request, body):
        self.requests.append(request)
        if self.fault:
            self.fault(request)
        if request.lost == "request":
            return
        if request.lost == "stalled":
            time.sleep(3)
            return
        if request.refused:
            handler.wfile.write(b"HTTP/1.0 %d Busy\r\nContent-Length: 0\r\n\r\n" % request.refused)
            return
        if request.pretended:
            handler.wfile.write(b'HTTP/1.0 200 OK\r\nETag: "1"\r\nContent-Length: 0\r\n\r\n')
            return
        with closing(HTTPConnection(self.server.endpoint.removeprefix("http://"))) as upstream:
            upstream.request(request.method, request.path, body, request.headers)
            answer = upstream.getresponse()
            content = answer.read()
        request.answer_bytes = len(content)
        if request.then:
            request.then()
        if request.lost != "answer":
            handler.send_response_only(answer.status)
            for name, value in answer.getheaders():
                if name.lower() not in ("connection", "transfer-encoding"):
                    handler.send_header(name, value)
            handler.end_headers()
            handler.wfile.write(content)
