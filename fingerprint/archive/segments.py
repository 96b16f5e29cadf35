"""The archive's files. This module loads no kernel, because the recorder writes them.

A segment is a stretch of one station, in two files. Its keys are read in every search. Its levels
are read only where the keys point to a track.
"""

import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fingerprint.archive import KEYS_PER_ROW
from fingerprint.errors import CatalogError

Keys = NDArray[np.uint32]

_KEYS_SIGNATURE, _LEVELS_SIGNATURE = b"QPK1", b"QPL1"
# A chunk's first row and number of rows, and the size and the checksum of its levels.
_ENTRY = struct.Struct("<qIII")


class Chunk(NamedTuple):
    """About half a minute of a station.

    `keys` has a line of `KEYS_PER_ROW` words for each row. A word is a landmark's key, followed by
    its frame within the row in 4 bits, or 0. `levels` is the compressed spectrogram.
    """

    first_row: int
    keys: bytes
    levels: bytes

    @property
    def end_row(self) -> int:
        return self.first_row + len(self.keys) // (4 * KEYS_PER_ROW)


class Segment(NamedTuple):
    """Its files are `name` with `.keys` and with `.levels` added."""

    station: int
    first_row: int
    end_row: int
    name: str

    @property
    def files(self) -> tuple[str, str]:
        return f"{self.name}.keys", f"{self.name}.levels"


def pack_segment(station: int, chunks: Sequence[Chunk]) -> tuple[Segment, dict[str, bytes]]:
    """The same chunks give the same name and bytes. Where two overlap, the later one counts."""
    chunks = sorted(chunks)
    first_row, end_row = chunks[0].first_row, max(each.end_row for each in chunks)
    keys, parts = np.zeros((end_row - first_row, KEYS_PER_ROW), "<u4"), [_LEVELS_SIGNATURE]
    for each in chunks:
        own = np.frombuffer(each.keys, "<u4").reshape(-1, KEYS_PER_ROW)
        keys[each.first_row - first_row :][: len(own)] = own
        checksum = zlib.crc32(each.levels)
        parts += [_ENTRY.pack(each.first_row, len(own), len(each.levels), checksum), each.levels]
    levels = b"".join(parts)
    name = f"{station}/{first_row}-{zlib.crc32(levels):08x}"
    segment = Segment(station, first_row, end_row, name)
    contents = _KEYS_SIGNATURE + keys.tobytes(), levels
    return segment, dict(zip(segment.files, contents, strict=True))


def unpack_keys(segment: Segment, data: bytes) -> Keys:
    """They have no checksum, since they only suggest where to look."""
    size = len(_KEYS_SIGNATURE) + 4 * KEYS_PER_ROW * (segment.end_row - segment.first_row)
    if not data.startswith(_KEYS_SIGNATURE) or len(data) != size:
        raise _damaged(segment.files[0])
    return np.frombuffer(data, "<u4", offset=len(_KEYS_SIGNATURE)).reshape(-1, KEYS_PER_ROW)


def unpack_levels(
    segment: Segment, data: bytes, first_row: int, end_row: int
) -> Iterator[tuple[int, bytes]]:
    """The first row and the compressed levels of each chunk that touches these rows."""
    at = len(_LEVELS_SIGNATURE)
    while data.startswith(_LEVELS_SIGNATURE) and at + _ENTRY.size <= len(data):
        row, count, size, checksum = _ENTRY.unpack_from(data, at)
        at += _ENTRY.size + size
        if row < end_row and row + count > first_row:
            if zlib.crc32(levels := data[at - size : at]) != checksum:
                raise _damaged(segment.files[1])
            yield row, levels
    if at != len(data):
        raise _damaged(segment.files[1])


def _damaged(name: str) -> CatalogError:
    return CatalogError(f"The archive's file {name} is damaged.")
