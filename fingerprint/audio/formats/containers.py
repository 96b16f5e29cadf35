"""The formats that FFmpeg reads whole. Each gets only its own bytes, so that another may follow."""

import re
from collections import deque
from collections.abc import Callable, Iterator

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.inputs import Input, piped
from fingerprint.audio.layout.sizes import stated_spans
from fingerprint.audio.layout.starts import CONTAINERS, container_name, kind_at
from fingerprint.audio.readers import Reader, read_range, sndfile, with_ffmpeg
from fingerprint.audio.reading import CUT_SHORT, Block, Notes
from fingerprint.audio.tags.artists import several_artists
from fingerprint.audio.tags.id3 import embedded_id3v2_tags

_SEEKING_FORMATS = {"aiff", "ape", "caf", "dsdiff", "rifx", "tta", "wave64", "wavpack"}
# The last of these is WTV.
_SEEKING_SIGNATURES = (b"FORM", b"MPCK", b"MP+", b"tBaK", b"dns.", b"\xb7\xd8\0 7I")
_BETTER_TAGS: dict[str | None, Callable[[Input], dict[str, str]]] = {
    **dict.fromkeys(("mp4", "asf"), several_artists),
    **dict.fromkeys(("aiff", "dsf"), embedded_id3v2_tags),
}
# The header of an MP4 file in fragments, which is written before any of them.
_NO_DURATION = re.compile(rb"mvhd(\0.{15}\0{4}|\x01.{23}\0{8})", re.DOTALL)
# Writers disagree on whether a size counts the header that holds it.
_SLACK_BYTES = 12


def needs_a_file(head: bytes) -> bool:
    """Whether the format cannot be read in one pass from a pipe."""
    name = container_name(head)
    if name == "mp4":
        # FFmpeg seeks to read a timecode track. A file in fragments may be live, and cannot wait.
        return b"moov" not in head or (b"tmcd" in head and not _NO_DURATION.search(head))
    return name in _SEEKING_FORMATS or head.startswith(_SEEKING_SIGNATURES)


def read_blocks(cursor: Cursor, notes: Notes) -> Iterator[Block]:
    """A format that is not known by its signature is left to FFmpeg, with all that follows."""
    source, start, head = cursor.source, cursor.position, cursor.peek(32)
    name = container_name(head)
    spans = _spans(name, cursor, notes) if name else cursor.spans_until(None)
    if source.size is None:
        chunks = cursor.chunks(spans)
        yield from with_ffmpeg(piped(chunks), notes)
        deque(chunks, 0)
        return
    deque(map(cursor.skip, spans), 0)
    # Big-endian WAV comes out of FFmpeg as noise.
    readers: list[Reader] = [] if name == "rifx" else [with_ffmpeg]
    readers += [sndfile.read_blocks] if head.startswith(sndfile.SIGNATURES) else []
    if name in _BETTER_TAGS and not notes.heard_s:
        notes.best_tags = _BETTER_TAGS[name](source.part(start, cursor.position))
    yield from read_range(readers, source, start, cursor.position, notes)


def _spans(name: str, cursor: Cursor, notes: Notes) -> Iterator[int]:
    """The stated end counts only if a known format starts there.

    Otherwise the container runs on until the next header of the same format.
    """
    start = cursor.position
    for span in stated_spans(name, cursor):
        if span is None:
            break
        end = cursor.position + span
        yield span
        if cursor.position < end - _SLACK_BYTES:
            notes.warn(CUT_SHORT)
    else:
        if cursor.position > start and (kind_at(cursor) or kind_at(cursor, 1)):
            return
    signature = re.compile(CONTAINERS[name], re.DOTALL)
    yield from cursor.spans_until(signature, 1 if cursor.position == start else 0)
