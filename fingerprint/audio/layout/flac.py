"""The headers of FLAC frames (RFC 9639). A frame states no size: it ends where the next starts."""

import re
from typing import NamedTuple

from fingerprint.audio.cursor import Cursor

SIGNATURE = rb"fLaC[\x00\x80]\x00\x00\x22"

_SYNC = re.compile(rb"\xff[\xf8\xf9]")
_HEADER_BYTES = 16
# One frame in some hundreds holds bytes that pass for a header.
_MOST_CHANCE_HEADERS = 8
_BLOCK_SIZES = (0, 192, 576, 1152, 2304, 4608, 0, 0, *(256 << power for power in range(8)))


class Header(NamedTuple):
    """`number` counts frames, or samples if `counts_samples`. `depth` is the code of the bits."""

    number: int
    counts_samples: bool
    samples: int
    channels: int
    depth: int

    @property
    def most_bytes(self) -> int:
        return 64 + self.channels * (8 + self.samples * 33 // 8)


def header_at(cursor: Cursor, offset: int = 0) -> Header | None:
    head = cursor.peek(_HEADER_BYTES, offset)
    if len(head) < 10 or not _SYNC.match(head):
        return None
    size_code, rate_code, layout = head[2] >> 4, head[2] & 15, head[3] >> 4
    ones = 8 - (head[4] ^ 0xFF).bit_length()
    if not size_code or rate_code == 15 or layout > 10 or head[3] & 1 or ones in (1, 8):
        return None
    number, at = head[4] & 0x7F >> ones, 4 + max(1, ones)
    for byte in head[5:at]:
        number = number << 6 | byte & 63
    end = at + {6: 1, 7: 2}.get(size_code, 0)
    samples = _BLOCK_SIZES[size_code] or int.from_bytes(head[at:end]) + 1
    end += {12: 1, 13: 2, 14: 2}.get(rate_code, 0)
    if end >= len(head) or _checksum(head[:end]) != head[end]:
        return None
    return Header(number, bool(head[1] & 1), samples, 2 if layout > 7 else layout + 1, head[3] & 14)


def successor(cursor: Cursor, header: Header, offset: int = 0) -> tuple[int, Header] | None:
    """The offset and header of the frame that is numbered next, if it comes in time."""
    at, stop, strangers = offset, offset + header.most_bytes, 0
    while (found := cursor.find(_SYNC, at + 1, stop)) is not None:
        at = found
        if other := header_at(cursor, at):
            # Early encoders counted samples without saying so.
            if other.number - header.number in (1, header.samples):
                return at, other
            strangers += 1
            if not other.number or strangers > _MOST_CHANCE_HEADERS:
                break
    return None


def _checksum(data: bytes) -> int:
    value = 0
    for byte in data:
        value = _CRC8[value ^ byte]
    return value


def _crc8(value: int) -> int:
    for _ in range(8):
        value = value << 1 ^ (0x107 if value & 0x80 else 0)
    return value


_CRC8 = bytes(map(_crc8, range(256)))
