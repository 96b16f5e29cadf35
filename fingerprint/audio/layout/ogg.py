"""The pages of Ogg (RFC 3533), and the checksum that it shares with MPEG-TS."""

import struct
import zlib
from typing import NamedTuple

from fingerprint.audio.cursor import Cursor

_HEADER = struct.Struct("<5sBqIIIB")
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Page(NamedTuple):
    """`clock` is the count of samples at the page's end."""

    data: bytes
    flags: int
    clock: int
    serial: int
    number: int

    @property
    def is_first(self) -> bool:
        return bool(self.flags & 2)

    @property
    def is_last(self) -> bool:
        return bool(self.flags & 4)

    @property
    def segments(self) -> bytes:
        """The sizes of the body's pieces. One of less than 255 bytes ends a packet."""
        return self.data[_HEADER.size : _HEADER.size + self.data[_HEADER.size - 1]]

    @property
    def body(self) -> bytes:
        return self.data[_HEADER.size + self.data[_HEADER.size - 1] :]


def page_at(cursor: Cursor, offset: int = 0) -> Page | None:
    """The page there, if it is whole and its checksum holds."""
    head = cursor.peek(_HEADER.size, offset)
    if len(head) < _HEADER.size or not head.startswith(b"OggS\0"):
        return None
    _, flags, clock, serial, number, stated, segments = _HEADER.unpack(head)
    size = _HEADER.size + segments + sum(cursor.peek(segments, offset + _HEADER.size))
    data = cursor.peek(size, offset)
    if len(data) < size or checksum(data[:22] + bytes(4) + data[26:]) != stated:
        return None
    return Page(data, flags, clock, serial, number)


def header_page(packet: bytes, serial: int, number: int) -> bytes:
    """A page that holds one short packet and no sound."""

    def page(stated: int) -> bytes:
        head = _HEADER.pack(b"OggS\0", 0 if number else 2, 0, serial, number, stated, 1)
        return head + bytes([len(packet)]) + packet

    return page(checksum(page(0)))


def checksum(data: bytes, initial: int = 0) -> int:
    # This CRC is zlib's with every bit order mirrored, and without its two inversions.
    mirrored = zlib.crc32(data.translate(_MIRRORED), initial ^ 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED))
