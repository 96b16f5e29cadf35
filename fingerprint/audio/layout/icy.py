"""Takes out the titles that a radio server weaves into MP3 or AAC, which a saved stream keeps.

After every so many bytes of sound comes a byte that counts 16 bytes of text, and mostly is 0.
"""

import re
from collections.abc import Iterator

from fingerprint.audio.cursor import Cursor

_RESPONSE = re.compile(rb"(?:ICY|HTTP/[\d.]+) \d{3}")
_END_OF_HEADERS = re.compile(rb"\r?\n\r?\n")
_INTERVAL = re.compile(rb"icy-metaint: *(\d{1,7})", re.IGNORECASE)
_TITLE = re.compile(rb"[^\0]StreamTitle='")
_BLOCK = re.compile(rb"(?s)Stream.*;\0*")
_LONGEST_HEADERS = 1 << 14
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 256, 1 << 17
_USUAL_INTERVALS = (8192, 16_000, 16_384, 32_768)
_BLOCKS_CHECKED = 3


def skip_headers(cursor: Cursor) -> int:
    """Moves past the server's answer, if it was saved too. Gives the interval it states, or 0."""
    interval = 0
    while _RESPONSE.match(cursor.peek(16)):
        end = cursor.find(_END_OF_HEADERS, 0, _LONGEST_HEADERS)
        if end is None:
            break
        stated = _INTERVAL.search(cursor.take(end))
        cursor.skip(4 if cursor.peek(1) == b"\r" else 2)
        interval = int(stated[1]) if stated else 0
    return interval


def has_titles(cursor: Cursor) -> bool:
    return b"StreamTitle='" in cursor.peek(_LONGEST_INTERVAL)


def without_titles(cursor: Cursor, interval: int, *, is_intact: bool = False) -> Iterator[bytes]:
    """Where the interval is not stated, the zeros can be found only from the first title on.

    `is_intact` is for a connection. It cannot lose bytes as a file can, so titles are not checked.
    """
    while cursor.at_hand():
        start = cursor.position
        yield from cursor.chunks([interval] if interval else cursor.spans_until(_TITLE))
        # A server sends a title after the first interval, which may or may not count a tag.
        guesses = (cursor.position - start, cursor.position, *_USUAL_INTERVALS)
        if size := _block_size(cursor, 0, is_intact):
            cursor.skip(size)
            interval = interval or next((each for each in guesses if _fits(cursor, each)), 0)
        else:
            yield cursor.take(0 if interval else 1)
            interval = 0


def _block_size(cursor: Cursor, offset: int, is_intact: bool = False) -> int:
    """The size of a block of text, including its length byte, or 0 if there is no block."""
    size = 16 * int.from_bytes(cursor.peek(1, offset))
    is_block = is_intact or not size or _BLOCK.fullmatch(cursor.peek(size, offset + 1))
    return 1 + size if is_block else 0


def _fits(cursor: Cursor, interval: int) -> bool:
    if not _SHORTEST_INTERVAL <= interval <= _LONGEST_INTERVAL:
        return False
    at = 0
    for _ in range(_BLOCKS_CHECKED):
        if not (size := _block_size(cursor, at + interval)):
            return False
        at += interval + size
    return True
