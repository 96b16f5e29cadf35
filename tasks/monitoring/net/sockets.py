"""The sockets under the HTTP client. The address rule is applied here, so nothing escapes it."""

import ssl
import threading
import time
from contextlib import ExitStack, suppress
from math import inf
from typing import Any

import httpcore

from tasks.monitoring.errors import FetchError, StoppedError
from tasks.monitoring.net.addresses import Networks, resolve
from tasks.monitoring.net.proxy import Proxy

_MOST_ADDRESSES = 4
_LOOK_UP_S = 0.5  # how often a waiting read sees whether it is to stop


class Sockets(httpcore.NetworkBackend):
    """The client sets two things before each request.

    `deadline`, on the monotonic clock, ends an answer that trickles and so never stalls.
    `is_forwarded` says that the request is written for the proxy, and so needs no tunnel.
    """

    def __init__(
        self, networks: Networks, proxy: Proxy | None, stall_s: float, stop: threading.Event
    ) -> None:
        self._networks, self._proxy, self._stall_s, self._stop = networks, proxy, stall_s, stop
        self.deadline, self.is_forwarded = inf, False

    def connect_tcp(self, host: str, port: int, *_: Any, **__: Any) -> httpcore.NetworkStream:
        find = self._proxy.destinations if self._proxy else resolve
        *others, last = find(host, self._networks)[:_MOST_ADDRESSES]
        for address in others:
            with suppress(httpcore.ConnectError, httpcore.ConnectTimeout, FetchError):
                return self._connect(address, port, self.patience_s() / (len(others) + 1))
        return self._connect(last, port, self.patience_s())

    def _connect(self, address: str, port: int, timeout_s: float) -> httpcore.NetworkStream:
        connect, proxy = httpcore.SyncBackend().connect_tcp, self._proxy
        if proxy is None:
            return _Socket(connect(address, port, timeout_s), self)
        try:
            stream = connect(proxy.host, proxy.port, timeout_s)
        except (httpcore.ConnectError, httpcore.ConnectTimeout):
            raise FetchError(
                f"The proxy at {proxy.host}:{proxy.port} cannot be reached. Check that it is "
                "running, and the setting outgoing_proxy."
            ) from None
        with ExitStack() as on_failure:
            on_failure.callback(stream.close)
            if not self.is_forwarded:
                proxy.open_tunnel(_Socket(stream, self), address, port)
            on_failure.pop_all()
        return _Socket(stream, self)

    def patience_s(self, waited_s: float = 0.0) -> float:
        """How much longer the other side may keep quiet."""
        if self._stop.is_set():
            raise StoppedError
        left_s = min(self._stall_s - waited_s, self.deadline - time.monotonic())
        if left_s <= 0:
            raise httpcore.TimeoutException
        return left_s


class _Socket(httpcore.NetworkStream):
    def __init__(self, inner: httpcore.NetworkStream, sockets: Sockets) -> None:
        self._inner, self._sockets = inner, sockets
        self._has_answered = False

    def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        data = self._read(max_bytes)
        if self._has_answered:
            return data
        self._has_answered = True
        while 0 < len(data) < 4 and (more := self._read(max_bytes)):
            data += more
        # Old SHOUTcast servers begin with "ICY 200 OK", and speak HTTP/1.0 from there on.
        return b"HTTP/1.0" + data[3:] if data.startswith(b"ICY ") else data

    def _read(self, max_bytes: int) -> bytes:
        began = time.monotonic()
        while True:
            patience_s = self._sockets.patience_s(time.monotonic() - began)
            with suppress(httpcore.ReadTimeout):
                return self._inner.read(max_bytes, min(patience_s, _LOOK_UP_S))

    def write(self, buffer: bytes, timeout: float | None = None) -> None:
        self._inner.write(buffer, self._sockets.patience_s())

    def start_tls(
        self,
        ssl_context: ssl.SSLContext,
        server_hostname: str | None = None,
        timeout: float | None = None,
    ) -> httpcore.NetworkStream:
        secure = self._inner.start_tls(ssl_context, server_hostname, self._sockets.patience_s())
        return _Socket(secure, self._sockets)

    def close(self) -> None:
        self._inner.close()

    def get_extra_info(self, info: str) -> Any:
        return self._inner.get_extra_info(info)
