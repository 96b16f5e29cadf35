"""The one HTTP client for other people's servers.

It drives httpcore, the layer under httpx, because only that lets us choose the sockets. It uses
no proxy, which would hide the address that is connected to, and it logs nothing.
"""

import logging
import ssl
import threading
import time
import zlib
from base64 import b64encode
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from math import inf
from typing import Self

import httpcore
import httpx

from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.monitoring.errors import FetchError, StalledError
from tasks.monitoring.net.addresses import parse_url, shown
from tasks.monitoring.net.sockets import Sockets
from tasks.settings import MonitoringSettings

MOST_REDIRECTS = 10

# SHOUTcast gives its status page, and no audio, to anything that calls itself a browser.
_HEADERS = {"User-Agent": "quadprint", "Accept": "*/*", "Accept-Encoding": "identity"}
_REDIRECTS = (301, 302, 303, 307, 308)
_INFLATED_BYTES = 1 << 16

# Its debugging lines hold headers, and with them cookies and signed addresses.
logging.getLogger("httpcore").setLevel(logging.INFO)


@dataclass(frozen=True)
class Answer:
    """`url` is where redirects have led. `chunks` is the body, as it arrives."""

    url: httpx.URL
    status: int
    headers: httpx.Headers
    chunks: Iterator[bytes]


class Client:
    """For one thread and one purpose: it keeps connections, cookies and passwords between calls.

    A server that is quiet for `fetch_stall_s`, or needs longer than that for its headers, raises
    `StalledError`. Setting `stop` from another thread raises `StoppedError` in a read.
    """

    def __init__(self, settings: MonitoringSettings, stop: threading.Event | None = None) -> None:
        self.stall_s = settings.fetch_stall_s
        self.stop = stop or threading.Event()
        self._sockets = Sockets(settings.allowed_networks, self.stall_s, self.stop)
        self._pool = httpcore.ConnectionPool(
            _tls_context(), keepalive_expiry=30, network_backend=self._sockets
        )
        self._cookies = httpx.Cookies()
        self._logins: dict[tuple[str, bytes], str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.close()

    @contextmanager
    def get(
        self, url: httpx.URL, *, within_s: float = inf, part: range | None = None
    ) -> Iterator[Answer]:
        """A successful answer, after any redirects. `part` asks for only those bytes."""
        deadline = time.monotonic() + within_s
        headers = {"Range": f"bytes={part.start}-{part.stop - 1}"} if part else {}
        for _ in range(MOST_REDIRECTS + 1):
            with self._send("GET", url, headers, None, deadline) as answer:
                if 200 <= answer.status < 300:
                    yield answer
                    return
                if answer.status not in _REDIRECTS or "Location" not in answer.headers:
                    raise FetchError(f"{shown(url)} answered with status {answer.status}.")
            url = linked_url(answer.headers["Location"], url)
        raise LimitError(f"The address redirects more than {MOST_REDIRECTS} times.")

    def post(self, url: httpx.URL, headers: Mapping[str, str], body: bytes) -> Answer:
        """The answer's status and headers, whatever they are. Redirects are not followed."""
        with self._send("POST", url, headers, body, time.monotonic() + self.stall_s) as answer:
            return answer

    @contextmanager
    def _send(
        self,
        method: str,
        url: httpx.URL,
        headers: Mapping[str, str],
        body: bytes | None,
        deadline: float,
    ) -> Iterator[Answer]:
        request = self._request(method, url, headers, body)
        target = httpcore.URL(
            scheme=url.raw_scheme, host=url.raw_host, port=url.port, target=url.raw_path
        )
        self._sockets.deadline = min(deadline, time.monotonic() + self.stall_s)
        with self._as_fetch_error(url):
            response = self._pool.handle_request(
                httpcore.Request(method, target, headers=request.headers.raw, content=body)
            )
        try:
            self._sockets.deadline = deadline
            head = httpx.Response(response.status, headers=response.headers, request=request)
            self._cookies.extract_cookies(head)
            is_packed = head.headers.get("Content-Encoding", "").lower() == "gzip"
            yield Answer(url, response.status, head.headers, self._body(url, response, is_packed))
        finally:
            response.close()

    def _request(
        self, method: str, url: httpx.URL, headers: Mapping[str, str], body: bytes | None
    ) -> httpx.Request:
        # A password goes to the server that it was given for, and to no other.
        origin = url.scheme, url.netloc
        if url.userinfo:
            self._logins[origin] = b64encode(f"{url.username}:{url.password}".encode()).decode()
        login = {"Authorization": f"Basic {self._logins[origin]}"} if origin in self._logins else {}
        headers = {**_HEADERS, **login, **headers}
        bare = url.copy_with(userinfo=b"")
        return httpx.Request(method, bare, headers=headers, cookies=self._cookies, content=body)

    def _body(
        self, url: httpx.URL, response: httpcore.Response, is_packed: bool
    ) -> Iterator[bytes]:
        with self._as_fetch_error(url):
            yield from _inflated(response.iter_stream()) if is_packed else response.iter_stream()

    @contextmanager
    def _as_fetch_error(self, url: httpx.URL) -> Iterator[None]:
        try:
            yield
        except httpcore.TimeoutException:
            raise StalledError(
                f"{shown(url)} is too slow, or has sent nothing for {self.stall_s:g} s "
                "(fetch_stall_s)."
            ) from None
        except httpcore.NetworkError as error:
            raise FetchError(f"The connection to {shown(url)} failed: {error}.") from None
        except (httpcore.ProtocolError, zlib.error):
            raise FetchError(f"{shown(url)} broke off, or does not speak HTTP.") from None


def linked_url(link: str, base: httpx.URL) -> httpx.URL:
    """Where a redirect or a playlist entry points."""
    try:
        return parse_url(link, base)
    except InvalidArgumentError:
        raise FetchError(f"{shown(base)} points to something that is not http or https.") from None


def read_all(chunks: Iterator[bytes], most_bytes: int, what: str) -> bytes:
    body = bytearray()
    for chunk in chunks:
        body += chunk
        if len(body) > most_bytes:
            raise LimitError(f"{what} may have {most_bytes:,} bytes, and this one has more.")
    return bytes(body)


def _inflated(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Some servers compress unasked. Small steps let the reader's limit act in time."""
    inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
    for chunk in chunks:
        while data := inflater.decompress(chunk, _INFLATED_BYTES):
            yield data
            chunk = inflater.unconsumed_tail
        if inflater.eof:
            return


@cache
def _tls_context() -> ssl.SSLContext:
    return httpx.create_ssl_context()
