"""How far a container reaches, by its own word. FFmpeg overlooks a missing end and what follows."""

import re
from collections.abc import Callable, Iterator
from typing import Literal

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.layout.starts import kind_at

Spans = Iterator[int | None]
"""Lengths, past each of which the caller moves. None says that the rest is not stated."""

# Programs that write to a pipe cannot know the size, and put a number from here up.
_PLACEHOLDER_FROM = 0x7F000000
_MOST_CHUNKS = 1000
_FIRST_CHANNELS = 0x800  # a flag of WavPack's blocks
_BOX_NAME = re.compile(rb"[\w ]{4}")
_ASF_FILE_PROPERTIES = re.compile(rb"\xa1\xdc\xab\x8cG\xa9\xcf\x11")


def stated_spans(name: str, cursor: Cursor) -> Spans:
    if name in _WALKS:
        yield from _WALKS[name](cursor)
    else:
        size = _SIZES[name](cursor) if name in _SIZES else None
        yield size if size and 32 < size < 1 << 62 else None


def _number(cursor: Cursor, at: int, count: int, order: Literal["big", "little"] = "little") -> int:
    return int.from_bytes(cursor.peek(count, at), order)


def _chunk(cursor: Cursor, order: Literal["big", "little"]) -> int | None:
    length = _number(cursor, 4, 4, order)
    return 8 + length if length < _PLACEHOLDER_FROM else None


def _au(cursor: Cursor) -> int | None:
    length = _number(cursor, 8, 4, "big")
    return _number(cursor, 4, 4, "big") + length if 0 < length < _PLACEHOLDER_FROM else None


def _ape(cursor: Cursor) -> int | None:
    if _number(cursor, 4, 2) < 3980:
        return None
    *sizes, high, last = (_number(cursor, at, 4) for at in range(8, 36, 4))
    return sum(sizes) + (high << 32) + last


def _asf(cursor: Cursor) -> int | None:
    at = cursor.find(_ASF_FILE_PROPERTIES, 0, min(_number(cursor, 16, 8), 1 << 24))
    is_broadcast = at is None or _number(cursor, at + 88, 1) & 1
    return None if at is None or is_broadcast else _number(cursor, at + 40, 8)


def _matroska(cursor: Cursor) -> int | None:
    at = 0
    for _ in ("header", "segment"):
        width = 9 - _number(cursor, at + 4, 1).bit_length()
        unknown = (1 << 7 * width) - 1
        length = _number(cursor, at + 4, width, "big") & unknown
        if length in (0, unknown) or (not at and length > 1000):
            return None
        at += 4 + width + length
    return at


def _sphere(cursor: Cursor) -> int | None:
    head = cursor.peek(1024)
    fields = dict(re.findall(rb"(\w+) -\w+ (\S+)", head))
    numbers = [
        fields.get(key, b"") for key in (b"sample_count", b"channel_count", b"sample_n_bytes")
    ]
    if b"shorten" in head or not all(number.isdigit() for number in numbers):
        return None
    frames, channels, width = map(int, numbers)
    return 1024 + frames * channels * width


def _tta(cursor: Cursor) -> int | None:
    frame_samples = max(1, _number(cursor, 10, 4) * 256 // 245)
    frames = -(-_number(cursor, 14, 4) // frame_samples)
    if frames > 1 << 18:
        return None
    return 26 + sum(4 + _number(cursor, 22 + 4 * frame, 4) for frame in range(frames))


def _caf(cursor: Cursor) -> Spans:
    yield 8
    for _ in range(_MOST_CHUNKS):
        head = cursor.peek(12)
        if (
            len(head) < 12
            or not _BOX_NAME.match(head)
            or head[4] not in (0, 0xFF)
            or kind_at(cursor)
        ):
            return
        yield None if head[4] else 12 + int.from_bytes(head[4:])


def _mp4(cursor: Cursor) -> Spans:
    is_first = True
    while _BOX_NAME.match(head := cursor.peek(16), 4) and (is_first or not kind_at(cursor)):
        size, is_first = int.from_bytes(head[:4]), False
        size = int.from_bytes(head[8:]) if size == 1 else size
        yield size if size >= 8 else None


def _wavpack(cursor: Cursor) -> Spans:
    has_sounded = False
    while cursor.peek(4) == b"wvpk":
        index, samples, flags = (_number(cursor, at, 4) for at in (16, 20, 24))
        if has_sounded and samples and not index and flags & _FIRST_CHANNELS:
            return
        has_sounded |= samples > 0
        yield 8 + _number(cursor, 4, 4)


_SIZES: dict[str, Callable[[Cursor], int | None]] = {
    "aiff": lambda cursor: _chunk(cursor, "big"),
    "ape": _ape,
    "asf": _asf,
    "au": _au,
    "avi": lambda cursor: _chunk(cursor, "little"),
    "dsdiff": lambda cursor: 12 + _number(cursor, 4, 8, "big"),
    "dsf": lambda cursor: _number(cursor, 12, 8),
    "matroska": _matroska,
    "rifx": lambda cursor: _chunk(cursor, "big"),
    "sphere": _sphere,
    "tta": _tta,
    "wave64": lambda cursor: _number(cursor, 16, 8),
}
_WALKS: dict[str, Callable[[Cursor], Spans]] = {"caf": _caf, "mp4": _mp4, "wavpack": _wavpack}
