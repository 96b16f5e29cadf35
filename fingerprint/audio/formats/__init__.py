"""Cuts an input into the streams that it joins, and hands each to the module of its format.

Files and pipes take this same way, so they give the same samples.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from importlib import import_module

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.formats import containers, refusal, wav
from fingerprint.audio.formats.forecast import Forecast
from fingerprint.audio.inputs import Input, piped, saved
from fingerprint.audio.layout import icy
from fingerprint.audio.layout.starts import (
    MOST_TAGS_IN_A_ROW,
    Kind,
    find_start,
    kind_at,
    skip_to_stream,
    tag_size,
)
from fingerprint.audio.readers import bursts, or_skipped
from fingerprint.audio.reading import Block, Notes
from fingerprint.audio.tags.ends import trailing_tags
from fingerprint.audio.tags.fields import MOST_TAG_BYTES
from fingerprint.audio.tags.id3 import id3v2_tags
from fingerprint.errors import AudioError

# Imported when they are needed, because some load FFmpeg.
_MODULES = {
    Kind.FRAMES: "frames",
    Kind.FLAC: "flac",
    Kind.FLAC_FRAME: "flac",
    Kind.OGG: "ogg",
    Kind.TRANSPORT: "transport",
    Kind.WAV: "wav",
    Kind.CONTAINER: "containers",
}
# Starts too weak to search for. Many of these formats hold frames, which a search would find.
_LEFT_TO_FFMPEG = re.compile(
    rb"\0\0\x01[\xb3\xba]|....(?:moov|mdat|wide|free|skip|pnot|\xf8ro[\xba\xbb])|\.RMF|\.ra\xfd|MPCK"
    rb"|MP\+|tBaK|ajkg|\.SoX|XoS\.|dns\.|FORM|Creative Voice|\x06\x0e\+4|\x1f\x07\0|DTSHDHDR"
    rb"|\x7f\xfe\x80\x01|\xfe\x7f\x01\x80|\x1f\xff\xe8\0|\xff\x1f\0\xe8|r\xf8\x1fN"
    rb"|\xb7\xd8\0 7I\xda\x11|nut/multimedia|\0\0\0\0\x01\xbc|LEITCH\0"  # WTV, NUT, GXF, LXF
    rb"|NSV[fs]|NuppelVideo|MythTVVideo|\xf5Fz\xbd|AV[\x01\x02].U"  # and TiVo and PVA
    rb"|DHAV|DAHUA|\.R1M|\.REC|ea3\x03|EA3\x01|[FC]WS[\x01-\x30]|KDK\0\0|\0\nSMJPEG|MMMD"
    rb"|RIFF....(?:AMV |XWMA|QLCM)|\x64\xa3[\x01-\x04]\0|\0[\x01-\x04]\xa3\x64"  # and IRCAM
    rb"|(?:[\xd0-\xdf].{32}){8}",  # GSM
    re.DOTALL,
)
_MPEG_PS_PACK = re.compile(rb"\0\0\x01\xba")
_MPEG_PS_PACK_BYTES = 2048
_LONGEST_OPENING = 1 << 20
_MOST_SILENT_PARTS_IN_A_ROW = 20
_HEAD_BYTES = 512


def read_blocks(source: Input, notes: Notes) -> Iterator[Block]:
    if not source.head:
        raise AudioError("The file is empty.")
    with ExitStack() as stack:
        yield from _Reading(source, notes, stack).blocks()
    if notes.failure and not notes.heard_s:
        if isinstance(notes.failure, AudioError):
            raise notes.failure
        raise AudioError(refusal.explain(source.head)) from notes.failure


class _Reading:
    def __init__(self, source: Input, notes: Notes, stack: ExitStack) -> None:
        self._notes, self._stack = notes, stack
        self._outer = self._cursor = Cursor(source)
        self._forecast = Forecast(source, notes)

    def blocks(self) -> Iterator[Block]:
        notes, silent_parts = self._notes, 0
        kind = self._open()
        while kind:
            before_s = notes.heard_s
            yield from self._part(kind)
            silent_parts = 0 if notes.heard_s > before_s else silent_parts + 1
            # What is inside a container that fails is not searched. It may be a video's stream.
            is_hopeless = kind in (Kind.CONTAINER, Kind.WAV) and notes.failure and not notes.heard_s
            if is_hopeless or silent_parts > _MOST_SILENT_PARTS_IN_A_ROW:
                notes.warn("Reading stopped at streams that could not be decoded.")
                return
            kind = skip_to_stream(self._cursor, notes)

    def _open(self) -> Kind | None:
        """Reads the tags around the audio, and moves to its start."""
        cursor, notes = self._cursor, self._notes
        interval = icy.skip_headers(cursor)
        if cursor.source.size:
            notes.add_tags(trailing_tags(cursor.source, cursor.source.size))
        notes.add_tags({} if interval else _leading_tags(cursor))
        kind, head = kind_at(cursor), cursor.peek(_HEAD_BYTES)
        if kind is None and (_LEFT_TO_FFMPEG.match(head) or refusal.other_kind(head)):
            return Kind.CONTAINER
        is_radio = kind in (None, Kind.FRAMES) and (notes.is_live or icy.has_titles(cursor))
        if interval or is_radio:
            cursor = self._cursor = Cursor(piped(icy.without_titles(cursor, interval)))
        if kind is None:
            start = find_start(cursor, 0, _LONGEST_OPENING)
            if start is None or _is_mpeg_ps(cursor, start):
                return Kind.CONTAINER
        return skip_to_stream(cursor, notes, is_first=True)

    def _part(self, kind: Kind) -> Iterator[Block]:
        notes, head = self._notes, self._cursor.peek(_HEAD_BYTES)
        if self._cursor.source.size is None and (
            containers.needs_a_file(head) or wav.needs_a_file(head)
        ):
            self._cursor = Cursor(self._saved())
        module = import_module(f"{__name__}.{_MODULES[kind]}")
        blocks = bursts.unpacked(module.read_blocks(self._cursor, notes), notes)
        self._forecast.start_part(self._outer.position)
        for block in or_skipped(blocks, notes):
            if not block.channels.size:
                continue
            notes.heard_s += block.channels.shape[1] / block.rate
            if block.done is None or self._cursor is not self._outer:
                size = self._outer.source.size
                block = block._replace(done=self._outer.position / size if size else 0.0)
            if kind is not Kind.OGG:  # its pages state their time, and have been checked
                self._forecast.check(block.done or 0.0)
            yield block

    def _saved(self) -> Input:
        """The rest of a pipe as a temporary file."""
        copy = saved(self._cursor.chunks(self._cursor.spans_until(None)), self._stack)
        self._notes.add_tags(trailing_tags(copy, copy.size or 0) | self._notes.tags)
        return copy


def _leading_tags(cursor: Cursor) -> dict[str, str]:
    """Taggers made for MP3 put ID3v2 in front of any format, and some add a second tag."""
    tags: dict[str, str] = {}
    for _ in range(MOST_TAGS_IN_A_ROW):
        if not (size := tag_size(cursor)):
            break
        tags = id3v2_tags(cursor.peek(min(size, MOST_TAG_BYTES))) | tags
        cursor.skip(size)
    return tags


def _is_mpeg_ps(cursor: Cursor, start: int) -> bool:
    """Whether the frames that were found lie in a piece from the middle of a DVD's video."""
    return cursor.find(_MPEG_PS_PACK, 0, start + _MPEG_PS_PACK_BYTES) is not None
