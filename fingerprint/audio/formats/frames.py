"""Bare MP3, MP2, AAC and AC-3, as radio sends them: with any start, and changing at any frame."""

from collections.abc import Iterator

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.layout.frames import (
    HEADER_BYTES,
    Frame,
    Summary,
    latm_setup,
    mp3_summary,
    parse_header,
)
from fingerprint.audio.layout.starts import Kind, find_start, kind_at, skip_to_stream
from fingerprint.audio.readers import packets
from fingerprint.audio.reading import CUT_SHORT, DAMAGED, Block, Notes


def read_blocks(cursor: Cursor, notes: Notes) -> Iterator[Block]:
    """Reads for as long as one decoder will do."""
    while (first := _header(cursor)) and first.is_extra:
        cursor.skip(first.size)
    if first is None:
        return
    summary = mp3_summary(cursor.peek(first.size)) if first.codec == "mp3" else None
    cursor.skip(first.size if summary else 0)
    run = packets.Run(first.codec, _frames(cursor, first, notes), *(summary or Summary(0)))
    yield from packets.read_blocks(run, notes)


def _frames(cursor: Cursor, first: Frame, notes: Notes) -> Iterator[bytes]:
    frame, latm = _header(cursor), None
    while True:
        if frame is None:
            # A tag does not end the run: HLS puts one before each segment.
            start, is_stray = cursor.position, not kind_at(cursor)
            if skip_to_stream(cursor, notes) is not Kind.FRAMES:
                return
            if is_stray and cursor.position - start < first.size:
                notes.warn(DAMAGED)  # bytes have got into the last frame, and pushed its end out
            frame = _header(cursor)
            continue
        if frame[:2] != first[:2] and not frame.is_extra:
            return
        data = cursor.peek(frame.size + HEADER_BYTES)
        if frame.codec == "mp3" and mp3_summary(data):
            return
        if frame.codec == "aac_latm" and (setup := latm_setup(data)):
            if latm not in (None, setup):
                return
            latm = setup
        following = parse_header(data[frame.size :])
        if not following and _is_cut(cursor, frame, notes):
            frame = None
            continue
        cursor.skip(frame.size)
        if not frame.is_extra:
            yield data[: frame.size]
        frame = following


def _header(cursor: Cursor) -> Frame | None:
    return parse_header(cursor.peek(HEADER_BYTES))


def _is_cut(cursor: Cursor, frame: Frame, notes: Notes) -> bool:
    """Whether the input ends, or something else starts, inside this frame. Moves there if so."""
    if kind_at(cursor, frame.size):
        return False
    if start := find_start(cursor, 1, frame.size):
        notes.warn(DAMAGED)
    elif cursor.has(frame.size):
        return False
    else:
        notes.warn(CUT_SHORT)
    cursor.skip(start or frame.size)
    return True
