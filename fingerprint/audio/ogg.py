"""Walks an Ogg file's pages, to find its chained streams, their damage and their comments.

libsndfile is the fastest way through Vorbis, but it stops after the first stream of a chain and
closes up holes without a word. This tells where it can be trusted. The layout is that of RFC 3533.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from fingerprint.audio.inputs import Input
from fingerprint.audio.tags import read_tags
from fingerprint.errors import LimitError

MOST_LINKS = 20_000

_HEADER = struct.Struct("<4sxBqIIIB")
_FIRST_PAGE, _LAST_PAGE = 2, 4
_READ_BYTES = 1 << 18
_LONGEST_PAGE = _HEADER.size + 255 + 255 * 255
_LONGEST_PAGE_S = 140  # 255 of the longest Vorbis packets, at 8 kHz
_LONGEST_COMMENTS = 1 << 24
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass
class Link:
    """One stream of a chain, as a range of bytes.

    `plain`: it is Vorbis alone, with no page lost. `least_s`: its pages' clock runs this long.
    """

    start: int
    end: int
    plain: bool
    finished: bool = False
    least_s: float = 0.0


@dataclass
class _Page:
    start: int
    end: int
    flags: int
    frames: int
    serial: int
    number: int
    body: bytes


def links(source: Input) -> list[Link]:
    found: list[Link] = []
    last, rate, clock = None, 0, 0
    for page in _pages(source):
        if last is None or page.flags & ~last.flags & _FIRST_PAGE:
            if len(found) == MOST_LINKS:
                raise LimitError(f"The file chains more than {MOST_LINKS:,} Ogg streams.")
            found.append(Link(page.start, page.end, page.body.startswith(b"\x01vorbis")))
            rate, clock = _clock_rate(page.body), 0
        elif (page.serial, page.number) != (last.serial, last.number + 1):
            found[-1].plain = False
            rate *= page.serial == last.serial  # a video's pages have a clock of their own
        link, last = found[-1], page
        link.end, link.finished = page.end, bool(page.flags & _LAST_PAGE)
        if page.frames > 0 and rate:
            # A capture of a live stream starts with the clock running, and may skip.
            step_s = (page.frames - clock) / rate
            link.least_s += step_s if clock and 0 < step_s < _LONGEST_PAGE_S else 0
            clock = page.frames
    return found


def _clock_rate(header: bytes) -> int:
    if header.startswith(b"\x01vorbis"):
        return int.from_bytes(header[12:16], "little")
    return 48_000 if header.startswith(b"OpusHead") else 0


def vorbis_tags(source: Input) -> dict[str, str]:
    """The comments of a plain link, which start on its second page."""
    return read_tags(_comments(source))


def _comments(source: Input) -> Iterator[tuple[str, bytes]]:
    pages, held = _pages(source), bytearray()

    def take(count: int) -> bytes:
        while len(held) < count:
            page = next(pages, None)
            if page is None or page.end > _LONGEST_COMMENTS:
                raise EOFError
            held.extend(page.body)
        taken = bytes(held[:count])
        del held[:count]
        return taken

    def number() -> int:
        return int.from_bytes(take(4), "little")

    next(pages, None)
    try:
        take(len(b"\x03vorbis"))
        take(number())  # the encoder's name
        for _ in range(min(number(), 10_000)):
            key, _, value = take(number()).partition(b"=")
            yield key.decode("latin-1"), value
    except EOFError:
        return


def _pages(source: Input) -> Iterator[_Page]:
    """The pages whose checksums hold. Whatever lies between them is passed over."""
    offset = 0
    while data := source.read_at(offset, _READ_BYTES + _LONGEST_PAGE):
        at = 0
        while 0 <= (found := data.find(b"OggS", at)) < _READ_BYTES:
            page = _page_at(data, found, offset)
            at = page.end - offset if page else found + 4
            if page:
                yield page
        offset += max(at, _READ_BYTES)


def _page_at(data: bytes, at: int, offset: int) -> _Page | None:
    if at + _HEADER.size > len(data):
        return None
    _, flags, frames, serial, number, checksum, segments = _HEADER.unpack_from(data, at)
    body = at + _HEADER.size + segments
    end = body + sum(data[at + _HEADER.size : body])
    if (
        end > len(data)
        or _checksum(data[at : at + 22] + bytes(4) + data[at + 26 : end]) != checksum
    ):
        return None
    return _Page(offset + at, offset + end, flags, frames, serial, number, data[body:end])


def _checksum(page: bytes) -> int:
    # Ogg's CRC is zlib's with every bit order mirrored, and without its two inversions.
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED), "big")
