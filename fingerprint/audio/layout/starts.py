"""Recognises the start of a stream, and finds the next one past tags, damage or another format."""

import re
from contextlib import ExitStack, suppress
from enum import Enum, auto

from fingerprint.audio.cursor import Cursor
from fingerprint.audio.inputs import open_input
from fingerprint.audio.layout import flac, frames, ogg
from fingerprint.audio.reading import Notes
from fingerprint.errors import AudioError

TS_PACKET_BYTES = 188
MOST_TAGS_IN_A_ROW = 1000
WAV = rb"(?:RIFF|RF64|BW64)....WAVE"
# Signatures too long to turn up by chance in other audio.
CONTAINERS = {
    "aiff": rb"FORM....AIF[FC]",
    "amr": rb"#!AMR(?:-WB)?\n",
    "ape": rb"MAC .[\x0e\x0f]",
    "asf": rb"0&\xb2u\x8ef\xcf\x11\xa6\xd9",
    "au": rb"\.snd\0\0",
    "avi": rb"RIFF....AVI ",
    "caf": rb"caff\0\x01\0\0",
    "dsdiff": rb"FRM8.{8}DSD ",
    "dsf": rb"DSD \x1c\0\0\0",
    "flv": rb"FLV\x01.\0\0\0\x09",
    "matroska": rb"\x1aE\xdf\xa3.{1,8}B[\x82\x86\xf7]",
    "mp4": rb"\0\0..ftyp",
    "rifx": rb"RIFX....WAVE",
    "sphere": rb"NIST_1A\n",
    "tta": rb"TTA1[\x01\x02]\0",
    "wave64": rb"riff\.\x91\xcf\x11",
    "wavpack": rb"wvpk...\0[\x02-\x10]\x04",
}

_ID3V2 = rb"ID3[\x02-\x04][^\xff].[\0-\x7f]{4}"
_TAG = re.compile(_ID3V2 + rb"|APETAGEX|TAG", re.DOTALL)
_CONTAINER = re.compile(
    b"|".join(b"(?P<%s>%s)" % (name.encode(), each) for name, each in CONTAINERS.items()), re.DOTALL
)
_WAV, _FLAC = re.compile(WAV, re.DOTALL), re.compile(flac.SIGNATURE)
_TS = rb"G(?=.{187}(?:.{4}|.{16})?G)"
_CANDIDATE = re.compile(
    b"|".join(
        (
            *(_ID3V2, b"APETAGEX", b"OggS\0", flac.SIGNATURE, frames.SYNC, _TS),
            *(b"RIFF....WAVE", b"RF64....WAVE", *CONTAINERS.values()),
        )
    ),
    re.DOTALL,
)
_APE_ITEM = re.compile(rb"....[\0-\7]\0\0\0[ -~]{2,255}\0", re.DOTALL)
_FRAMES_IN_A_ROW = 4
_TS_PACKETS_IN_A_ROW = 5
_TOO_SHORT_FOR_SOUND = 16
_STEP_BYTES = 1 << 16
_MOST_SKIPPED_BYTES = 16 << 20


class Kind(Enum):
    TAG = auto()
    FRAMES = auto()
    FLAC = auto()
    FLAC_FRAME = auto()
    OGG = auto()
    TRANSPORT = auto()
    WAV = auto()
    CONTAINER = auto()


def kind_at(cursor: Cursor, offset: int = 0) -> Kind | None:
    """What starts there. A short sync word counts only if more of its kind follow in step."""
    head = cursor.peek(24, offset)
    if frames.parse_header(head) and _frames_follow(cursor, offset):
        return Kind.FRAMES
    if head.startswith(b"\xff"):
        header = flac.header_at(cursor, offset)
        return Kind.FLAC_FRAME if header and flac.successor(cursor, header, offset) else None
    if head.startswith(b"G"):
        return Kind.TRANSPORT if ts_stride(cursor, offset) else None
    if head.startswith(b"OggS"):
        return Kind.OGG if ogg.page_at(cursor, offset) else None
    known = {Kind.TAG: _TAG, Kind.WAV: _WAV, Kind.FLAC: _FLAC, Kind.CONTAINER: _CONTAINER}
    return next((kind for kind, pattern in known.items() if pattern.match(head)), None)


