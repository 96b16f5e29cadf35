"""Clients' sockets. Every wait for a client has a time limit, and can be cut short."""

import asyncio
import socket
import struct
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

Value = TypeVar("Value")

_READ_BYTES = 256 * 1024
_WRITE_BYTES = 64 * 1024
_LINGER_S = 5.0
# conda's Python is built against headers that lack this name, although Linux has the option.
_NOTSENT_LOWAT = 25 if sys.platform == "linux" else socket.TCP_NOTSENT_LOWAT


class ClientSocket:
    """All sockets share `waiting`. It lists those that wait for their client, the longest first."""

    def __init__(self, raw: socket.socket, waiting: dict["ClientSocket", asyncio.Timeout]) -> None:
        self._raw, self._waiting = raw, waiting
        self._loop = asyncio.get_running_loop()
        # True while no request is in progress, so that the socket can be closed without harm.
        self.is_idle = True
        with suppress(OSError):
            raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # The kernel would otherwise hold megabytes for each client that does not read.
            raw.setsockopt(socket.IPPROTO_TCP, _NOTSENT_LOWAT, _WRITE_BYTES)

    async def receive(self, seconds: float) -> bytes:
        return await self._within(seconds, partial(self._loop.sock_recv, self._raw, _READ_BYTES))

    async def send(self, data: bytes, seconds: float) -> None:
        """`seconds` is the limit for each block, so a slow client may take as long as it needs."""
        try:
            for start in range(0, len(data), _WRITE_BYTES):
                block = memoryview(data)[start : start + _WRITE_BYTES]
                await self._within(seconds, partial(self._loop.sock_sendall, self._raw, block))
        except TimeoutError:
            # Closing will now drop what is unsent, which the kernel would go on offering.
            self._raw.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            raise

    async def linger(self) -> None:
        """Reads on until the client leaves, since closing on unread data destroys the answer."""
        self.is_idle = True
        self._raw.shutdown(socket.SHUT_WR)
        deadline = self._loop.time() + _LINGER_S
        while (left_s := deadline - self._loop.time()) > 0 and await self.receive(left_s):
            pass

    def interrupt(self) -> None:
        """Ends the present wait, if there is one, with `TimeoutError`."""
        if (limit := self._waiting.pop(self, None)) and not limit.expired():
            limit.reschedule(self._loop.time())

    async def _within(self, seconds: float, wait: Callable[[], Awaitable[Value]]) -> Value:
        try:
            async with asyncio.timeout(seconds) as self._waiting[self]:
                # A client that is always ready would otherwise keep the loop to itself.
                await asyncio.sleep(0)
                return await wait()
        finally:
            self._waiting.pop(self, None)
