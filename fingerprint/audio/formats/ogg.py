"""Ogg, link by link. A radio station starts a new link, with headers of its own, at every song.

libsndfile is the fastest way through Vorbis, but it stops after the first link and closes up
holes without a word. Walking the pages tells where it can be trusted.
"""

import io
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.inputs import Input, piped
from fingerprint.audio.layout.ogg import Page, page_at
from fingerprint.audio.layout.opus import missing_headers
from fingerprint.audio.layout.starts import Kind, skip_to_stream
from fingerprint.audio.readers import Reader, or_skipped, read_range, sndfile, with_ffmpeg
from fingerprint.audio.reading import CUT_SHORT, MOST_PARTS, Block, Notes
from fingerprint.audio.tags.fields import MOST_TAG_BYTES, comment_tags
from fingerprint.errors import AudioError

_LONGEST_PAGE_S = 140  # 255 of the longest Vorbis packets, at 8 kHz
_SOUND_HEADERS = (b"\x01vorbis", b"OpusHead", b"\x7fFLAC", b"Speex")
_NO_HEADERS = "The Ogg stream cannot be decoded: it has lost its start, which holds its headers."
_FFMPEG = partial(with_ffmpeg, format="ogg")


@dataclass
class _Link:
    """`is_plain`: it is Vorbis alone, with no page lost. `least_s`: its clock runs this long."""

    start: int
    end: int = 0
    is_plain: bool = False
    least_s: float = 0.0
    tags: dict[str, str] = field(default_factory=dict)


def read_blocks(cursor: Cursor, notes: Notes) -> Iterator[Block]:
    first = page_at(cursor)
    if first and (cursor.source.size is None or not first.is_first):
        yield from _read_as_it_comes(cursor, first, notes)
        return
    links: list[_Link] = []
    while (first := page_at(cursor)) and first.is_first and len(links) <= MOST_PARTS:
        links.append(_survey(cursor, first, notes, with_tags=not links))
    notes.check_duration(notes.heard_s + sum(link.least_s for link in links))
    for link in links:
        readers: list[Reader] = [_FFMPEG, sndfile.read_blocks]
        if link.is_plain:
            notes.add_tags(link.tags)
            readers.reverse()
        yield from or_skipped(
            read_range(readers, cursor.source, link.start, link.end, notes), notes
        )


def _read_as_it_comes(cursor: Cursor, first: Page, notes: Notes) -> Iterator[Block]:
    headers = b"" if first.is_first else missing_headers(cursor, first)
    pages = _pages(cursor, first, notes)
    if headers is None:
        notes.failure = notes.failure or AudioError(_NO_HEADERS)
        notes.warn("A stream that has lost its headers was skipped.")
        deque(pages, 0)
        return
    opening = bytearray(headers)
    for page in pages:
        opening += page.data
        if page.clock > 0 or len(opening) > MOST_TAG_BYTES:
            break
    is_vorbis = first.body.startswith(b"\x01vorbis")
    if is_vorbis and page.is_last:  # FFmpeg trims too much from sound that fits on one page
        yield from read_blocks(Cursor(Input(io.BytesIO(opening), len(opening))), notes)
        return
    chunks = chain([bytes(opening)], (page.data for page in pages))
    yield from or_skipped(_FFMPEG(piped(chunks), notes), notes)
    if notes.heard_s or headers or first.body.startswith(_SOUND_HEADERS):
        deque(pages, 0)
    else:
        cursor.end()  # a silent video, which may never end


def _pages(cursor: Cursor, first: Page, notes: Notes) -> Iterator[Page]:
    """Those of one link. The cursor stays before whatever follows."""
    serials = {first.serial}
    last = first
    while True:
        cursor.skip(len(last.data))
        yield last
        page = page_at(cursor)
        if page is None and skip_to_stream(cursor, notes) is Kind.OGG:
            page = page_at(cursor)
        if page is None or (page.is_first and not last.is_first):
            break
        if page.is_first:
            serials.add(page.serial)
        elif first.is_first and page.serial not in serials:
            break
        last = page
    if not last.is_last:
        notes.warn(CUT_SHORT)


def _survey(cursor: Cursor, first: Page, notes: Notes, *, with_tags: bool) -> _Link:
    link = _Link(cursor.position, is_plain=first.body.startswith(b"\x01vorbis"))
    rate, clock, headers = _clock_rate(first.body), 0, bytearray()
    for count, page in enumerate(_pages(cursor, first, notes)):
        link.end = cursor.position
        if (page.serial, page.number) != (first.serial, first.number + count):
            link.is_plain = False
            rate *= page.serial == first.serial  # a video's pages have a clock of their own
        if with_tags and count and not clock and len(headers) < MOST_TAG_BYTES:
            headers += page.body
        if page.clock > 0 and rate:
            # A capture of a live stream starts with the clock running, and may skip.
            step_s = (page.clock - clock) / rate
            link.least_s += step_s if clock and 0 < step_s < _LONGEST_PAGE_S else 0
            clock = page.clock
    if link.is_plain:
        link.tags = comment_tags(bytes(headers[len(b"\x03vorbis") :]))
    return link


def _clock_rate(header: bytes) -> int:
    if header.startswith(b"\x01vorbis"):
        return int.from_bytes(header[12:16], "little")
    return 48_000 if header.startswith(b"OpusHead") else 0