def starts_as_audio(path: str) -> bool:
    """A quick look, without a search or a decoder."""
    with suppress(AudioError, OSError), ExitStack() as stack:
        cursor = Cursor(open_input(path, stack))
        return cursor.peek(3) == b"ID3" or kind_at(cursor) not in (None, Kind.TAG)
    return False


def container_name(head: bytes) -> str | None:
    match = _CONTAINER.match(head)
    return match.lastgroup if match else None


def ts_stride(cursor: Cursor, offset: int = 0) -> int | None:
    """The bytes from one MPEG-TS packet to the next. Blu-ray adds 4, and some tuners add 16."""
    for stride in (TS_PACKET_BYTES, TS_PACKET_BYTES + 4, TS_PACKET_BYTES + 16):
        marks = cursor.peek(stride * (_TS_PACKETS_IN_A_ROW - 1) + 1, offset)[::stride]
        if len(marks) > 2 and not marks.strip(b"G"):
            return stride
    return None


def tag_size(cursor: Cursor) -> int:
    """The size of the tag at the cursor, or 0."""
    head = cursor.peek(32)
    if not _TAG.match(head):
        return 0
    if head.startswith(b"ID3"):
        has_footer = head[3] == 4 and head[5] & 0x10
        return (20 if has_footer else 10) + syncsafe(head[6:10])
    if head.startswith(b"TAG"):
        return 227 if cursor.peek(3, 227) == b"TAG" and head.startswith(b"TAG+") else 128
    is_header = len(head) == 32 and head[23] & 0x20
    return 32 + (int.from_bytes(head[12:16], "little") if is_header else 0)


def syncsafe(data: bytes) -> int:
    """ID3v2 writes sizes with seven bits to a byte."""
    return sum(byte << 7 * place for place, byte in enumerate(reversed(data)))


def find_start(cursor: Cursor, start: int, stop: int) -> int | None:
    while (found := cursor.find(_CANDIDATE, start, stop)) is not None:
        if kind_at(cursor, found):
            return found
        start = found + 1
    return None


def skip_to_stream(cursor: Cursor, notes: Notes, *, is_first: bool = False) -> Kind | None:
    """Moves to the next stream, or gives None. Warns if what it passes may have been sound."""
    skipped = tags = 0
    while cursor.at_hand():
        kind = kind_at(cursor)
        if kind and kind is not Kind.TAG:
            return kind
        if skipped > _MOST_SKIPPED_BYTES or tags > MOST_TAGS_IN_A_ROW:
            notes.warn("Reading stopped at a long stretch that is not audio.")
            cursor.end()
        elif kind:
            cursor.skip(tag_size(cursor))
            tags += 1
        else:
            passed = cursor.take(find_start(cursor, 1, _STEP_BYTES) or _STEP_BYTES)
            skipped += len(passed)
            if _may_be_sound(passed, cursor, is_first=is_first):
                notes.warn("Some bytes are damaged or not audio, and were skipped.")
    return None


def _may_be_sound(passed: bytes, cursor: Cursor, *, is_first: bool) -> bool:
    # Lyrics3, and APE without a header, are tags that do not state their size at their start.
    if len(passed) <= _TOO_SHORT_FOR_SOUND or passed.startswith(b"LYRICSBEGIN"):
        return False
    if _APE_ITEM.match(passed) and cursor.peek(8) == b"APETAGEX":
        return False
    # Zeros are padding before and after the sound, and a hole in the middle of it.
    is_outside = is_first or not cursor.at_hand() or tag_size(cursor)
    return not is_outside or bool(passed.strip(b"\0\xff "))


def _frames_follow(cursor: Cursor, offset: int) -> bool:
    codecs: set[str] = set()
    for count in range(_FRAMES_IN_A_ROW):
        head = cursor.peek(10, offset)
        frame = frames.parse_header(head)
        if frame is None:
            ends_here = _TAG.match(head) or (not head and cursor.has(offset))
            return count > 1 and bool(ends_here)
        if not frame.is_extra:
            codecs.add(frame.codec)
        offset += frame.size
    return len(codecs) == 1
