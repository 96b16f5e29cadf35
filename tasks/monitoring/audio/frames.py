"""Compressed audio as a station sent it, whatever its container was, and the bytes of a piece.

A piece is `QPP1` and then runs of frames. A run is the length of a JSON header, the header
(the coding, and each frame's size and microseconds), and the frames' bytes. Unlike a container,
this holds any codec, may change it midway, and can be cut at any frame.
"""

import json
import struct
from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from fingerprint.errors import AudioError

_SIGNATURE = b"QPP1"
_LENGTH = struct.Struct("<I")


class Coding(NamedTuple):
    """What a decoder must be told. `link` counts the fresh starts of a chained Ogg stream."""

    codec: str
    sample_rate: int
    channels: int
    setup: bytes = b""
    link: int = 0


class Frame(NamedTuple):
    coding: Coding
    data: bytes
    seconds: float


def seconds_of(frames: Iterable[Frame]) -> float:
    return sum(frame.seconds for frame in frames)


def runs_of(frames: Iterable[Frame]) -> Iterable[tuple[Coding, Iterable[Frame]]]:
    """Each stretch that one decoder can read."""
    return groupby(frames, attrgetter("coding"))


def is_adts(data: bytes) -> bool:
    """Whether an AAC frame carries a header of its own."""
    return len(data) > 7 and data[0] == 0xFF and data[1] & 0xF6 == 0xF0


def pack(frames: Iterable[Frame]) -> bytes:
    parts = [_SIGNATURE]
    for coding, members in runs_of(frames):
        run = list(members)
        fields = coding._asdict() | {
            "setup": coding.setup.hex(),
            "sizes": [len(frame.data) for frame in run],
            "microseconds": [round(frame.seconds * 1e6) for frame in run],
        }
        header = json.dumps(fields, separators=(",", ":")).encode()
        parts += [_LENGTH.pack(len(header)), header, *(frame.data for frame in run)]
    return b"".join(parts)


def unpack(piece: bytes) -> list[Frame]:
    damaged = AudioError("The piece of audio is damaged.")
    frames, at = [], len(_SIGNATURE)
    try:
        while at < len(piece):
            start = at + _LENGTH.size
            at = start + _LENGTH.unpack_from(piece, at)[0]
            fields = json.loads(piece[start:at])
            sizes, lengths = fields.pop("sizes"), fields.pop("microseconds")
            coding = Coding(**fields | {"setup": bytes.fromhex(fields["setup"])})
            for size, microseconds in zip(sizes, lengths, strict=True):
                frames.append(Frame(coding, piece[at : at + size], microseconds / 1e6))
                at += size
    except (ValueError, KeyError, TypeError, struct.error):
        raise damaged from None
    if at != len(piece) or not piece.startswith(_SIGNATURE):
        raise damaged
    return frames
