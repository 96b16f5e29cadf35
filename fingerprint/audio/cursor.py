"""Walks through a file or a pipe in one way, so that both are cut at the same bytes."""

import re
from collections.abc import Iterable, Iterator

from fingerprint.audio.inputs import Input

LONGEST_MATCH = 256
"""No pattern that is searched for may need more bytes than this."""

_READ_BYTES = 1 << 15


class Cursor:
    """Offsets count from `position`. A pipe is waited for no further than an answer needs."""

    def __init__(self, source: Input) -> None:
        self.source = source
        self.position = 0
        self._held = bytearray()
        self._is_ended = False

    def peek(self, count: int, offset: int = 0) -> bytes:
        """Fewer bytes than `count` mean that the input ends."""
        end = offset + count
        while len(self._held) < end and self._read_more(end - len(self._held)):
            pass
        return bytes(self._held[offset:end])

    def has(self, count: int) -> bool:
        size = self.source.size
        return (self.at_hand(count) if size is None else size - self.position) >= count

    def take(self, count: int) -> bytes:
        data = self.peek(count)
        del self._held[:count]
        self.position += len(data)
        return data

    def skip(self, count: int) -> int:
        """Returns how many bytes there were to skip."""
        if count > len(self._held):
            if self.source.size is None:
                return sum(map(len, self.chunks([count])))
            count = min(count, self.source.size - self.position)
        del self._held[:count]
        self.position += count
        return count

    def at_hand(self, least: int = 1) -> int:
        """How many bytes can be had without waiting, once there are `least` or the input ends."""
        self.peek(0, least)
        return len(self._held)

    def find(self, pattern: re.Pattern[bytes], start: int, stop: int) -> int | None:
        """The offset of the first match that begins from `start` and before `stop`."""
        has_ended = False
        while True:
            match = pattern.search(self._held, start, stop + LONGEST_MATCH)
            settled = stop if has_ended else min(stop, len(self._held) - LONGEST_MATCH)
            if match and match.start() < settled:
                return match.start()
            if settled == stop:
                return None
            start, has_ended = max(start, settled), not self._read_more(1)

    def spans_until(self, pattern: re.Pattern[bytes] | None, start: int = 0) -> Iterator[int]:
        """Lengths that lead to the next match or to the end. The caller moves past each one."""
        if pattern is None and self.source.size is not None:
            yield self.source.size - self.position
            return
        while count := self.at_hand(LONGEST_MATCH + 1):
            count -= LONGEST_MATCH if count > LONGEST_MATCH else 0
            found = self.find(pattern, start, count) if pattern else None
            yield count if found is None else found
            if found is not None:
                return
            start = max(0, start - count)

    def chunks(self, spans: Iterable[int]) -> Iterator[bytes]:
        for count in spans:
            while count and (data := self.take(min(count, self.at_hand()))):
                count -= len(data)
                yield data

    def end(self) -> None:
        """Gives up on the rest of the input, which may be endless."""
        self._held.clear()
        self._is_ended = True

    def _read_more(self, wanted: int) -> bool:
        if self._is_ended:
            return False
        count = max(wanted, _READ_BYTES)
        if self.source.size is None:
            data = self.source.file.read(count)
            self.source.check()
        else:
            at = self.position + len(self._held)
            count = min(count, self.source.size - at)
            data = self.source.read_at(at, count) if count > 0 else b""
        self._held += data
        return bool(data)
