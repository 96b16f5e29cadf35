"""FLAC, frame by frame. FFmpeg's own reader loses time where the rate or block size changes."""

from collections.abc import Iterator

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.layout.flac import Header, header_at, successor
from fingerprint.audio.layout.starts import Kind, find_start, skip_to_stream
from fingerprint.audio.readers import packets
from fingerprint.audio.reading import DAMAGED, Block, Notes, UnreadableError
from fingerprint.audio.tags.fields import comment_tags

_COMMENTS = 4
_MOST_METADATA_BLOCKS = 10_000


def read_blocks(cursor: Cursor, notes: Notes) -> Iterator[Block]:
    """Reads from the signature, or from any frame, until the bits per sample change."""
    info = _read_metadata(cursor, notes) if cursor.peek(4) == b"fLaC" else None
    if not header_at(cursor) and skip_to_stream(cursor, notes) is not Kind.FLAC_FRAME:
        return
    first = header_at(cursor)
    if first is None:
        raise UnreadableError("it has no FLAC frame")
    run = packets.Run("flac", _frames(cursor, first, notes))
    if info:
        # The decoder would refuse any frame that is longer than the header has announced.
        run.extradata = info[:2] + b"\xff\xff" + info[4:]
        run.total = int.from_bytes(info[13:18]) & (1 << 36) - 1
    yield from packets.read_blocks(run, notes)


def _read_metadata(cursor: Cursor, notes: Notes) -> bytes:
    """Moves to the first frame, and gives the STREAMINFO block."""
    cursor.skip(4)
    info = cursor.peek(34, 4)
    for _ in range(_MOST_METADATA_BLOCKS):
        head = cursor.peek(4)
        if len(head) < 4 or head[0] == 0xFF:
            break
        size = 4 + int.from_bytes(head[1:])
        if head[0] & 0x7F == _COMMENTS:
            notes.add_tags(comment_tags(cursor.peek(size)[4:]))
        cursor.skip(size)
        if head[0] & 0x80:
            break
    return info


def _frames(cursor: Cursor, first: Header, notes: Notes) -> Iterator[bytes | int]:
    header = first
    while header.depth == first.depth:
        if following := successor(cursor, header):
            size, header = following
            yield cursor.take(size)
            continue
        # The last frame, or one before damage. The decoder ignores what comes after a frame.
        yield cursor.take(find_start(cursor, 1, header.most_bytes) or header.most_bytes)
        if skip_to_stream(cursor, notes) is not Kind.FLAC_FRAME or not (after := header_at(cursor)):
            return
        step = (after.number - header.number) / (header.samples if header.counts_samples else 1)
        if step >= 2 and (after.samples == header.samples or header.counts_samples):
            notes.warn(DAMAGED)
            yield round(step) - 1
        header = after
