"""MPEG-TS. FFmpeg follows one PID with one decoder, so it starts anew where the sound changes."""

from collections.abc import Iterator

import numpy as np

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.inputs import piped
from fingerprint.audio.layout.starts import (
    TS_PACKET_BYTES,
    Kind,
    find_start,
    kind_at,
    skip_to_stream,
    ts_stride,
)
from fingerprint.audio.layout.transport import Tables
from fingerprint.audio.readers import ffmpeg, or_skipped
from fingerprint.audio.readers.clock import Programme
from fingerprint.audio.reading import CUT_SHORT, DAMAGED, Block, Notes

_SYNC = ord("G")


def read_blocks(cursor: Cursor, notes: Notes) -> Iterator[Block]:
    splitter = _Splitter(cursor, notes)
    while splitter.stride:
        part = piped(splitter.next_part())
        blocks = ffmpeg.read_blocks(part, notes, format="mpegts", programme=splitter.programme)
        yield from or_skipped(blocks, notes)
        if notes.failure and not notes.heard_s and not splitter.has_split:
            cursor.end()  # a broadcast with no sound, which may never end
            return


class _Splitter:
    def __init__(self, cursor: Cursor, notes: Notes) -> None:
        self.stride = ts_stride(cursor)
        self.programme = Programme()
        self.has_split = False
        self._cursor, self._notes, self._tables = cursor, notes, Tables()

    def next_part(self) -> Iterator[bytes]:
        """Whole packets, until the sound that is being read ends or changes."""
        self.programme.stream_id, self.has_split = None, False
        yield self._tables.restart()
        while (stride := self.stride) and not self.has_split:
            data = np.frombuffer(self._cursor.peek(self._cursor.at_hand(stride + 1)), np.uint8)
            # A packet is known to be whole when the next one starts in step.
            count = int(np.append(data[stride::stride] == _SYNC, False).argmin())
            if not count:
                yield self._last_in_step()
                continue
            packets = data[: count * stride].reshape(count, stride)[:, :TS_PACKET_BYTES]
            count = self._count_until_change(packets)
            self._cursor.skip(count * stride)
            yield packets[:count].tobytes()

    def _count_until_change(self, packets: np.ndarray) -> int:
        pids = (packets[:, 1] & 0x1F).astype(np.intp) << 8 | packets[:, 2]
        for row in np.flatnonzero((packets[:, 1] & 0x40 > 0) | self._tables.is_table[pids]):
            ended = self._tables.ended_by(packets[row].tobytes())
            if ended and self.programme.stream_id in (None, *ended):
                self.has_split = True
                return int(row)
        return len(packets)

    def _last_in_step(self) -> bytes:
        cursor = self._cursor
        cut = None if kind_at(cursor, TS_PACKET_BYTES) else find_start(cursor, 1, TS_PACKET_BYTES)
        packet = cursor.take(cut or TS_PACKET_BYTES)
        if len(packet) < TS_PACKET_BYTES:
            self._notes.warn(DAMAGED if cut else CUT_SHORT)
            packet = b""
        goes_on = skip_to_stream(cursor, self._notes) is Kind.TRANSPORT
        self.stride = ts_stride(cursor) if goes_on else None
        return packet
