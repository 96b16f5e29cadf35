"""One request's body and its answer, as they pass over the connection."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import suppress
from email.utils import formatdate
from http import HTTPStatus
from math import inf

import h11

from api.http.serving.sockets import ClientSocket
from api.http.serving.steps import on_loop
from tasks.problems import ServiceError

# A body counts as stalled unless this many bytes of it have arrived within this time.
_PROGRESS_BYTES, _PROGRESS_S = 4096, 1.0


class Exchange:
    """`read` and `write` are for a request that runs in steps, and `send` is for the event loop."""

    def __init__(self, client: ClientSocket, timeout_s: float) -> None:
        self.parser = h11.Connection(h11.SERVER)
        self._client, self._timeout_s = client, timeout_s
        self._loop = asyncio.get_running_loop()
        self._stalls_at, self._bytes_since_progress = time.monotonic(), 0
        self._is_waiting = False
        self._abort_error: ServiceError | None = None

    @property
    def stalls_at(self) -> float:
        """The monotonic time from which the body counts as stalled. Our own delays do not count."""
        return self._stalls_at if self._is_waiting else inf

    def abort(self, error: ServiceError) -> None:
        """Makes `read` raise `error`. Any thread may call this."""
        self._abort_error = error
        self._loop.call_soon_threadsafe(self._interrupt)

    async def read(self) -> bytes:
        """The next block of the body, or nothing at its end."""
        try:
            while not (block := self._parse()) and self.parser.their_state is h11.SEND_BODY:
                self.parser.receive_data(await on_loop(self._receive))
        except TimeoutError:
            late = ServiceError("No data came for longer than upload_timeout_s.", "upload-timeout")
            raise self._abort_error or late from None
        except (OSError, h11.RemoteProtocolError):
            raise ServiceError("The body is malformed or cut short.", "bad-request") from None
        return block

    def begin_answer(self, status: int, headers: Iterable[tuple[str, str]], *, last: bool) -> bytes:
        """The answer's head. It ends the connection if it is the `last`, or the body is unread."""
        with suppress(h11.RemoteProtocolError):
            self._parse()
        fields = [("Date", formatdate(usegmt=True))]
        fields += [(name, value.strip()) for name, value in headers if name != "Date"]
        if last or self.parser.their_state is not h11.DONE:
            fields.append(("Connection", "close"))
        encoded = [(name.encode(), value.encode("latin-1")) for name, value in fields]
        reason = HTTPStatus(status).phrase
        return self.parser.send(h11.Response(status_code=status, headers=encoded, reason=reason))

    def frame(self, block: bytes) -> bytes:
        return self.parser.send(h11.Data(block)) if block else b""

    def end_answer(self) -> bytes:
        return self.parser.send(h11.EndOfMessage())

    async def write(self, data: bytes) -> None:
        await on_loop(lambda: self.send(data))

    async def send(self, data: bytes) -> None:
        await self._client.send(data, self._timeout_s)

    def _interrupt(self) -> None:
        if self._is_waiting:
            self._client.interrupt()

    def _parse(self) -> bytes:
        """The part of the body that has arrived since the last call."""
        blocks = []
        while self.parser.their_state is h11.SEND_BODY:
            if (event := self.parser.next_event()) is h11.NEED_DATA:
                break
            if isinstance(event, h11.Data):
                blocks.append(event.data)
        block = b"".join(blocks)
        self._bytes_since_progress += len(block)
        if self._bytes_since_progress >= _PROGRESS_BYTES:
            self._stalls_at, self._bytes_since_progress = time.monotonic() + _PROGRESS_S, 0
        return block

    async def _receive(self) -> bytes:
        if self.parser.they_are_waiting_for_100_continue:
            go_on = h11.InformationalResponse(status_code=100, headers=[], reason="Continue")
            await self.send(self.parser.send(go_on))
        if self._abort_error:
            raise self._abort_error
        self._is_waiting = True
        try:
            return await self._client.receive(self._timeout_s)
        finally:
            self._is_waiting = False
