"""Recognises Opus that has lost its start (RFC 7845). Unlike Vorbis, it can do without."""

import struct

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.layout.ogg import Page, header_page, page_at

# The samples in a frame, by the first five bits of its packet.
_FRAME_SAMPLES = (*(480, 960, 1920, 2880) * 3, *(480, 960) * 2, *(120, 240, 480, 960) * 4)
_STEREO_HEAD = b"OpusHead" + struct.pack("<BBHIhB", 1, 2, 0, 48_000, 0, 0)


def missing_headers(cursor: Cursor, first: Page) -> bytes | None:
    """Pages to put in front, if the packets of the next page last as long as its clock says."""
    second = page_at(cursor, len(first.data))
    if second is None or second.serial != first.serial:
        return None
    body, start, end, samples = first.body + second.body, 0, 0, 0
    for count, size in enumerate(first.segments + second.segments):
        end += size
        if size < 255:
            samples += _samples(body[start:end]) if count >= len(first.segments) else 0
            start = end
    if not samples or samples != second.clock - first.clock:
        return None
    packets = (_STEREO_HEAD, b"OpusTags" + bytes(8))
    return b"".join(header_page(each, first.serial, at) for at, each in enumerate(packets))


def _samples(packet: bytes) -> int:
    table, count = packet[:2].ljust(2, b"\0")
    return _FRAME_SAMPLES[table >> 3] * (1, 2, 2, count & 63)[table & 3]
