"""The one HTTP client for other people's servers.

It drives httpcore, the layer under httpx, because only that lets us choose the sockets. It
ignores the environment's proxy variables, and it logs nothing.
"""

import logging
import ssl
import threading
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from math import inf
from typing import Any, Self

import httpcore
import httpx

from fingerprint.errors import InvalidArgumentError, LimitError
from tasks.monitoring.errors import FetchError
from tasks.monitoring.net import failures
from tasks.monitoring.net.addresses import logged, parse_url
from tasks.monitoring.net.cookies import Cookies
from tasks.monitoring.net.proxy import Proxy, basic_login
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
        self._proxy = None
        if url := settings.outgoing_proxy:
            self._proxy = Proxy(url, resolves_names=settings.proxy_resolves_names)
        self._sockets = Sockets(settings.allowed_networks, self._proxy, self.stall_s, self.stop)
        self._pool = httpcore.ConnectionPool(
            _tls_context(), keepalive_expiry=30, network_backend=self._sockets
        )
        self._cookies = Cookies()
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
                    raise failures.bad_status(url, answer.status)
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
        self._sockets.deadline = min(deadline, time.monotonic() + self.stall_s)
        with self._as_fetch_error(url):
            response = self._pool.handle_request(self._request(method, url, headers, body))
        try:
            self._sockets.deadline = deadline
            head = httpx.Headers(response.headers)
            self._cookies.take(url, head)
            is_packed = head.get("Content-Encoding", "").lower() == "gzip"
            yield Answer(url, response.status, head, self._body(url, response, is_packed))
        finally:
            response.close()

    def _request(
        self, method: str, url: httpx.URL, headers: Mapping[str, str], body: bytes | None
    ) -> httpcore.Request:
        # A password goes to the server that it was given for, and to no other.
        origin = url.scheme, url.netloc
        if url.userinfo:
            self._logins[origin] = basic_login(url)
        sent: dict[Any, Any] = {"Host": url.netloc, **_HEADERS, **headers}
        if origin in self._logins:
            sent["Authorization"] = self._logins[origin]
        if cookies := self._cookies.header_for(url):
            sent["Cookie"] = cookies
        if body is not None:
            sent["Content-Length"] = str(len(body))
        target, self._sockets.is_forwarded = url.raw_path, False
        if self._proxy and self._proxy.forwards(url):
            target, self._sockets.is_forwarded = b"http://" + url.netloc + url.raw_path, True
            sent |= self._proxy.login
        place = httpcore.URL(scheme=url.raw_scheme, host=url.raw_host, port=url.port, target=target)
        return httpcore.Request(method, place, headers=sent, content=body)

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
            raise failures.stalled(url, self.stall_s) from None
        except httpcore.NetworkError as error:
            raise failures.no_connection(url, error) from None
        except (httpcore.ProtocolError, zlib.error):
            raise failures.not_http(url) from None


def linked_url(link: str, base: httpx.URL) -> httpx.URL:
    """Where a redirect or a playlist entry points."""
    try:
        return parse_url(link, base)
    except InvalidArgumentError:
        raise FetchError(
            f"{logged(base)} points to an address that is not http or https, such as mms or rtmp. "
            "Ask whoever runs the server for an http or https address."
        ) from None


def read_all(chunks: Iterator[bytes], most_bytes: int, what: str) -> bytes:
    body = bytearray()
    for chunk in chunks:
        body += chunk
        if len(body) > most_bytes:
            raise LimitError(f"{what} may have {most_bytes:,} bytes, and this one has more.")
    return bytes(body)


def _inflated(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Some servers compress unasked. Inflating in small steps lets the reader enforce its limit."""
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
