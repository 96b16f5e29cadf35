"""The size that a file should have, for the formats in which FFmpeg overlooks a missing end."""

import re

from fingerprint.audio.inputs import Input

_TS_PACKET_BYTES = 188
_MOST_CHUNKS = 100
# Programs that write to a pipe cannot know the size, and put a number from here up.
_PLACEHOLDER_FROM = 0x7F000000


def stated_size(source: Input, size: int) -> int:
    """In bytes, or 0 if the file does not say."""
    head = source.head
    if head.startswith((b"RIFF", b"RIFX", b"FORM")):
        length = int.from_bytes(head[4:8], "little" if head[:4] == b"RIFF" else "big")
        return length if length < _PLACEHOLDER_FROM else 0
    if head.startswith(b"riff"):  # Wave64
        length = int.from_bytes(head[16:24], "little")
        return length if length < 1 << 62 else 0
    if head.startswith(b"caff"):
        return _caf_size(source, size)
    if head.startswith(b"NIST"):
        return _sphere_size(head)
    if head[::_TS_PACKET_BYTES] == b"GGG":
        return size + -size % _TS_PACKET_BYTES
    return 0


def _caf_size(source: Input, size: int) -> int:
    at = 8
    for _ in range(_MOST_CHUNKS):
        if at + 12 > size:
            break
        length = int.from_bytes(source.read_at(at + 4, 8), "big", signed=True)
        if length < 0:
            return 0
        at += 12 + length
        if source.read_at(at - 12 - length, 4) == b"data":
            return at
    return 0


def _sphere_size(head: bytes) -> int:
    fields = dict(re.findall(rb"(\w+) -\w+ (\S+)", head))
    numbers = [
        fields.get(key, b"") for key in (b"sample_count", b"channel_count", b"sample_n_bytes")
    ]
    if b"shorten" in head or not all(number.isdigit() for number in numbers):
        return 0
    frames, channels, width = map(int, numbers)
    return 1024 + frames * channels * width
