"""The body of an HTTP answer as the file that FFmpeg reads."""

import time
from collections.abc import Iterator

from fingerprint.audio.layout.starts import syncsafe
from fingerprint.errors import LimitError
from tasks.monitoring.errors import StalledError

MOST_BYTES_WITHOUT_SOUND = 16 << 20

_OGG_HEADER_BYTES, _OGG_FIRST_PAGE = 27, 2


class Body:
    """A body must keep giving sound: whoever finds some calls `sounded`."""

    def __init__(self, chunks: Iterator[bytes], stall_s: float) -> None:
        self._chunks, self._stall_s = chunks, stall_s
        self._buffer = bytearray()
        self.sounded()

    def sounded(self) -> None:
        self._sounded_at, self._soundless_bytes = time.monotonic(), 0

    def peek(self, count: int) -> bytes:
        """Fewer than `count` bytes only at the end."""
        while len(self._buffer) < count and (chunk := next(self._chunks, None)) is not None:
            self._buffer += chunk
            self._soundless_bytes += len(chunk)
            if self._soundless_bytes > MOST_BYTES_WITHOUT_SOUND:
                raise LimitError(
                    f"The stream sent {MOST_BYTES_WITHOUT_SOUND >> 20} MiB with no sound."
                )
            # Twice the time, because FFmpeg needs some seconds of a slow stream to know it.
            if time.monotonic() - self._sounded_at > 2 * self._stall_s:
                raise StalledError(f"The stream has held no sound for {2 * self._stall_s:g} s.")
        return bytes(self._buffer[:count])

    def read(self, count: int) -> bytes:
        """What has arrived, as soon as there is anything."""
        self.peek(1)
        return self.take(min(count, len(self._buffer)))

    def take(self, count: int) -> bytes:
        data = self.peek(count)
        del self._buffer[:count]
        return data

    def rest(self) -> Iterator[bytes]:
        return iter(lambda: self.read(1 << 16), b"")

    def skip_towards(self, marker: bytes) -> None:
        """Up to the marker, or as far as it is sure not to have begun."""
        found = self._buffer.find(marker)
        del self._buffer[: found if found >= 0 else 1 - len(marker)]

    def skip_tags(self) -> None:
        """ID3 tags hold covers and HLS timestamps, and hide from FFmpeg what follows them."""
        while len(head := self.peek(10)) == 10 and head.startswith(b"ID3"):
            self.take(10 + syncsafe(head[6:]))


class OggLink:
    """One stream of a chain, as if it were all. Ogg radio starts a link at every song."""

    def __init__(self, body: Body) -> None:
        self._body = body
        self._page = b""
        self._has_begun = False

    def read(self, count: int) -> bytes:
        page = self._page or self._next_page()
        self._page = page[count:]
        return page[:count]

    def _next_page(self) -> bytes:
        while len(header := self._body.peek(_OGG_HEADER_BYTES)) == _OGG_HEADER_BYTES:
            if not header.startswith(b"OggS"):
                self._body.skip_towards(b"OggS")
                continue
            if not header[5] & _OGG_FIRST_PAGE:
                self._has_begun = True
            elif self._has_begun:
                return b""
            sizes = self._body.peek(len(header) + header[-1])[len(header) :]
            return self._body.take(len(header) + len(sizes) + sum(sizes))
        self._body.take(len(header))
        return b""


def without_icy_titles(chunks: Iterator[bytes], interval: int) -> Iterator[bytes]:
    """Some servers put a title after each `interval` bytes of audio, although we do not ask."""
    audio_left, title_left = interval, 0
    for chunk in chunks:
        while chunk:
            if title_left:
                count = min(title_left, len(chunk))
                title_left -= count
            elif audio_left:
                count = min(audio_left, len(chunk))
                audio_left -= count
                yield chunk[:count]
            else:
                count, audio_left, title_left = 1, interval, 16 * chunk[0]
            chunk = chunk[count:]
