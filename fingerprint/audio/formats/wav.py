"""WAV and RF64. Their chunks are walked, to hold the header against the data and to find tags."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.inputs import piped
from fingerprint.audio.layout.starts import WAV, kind_at
from fingerprint.audio.readers import Reader, read_range, sndfile, with_ffmpeg
from fingerprint.audio.reading import CUT_SHORT, Block, Notes
from fingerprint.audio.tags.chunks import TAG_CHUNKS, chunk_tags
from fingerprint.audio.tags.fields import MOST_TAG_BYTES
from fingerprint.audio.tags.timecode import TIMECODE_CHUNKS, chunk_timecode

# PCM, float, A-law and mu-law, which libsndfile reads faster.
_PLAIN_CODECS = (1, 3, 6, 7)
# NMS and G.721 ADPCM, which come out of FFmpeg as noise.
_MISREAD_CODECS = (0x38, 0x40)
_EXTENSIBLE = 0xFFFE
# Programs that write to a pipe cannot know the length, and put a number near 2 or 4 GB.
_UNKNOWN_LENGTHS = (range(0x7FFF0000, 0x80000001), range(0xFFFF0000, 0x100000000))
_MOST_CHUNKS = 1000
_LONGEST_LATE_CHUNK = 1 << 26
_FEWEST_STRAY_BYTES = 1024
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_NEXT_FILE = re.compile(rb"RIFF....WAVEfmt ", re.DOTALL)


@dataclass
class _Layout:
    """`is_open_ended`: the header gives no length or too short a one, as after a crash."""

    codec: int = 0
    sample_rate: int = 0
    is_open_ended: bool = False
    long_length: int | None = None
    tag_chunks: dict[bytes, bytes] = field(default_factory=dict)


def needs_a_file(head: bytes) -> bool:
    return bool(re.match(WAV, head, re.DOTALL)) and _number(head[20:22]) in _MISREAD_CODECS


def read_blocks(cursor: Cursor, notes: Notes) -> Iterator[Block]:
    layout, source, start = _Layout(), cursor.source, cursor.position
    spans = _spans(cursor, layout, notes)
    if source.size is None:
        chunks = cursor.chunks(spans)
        yield from with_ffmpeg(piped(chunks), notes, format="wav", to_the_end=True)
        deque(chunks, 0)
        _skip_late_chunks(cursor, layout)
        return
    deque(map(cursor.skip, spans), 0)
    end = cursor.position if layout.is_open_ended else source.size
    _skip_late_chunks(cursor, layout)
    _note_chunks(layout, notes)
    readers: list[Reader] = [
        partial(with_ffmpeg, format="wav", to_the_end=layout.is_open_ended),
        sndfile.read_blocks,
    ]
    is_plain = layout.codec in _PLAIN_CODECS and not layout.is_open_ended
    if is_plain or layout.codec in _MISREAD_CODECS:
        readers.reverse()
    yield from read_range(readers, source, start, end, notes)


def _spans(cursor: Cursor, layout: _Layout, notes: Notes) -> Iterator[int]:
    """The header and the samples."""
    yield 12
    for _ in range(_MOST_CHUNKS):
        name, length = _read_chunk(cursor, layout)
        if name in (b"data", b""):
            break
        yield 8 + length + length % 2
    _note_chunks(layout, notes)
    yield 8
    if layout.long_length is not None:
        length = layout.long_length
    if not any(length in lengths for lengths in _UNKNOWN_LENGTHS):
        end = cursor.position + length
        yield length
        if cursor.position < end - 1:
            notes.warn(CUT_SHORT)
        if not _samples_follow(cursor):
            return
    layout.is_open_ended = True
    yield from cursor.spans_until(_NEXT_FILE)


def _note_chunks(layout: _Layout, notes: Notes) -> None:
    notes.add_tags(chunk_tags(layout.tag_chunks))
    notes.add_timecode(chunk_timecode(layout.tag_chunks, layout.sample_rate))


def _read_chunk(cursor: Cursor, layout: _Layout) -> tuple[bytes, int]:
    """Notes what the chunk at the cursor says, and gives its name and length."""
    head = cursor.peek(48)
    name, length, body = head[:4].lower(), _number(head[4:8]), head[8:]
    if name == b"ds64":
        layout.long_length = _number(body[8:16])
    elif name == b"fmt ":
        codec = _number(body[:2])
        layout.codec = _number(body[24:26]) if codec == _EXTENSIBLE else codec
        layout.sample_rate = _number(body[4:8])
    elif name in TAG_CHUNKS + TIMECODE_CHUNKS and (name != b"list" or body.startswith(b"INFO")):
        layout.tag_chunks[name] = cursor.peek(min(length, MOST_TAG_BYTES), 8)
    return name, length


def _samples_follow(cursor: Cursor) -> bool:
    if not cursor.has(_FEWEST_STRAY_BYTES):
        return False
    return not any(kind_at(cursor, pad) or _is_chunk(cursor, pad) for pad in (0, 1))


def _is_chunk(cursor: Cursor, offset: int) -> bool:
    head = cursor.peek(8, offset)
    length = _number(head[4:])
    return bool(
        _CHUNK_NAME.match(head)
        and length <= _LONGEST_LATE_CHUNK
        and not kind_at(cursor, offset)
        and cursor.has(offset + 8 + length)
    )


def _skip_late_chunks(cursor: Cursor, layout: _Layout) -> None:
    for _ in range(_MOST_CHUNKS):
        # Not every writer pads a chunk of odd length.
        pad = next((pad for pad in (0, 1) if _is_chunk(cursor, pad)), None)
        if pad is None or kind_at(cursor):
            return
        cursor.skip(pad)
        cursor.skip(8 + _read_chunk(cursor, layout)[1])


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")
