"""Walks a WAV or RF64 file's chunks, to hold its header against its size and to read its tags."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from fingerprint.audio.inputs import Input
from fingerprint.audio.tags import riff_tags

# PCM, float, A-law and mu-law, which libsndfile reads faster.
_PLAIN_CODECS = (1, 3, 6, 7)
# NMS and G.721 ADPCM, which FFmpeg takes for other codecs.
_MISREAD_CODECS = (0x38, 0x40)
_EXTENSIBLE = 0xFFFE
# Programs that write to a pipe cannot know the length, and put a number near 2 or 4 GB.
_UNKNOWN_LENGTHS = (range(0x7FFF0000, 0x80000001), range(0xFFFF0000, 0x100000000))
_MOST_CHUNKS = 1000
_LONGEST_LIST = 1 << 20
_CHUNK_NAME = re.compile(rb"[\w ]{4}")


@dataclass
class Layout:
    """`overlong`: the samples go on past their stated end, as after a recorder's crash."""

    plain: bool = False
    cut_short: bool = False
    overlong: bool = False
    has_id3: bool = False
    tags: dict[str, str] = field(default_factory=dict)


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64") and head[8:12] == b"WAVE"


def ffmpeg_misreads(head: bytes) -> bool:
    """Big-endian files, and two telephone codecs, come out of FFmpeg as noise."""
    return head[:4] == b"RIFX" or (is_wav(head) and _number(head[20:22]) in _MISREAD_CODECS)


def is_unknown(length: int) -> bool:
    return any(length in lengths for lengths in _UNKNOWN_LENGTHS)


def inspect(source: Input, size: int) -> Layout:
    layout, at, long_length = Layout(), 12, None
    for _ in range(_MOST_CHUNKS):
        header = source.read_at(at, 48)
        if len(header) < 8:
            break
        name, length, body = header[:4], _number(header[4:8]), header[8:]
        if name == b"ds64":
            long_length = _number(body[8:16])
        elif name == b"fmt ":
            codec = _number(body[:2])
            layout.plain = (
                _number(body[24:26]) if codec == _EXTENSIBLE else codec
            ) in _PLAIN_CODECS
        elif name == b"LIST" and body[:4] == b"INFO":
            layout.tags |= riff_tags(_info(source.read_at(at + 8, min(length, _LONGEST_LIST))))
        elif name.lower() == b"id3 ":
            layout.has_id3 = True
        elif name == b"data":
            length = length if long_length is None else long_length
            end = at + 8 + length
            layout.cut_short = end > size + 1 and not is_unknown(length)
            layout.overlong = end < size and _samples_follow(source, end, size)
        at += 8 + length + length % 2
        if at >= size or layout.overlong:
            break
    return layout


def _samples_follow(source: Input, end: int, size: int) -> bool:
    if size - end < 1024:
        return False
    after = source.read_at(end, 9)
    return not any(
        header.startswith((b"ID3", b"TAG", b"APETAGEX"))
        or (_CHUNK_NAME.match(header) and _number(header[4:8]) <= size - end)
        for header in (after, after[1:])
    )


def _info(chunk: bytes) -> Iterator[tuple[str, bytes]]:
    at = 4
    while at + 8 <= len(chunk):
        name, length = chunk[at : at + 4], _number(chunk[at + 4 : at + 8])
        yield name.decode("latin-1"), chunk[at + 8 : at + 8 + length].partition(b"\0")[0]
        at += 8 + length + length % 2


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")
