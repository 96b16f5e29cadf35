"""The frame rate and start timecode that a video container or a Broadcast WAV file states."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fingerprint.errors import InvalidArgumentError
from fingerprint.results import FileTimecode
from fingerprint.timecodes import parse_label, parse_rate, rate_name

TIMECODE_CHUNKS = (b"bext", b"ixml")

# The first sample's number, counted from midnight, follows five text fields of the bext chunk.
_TIME_REFERENCE = slice(338, 346)
_IXML_RATE = re.compile(rb"<TIMECODE_RATE>\s{0,99}([0-9./]{1,20})\s{0,99}<")
_IXML_DROP_FRAME = re.compile(rb"<TIMECODE_FLAG>\s{0,99}DF\s{0,99}<")
_MICROSECONDS_PER_S = 1_000_000


def container_timecode(container: Any) -> FileTimecode | None:
    """Reads a container that FFmpeg has opened. Cover art does not count as video."""
    streams = container.streams
    pictures = [s for s in streams.video if not s.disposition & s.disposition.attached_pic][:1]
    stated = FileTimecode()
    for picture in pictures:
        # The average rate comes first, because the guess may count the fields of interlaced video.
        rate = rate_name(picture.average_rate) or rate_name(picture.guessed_rate)
        stated = FileTimecode(rate, start_s=_delay_s(picture))
    # QuickTime has a track for the timecode, while MXF and Matroska state it for the whole file.
    for owner in (*pictures, container, *streams.data):
        tags = {key.lower(): text for key, text in owner.metadata.items()}
        with suppress(InvalidArgumentError):
            start = parse_label(tags.get("timecode"))
            return replace(stated, start=start.text, drop_frame=start.drop_frame)
    return stated if pictures else None


def chunk_timecode(chunks: dict[bytes, bytes], sample_rate: int) -> FileTimecode | None:
    """`chunks` has the bodies of those of `TIMECODE_CHUNKS` that a WAV file has."""
    description, xml = (chunks.get(name, b"") for name in TIMECODE_CHUNKS)
    stated = FileTimecode()
    if sample_rate and len(description) >= _TIME_REFERENCE.stop:
        samples = int.from_bytes(description[_TIME_REFERENCE], "little")
        stated = FileTimecode(since_midnight_s=round(samples / sample_rate, 6))
    if found := _IXML_RATE.search(xml):
        with suppress(InvalidArgumentError):
            rate = parse_rate(found[1].decode()).name
            stated = replace(stated, frame_rate=rate, drop_frame=bool(_IXML_DROP_FRAME.search(xml)))
    return None if stated == FileTimecode() else stated


def _delay_s(picture: Any) -> float:
    """A recording's seconds count from its earliest track, which may be the sound."""
    if picture.start_time is None or not picture.time_base:
        return 0.0
    origin_s = (picture.container.start_time or 0) / _MICROSECONDS_PER_S
    return max(0.0, round(float(picture.start_time * picture.time_base) - origin_s, 4))
