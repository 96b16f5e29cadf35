"""The sockets under the HTTP client. The address rule is applied here, so nothing escapes it."""

import ssl
import threading
import time
from contextlib import suppress
from math import inf
from typing import Any

import httpcore

from tasks.monitoring.errors import StoppedError
from tasks.monitoring.net.addresses import Networks, resolve

_MOST_ADDRESSES = 4
_LOOK_UP_S = 0.5  # how often a waiting read sees whether it is to stop


class Sockets(httpcore.NetworkBackend):
    """`deadline`, on the monotonic clock, ends an answer that trickles and so never stalls."""

    def __init__(self, networks: Networks, stall_s: float, stop: threading.Event) -> None:
        self._networks, self._stall_s, self._stop = networks, stall_s, stop
        self.deadline = inf

    def connect_tcp(self, host: str, port: int, *_: Any, **__: Any) -> httpcore.NetworkStream:
        *others, last = resolve(host, self._networks)[:_MOST_ADDRESSES]
        connect = httpcore.SyncBackend().connect_tcp
        for address in others:
            with suppress(httpcore.ConnectError, httpcore.ConnectTimeout):
                return _Socket(connect(address, port, self.patience_s() / (len(others) + 1)), self)
        return _Socket(connect(last, port, self.patience_s()), self)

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
